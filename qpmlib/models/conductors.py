"""ωFQ and ωFQFμ: charge that flows between atoms by the Drude law, and for ωFQFμ an interband dipole on each."""

from collections.abc import Collection
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols
from scipy import sparse
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import Sources, coulomb_of
from ..geometry.spacing import check_geometry
from ..io.structures import Structure, as_atoms
from ..materials.crystal import Crystal
from ..materials.host import DipolesInHost, charges_in_host
from ..materials.metals import Material, is_conductor, load_materials, spectral_range_of
from ..materials.packing import is_bulk_metal
from ..materials.parameters import default_dipole_width
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import HarmonicMean, Susceptibility
from ..medium.couplings import Identity
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term, dipole_sources
from .links import check_conduction, conduction, find_links

# Atoms within this many bond lengths are neighbours. The margin keeps the first shell of a slightly expanded lattice.
_NEIGHBOUR_RANGE = 1.1


def wfq(structure: Structure, **parameters: Any) -> Medium:
    for key in ("oscillators", "interband_polarizability"):
        if parameters.pop(key, None) is not None:
            raise InputError(f"{key} applies to the interband dipoles of wfqfmu; wfq has none, and needs no fit")
    atoms = as_atoms(structure)
    if is_derived(atoms.symbols.species(), parameters):
        raise InputError(
            f"wfq derives no parameters for {' and '.join(sorted(atoms.symbols.species()))} from a permittivity, since "
            "that takes dipoles too; use the model wfqfmu, or give materials= a table of parameters"
        )
    return _conductor(atoms, False, parameters)


def wfqfmu(structure: Structure, *, oscillators: int | None = None, **parameters: Any) -> Medium:
    atoms = as_atoms(structure)
    if is_derived(atoms.symbols.species(), parameters):
        from .derived import derived_metal  # the published parameters need none of its imports

        medium = derived_metal(atoms, parameters)
    else:
        medium = _conductor(atoms, True, parameters)
    return medium if oscillators is None else as_oscillators(medium, oscillators)


def is_derived(elements: Collection[str], parameters: dict[str, Any]) -> bool:
    """Whether these keywords of `build` ask for parameters derived from a permittivity, or a metal has no others.

    The keyword `parameter_set` is used up. If the answer is no, so are those that only derived parameters take.
    """
    chosen = parameters.pop("parameter_set", None)
    if chosen is not None:
        derived = checks.choice("parameter_set", chosen, ("published", "derived")) == "derived"
    else:
        lacking = [element for element in elements if not is_conductor(element, parameters.get("materials"))]
        derived = parameters.get("permittivity") is not None or any(map(is_bulk_metal, lacking))
    for key in () if derived else ("permittivity", "dead_layer"):
        if parameters.pop(key, None) is not None:
            raise InputError(f"{key} applies only to wfqfmu with parameter_set='derived', not to published parameters")
    return derived


def _conductor(atoms: Atoms, with_dipoles: bool, overrides: dict[str, Any]) -> Medium:
    host = host_permittivity(overrides.pop("host", None), optical=True)
    numbers, kinds = np.unique(atoms.numbers, return_inverse=True)
    materials = load_materials([chemical_symbols[number] for number in numbers], **overrides)
    check_geometry(atoms, min(material.bond_length for material in materials) / ANGSTROM)
    positions = atoms.positions * ANGSTROM
    tree = KDTree(positions)
    tables = {material.element: material.table for material in materials}
    parameters: dict[str, Any] = {"parameter_set": "published", "materials": tables, "host": host}

    terms = _charge_terms(tree, kinds, materials, host)
    dipole_widths = None
    if with_dipoles:
        dipole_widths = np.array([dipole_width_of(material) for material in materials])[kinds]
        terms += _dipole_terms(_compositions(tree, kinds, materials), materials, host)
        parameters["oscillators"] = None
    check_conduction(terms)

    hardness, charge_widths = np.array([(material.hardness, material.charge_width) for material in materials])[kinds].T
    sources = Sources(positions, hardness.copy(), charge_widths, dipole_widths)
    return Medium(
        model="wfqfmu" if with_dipoles else "wfq",
        atoms=atoms,
        coulomb=coulomb_of(sources),
        terms=tuple(terms),
        charge_positions=positions,
        dipole_positions=positions if with_dipoles else positions[:0],
        charge_widths=charge_widths,
        dipole_widths=np.empty(0) if dipole_widths is None else dipole_widths,
        parameters=parameters,
        ambient=host,
        spectral_range=spectral_range_of(materials),
    )


