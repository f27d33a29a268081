"""A medium's sources as a molecule sees them, and the check that the two do not overlap."""

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from scipy.spatial.distance import cdist

from ..base.arrays import Array, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb.blocks import Sites, interaction
from ..medium.medium import Medium, check_medium, source_positions
from ..models.surface import SurfaceMedium
from .reaction import resolved_for

_POINT_DIPOLE = 0.1  # bohr; the models of point dipoles record this width, so that their maps stay finite
_ON_A_TRIANGLE = (1 + 3 * np.eye(3)) / 6  # barycentric points of equal weight, exact to degree 2
_PAIRS_AT_ONCE = 1_000_000


def sites_of(medium: Medium) -> Sites:
    """The sources as Gaussians and points. Three points stand for each triangle of a mesh."""
    if medium.mesh is not None:
        points = (_ON_A_TRIANGLE @ medium.mesh.corners).reshape(-1, 3) * ANGSTROM
        return Sites(points, np.zeros(len(points)), medium.dipole_positions, medium.dipole_widths)
    widths = np.where(medium.dipole_widths > _POINT_DIPOLE, medium.dipole_widths, 0.0)
    return Sites(medium.charge_positions, medium.charge_widths, medium.dipole_positions, widths)


def onto_sources(medium: Medium, drives: RealArray) -> RealArray:
    """From drives (k, …) on `sites_of` the medium to drives (k, n) on its sources."""
    return drives.reshape(len(drives), medium.size, -1).mean(axis=2)


def onto_sites(medium: Medium, sources: Array) -> Array:
    """From sources (k, n) to the strengths of `sites_of` the medium."""
    return sources if medium.mesh is None else sources.repeat(3, axis=1) / 3


def drives_of_charges(positions: RealArray, charges: RealArray, sites: Sites, width: float = 0.0) -> RealArray:
    """Minus the potential at each charge of `sites` and the field at each dipole, of `charges` (k, m) of a `width`."""
    count = len(sites.charge_positions) + 3 * len(sites.dipole_positions)
    drives = np.zeros((len(charges), count))
    for part in np.array_split(np.arange(len(positions)), 1 + len(positions) * count // _PAIRS_AT_ONCE):
        points = Sites(positions[part], np.full(len(part), width), positions[:0], np.zeros(0))
        drives -= charges[:, part] @ interaction(points, sites)
    return drives


def beside(medium: Medium, molecule: Atoms, job: str) -> Medium:
    """The checked medium, made fine enough near the molecule."""
    check_medium(medium)
    check_above(medium, molecule)
    medium = resolved_for(medium, [molecule], job)
    check_apart(medium, molecule)
    return medium


def check_above(medium: Medium, molecule: Atoms) -> None:
    """Refuse a molecule whose lowest atom reaches into a substrate."""
    bottoms = molecule.positions - np.outer(covalent_radii[molecule.numbers], [0, 0, 1])
    lowest = bottoms[:, 2].argmin()
    for environment in medium.environments:
        environment.check_outside(bottoms[lowest], f"part of atom {lowest + 1} of the molecule")


def check_apart(medium: Medium, molecule: Atoms) -> None:
    """Refuse a molecule that reaches into the medium. Within a bond's length, no electrostatic model holds."""
    check_above(medium, molecule)
    names = [f"atom {index + 1} ({symbol}) of the molecule" for index, symbol in enumerate(molecule.symbols)]
    radii = covalent_radii[molecule.numbers]
    if isinstance(medium, SurfaceMedium):  # its atoms, if it has any, are the solute's
        others, reach = source_positions(medium) / ANGSTROM, np.zeros(medium.size)
    else:
        others, reach = medium.atoms.positions, covalent_radii[medium.atoms.numbers]
    for name, position, radius in zip(names, molecule.positions, radii, strict=True):
        distances = cdist(position[None], others)[0]
        nearest = np.argmin(distances - reach)
        if distances[nearest] < radius + reach[nearest]:
            other = f"its atom {nearest + 1} ({medium.atoms.symbols[nearest]})" if reach.any() else "its surface"
            raise InputError(
                f"{name} overlaps the medium: it is {distances[nearest]:.2f} Å from {other}, and a bond would be "
                f"{radius + reach[nearest]:.2f} Å long. Charge transfer and Pauli repulsion are left out, so move it "
                "away"
            )
        medium.check_outside(position, name)
