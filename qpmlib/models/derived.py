"""ωFQFμ with parameters derived from a permittivity, so that the structure's own crystal has that ε.

An atom of volume v stands for that much metal. Its links carry the Drude part of ε and the loose share s of the
remainder, and its dipole the rest:

    links:    ⅙ Σⱼ wᵢⱼ rᵢⱼ² = v, with 4πg = s·(remainder − 1) − ω_p²/(ω² + iγω)
    dipoles:  4πg = v·(1 − s)·(remainder − 1)

The crystal does not depend on s, but a particle does: the dipoles are wide, and their surface charge pulls back weakly.

Every source interacts with itself as its Gaussian does. So ½uᵀTu is the energy of a real field, and cannot be negative
however the atoms lie. With g passive too, no structure is unstable. The chapter "Real metals" derives all this.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM, EV, FEMTOSECOND
from ..coulomb import Sources, coulomb_of
from ..geometry.spacing import check_geometry
from ..materials.contrast import Contrast
from ..materials.crystal import self_field
from ..materials.database import find
from ..materials.free_carriers import Portion, Split, split_off_carriers
from ..materials.metals import is_conductor
from ..materials.packing import is_bulk_metal, missing_neighbours, natural_packing, volume_per_atom
from ..materials.parameters import QUANTITIES, as_recorded, default_charge_width, per_element, quantity
from ..materials.permittivity import Constant, Permittivity, as_permittivity
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import DrudeLorentz, Susceptibility
from ..medium.couplings import Identity
from ..medium.medium import Medium, Term, dipole_sources
from .inertia import Tensors
from .links import check_conduction, conduction, find_links, link_weight

# The widths, in units of the cube root of an atom's volume. Wider charges blur the surface and lower the plasmon's
# peak, while narrower ones shift it to the blue. The dipoles are just so wide that the lattice's local field equals
# their field on themselves, whatever the lattice: ε then errs by only 3e-5·(remainder − 1)².
CHARGE_WIDTH, DIPOLE_WIDTH = 0.35, 0.7
_STEEPNESS, _REACH = 12.0, 1.1  # of a link's Fermi function, as published for silver, gold and sodium
_FEWEST_BONDS = 3  # an atom with fewer has its links strengthened no further, so that a gap stays a gap
_LATE_START = 1.8 * EV  # data that begin above this show too little of Drude's law
_INSTANT, _INSTANT_DAMPING = 10.0, 0.1  # of the fast oscillator that stands for a constant
_KEYWORDS = ("permittivity", "dead_layer", "columns", "materials", "host", "oscillators", "parameter_set", "derived")


def derived_metal(atoms: Atoms, given: dict[str, Any]) -> Medium:
    """The medium for `build`'s keywords. `derived` among them is an earlier medium's record, and is made afresh."""
    check_keywords(given, _KEYWORDS)
    host, symbols = host_permittivity(given.get("host"), optical=True), np.array(atoms.get_chemical_symbols())
    elements = sorted(set(symbols.tolist()))
    wholes = permittivities(elements, given)
    check_geometry(atoms, min(natural_packing(element)[0] for element in elements))
    tree = KDTree(atoms.positions * ANGSTROM)
    volumes, record = np.empty(len(atoms)), {}
    for element, whole in wholes.items():
        volume = volume_per_atom(tree, symbols == element) or natural_packing(element)[1] * ANGSTROM**3
        volumes[symbols == element] = volume
        record[element] = _record(whole, volume)
    spacing = float(np.cbrt(volumes.mean()))
    links, lengths, end_weights = _links(tree, volumes)
    dead_layer = 0.0 if given.get("dead_layer") is None else quantity("dead_layer", given["dead_layer"])
    active = _active_shares(dead_layer, links, lengths, volumes)

    terms, splits = [], {whole: split_off_carriers(whole) for whole in wholes.values()}
    for whole, split in splits.items():
        own = np.isin(symbols, [element for element in elements if wholes[element] == whole])
        terms += conduction(links, (end_weights * own[links]).mean(axis=1), own, _flowing(split, host))
        terms += _dipoles(split.held(), host, own * active * volumes)
    terms += _dipoles(Constant(1 + 0j), host, (1 - active) * volumes)  # the host does not enter the dead layer
    check_conduction(terms)

    charge_widths = np.full(len(atoms), CHARGE_WIDTH * spacing)
    has_dipoles = any(term.sources.max() >= len(atoms) for term in terms)  # a pure Drude metal in vacuum needs none
    dipole_widths = np.full(len(atoms) * has_dipoles, DIPOLE_WIDTH * spacing)
    hardness = default_charge_width(charge_widths)  # width and hardness each give the other by one formula
    sources = Sources(
        tree.data, hardness, charge_widths, dipole_widths if has_dipoles else None, self_field(DIPOLE_WIDTH * spacing)
    )
    parameters = {"parameter_set": "derived", "permittivity": as_recorded(given.get("permittivity"))}
    parameters |= {key: as_recorded(given[key]) for key in ("columns", "materials") if given.get(key) is not None}
    widths = {"charge_width": CHARGE_WIDTH * spacing / ANGSTROM, "dipole_width": DIPOLE_WIDTH * spacing / ANGSTROM}
    parameters |= {"derived": {element: table | widths for element, table in record.items()}}
    return Medium(
        model="wfqfmu",
        atoms=atoms,
        coulomb=coulomb_of(sources),
        terms=tuple(terms),
        charge_positions=tree.data,
        dipole_positions=tree.data[: len(dipole_widths)],
        charge_widths=charge_widths,
        dipole_widths=dipole_widths,
        parameters=parameters | {"dead_layer": dead_layer, "host": host, "oscillators": None},
        ambient=host,
        spectral_range=_spectral_range(splits.values()),
    )


def check_keywords(given: dict[str, Any], allowed: Collection[str]) -> None:
    if fixed := [key for key in given if key in QUANTITIES and key not in allowed]:
        raise InputError(
            f"{fixed[0]} cannot be set where the parameters are derived from a permittivity; change the permittivity, "
            "or give materials= a full table of parameters"
        )
    checks.keywords(given, allowed)


def permittivities(elements: list[str], given: dict[str, Any]) -> dict[str, Permittivity]:
    """Each element's ε: the one given for it or for all, or else its own."""
    if others := [element for element in elements if not is_bulk_metal(element)]:
        raise InputError(
            f"there are no parameters for {others[0]} beside those derived from a permittivity, which need an fcc, "
            "hcp or bcc metal; remove those atoms, or give materials= a TOML file with a table for each element"
        )
    chosen = per_element("permittivity", given.get("permittivity"), elements)
    for element in elements:
        if chosen.get(element) is None and not is_conductor(element, given.get("materials")) and not find(element):
            raise InputError(f"there are no parameters for {element}, and no measured ε; give permittivity= a table")
    names = {element: element if chosen.get(element) is None else chosen[element] for element in elements}
    # What is given for all elements is read once, so that they share one term.
    distinct = {id(name): name for name in names.values()}
    read = {key: as_permittivity(name, given.get("materials"), given.get("columns")) for key, name in distinct.items()}
    return {element: read[id(name)] for element, name in names.items()}


