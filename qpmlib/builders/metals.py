"""Metal particles. `bond_length` defaults to the one in the element's parameters, or else to the bulk crystal's."""

import math

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from ..base import checks
from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError
from ..io.structures import Structure, as_atoms
from ..materials.crystal import cubic_cell
from ..materials.metals import built_in_tables
from ..materials.parameters import quantity
from .lattice import ON_BOUNDARY, check_size, cut


def icosahedron(element: str, shells: int, bond_length: float | None = None) -> Atoms:
    """A Mackay icosahedron, with a twofold axis along z. `icosahedron("Ag", 3)` is the paper's Ag147.

    Args:
        element: a chemical symbol.
        shells: the number of shells around the central atom. 1, 2, 3, ... give 13, 55, 147, ... atoms.
        bond_length: the spacing along the surface edges in Å, by default the element's. The radial one is 4.9% less.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> len(qpm.builders.icosahedron("Ag", 3))
        147
    """
    from ase.cluster import Icosahedron  # slow to import

    element, bond = _bond(element, bond_length)
    radial = bond * math.sin(2 * math.pi / 5)
    return _centred(Icosahedron(element, _shells(shells) + 1, latticeconstant=math.sqrt(2) * radial))


def decahedron(element: str, shells: int, waist: int = 1, notch: int = 0, bond_length: float | None = None) -> Atoms:
    """A decahedron, with its fivefold axis along z.

    Args:
        element: a chemical symbol.
        shells: the number of rings around the axis. 1, 2, 3, ... give 7, 23, 54, ... atoms.
        waist: the number of atoms along each side face, parallel to the axis. More than 1 gives Ino's shape.
        notch: the depth in layers of Marks's grooves at the corners.
        bond_length: in Å, by default the element's.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> len(qpm.builders.decahedron("Au", 2, waist=3))
        55
    """
    from ase.cluster import Decahedron  # slow to import

    element, bond = _bond(element, bond_length)
    shells, waist = checks.integer("shells", shells), checks.integer("waist", waist)
    notch = checks.integer("notch", notch, 0)
    check_size(2.5 * (shells + 1 + 2 * notch) ** 2 * (waist + (shells + 2 * notch) / 3))
    return _centred(Decahedron(element, shells + 1, waist, notch, latticeconstant=math.sqrt(2) * bond))


def cuboctahedron(element: str, shells: int, bond_length: float | None = None) -> Atoms:
    """A cuboctahedron cut from an fcc crystal, with its square faces across x, y and z.

    Args:
        element: a chemical symbol.
        shells: the number of shells around the central atom. 1, 2, 3, ... give 13, 55, 147, ... atoms.
        bond_length: in Å, by default the element's.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> len(qpm.builders.cuboctahedron("Au", 2))
        55
    """
    from ase.cluster import Octahedron  # slow to import

    element, bond = _bond(element, bond_length)
    shells = _shells(shells)
    return _centred(Octahedron(element, 2 * shells + 1, cutoff=shells, latticeconstant=math.sqrt(2) * bond))


def sphere(element: str, radius: float, bond_length: float | None = None) -> Atoms:
    """A sphere cut from the element's fcc or bcc crystal.

    Args:
        element: a chemical symbol.
        radius: the greatest distance of a nucleus from the central one, in Å.
        bond_length: in Å, by default the element's.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> len(qpm.builders.sphere("Na", 10))
        113
    """
    return rod(element, radius, 2 * checks.positive("radius", radius), bond_length)


def rod(element: str, radius: float, length: float, bond_length: float | None = None) -> Atoms:
    """A cylinder with hemispherical caps, cut from the element's fcc or bcc crystal along [001], which is z.

    Args:
        element: a chemical symbol.
        radius: in Å.
        length: from tip to tip, in Å.
        bond_length: in Å, by default the element's.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> len(qpm.builders.rod("Ag", 5, 20))
        85
    """
    element, bond = _bond(element, bond_length)
    radius, length = checks.positive("radius", radius), checks.positive("length", length)
    if length < 2 * radius:
        raise InputError(f"a rod's length, {length:g} Å, includes its caps and must be at least twice its radius")
    return _rounded_box(element, bond, np.array([0, 0, length / 2 - radius]), radius)


