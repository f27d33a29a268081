"""A spectrum as a labelled dataset: polarizability, cross-sections, peaks, and the inputs that gave them."""

import json
import math
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.energy_grid import energy_grid
from ..base.errors import InputError
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..io.results import FORMAT_VERSION
from ..materials.solvents import host_permittivity
from ..medium.medium import Medium, check_medium
from ..medium.validity import known_energies
from .polarizability import polarizability

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_POINTS = 400  # at least; the step is then rounded down to 1, 2 or 5


def cross_sections(energies: ArrayLike, alpha: ArrayLike, host: float | str = 1.0) -> tuple[RealArray, RealArray]:
    """Absorption and scattering in nm², each (len(energies), 3), for light polarised along x, y and z.

    `energies` is in eV and `alpha` (len(energies), 3, 3) in atomic units. The mean over the last axis is the
    average over all orientations. Both formulas are quasi-static: the particle is small beside the wavelength.
    `host` is the surrounding dielectric that `alpha` was computed in, which shortens that wavelength.
    """
    index = math.sqrt(host_permittivity(host, optical=True))
    wavenumber = index * checks.energies(energies)[:, None] * EV / SPEED_OF_LIGHT
    alpha = np.asarray(alpha)
    if alpha.shape != (len(wavenumber), 3, 3):
        raise InputError(f"alpha must have shape ({len(wavenumber)}, 3, 3), one tensor per energy, not {alpha.shape}")
    absorption = 4 * np.pi * wavenumber * np.einsum("kii->ki", alpha).imag
    scattering = 8 * np.pi / 3 * wavenumber**4 * (abs(alpha) ** 2).sum(axis=1)
    return absorption / NANOMETRE**2, scattering / NANOMETRE**2


def default_energies(medium: Medium) -> RealArray:
    """Energies in eV that span the medium's `spectral_range`, as far as its materials are known."""
    lowest, highest = known_energies(medium)
    if lowest >= highest:
        raise InputError("the ranges in which this medium's materials are known do not overlap; give the energies")
    low, high = max(medium.spectral_range[0], lowest), min(medium.spectral_range[1], highest)
    if low >= high:
        low, high = lowest, highest
    coarsest = (high - low) / _DEFAULT_POINTS
    decade = 10 ** math.floor(math.log10(coarsest))
    step = max(factor * decade for factor in (1, 2, 5) if factor * decade <= coarsest * (1 + 1e-9))
    low, high = math.ceil(low / step - 1e-6) * step, math.floor(high / step + 1e-6) * step
    return energy_grid(f"{low:.12g}:{high:.12g}:{step}")


def spectrum(medium: Medium, energies: Any = None, tol: float = 1e-6, *, progress: bool = True) -> "xr.Dataset":
    """The polarizability and cross-sections with their units, the structure, and every parameter used.

    `energies` is anything that `energy_grid` takes; by default it suits the medium's elements. `save_results` writes
    the dataset, and the reference chapter lists its variables.
    """
    import xarray as xr  # slow to import

    check_medium(medium)
    energies = default_energies(medium) if energies is None else energy_grid(energies)
    alpha = polarizability(medium, energies, tol, progress=progress)
    absorption, scattering = cross_sections(energies, alpha, medium.ambient)
    tensor, by_field, axes = ("energy", "component", "field"), ("energy", "field"), list("xyz")
    return xr.Dataset(
        {
            "alpha_re": (tensor, alpha.real, {"units": "bohr^3", "long_name": "polarizability, real part"}),
            "alpha_im": (tensor, alpha.imag, {"units": "bohr^3", "long_name": "polarizability, imaginary part"}),
            "absorption": (by_field, absorption, {"units": "nm^2", "long_name": "absorption cross-section"}),
            "scattering": (by_field, scattering, {"units": "nm^2", "long_name": "scattering cross-section"}),
            "positions": (("atom", "component"), medium.atoms.positions, {"units": "angstrom"}),
            "atomic_numbers": ("atom", medium.atoms.numbers),
        },
        coords={"energy": ("energy", energies, {"units": "eV"}), "component": axes, "field": axes},
        attrs={
            "format_version": FORMAT_VERSION,
            "qpmlib_version": version("qpmlib"),
            "model": medium.model,
            "parameters": json.dumps(medium.parameters),
            "tolerance": float(tol),
            "ambient_permittivity": float(medium.ambient),
            "convention": "fields vary as exp(-i omega t); polarizabilities are in atomic units",
        },
    )


def find_peaks(energies: ArrayLike, values: ArrayLike, prominence: float = 0.02) -> list[dict[str, float]]:
    """The maxima of a sampled curve, most prominent first, each with its "energy", "height" and "width".

    A peak must rise above its surroundings by `prominence` times the curve's maximum. Its width is measured halfway
    up that rise, which for a lone line is the full width at half maximum.
    """
    from scipy import signal  # slow to import

    energies, values = checks.energies(energies), checks.real_array("values", values)
    if values.shape != energies.shape:
        raise InputError(f"there are {len(energies)} energies, but values has shape {values.shape}")
    energies, order = np.unique(energies, return_index=True)
    values = values[order]
    least = checks.positive("prominence", prominence, or_zero=True) * abs(values).max()
    indices, found = signal.find_peaks(values, prominence=least, width=0)
    left, right = (np.interp(found[side], np.arange(len(values)), energies) for side in ("left_ips", "right_ips"))
    return [
        {"energy": float(energies[indices[k]]), "height": float(values[indices[k]]), "width": float(right[k] - left[k])}
        for k in np.argsort(-found["prominences"])
    ]
