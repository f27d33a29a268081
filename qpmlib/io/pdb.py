"""PDB and PQR files, whose fixed columns often merge, overflow or give way to spaces.

The usual readers trust the columns, so a line that has slipped by one is read as other numbers.
"""

import re
from dataclasses import replace

from ase import Atoms
from ase.cell import Cell

from ..base.errors import InputError
from .elements import GivenElements, label_number
from .fields import as_number
from .sites import Site, site_atoms, spells_two_letters, unit_cell

_RECORD = re.compile(r"\s*(?:ATOM|HETATM)(?=[\s\d*]|(?<=HETATM))", re.IGNORECASE)
_END_OF_FRAME = re.compile(r"\s*(?:END|ENDMDL|MODEL\s+\d+)\s*", re.IGNORECASE)
_OTHER_RECORD = re.compile(r"\s*(?:REMARK|TITLE|HEADER|COMPND|SCALE|ORIGX|MTRIX|TVECT|SIGATM|USER|#)", re.IGNORECASE)
_FIXED, _FREE = r"(-?\d*\.\d{3})", r"([+-]?\d*\.\d+(?:[ed][+-]?\d+)?)"
# Three decimals each, which may touch; or any number of them, set apart by spaces or signs.
_COORDINATES = [
    re.compile(rf"{_FIXED}\s*{_FIXED}\s*{_FIXED}(?![\ded])", re.IGNORECASE | re.ASCII),
    re.compile(rf"{_FREE}(?:\s+|(?=-)){_FREE}(?:\s+|(?=-)){_FREE}(?![\d.])", re.IGNORECASE | re.ASCII),
]
_PQR_TAIL = re.compile(r"\s*-?\d\.\d{4,}\s+\d\.\d{3,}\s*[A-Za-z]*\s*")  # an occupancy has only two decimals
_FIRST_DECIMAL = re.compile(r"[+-]?\d*\.\d", re.ASCII)
# What would stand before y if x were no decimal number.
_LOST_X = re.compile(r"(?:nan|inf|infinity|[*-]|\s\d+\s+-?\d+)\s*$", re.IGNORECASE)


def parse_pdb(text: str, name: str, given: GivenElements, with_charges: bool = False) -> list[Atoms]:
    """Every model in `text`. `with_charges` is for PQR, which has a charge and a radius after z."""
    frames: list[list[tuple[str, str]]] = [[]]
    cell = None
    for number, line in enumerate(text.replace(",", ".").replace("−", "-").split("\n"), 1):
        where = f"{name}, line {number}"
        if _RECORD.match(line) and (line.lstrip()[:4].isupper() or _FIRST_DECIMAL.search(line)):
            frames[-1].append((where, line.lstrip()))
        elif _END_OF_FRAME.fullmatch(line):
            frames.append([])
        elif line.lstrip().upper().startswith("CRYST1") and not _holds_record(line):
            cell = unit_cell(re.findall(r"\d+\.\d{1,3}|\d+", line.lstrip()[6:], re.ASCII)[:6], f"{where}: CRYST1")
        elif _may_be_atom(line):
            raise InputError(f"{where}: this looks like an atom, but begins with {line[:6]!r}; correct or remove it")
    if not any(frames):
        raise InputError(f"{name} has no ATOM or HETATM line")
    return [_atoms(lines, cell, name, given, with_charges) for lines in frames if lines]


def _may_be_atom(line: str) -> bool:
    """Whether a line that is no atom's record holds coordinates, or is the tail of such a record."""
    if _OTHER_RECORD.match(line) or not line.strip():
        return _holds_record(line)
    is_tail = all(as_number(field) is not None or (field.isalpha() and label_number(field)) for field in line.split())
    return is_tail or any(pattern.search(line[:400]) for pattern in _COORDINATES)


def _holds_record(text: str) -> bool:
    """Whether an atom's record begins within `text`, as it does when a line end is lost."""
    return bool(re.search(r"(?:ATOM |HETATM) *\d.*\d\.\d{3} *-?\d+\.\d{3}", text[:400]))


