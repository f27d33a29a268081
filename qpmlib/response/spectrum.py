"""A spectrum as a labelled dataset: polarizability, cross-sections, peaks, and the inputs that gave them."""

import json
import math
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import __version__
from ..base import checks
from ..base.arrays import RealArray
from ..base.energy_grid import energy_grid
from ..base.errors import InputError
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..environments.size import expected_change, includes_retardation
from ..environments.substrate import Substrate, substrate_of
from ..io.results import FORMAT_VERSION, Contents, Variable
from ..materials.parameters import as_recorded
from ..materials.solvents import host_permittivity
from ..medium.drive import UniformField
from ..medium.medium import Medium, check_medium
from ..medium.validity import known_energies
from ..solvers.solve import solve
from .caveats import fit_misfit, warn_if_too_large
from .illumination import cross_sections_in, incident_fields

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_POINTS = 400  # at least; the step is then rounded down to 1, 2 or 5
_DIPOLES_SUFFICE = 0.04  # if retardation changes less than this, the higher multipoles add well under 1%


def cross_sections(energies: ArrayLike, alpha: ArrayLike, host: float | str = 1.0) -> tuple[RealArray, RealArray]:
    """The quasi-static cross-sections of a polarizability. The particle must be small beside the wavelength.

    Args:
        energies: photon energies in eV.
        alpha: (len(energies), 3, 3), in atomic units.
        host: the surrounding dielectric that `alpha` was computed in, which shortens the wavelength.

    Returns:
        Absorption and scattering in nm², each (len(energies), 3), for light polarized along x, y and z. The mean over
        the last axis is the average over all orientations.

    Example:
        >>> absorption, scattering = qpm.cross_sections([3.0], [1000j * np.eye(3)])
        >>> absorption.round(3)
        array([[0.028, 0.028, 0.028]])
    """
    index = math.sqrt(host_permittivity(host, optical=True))
    wavenumber = index * checks.energies(energies)[:, None] * EV / SPEED_OF_LIGHT
    alpha = checks.number_array("alpha", alpha, largest=1e100)
    if alpha.shape != (len(wavenumber), 3, 3):
        raise InputError(f"alpha must have shape ({len(wavenumber)}, 3, 3), one tensor per energy, not {alpha.shape}")
    absorption = 4 * np.pi * wavenumber * np.einsum("kii->ki", alpha).imag
    scattering = 8 * np.pi / 3 * wavenumber**4 * (abs(alpha) ** 2).sum(axis=1)
    return absorption / NANOMETRE**2, scattering / NANOMETRE**2


def default_energies(medium: Medium) -> RealArray:
    """The energies that `spectrum` takes by default: the medium's `spectral_range`, as far as its materials are known.

    Args:
        medium: any medium.

    Returns:
        At least 400 energies in eV, with a round step.

    Example:
        >>> qpm.default_energies(qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1)))[:3]
        array([1.  , 1.01, 1.02])
    """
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


def spectrum(
    medium: Medium,
    energies: Any = None,
    tol: float = 1e-6,
    *,
    angle: float | None = None,
    polarization: Any = None,
    azimuth: float | None = None,
    retardation: bool | str = "auto",
    progress: bool = True,
) -> "xr.Dataset":
    """The spectrum of a medium, with its units, its structure and every parameter used.

    With retardation, gold spheres in water have Mie's cross-sections to 0.5% of their peaks up to 100 nm across, and to
    3% up to 300 nm, which is a wavelength in the water. An `ApproximationWarning` says when a medium is beyond that.

    Args:
        medium: from `build`.
        energies: anything that `energy_grid` takes. By default they suit the medium's materials.
        tol, progress: as for `solve`.
        angle, polarization, azimuth: of a plane wave, as for `local_field`. By default it falls straight down and is
            "unpolarized".
        retardation: whether the cross-sections include the finite speed of light, and for a mesh the magnetic response.
            "auto" includes it if it would change one by more than about 1% of its peak. α is always quasi-static.

    Returns:
        A dataset with `alpha_re` and `alpha_im` in atomic units, and `absorption`, `scattering` and `extinction` in
        nm². Its attributes hold the `route` and the `error` of α, and `retardation`, which is 1 if that was included.
        `save_results` writes it. The cross-sections are for a field along x, y and z at the medium; with retardation,
        each is the mean over light that travels along the other two axes. Over a substrate, or if the plane wave is
        described, `lit_absorption`, `lit_scattering` and `lit_extinction` are those for that wave, with what the
        substrate reflects: they are the ones to measure.

    Example:
        >>> results = qpm.spectrum(qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 3)), "3:4:0.01")
        >>> float(results["absorption"].mean("field").idxmax())
        3.63
    """
    wave = {"angle": angle, "polarization": polarization, "azimuth": azimuth}
    described = {name: value for name, value in wave.items() if value is not None}
    return spectrum_contents(medium, energies, tol, described, retardation, progress).dataset()