def _record(whole: Permittivity, volume: float) -> dict[str, Any]:
    split = split_off_carriers(whole)
    if (start := whole.known_range()[0]) > _LATE_START:
        warn(
            f"the permittivity starts at {start / EV:.3g} eV, too high to tell free electrons from bound ones; large "
            "particles are not affected, but the size dependence of small ones is",
            InputWarning,
        )
    return {
        "source": whole.source,
        "plasma_energy": split.plasma / EV,
        "relaxation_time": 1 / split.damping / FEMTOSECOND,
        "loose_share": split.loose,
        "volume_per_atom": volume / ANGSTROM**3,
    }


def _links(tree: KDTree, volumes: RealArray) -> tuple[IntArray, RealArray, RealArray]:
    """The links (m, 2), their lengths, and the weights (m, 2) that the atoms at their ends give them.

    Each atom scales its links to carry all of its electrons. One at the surface has fewer links, and would otherwise
    lose some of them, which shifts a small particle's plasmon to the red.
    """
    bond = np.cbrt(np.sqrt(2) * volumes.mean())  # of a close-packed lattice of this density
    law = np.array([1.0, _STEEPNESS, _REACH, bond])
    links, lengths, weights = find_links(tree, np.zeros(tree.n, dtype=int), law[:, None, None])
    carried = np.bincount(links.ravel(), np.repeat(weights * lengths**2 / 6, 2), tree.n)
    least = _FEWEST_BONDS * link_weight(bond, law) * bond**2 / 6
    return links, lengths, weights[:, None] * (volumes / np.maximum(carried, least))[links]


def _active_shares(dead_layer: float, links: IntArray, lengths: RealArray, volumes: RealArray) -> RealArray:
    """The share of its dipole's response that each atom keeps, if a layer of this many Å has none."""
    if not dead_layer:
        return np.ones(len(volumes))
    bond = np.cbrt(np.sqrt(2) * volumes.mean()) / ANGSTROM
    if dead_layer > bond:
        raise InputError(f"dead_layer acts on the outermost atoms alone, so it can be at most a bond, {bond:.2f} Å")
    # Averaged over its directions, a surface cuts as many bonds as a layer a quarter of a bond thick holds.
    return np.maximum(1 - dead_layer / (bond / 4) * missing_neighbours(links, lengths, volumes), 0)


def _flowing(split: Split, host: float) -> Susceptibility:
    """The g of the links. The host that the metal displaces is left to the dipoles."""
    if not split.loose:
        return DrudeLorentz.drude(split.plasma**2 / (4 * np.pi * host), split.damping)
    carriers = DrudeLorentz.drude(split.plasma**2, split.damping)
    return Contrast(Portion(split.remainder, split.loose, carriers), 1.0, 1 / host)


def _dipoles(bound: Permittivity, host: float, volumes: RealArray) -> list[Term]:
    """The term for a material of permittivity `bound` that takes the place of so much host at each atom."""
    atoms = np.flatnonzero(volumes)
    if not len(atoms) or bound == Constant(host + 0j):
        return []
    largest = float(volumes.max())
    response: Susceptibility = Contrast(bound, host, largest)
    if isinstance(bound, Constant):  # as an oscillator, it needs no fit
        strength = largest * (bound.value.real / host - 1) / (4 * np.pi) * _INSTANT**2
        response = DrudeLorentz(np.array([strength]), np.array([_INSTANT]), np.array([_INSTANT_DAMPING]))
    sources, shares = dipole_sources(atoms, len(volumes)), volumes[atoms] / largest
    if shares.min() > 1 - 1e-9:
        return [Term(sources, Identity(len(sources)), response)]
    return [Term(sources, Tensors(np.outer(shares, np.ones(3)), np.tile(np.eye(3), (len(atoms), 1, 1))), response)]


def _spectral_range(splits: Collection[Split]) -> tuple[float, float]:
    return 0.5, max(5.0, float(np.ceil(max(split.metal_ends for split in splits) / EV)))
