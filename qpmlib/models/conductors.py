"""ωFQ and ωFQFμ: charge that flows between atoms by the Drude law, and for ωFQFμ an interband dipole on each."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import expit, log_expit

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from ..coulomb import Sources, coulomb_of
from ..geometry.spacing import check_geometry
from ..io.structures import Structure, as_atoms
from ..materials.crystal import Crystal
from ..materials.host import DipolesInHost, charges_in_host
from ..materials.metals import Material, load_materials, spectral_range_of
from ..materials.parameters import default_dipole_width
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import HarmonicMean, Susceptibility
from ..medium.couplings import Identity, Laplacian
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term, dipole_sources

# Links weaker than this share of a bond are dropped. Metals tunnel far: a cut at two bonds errs by 4e-4 on Ag147.
_WEAKEST_LINK = 1e-10
# Atoms within this many bond lengths are neighbours. The margin keeps the first shell of a slightly expanded lattice.
_NEIGHBOUR_RANGE = 1.1
_SAMPLED_ATOMS, _BYTES_PER_LINK = 20, 170  # for the estimate of memory, which peaks while the graph is made


def wfq(structure: Structure, **parameters: Any) -> Medium:
    for key in ("oscillators", "interband_polarizability"):
        if parameters.pop(key, None) is not None:
            raise InputError(f"{key} applies to the interband dipoles of wfqfmu; wfq has none, and needs no fit")
    return _conductor(as_atoms(structure), False, parameters)


def wfqfmu(structure: Structure, *, oscillators: int | None = None, **parameters: Any) -> Medium:
    medium = _conductor(as_atoms(structure), True, parameters)
    return medium if oscillators is None else as_oscillators(medium, oscillators)


def _conductor(atoms: Atoms, with_dipoles: bool, overrides: dict[str, Any]) -> Medium:
    host = host_permittivity(overrides.pop("host", None), optical=True)
    numbers, kinds = np.unique(atoms.numbers, return_inverse=True)
    materials = load_materials([chemical_symbols[number] for number in numbers], **overrides)
    check_geometry(atoms, min(material.bond_length for material in materials) / ANGSTROM)
    positions = atoms.positions * ANGSTROM
    tree = KDTree(positions)
    parameters: dict[str, Any] = {"materials": {material.element: material.table for material in materials}}
    parameters["host"] = host

    terms = _charge_terms(tree, kinds, materials, host)
    dipole_widths = None
    if with_dipoles:
        dipole_widths = np.array([dipole_width_of(material) for material in materials])[kinds]
        terms += _dipole_terms(_compositions(tree, kinds, materials), materials, host)
        parameters["oscillators"] = None
    if not any(term.conducts() for term in terms):
        cause = "no two atoms are close enough to conduct (are the coordinates in Å?)"
        if not terms:
            raise InputError(cause)
        warn(f"{cause}, so only the interband dipoles respond", InputWarning)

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
    links, weights = _links(tree, kinds, materials)
    terms = []
    for kind, material in enumerate(materials):
        share = (kinds[links] == kind).mean(axis=1)
        own = share > 0
        if not own.any():
            continue
        # A lone atom of this element is kept, as a piece of its own.
        member = kinds == kind
        member[links[own]] = True
        local = np.cumsum(member) - 1
        graph = Laplacian.from_links(member.sum(), local[links[own]], (share * weights)[own])
        terms.append(Term(np.flatnonzero(member), graph, charges_in_host(material, host)))
    return terms


def _links(tree: KDTree, kinds: IntArray, materials: list[Material]) -> tuple[IntArray, RealArray]:
    """The linked pairs (m, 2) and their weights: area over length, times a Fermi function of the length."""
    laws = np.empty((4, len(materials), len(materials)))
    for (a, first), (b, second) in combinations_with_replacement(enumerate(materials), 2):
        laws[:, a, b] = laws[:, b, a] = _link_law(first, second)
    _, steepness, reach, bond = laws

    def weight(length: RealArray, law: RealArray) -> RealArray:
        area, steepness, reach, bond = law
        return area / length * expit(-steepness * (length / (reach * bond) - 1))

    # Past this length the Fermi function alone has fallen by _WEAKEST_LINK.
    longest = reach * bond * (1 - (np.log(_WEAKEST_LINK) + log_expit(-steepness * (1 / reach - 1))) / steepness)
    sampled = tree.query_ball_point(tree.data[:: 1 + tree.n // _SAMPLED_ATOMS], longest.max(), return_length=True)
    count = tree.n * sampled.mean() / 2
    checks.memory(f"linking {tree.n:,} atoms", _BYTES_PER_LINK * count, "use fewer atoms, or the model bem")
    links = tree.query_pairs(longest.max(), output_type="ndarray")
    a, b = kinds[links].T
    weights = weight(np.linalg.norm(tree.data[links[:, 0]] - tree.data[links[:, 1]], axis=1), laws[:, a, b])
    kept = weights > _WEAKEST_LINK * weight(bond, laws)[a, b]
    return links[kept], weights[kept]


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