def spectrum_contents(
    medium: Medium, energies: Any, tol: float, light: dict[str, Any], retardation: bool | str, progress: bool
) -> Contents:
    """What `spectrum` holds, without xarray. `light` has those of the wave's keywords that were given."""
    check_medium(medium)
    energies = default_energies(medium) if energies is None else energy_grid(energies)
    fields = np.tile(np.eye(3, dtype=complex), (len(energies), 1, 1))
    if light or substrate_of(medium) is not None:
        light = {
            "angle": checks.number("angle", light.get("angle", 0)),
            "polarization": light.get("polarization", "unpolarized"),
            "azimuth": checks.number("azimuth", light.get("azimuth", 0)),
        }
        fields = np.dstack([fields, incident_fields(medium, energies, **light)])
    solved = cache(partial(solve, medium, UniformField(), energies, tol, progress=progress))  # after the refusals
    change = cache(lambda: expected_change(medium, energies, solved().response))
    retarded = includes_retardation(retardation, medium, energies, change, but=Substrate)
    alpha = (solution := solved()).response
    if retarded:
        from .retarded_spectrum import retarded_cross_sections  # a small medium need not wait for its import

        dipoles = alpha if retardation == "auto" and change() < _DIPOLES_SUFFICE else None
        absorption, scattering, order = retarded_cross_sections(medium, energies, light, tol, progress, dipoles)
    else:
        warn_if_too_large(medium, energies, alpha)
        (absorption, scattering), order = cross_sections_in(medium, energies, alpha, fields), 0
    areas = {"absorption": absorption, "scattering": scattering, "extinction": absorption + scattering}
    tensor, by_field = ("energy", "component", "field"), ("energy", "field")
    variables = {
        "alpha_re": Variable(tensor, alpha.real, {"units": "bohr^3", "long_name": "polarizability, real part"}),
        "alpha_im": Variable(tensor, alpha.imag, {"units": "bohr^3", "long_name": "polarizability, imaginary part"}),
        **{
            name: Variable(by_field, values[:, :3], {"units": "nm^2", "long_name": f"{name} cross-section"})
            for name, values in areas.items()
        },
        "field": Variable(("field",), np.array(list("xyz")), {}),
    }
    common = medium_contents(medium, energies, tol)
    variables |= common.variables
    attributes = common.attrs | {
        "route": solution.route,
        "error": solution.error,
        "retardation": int(order > 0),
        "retardation_order": order,
        "fit_misfit": fit_misfit(medium, None, energies),
        "convention": "fields vary as exp(-i omega t); polarizabilities are in atomic units",
    }
    if light:
        attributes["light"] = json.dumps(as_recorded(light))
        for name, values in areas.items():
            labels = {"units": "nm^2", "long_name": f"{name} cross-section in the incident light"}
            variables[f"lit_{name}"] = Variable(("energy",), values[:, 3:].sum(axis=1), labels)
    return Contents(variables, attributes)


def medium_contents(medium: Medium, energies: RealArray, tol: float) -> Contents:
    """What any stored results hold: the atoms, the energies, and the parameters that gave them."""
    variables = {
        "positions": Variable(("atom", "component"), medium.atoms.positions, {"units": "angstrom"}),
        "atomic_numbers": Variable(("atom",), medium.atoms.numbers, {}),
        "energy": Variable(("energy",), energies, {"units": "eV"}),
        "component": Variable(("component",), np.array(list("xyz")), {}),
    }
    attributes = {
        "format_version": FORMAT_VERSION,
        "qpmlib_version": __version__,
        "model": medium.model,
        "parameters": json.dumps(medium.parameters),
        "tolerance": float(tol),
        "ambient_permittivity": float(medium.ambient),
    }
    return Contents(variables, attributes)


def find_peaks(energies: ArrayLike, values: ArrayLike, prominence: float = 0.02) -> list[dict[str, float]]:
    """The maxima of a sampled curve, most prominent first.

    Args:
        energies, values: the curve, with its energies in eV and in any order.
        prominence: a peak must rise above its surroundings by this share of the curve's maximum.

    Returns:
        The "energy", "height" and "width" of each peak. The width is measured halfway up its rise, which for a lone
        line is the full width at half maximum.

    Example:
        >>> qpm.find_peaks([1, 2, 3, 4, 5], [0, 1, 2, 1, 0])
        [{'energy': 3.0, 'height': 2.0, 'width': 2.0}]
    """
    energies, values = checks.energies(energies), checks.real_array("values", values)
    if values.shape != energies.shape:
        raise InputError(f"there are {len(energies)} energies, but values has shape {values.shape}")
    energies, order = np.unique(energies, return_index=True)
    values = values[order]
    least = checks.positive("prominence", prominence, or_zero=True) * abs(values).max()
    # This is what scipy.signal.find_peaks does, but importing that takes longer than a small job's whole command.
    steps = np.flatnonzero(np.diff(values))
    rising = np.diff(values)[steps] > 0
    tops = ((steps[:-1] + 1 + steps[1:]) // 2)[rising[:-1] & ~rising[1:]]  # the middle, if a top is flat
    peaks = [_rise_and_peak(energies, values, top) for top in tops if values[top] - values.min() >= least]
    return [peak for rise, peak in sorted(peaks, key=lambda pair: -pair[0]) if rise >= least]


def _rise_and_peak(energies: RealArray, values: RealArray, top: int) -> tuple[float, dict[str, float]]:
    sides = [(values[outward], energies[outward]) for outward in (slice(top, None, -1), slice(top, None))]
    # Each side's base is its lowest point before the curve climbs above the peak.
    rise = values[top] - max(side[: np.argmax(np.append(side, np.inf) > values[top])].min() for side, _ in sides)
    half, edges = values[top] - rise / 2, []
    for side, grid in sides:
        crossing = np.argmax(side <= half) - np.arange(2)
        edges.append(np.interp(half, side[crossing], grid[crossing]))
    return rise, {"energy": float(energies[top]), "height": float(values[top]), "width": float(edges[1] - edges[0])}