def _charge_terms(tree: KDTree, kinds: IntArray, materials: list[Material], host: float) -> list[Term]:
    """One Drude term for each element. A link gives half its weight to the element at each end."""
    laws = np.empty((4, len(materials), len(materials)))
    for (a, first), (b, second) in combinations_with_replacement(enumerate(materials), 2):
        laws[:, a, b] = laws[:, b, a] = _link_law(first, second)
    links, _, weights = find_links(tree, kinds, laws)
    terms = []
    for kind, material in enumerate(materials):
        if (share := (kinds[links] == kind).mean(axis=1)).any():
            terms += conduction(links, share * weights, kinds == kind, charges_in_host(material, host))
    return terms


def _link_law(first: Material, second: Material) -> tuple[float, float, float, float]:
    reaches = [first.reach]
    if first is not second:
        reaches = [
            one.mixed_reach[two.element]
            for one, two in [(first, second), (second, first)]
            if two.element in one.mixed_reach
        ]
    if not reaches:
        raise InputError(
            f"there are no parameters for a link between {first.element} and {second.element}; "
            f"give mixed_reach={{'{second.element}': ...}}, the link's range in bond lengths"
        )
    return (
        (first.link_area + second.link_area) / 2,
        (first.steepness + second.steepness) / 2,
        sum(reaches) / len(reaches),
        (first.bond_length + second.bond_length) / 2,
    )


def _interband(material: Material) -> Susceptibility:
    if material.dipole_response is None:
        raise InputError(
            f"wfqfmu needs an interband response, and {material.element} has none; use the model wfq, or give "
            "interband_polarizability= a table"
        )
    return material.dipole_response


def dipole_width_of(material: Material) -> float:
    """The material's own dipole width, or else the one that follows from its static polarizability."""
    static = 1 / _interband(material).inverse(np.zeros(1))[0]
    return material.dipole_width or float(default_dipole_width(abs(static.real)))


def _compositions(tree: KDTree, kinds: IntArray, materials: list[Material]) -> RealArray:
    """Each element's share among an atom and its neighbours, (atoms, elements)."""
    counts = np.eye(len(materials))[kinds]
    if len(materials) > 1:
        bond = max(material.bond_length for material in materials)
        first, second = tree.query_pairs(_NEIGHBOUR_RANGE * bond, output_type="ndarray").T
        upper = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(tree.n, tree.n))
        counts = counts + (upper + upper.T) @ counts
    return counts / counts.sum(axis=1, keepdims=True)


def _dipole_terms(compositions: RealArray, materials: list[Material], host: float) -> list[Term]:
    """One term for each distinct neighbourhood."""
    interbands = [_interband(material) for material in materials]
    distinct, labels = np.unique(compositions, axis=0, return_inverse=True)
    terms = []
    for label, shares in enumerate(distinct):
        present = [(part, share) for part, share in zip(interbands, shares.tolist(), strict=True) if share]
        response = HarmonicMean(*zip(*present, strict=True))
        if host != 1:
            fields = [Crystal(one.element, one.bond_length).local_field(dipole_width_of(one)) for one in materials]
            response = DipolesInHost(response.parts, response.shares, float(shares @ fields), host)
        sources = dipole_sources(np.flatnonzero(labels == label), len(compositions))
        terms.append(Term(sources, Identity(len(sources)), response))
    return terms
