"""How far a result that rests on an oscillator fit may be off, and the warning that says so."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, RealArray
from ..base.errors import ApproximationWarning, warn
from ..base.units import EV
from ..materials.susceptibility import DrudeLorentz, Susceptibility
from ..medium.fitted import unfitted
from ..medium.medium import Medium, materials_of, with_materials
from ..medium.validity import known_energies

LARGEST_MISFIT = 0.05
_FITTED_ENERGIES = (0.05, 7.0)  # eV; they stand in for the range of a material that states none
_QUADRATURE_NODES = 100


def relative(errors: Array | float, sizes: Array | float) -> RealArray:
    """|errors/sizes|, which is zero where there is no error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors == 0, 0, np.abs(errors) / np.abs(sizes))


def warn_of_misfit(quantity: str, misfits: RealArray | float, remedy: str, energies: RealArray | None = None) -> None:
    if np.max(misfits) > LARGEST_MISFIT:
        where = "" if energies is None else f" at {abs(energies[np.argmax(misfits)]):.4g} eV"
        warn(f"a fit leaves {quantity} off by {np.max(misfits):.1%}{where}; {remedy}", ApproximationWarning)


def trusted_range(medium: Medium) -> tuple[float, float]:
    """The frequencies (a.u.) between which a fit can be compared with the medium's materials."""
    low, high = known_energies(medium)
    low = low or min(_FITTED_ENERGIES[0], high / 3)
    return low * EV, min(high, max(_FITTED_ENERGIES[1], 3 * low)) * EV


def with_true_loss(fitted: Medium) -> Medium:
    """The fitted medium, with the loss that its fit misses put back as undamped lines.

    By the Kramers-Kronig relation, a loss δ at ω adds (2/π)·ω·δ·dω/(ω² − z²) to a susceptibility. No measurement gives
    a material at imaginary frequencies z. The fit is one guess there and this is another, so their difference shows
    how well it is known. The result must not be solved at real frequencies within the `trusted_range`.
    """
    edges = np.linspace(*trusted_range(fitted), _QUADRATURE_NODES + 1)
    omega = (edges[1:] + edges[:-1]) / 2

    def corrected(fit: Susceptibility, true: Susceptibility) -> Susceptibility:
        if fit is true or not isinstance(fit, DrudeLorentz):
            return fit
        missed = (1 / true.inverse(omega) - fit(omega)).imag
        return replace(
            fit,
            strengths=np.append(fit.strengths, 2 / np.pi * omega * missed * np.diff(edges)),
            frequencies=np.append(fit.frequencies, omega),
            dampings=np.append(fit.dampings, 0 * omega),
        )

    return with_materials(fitted, list(map(corrected, materials_of(fitted), materials_of(unfitted(fitted)))))
