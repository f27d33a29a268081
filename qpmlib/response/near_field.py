"""The field and the induced charge around a medium in a uniform oscillating field."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.progress import Progress
from ..base.units import ANGSTROM, EV
from ..coulomb.field_sum import density_sum, field_sum
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..solvers.solution import Request
from ..solvers.sweep import sweep

# Pairs of a point and a source between two steps of the progress bar: about a second, and a chance to interrupt.
_PAIRS_AT_ONCE = 5e8
_FEWEST_POINTS, _MOST_POINTS = 4096, 500_000


def near_field(
    medium: Medium,
    energy: ArrayLike,
    points: ArrayLike,
    polarization: ArrayLike = "z",
    tol: float = 1e-5,
    *,
    progress: bool = True,
) -> ComplexArray:
    """The total field per unit incident field, complex and of the shape of `points`. It varies as exp(−iωt).

    The field is finite everywhere, on the atoms too. It is quasi-static, so it holds well within a wavelength of the
    medium. The field of permanent sources is left out.

    Args:
        energy: the photon energy in eV. 0 eV is the static limit. A list of energies shares one reduced model,
            and adds a first axis to the result.
        points: (..., 3), in Å.
        polarization: "x", "y", "z" or three numbers, whose length is ignored. (1, 1j, 0) turns from x to y.
        tol: the relative error of the induced sources, as for `induced_sources`.
        progress: whether a run of more than two seconds shows a bar on standard error.
    """
    incident = unit_polarization(polarization)
    return incident + _at_points(field_sum, (3,), medium, energy, points, incident, tol, progress)


def induced_density(
    medium: Medium,
    energy: ArrayLike,
    points: ArrayLike,
    polarization: ArrayLike = "z",
    tol: float = 1e-5,
    *,
    progress: bool = True,
) -> ComplexArray:
    """The charge density that a unit field induces, in atomic units, complex (...) for `points` (..., 3) in Å.

    Charges and dipoles both contribute. At a resonance the density lags the field, and is mostly imaginary. The
    arguments are those of `near_field`.
    """
    return _at_points(density_sum, (), medium, energy, points, unit_polarization(polarization), tol, progress)


def real_quantity(
    quantity: str, medium: Medium, energy: float, points: RealArray, polarization: ArrayLike, tol: float, progress: bool
) -> RealArray:
    """What a map or a cube file shows: "enhancement", "density_re" or "density_im"."""
    energy = checks.positive("energy", energy, or_zero=True)
    if checks.choice("quantity", quantity, ["enhancement", "density_re", "density_im"]) == "enhancement":
        return np.linalg.norm(near_field(medium, energy, points, polarization, tol, progress=progress), axis=-1)
    density = induced_density(medium, energy, points, polarization, tol, progress=progress)
    return density.real if quantity == "density_re" else density.imag


def unit_polarization(value: Any) -> ComplexArray:
    """The unit vector for "x", "y", "z" or three numbers, which may be complex."""
    return checks.direction("polarization", value, real=False)


def _at_points(
    kernel: Callable[[RealArray, RealArray, RealArray, ComplexArray], ComplexArray],
    components: tuple[int, ...],
    medium: Medium,
    energy: ArrayLike,
    points: ArrayLike,
    incident: ComplexArray,
    tol: float,
    progress: bool,
) -> ComplexArray:
    check_medium(medium)
    grid = checks.real_array("points", points)
    if grid.shape[-1:] != (3,):
        raise InputError(f"points must have shape (..., 3), with x, y and z last, not {grid.shape}")
    flat = grid.reshape(-1, 3)
    omega = checks.energies(energy) * EV
    job = f"a field at {len(flat):,} points and {len(omega):,} energies"
    checks.memory(job, len(omega) * (96.0 * len(flat) + 64.0 * medium.size), "use fewer of either")
    warn_if_extrapolated(medium, omega)
    charges, dipoles = medium.split(_sources(medium, omega, incident, tol, progress))
    families = [
        (medium.charge_positions, medium.charge_widths, charges),
        (medium.dipole_positions, medium.dipole_widths, dipoles),
    ]
    values = np.zeros((len(omega), len(flat), *components), dtype=complex)
    step = int(np.clip(_PAIRS_AT_ONCE / medium.size, _FEWEST_POINTS, _MOST_POINTS))
    chunks = list(product(range(len(omega)), range(0, len(flat), step)))
    with Progress("points", progress) as bar:
        for done, (index, start) in enumerate(chunks, 1):
            part = slice(start, start + step)
            for positions, widths, strengths in families:
                values[index, part] += kernel(flat[part] * ANGSTROM, positions, widths, strengths[index])
            bar.advance(done / len(chunks))
    return values.reshape(np.shape(energy) + grid.shape[:-1] + components)


def _sources(medium: Medium, omega: RealArray, incident: ComplexArray, tol: float, progress: bool) -> ComplexArray:
    """u (len(omega), n). Solvers take real drives, so an elliptical field goes in as its two parts."""
    parts = np.column_stack([incident.real, incident.imag])
    used = parts.any(axis=0)
    squared = checks.relative_error("tol", tol) ** 2  # the error of the response is quadratic in that of the sources
    drive = medium.dipole_map @ parts[:, used]
    request = Request(medium, drive, omega, squared, Progress("sources", progress), keep_sources=True)
    return sweep(request).sources @ np.array([1, 1j])[used]
