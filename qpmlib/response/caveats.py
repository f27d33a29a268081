"""Measuring what a result owes to an approximation, and warning when that passes 5%."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, warn
from ..base.units import NANOMETRE
from ..environments.size import expected_change, highest_energy
from ..environments.substrate import substrate_of
from ..medium.drive import UniformField
from ..medium.fitted import unfitted
from ..medium.medium import Medium, extent
from ..medium.validity import known_energies
from ..solvers.solve import solve

_TOLERATED = 0.05
_ROUGH = 0.1  # the tolerance of a polarizability that only decides on retardation
_COMPARED_ENERGIES, _COMPARISON_TOL = 150, 2e-3


def fit_misfit(medium: Medium, polarization: ArrayLike | None, energies: ArrayLike) -> float:
    """How far a medium of fitted oscillators misses the α of the material that it was fitted to. It is 0 with no fit.

    The real and the imaginary part each count against their own largest value, among those of `energies` (eV) at which
    the material is known.
    """
    twin, (low, high), energies = unfitted(medium), known_energies(medium), np.unique(checks.energies(energies))
    energies = energies[(low <= energies) & (energies <= high) & (energies > 0)]
    if twin is medium or len(energies) == 0:
        return 0.0
    energies, drive = energies[:: 1 + len(energies) // _COMPARED_ENERGIES], UniformField(polarization)
    fitted, true = (
        solve(one, drive, energies, _COMPARISON_TOL, extrapolate=True, progress=False).response
        for one in (replace(medium, cyclotron=np.zeros(3)), twin)
    )
    # A part that is tiny beside the other is known no better than the comparison's tolerance allows.
    floor = _COMPARISON_TOL * abs(true).max() + np.finfo(float).tiny
    misfit = max(abs(part(fitted - true)).max() / (abs(part(true)).max() + floor) for part in (np.real, np.imag))
    if misfit > _TOLERATED:
        warn(
            f"the oscillators fitted to this medium miss its polarizability by {misfit:.0%} at these energies; more "
            "oscillators may help, and spectra and fields need no fit at all",
            ApproximationWarning,
        )
    return float(misfit)


def warn_if_too_large(medium: Medium, energies: RealArray, alpha: ComplexArray) -> None:
    """Warn if retardation would change a quasi-static result. `alpha` is (len(energies), p, p), at `energies` in eV."""
    retarded = any(one.channels is not None for one in medium.environments)
    if not retarded and expected_change(medium, energies, alpha) > _TOLERATED:
        remedy = "spectrum, near_field and emitter_rates take retardation=True"
        if substrate_of(medium) is not None:
            remedy = "a spectrum's cross-sections can include it, but over a substrate no other result can"
        warn(
            f"this result is quasi-static, but the medium is {2 * extent(medium)[1] / NANOMETRE:.3g} nm across: at "
            "that size retardation shifts and broadens its resonances by enough to change the result by more than 5%; "
            f"up to {highest_energy(medium):.3g} eV, {remedy}",
            ApproximationWarning,
        )


def change_in_uniform_field(medium: Medium, energies: RealArray) -> float:
    """`expected_change`, from a rough α."""
    alpha = solve(medium, UniformField(), energies, _ROUGH, extrapolate=True, progress=False).response
    return expected_change(medium, energies, alpha)
