"""Metal particles. `bond_length` defaults to the one in the element's parameters, or else to the bulk crystal's."""

import math

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.cluster import Decahedron, Icosahedron, Octahedron
from ase.data import atomic_numbers, reference_states

from ..base import checks
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..materials.metals import built_in_elements, load_materials
from .lattice import ON_BOUNDARY, check_count, cut

_CELL_PER_BOND = {"fcc": math.sqrt(2), "bcc": 2 / math.sqrt(3)}


def icosahedron(element: str, shells: int, bond_length: float | None = None) -> Atoms:
    """A Mackay icosahedron with `shells` shells around its central atom: 13, 55, 147, 309, ... atoms.

    `bond_length` is the spacing along the surface edges; the radial spacing is 4.9% less. z is a twofold axis.
    `icosahedron("Ag", 3)` is the paper's Ag147.
    """
    element, bond = _bond(element, bond_length)
    radial = bond * math.sin(2 * math.pi / 5)
    return _centred(Icosahedron(element, _shells(shells) + 1, latticeconstant=math.sqrt(2) * radial))


def decahedron(element: str, shells: int, waist: int = 1, notch: int = 0, bond_length: float | None = None) -> Atoms:
    """A decahedron with its fivefold axis along z and `shells` rings around that axis: 7, 23, 54, ... atoms.

    `waist` is the number of atoms along each side face, parallel to the axis: more than 1 gives Ino's shape.
    `notch` is the depth in layers of Marks's grooves at the corners.
    """
    element, bond = _bond(element, bond_length)
    shells, waist, notch = _shells(shells), checks.integer("waist", waist), checks.integer("notch", notch, 0)
    check_count(2.5 * (shells + 2 * notch) ** 2 * (waist + shells + 2 * notch))
    return _centred(Decahedron(element, shells + 1, waist, notch, latticeconstant=math.sqrt(2) * bond))


def cuboctahedron(element: str, shells: int, bond_length: float | None = None) -> Atoms:
    """An fcc cuboctahedron with `shells` shells around its central atom: 13, 55, 147, 309, ... atoms."""
    element, bond = _bond(element, bond_length)
    shells = _shells(shells)
    return _centred(Octahedron(element, 2 * shells + 1, cutoff=shells, latticeconstant=math.sqrt(2) * bond))


def sphere(element: str, radius: float, bond_length: float | None = None) -> Atoms:
    """The atoms of the element's cubic crystal within `radius` of one of them."""
    return rod(element, radius, 2 * checks.positive("radius", radius), bond_length)


def rod(element: str, radius: float, length: float, bond_length: float | None = None) -> Atoms:
    """A cylinder along z, the crystal's [001], with hemispherical caps. `length` runs from tip to tip."""
    element, bond = _bond(element, bond_length)
    radius, length = checks.positive("radius", radius), checks.positive("length", length)
    if length < 2 * radius:
        raise InputError(f"a rod's length, {length:g} Å, includes its caps and must be at least twice its radius")
    lattice = _lattice(element)
    cell = bulk(element, lattice, a=_CELL_PER_BOND[lattice] * bond, cubic=True)
    shaft = np.array([0, 0, length / 2 - radius])
    sites = cut(
        cell,
        (radius, radius, length / 2),
        lambda r: np.linalg.norm(r - np.clip(r, -shaft, shaft), axis=1) <= radius + ON_BOUNDARY,
    )
    return Atoms(numbers=np.full(len(sites), atomic_numbers[element]), positions=sites)


def core_shell(core: str, shell: str, core_radius: float, radius: float, bond_length: float | None = None) -> Atoms:
    """A sphere of the element `shell` on the lattice of `core`, whose atoms fill it out to `core_radius`."""
    atoms = sphere(core, radius, bond_length)
    outside = np.linalg.norm(atoms.positions, axis=1) > checks.positive("core_radius", core_radius) + ON_BOUNDARY
    if not outside.any():
        raise InputError(
            f"no atom lies between core_radius={core_radius} Å and radius={radius} Å, so there is no shell"
        )
    atoms.numbers[outside] = atomic_numbers[checks.element(shell)]
    return atoms


def _lattice(element: str) -> str:
    lattice = (reference_states[atomic_numbers[element]] or {}).get("symmetry")
    if lattice not in _CELL_PER_BOND:
        raise InputError(f"{element} does not form an fcc or bcc crystal")
    return str(lattice)


def _bond(element: str, bond_length: float | None) -> tuple[str, float]:
    element = checks.element(element)
    if bond_length is not None:
        return element, checks.positive("bond_length", bond_length)
    if element in built_in_elements():
        return element, load_materials([element])[0].bond_length / ANGSTROM
    cell_per_bond = _CELL_PER_BOND[_lattice(element)]
    return element, bulk(element, cubic=True).cell[0, 0] / cell_per_bond


def _shells(shells: int) -> int:
    count = checks.integer("shells", shells)
    check_count(10 / 3 * count**3)
    return count


def _centred(cluster: Atoms) -> Atoms:
    return Atoms(numbers=cluster.numbers, positions=cluster.positions - cluster.positions.mean(axis=0))
