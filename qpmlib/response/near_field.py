"""The field and the induced charge around a medium in a uniform oscillating field."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.progress import Progress
from ..base.units import ANGSTROM, EV
from ..coulomb.field_sum import density_sum
from ..environments.size import includes_retardation
from ..environments.substrate import Substrate, substrate_of
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium
from .caveats import change_in_uniform_field, fit_misfit
from .polarizability import sources_in_uniform_field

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
    retardation: bool | str = False,
    direction: ArrayLike | None = None,
    progress: bool = True,
) -> ComplexArray:
    """The total field around a medium in uniform light, per unit incident field.

    The field is finite everywhere, on the atoms too. Without retardation it holds for a small medium, and well within a
    wavelength of it. The field of permanent sources is left out. Over a substrate, the unit is the field that would be
    at the medium without it, which `local_field` gives for a plane wave. The points may then lie in the substrate too.

    Args:
        medium: from `build`.
        energy: the photon energy in eV. 0 eV is the static limit. A list of energies shares one reduced model,
            and adds a first axis to the result.
        points: (..., 3), in Å.
        polarization: "x", "y", "z" or three numbers, whose length is ignored. (1, 1j, 0) turns from x to y.
        tol: the relative error of the induced sources, as for `induced_sources`.
        retardation: True, False or "auto", as for `spectrum`, but not over a substrate. With it the light is a plane
            wave, whose phase is zero at the medium's centre.
        direction: in which that wave travels, as for `PlaneWave`.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The complex amplitudes of exp(−iωt), in the shape of `points`.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 3))
        >>> abs(qpm.near_field(silver, 3.63, [0, 0, 12], "z")).round(1)
        array([0. , 0. , 2.4])
    """
    incident, (grid, energies) = unit_polarization(polarization), _checked(medium, energy, points)
    if direction is not None and abs(checks.direction("direction", direction) @ incident) > 1e-6:
        raise InputError("light is a transverse wave: direction must be at right angles to polarization")
    if includes_retardation(retardation, medium, energies, partial(change_in_uniform_field, medium, energies)):
        from ..environments.retardation import PlaneWave  # a small medium need not wait for these imports
        from .retarded import retarded_near_field

        of_waves = retarded_near_field(medium, energies, [PlaneWave(incident, direction)], tol, progress)
        fit_misfit(medium, incident, energies)
        return _at_points(lambda *where: of_waves(*where)[..., 0], (3,), medium, np.shape(energy), grid, progress)
    sources = sources_in_uniform_field(medium, energies, incident, tol, progress)

    def field(index: int, places: RealArray) -> ComplexArray:
        if (substrate := substrate_of(medium)) is not None:
            return substrate.field(energies[index] * EV, places, sources[index], incident)
        return medium.field(places, sources[index]) + incident

    return _at_points(field, (3,), medium, np.shape(energy), grid, progress)


def induced_density(
    medium: Medium,
    energy: ArrayLike,
    points: ArrayLike,
    polarization: ArrayLike = "z",
    tol: float = 1e-5,
    *,
    progress: bool = True,
) -> ComplexArray:
    """The charge density that a unit field induces. Charges and dipoles both contribute, but a substrate does not.

    Args:
        medium, energy, points, polarization, tol, progress: as for `near_field`.

    Returns:
        The density in atomic units, complex (...) for `points` (..., 3). At a resonance it lags the field, and is
        mostly imaginary.

    Example:
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> np.sign(qpm.induced_density(sodium, 0, [[0, 0, -3], [0, 0, 3]]).real)
        array([-1.,  1.])
    """
    grid, energies = _checked(medium, energy, points)
    sources = sources_in_uniform_field(medium, energies, polarization, tol, progress)

    def density(index: int, places: RealArray) -> ComplexArray:
        charges, dipoles = medium.split(sources[index])
        of_charges = density_sum(places, medium.charge_positions, medium.charge_widths, charges)
        return of_charges + density_sum(places, medium.dipole_positions, medium.dipole_widths, dipoles)

    return _at_points(density, (), medium, np.shape(energy), grid, progress)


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


def _checked(medium: Medium, energy: ArrayLike, points: ArrayLike) -> tuple[RealArray, RealArray]:
    check_medium(medium)
    refuse_environments(medium, "a near field", but=Substrate)
    grid, energies = checks.real_array("points", points), checks.energies(energy)
    if grid.shape[-1:] != (3,):
        raise InputError(f"points must have shape (..., 3), with x, y and z last, not {grid.shape}")
    job = f"a field at {grid.size // 3:,} points and {len(energies):,} energies"
    checks.memory(job, 32.0 * len(energies) * grid.size, "use fewer of either")
    return grid, energies


def _at_points(
    quantity: Callable[[int, RealArray], ComplexArray],
    components: tuple[int, ...],
    medium: Medium,
    shape: tuple[int, ...],
    grid: RealArray,
    progress: bool,
) -> ComplexArray:
    """The `quantity` for each index into energies of that `shape`, on the points of a `grid` in Å."""
    flat = grid.reshape(-1, 3)
    values = np.empty((math.prod(shape), len(flat), *components), dtype=complex)
    step = int(np.clip(_PAIRS_AT_ONCE / medium.size, _FEWEST_POINTS, _MOST_POINTS))
    chunks = list(product(range(len(values)), range(0, len(flat), step)))
    with Progress("points", progress) as bar:
        for done, (index, start) in enumerate(chunks, 1):
            values[index, start : start + step] = quantity(index, flat[start : start + step] * ANGSTROM)
            bar.advance(done / len(chunks))
    return values.reshape(shape + grid.shape[:-1] + components)
