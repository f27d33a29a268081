"""Graphene flakes. As in the paper they lie in the yz plane. Atoms with fewer than two neighbours are removed."""

import math
from collections.abc import Callable

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError
from ..materials.parameters import quantity
from .lattice import ON_BOUNDARY, cut

BOND_LENGTH = 1.418


def graphene_disk(radius: float, bond_length: float = BOND_LENGTH) -> Atoms:
    """A graphene disk, centred on a bond that points along z. `graphene_disk(50)` is the paper's GD10.

    Args:
        radius, bond_length: in Å.

    Returns:
        The atoms, in the yz plane. Those with fewer than two neighbours are left out.

    Example:
        >>> len(qpm.builders.graphene_disk(50))
        2990
    """
    return graphene_ring(0, radius, bond_length)


def graphene_ring(inner_radius: float, radius: float, bond_length: float = BOND_LENGTH) -> Atoms:
    """A graphene disk with a round hole in the middle.

    Args:
        inner_radius, radius, bond_length: in Å.

    Returns:
        The atoms, in the yz plane. Those with fewer than two neighbours are left out.

    Example:
        >>> len(qpm.builders.graphene_ring(10, 20))
        356
    """
    inner, outer = checks.positive("inner_radius", inner_radius, or_zero=True), checks.positive("radius", radius)
    if inner >= outer:
        raise InputError(f"inner_radius, {inner:g} Å, must be less than radius, {outer:g} Å")
    middle, half_width = (outer + inner) / 2, (outer - inner) / 2
    return _flake((outer, outer), lambda y, z: abs(np.hypot(y, z) - middle) <= half_width + ON_BOUNDARY, bond_length)


def graphene_ribbon(length: float, width: float, edge: str = "armchair", bond_length: float = BOND_LENGTH) -> Atoms:
    """A rectangle of graphene, centred on a bond.

    Args:
        length, width: along z and along y, in Å.
        edge: the kind of the edges along z, "armchair" or "zigzag".
        bond_length: in Å.

    Returns:
        The atoms, in the yz plane. Those with fewer than two neighbours are left out.

    Example:
        >>> len(qpm.builders.graphene_ribbon(30, 10, "zigzag"))
        96
    """
    half = (checks.positive("width", width) / 2, checks.positive("length", length) / 2)
    return _flake(
        half,
        lambda y, z: (abs(y) <= half[0] + ON_BOUNDARY) & (abs(z) <= half[1] + ON_BOUNDARY),
        bond_length,
        bonds_along_z=_is_armchair(edge),
    )


def graphene_triangle(side: float, edge: str = "armchair", bond_length: float = BOND_LENGTH) -> Atoms:
    """An equilateral triangle of graphene, which is centred on a hexagon and points along z.

    Args:
        side: in Å.
        edge: the kind of its edges, "armchair" or "zigzag".
        bond_length: in Å.

    Returns:
        The atoms, in the yz plane. Those with fewer than two neighbours are left out.

    Example:
        >>> len(qpm.builders.graphene_triangle(20))
        60
    """
    inradius = checks.positive("side", side) / (2 * math.sqrt(3))
    return _flake(
        (2 * inradius, 2 * inradius),
        lambda y, z: np.maximum(-z, (z + math.sqrt(3) * abs(y)) / 2) <= inradius + ON_BOUNDARY,
        bond_length,
        bonds_along_z=not _is_armchair(edge),
        on_hexagon=True,
    )


def _is_armchair(edge: str) -> bool:
    return checks.choice("edge", edge, ("armchair", "zigzag")) == "armchair"


def _flake(
    half_extent: tuple[float, float],
    inside: Callable[[RealArray, RealArray], BoolArray],
    bond_length: float,
    bonds_along_z: bool = True,
    on_hexagon: bool = False,
) -> Atoms:
    """The flake of the sites (y, z) that `inside` accepts, with dangling atoms removed until none is left."""
    bond = quantity("bond_length", bond_length)
    across = math.sqrt(3)
    basis = np.array([[0, 0, -0.5], [0, 0, 0.5], [0, across / 2, 1], [0, across / 2, 2]])
    basis[:, 2] -= 1.5 * on_hexagon
    axes = [0, 1, 2] if bonds_along_z else [0, 2, 1]
    cell = Atoms("C4", bond * basis[:, axes], cell=bond * np.array([0, across, 3])[axes], pbc=(False, True, True))
    sites = cut(cell, (0, *half_extent), lambda r: inside(r[:, 1], r[:, 2]))

    bonds = KDTree(sites).query_pairs(1.2 * bond, output_type="ndarray")
    kept = np.ones(len(sites), dtype=bool)
    while (dangling := kept & (np.bincount(bonds.ravel(), minlength=len(sites)) < 2)).any():
        kept &= ~dangling
        bonds = bonds[kept[bonds].all(axis=1)]
    if not kept.any():
        raise InputError("this shape is too small or too narrow to hold a ring of carbon atoms (lengths are in Å)")
    return Atoms(numbers=np.full(kept.sum(), 6), positions=sites[kept])
