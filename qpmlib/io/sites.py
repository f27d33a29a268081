"""Atoms as biomolecular formats list them, with names and residues from which the elements may have to be told."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from ase.cell import Cell
from ase.data import atomic_numbers, chemical_symbols
from numpy.typing import ArrayLike

from ..base.errors import InputError, InputWarning, warn
from .elements import CHARMM_IONS, GivenElements, element_number, label_number

_ORGANIC = "HDCNOPS"
_NEVER_ORGANIC = {"CL", "CR", "CU", "NI", "PT", "SI", "DY"}  # no convention names a carbon CU, as one does CA or CD
_BIOPOLYMER = re.compile(
    r"[NC]?(?:ALA|ARG|AS[NPH]|CY[SXM]|GL[NUYH]|HI[SDEP]|HS[DEP]|ILE|LEU|LY[SN]|MET|PHE|PRO|SER|THR|TRP|TYR|VAL)"
    r"|ACE|NME|[DR]?[ACGTU][35]|[DR][ACGTU]"
)


@dataclass(frozen=True)
class Site:
    """One atom's line."""

    where: str  # the file and the line, for messages
    position: list[float]
    name: str
    residue: str = ""
    serial: str = ""  # the residue's number
    chain: str = ""
    location: str = ""  # the letter of an alternate location
    element: str = ""  # the field that should name the element
    two_letters: bool | None = None  # whether the element has two letters, where the name's alignment tells
    charge: float | None = None

    @property
    def residue_key(self) -> tuple[str, str]:
        return self.chain, self.serial


def site_atoms(sites: list[Site], name: str, given: GivenElements, cell: Any = None, **arrays: list[float]) -> Atoms:
    """The atoms, with ASE's arrays of names and residues. Each of `arrays` has one more value for each site."""
    kept = _first_locations(sites, name)
    sites = [sites[index] for index in kept]
    for site in sites:
        if not np.isfinite([*site.position, site.charge or 0]).all():
            raise InputError(f"{site.where}: a coordinate or a charge is not finite")
    atoms = Atoms(_elements(sites, name, given), [site.position for site in sites], cell=cell, pbc=cell is not None)
    if any(site.charge for site in sites):
        atoms.set_initial_charges([site.charge or 0.0 for site in sites])
    serials = [int(site.serial) if re.fullmatch(r"-?[0-9]{1,9}", site.serial) else 0 for site in sites]
    atoms.new_array("atomtypes", np.array([site.name for site in sites]))
    atoms.new_array("residuenames", np.array([site.residue for site in sites]))
    atoms.new_array("residuenumbers", np.array(serials))
    atoms.arrays |= {key: np.array(values)[kept] for key, values in arrays.items() if any(values)}
    return atoms


def unit_cell(parameters: ArrayLike, what: str) -> Cell | None:
    """From three lengths and three angles. Lengths of 1 Å are how these formats say that there is no cell."""
    values = np.array(parameters, dtype=float)
    if len(values) == 6 and not (values[:3] > 1).any():
        return None
    if len(values) == 6 and ((values > 0) & (values < 1e8)).all():
        cosines = np.cos(np.radians(values[3:]))
        if 1 - cosines @ cosines + 2 * cosines.prod() > 1e-6:  # the angles enclose a volume
            return Cell.fromcellpar(values)
    raise InputError(f"{what} must give three lengths and three angles")


def _first_locations(sites: list[Site], name: str) -> list[int]:
    """The indices of the sites that remain when each residue is kept in the first of its own alternate locations."""
    first: dict[tuple[str, str], str] = {}
    for site in sites:
        if site.location:
            first.setdefault(site.residue_key, site.location)
    kept = [index for index, site in enumerate(sites) if site.location in ("", first.get(site.residue_key))]
    if dropped := len(sites) - len(kept):
        message = (
            f"{name} has alternate locations: each residue is in its first, which leaves out {dropped} of its atoms"
        )
        warn(message, InputWarning)
    return kept


def _elements(sites: list[Site], name: str, given: GivenElements) -> list[int]:
    residues = defaultdict(set)
    for site in sites:
        residues[site.residue_key, site.residue].add(_letters(site.name))
    # A residue whose names all spell elements of two letters is an ion or a metal, not an organic molecule.
    inorganic = {key: all(map(spells_two_letters, names)) for key, names in residues.items()}
    numbers, guesses = [], {}
    for site in sites:
        number = given.by_label.get(site.name) or _stated_element(site)
        if not number:
            number, guessed = _from_name(site, inorganic[site.residue_key, site.residue])
            if number and guessed:
                guesses[site.name] = chemical_symbols[number]
        if not (number := number or element_number(site.element) or given.for_all):
            raise InputError(
                f"{site.where}: no element is given, and the name {site.name!r} names no element; name it, as in "
                f"element='{site.name}=Ag', or remove the line if it is a site without an atom"
            )
        numbers.append(number)
    if guesses:
        choice = ",".join(f"{label}={symbol}" for label, symbol in list(guesses.items())[:10])
        warn(f"{name} has ambiguous names, read as element='{choice}'; give that, corrected if need be", InputWarning)
    return numbers


def _stated_element(site: Site) -> int | None:
    """Converters fill in the element of CHARMM's ion SOD from its first letter, so its name comes first."""
    is_ion = site.name.upper() in CHARMM_IONS and site.residue.upper() in (site.name.upper(), "ION", "")
    return label_number(site.name if is_ion else site.element)


def spells_two_letters(letters: str) -> bool:
    return len(letters) == 2 and letters.capitalize() in atomic_numbers


def _letters(label: str) -> str:
    return re.sub(r"^\d*([A-Za-z]{0,2}).*", r"\1", label)


def _from_name(site: Site, inorganic: bool) -> tuple[int | None, bool]:
    """The element in an atom's name, and whether that is a guess. CA is a protein's carbon, but an ion's calcium."""
    letters, residue = _letters(site.name), site.residue.upper()
    both = label_number(letters) if spells_two_letters(letters) else None
    first = label_number(letters[:1])
    if not letters or site.name.upper() in ("SOD", "POT"):
        return element_number(site.name), False
    if letters[0].upper() not in _ORGANIC:
        return both or first, not both and len(letters) == 2
    if not both:
        return first, False
    if site.two_letters or letters.istitle() or letters.upper() in _NEVER_ORGANIC:
        return both, False
    if _BIOPOLYMER.fullmatch(residue):
        return first, False
    if inorganic and (letters.upper() != "CA" or residue.startswith(("CA", "ION"))):  # graphene's carbon is CA too
        return both, False
    return first, site.two_letters is None