def cube(element: str, edge: float, rounding: float = 0.0, bond_length: float | None = None) -> Atoms:
    """A cube cut from the element's fcc or bcc crystal, with its faces across x, y and z.

    Args:
        element: a chemical symbol.
        edge: the greatest distance between the nuclei of opposite faces, in Å. The metal that the atoms stand for
            reaches half a layer further on each side, so the continuum's cube is one layer longer.
        rounding: the radius of the edges and corners, in Å.
        bond_length: in Å, by default the element's.

    Returns:
        The atoms, centred on the origin. An atom lies there, so each edge has an odd number of layers.

    Example:
        >>> len(qpm.builders.cube("Ag", 8.2))
        63
    """
    element, bond = _bond(element, bond_length)
    half, rounding = checks.positive("edge", edge) / 2, checks.positive("rounding", rounding, or_zero=True)
    if rounding > half:
        raise InputError(f"rounding, {rounding:g} Å, can be at most half of the edge, {2 * half:g} Å")
    return _rounded_box(element, bond, np.full(3, half - rounding), rounding)


def alloy(particle: Structure, element: str, share: float, seed: int = 0) -> Atoms:
    """A random alloy: some of a particle's atoms become another element, and none moves.

    Args:
        particle: atoms, or a structure file. The alloy keeps its spacing.
        element: the chemical symbol of the new atoms.
        share: of all the atoms, from 0 to 1. It is rounded to a whole number of them.
        seed: the same seed picks the same atoms.

    Returns:
        A copy of the atoms, with those replaced.

    Example:
        >>> qpm.builders.alloy(qpm.builders.icosahedron("Au", 2), "Cu", 0.2).get_chemical_formula()
        'Au44Cu11'
    """
    atoms, element = as_atoms(particle), checks.element(element)
    if (share := checks.positive("share", share, or_zero=True)) > 1:
        raise InputError(f"share must lie between 0 and 1, not {share:g}")
    order = np.random.default_rng(checks.integer("seed", seed, 0)).permutation(len(atoms))
    atoms.numbers[order[: round(share * len(atoms))]] = atomic_numbers[element]
    return atoms


def core_shell(core: str, shell: str, core_radius: float, radius: float, bond_length: float | None = None) -> Atoms:
    """A sphere of one element with a core of another, all on the core's lattice.

    Args:
        core, shell: chemical symbols.
        core_radius, radius: the radii of the core and of the whole sphere, in Å.
        bond_length: in Å, by default that of the core's element.

    Returns:
        The atoms, centred on the origin.

    Example:
        >>> qpm.builders.core_shell("Au", "Ag", 3, 5.5).get_chemical_formula()
        'Ag30Au13'
    """
    shell, inner = checks.element(shell), checks.positive("core_radius", core_radius)
    atoms = sphere(core, radius, bond_length)
    outside = np.linalg.norm(atoms.positions, axis=1) > inner + ON_BOUNDARY
    if not outside.any():
        raise InputError(
            f"no atom lies between core_radius={core_radius} Å and radius={radius} Å, so there is no shell"
        )
    atoms.numbers[outside] = atomic_numbers[shell]
    return atoms


def _bond(element: str, bond_length: float | None) -> tuple[str, float]:
    element = checks.element(element)
    if bond_length is not None:
        return element, quantity("bond_length", bond_length)
    if element in built_in_tables():
        return element, built_in_tables()[element]["bond_length"]
    return element, cubic_cell(element).get_distance(0, 1)


def _rounded_box(element: str, bond: float, corner: RealArray, radius: float) -> Atoms:
    """The crystal's atoms within `radius` of the box from −`corner` to `corner`. A rod's box is a line."""

    def inside(sites: RealArray) -> BoolArray:
        return np.linalg.norm(sites - sites.clip(-corner, corner), axis=1) <= radius + ON_BOUNDARY

    sites = cut(cubic_cell(element, bond), corner + radius, inside)
    return Atoms(numbers=np.full(len(sites), atomic_numbers[element]), positions=sites)


def _shells(shells: int) -> int:
    count = checks.integer("shells", shells)
    check_size(10 / 3 * count**3)
    return count


def _centred(cluster: Atoms) -> Atoms:
    return Atoms(numbers=cluster.numbers, positions=cluster.positions - cluster.positions.mean(axis=0))