def _atoms(
    lines: list[tuple[str, str]], cell: Cell | None, name: str, given: GivenElements, with_charges: bool
) -> Atoms:
    rows = [_site(line, where) for where, line in lines]
    with_charges = with_charges or all(_PQR_TAIL.fullmatch(rest) for _, rest in rows)
    # The format starts a name in column 13 only if its element has two letters, but some programs start all there.
    if with_charges or any(site.two_letters and not spells_two_letters(site.name[:2]) for site, _ in rows):
        rows = [(replace(site, two_letters=None), rest) for site, rest in rows]
    if with_charges:
        sites, radii = zip(*(_with_charge(site, rest) for site, rest in rows), strict=True)
        return site_atoms(list(sites), name, given, cell, radii=list(radii))
    formal = [re.search(r"[A-Za-z](\d)([+-])\s*$", rest) for _, rest in rows]
    charges = [float(match[2] + match[1]) if match else 0.0 for match in formal]
    return site_atoms([site for site, _ in rows], name, given, cell, formal_charges=charges)


def _in_columns(line: str) -> bool:
    return line[34:51:8] == "..." and line[27:30] == "   " and "\t" not in line[:54]


def _site(line: str, where: str) -> tuple[Site, str]:
    """The atom, and what follows its coordinates."""
    first = _FIRST_DECIMAL.search(line)
    found = first and next(filter(None, (pattern.match(line, first.start()) for pattern in _COORDINATES)), None)
    if not found or not _are_coordinates(found, line) or _holds_record(line[found.end() :]):
        raise InputError(f"{where}: expected x y z as three decimal numbers: {line.strip()[:80]!r}")
    position, rest = [as_number(field) or 0.0 for field in found.groups()], line[found.end() :]
    last = "".join(rest.split()[-1:])
    if _in_columns(line):
        label = line[12:16].strip()
        # A segment's name begins in column 73, and may touch the element.
        element = last if label_number(last) and line[72:].rstrip() != last else line[76:78].strip()
        two_letters = line[12].isalpha() if len(label) < 4 else None  # a long name fills all four columns
        residue, serial, chain = line[17:21].strip(), line[22:26].strip(), line[21] + line[26]
        return Site(where, position, label, residue, serial, chain, line[16].strip(), element, two_letters), rest
    # The fields are a serial number, the name, the residue, perhaps a chain, and the residue's number.
    _, label, residue, *numbering = [*_RECORD.sub("", line[: found.start()], count=1).split(), "", "", ""]
    *chain_fields, serial = [field for field in numbering if field] or [""]
    location = ""
    if len(residue) == 4 and re.match(r"\s*0\.\d*[1-9]\d*\s+\d+\.\d\d(?!\d)", rest):  # a partly occupied site
        location, residue = residue[0], residue[1:]
    return Site(
        where, position, label, residue, serial, "".join(chain_fields), location, last * ("." not in last)
    ), rest


def _are_coordinates(found: re.Match[str], line: str) -> bool:
    """If a coordinate is lost, the occupancy moves up to take the place of z, and shows by its two decimals."""
    decimals = [len(field.partition(".")[2]) for field in found.groups()]
    if decimals[0] == decimals[1] == 3 and decimals[2] < 3:
        return False
    if _in_columns(line):
        return found.end() >= 54 and not line[30 : found.start()].strip()
    return not _LOST_X.search(line[: found.start()][-40:]) and (line[found.start() - 1].isspace() or found[1][0] == "-")


def _with_charge(site: Site, rest: str) -> tuple[Site, float]:
    """A PQR file's atom with its charge, and its radius."""
    match = re.fullmatch(rf"\s*{_FREE}\s*{_FREE}(?:\s+([A-Za-z]\S*))?\s*", rest, re.IGNORECASE)
    if not match:
        raise InputError(f"{site.where}: expected a charge and a radius after x y z, not {rest.strip()[:40]!r}")
    return replace(site, charge=as_number(match[1]), element=match[3] or ""), as_number(match[2]) or 0.0
