"""PDB files, whose fixed columns often merge, overflow or give way to spaces.

ASE's reader trusts the columns, so a line that has slipped by one is read as other numbers.
"""

import math
import re

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from ..base.errors import InputError
from .fields import as_number, element_number, label_number

_RECORD = re.compile(r"\s*(?:ATOM|HETATM)(?=[\s\d*]|(?<=HETATM))", re.IGNORECASE)
_END_OF_FRAME = re.compile(r"\s*(?:END|ENDMDL|MODEL\s+\d+)\s*", re.IGNORECASE)
_FIXED, _FREE = r"(-?\d*\.\d{3})", r"([+-]?\d*\.\d+(?:[ed][+-]?\d+)?)"
# Three decimals each, which may touch; or any number of them, set apart by spaces or signs.
_COORDINATES = [
    re.compile(rf"{_FIXED}\s*{_FIXED}\s*{_FIXED}(?![\ded])", re.IGNORECASE | re.ASCII),
    re.compile(rf"{_FREE}(?:\s+|(?=-)){_FREE}(?:\s+|(?=-)){_FREE}(?![\d.])", re.IGNORECASE | re.ASCII),
]
_FIRST_DECIMAL = re.compile(r"[+-]?\d*\.\d", re.ASCII)
# What would stand before y if x were no decimal number.
_LOST_X = re.compile(r"(?:nan|inf|infinity|\*|\s\d+\s+-?\d+)\s*$", re.IGNORECASE)
_ORGANIC = "HCNOPS"


def parse_pdb(text: str, name: str) -> list[Atoms]:
    """Every model in `text`, with ASE's arrays of atom and residue names. `name` is for messages."""
    frames: list[list[tuple[int, str]]] = [[]]
    cell = None
    for number, line in enumerate(text.replace(",", ".").replace("−", "-").split("\n"), 1):
        if _RECORD.match(line) and (line.lstrip()[:4].isupper() or _FIRST_DECIMAL.search(line)):
            frames[-1].append((number, line.lstrip()))
        elif _END_OF_FRAME.fullmatch(line):
            frames.append([])
        elif line.startswith("CRYST1"):
            cell = _cell(line, f"{name}, line {number}")
        elif _in_columns(line) and not line.startswith(("REMARK", "SIGATM")):
            raise InputError(f"{name}, line {number}: this looks like an atom, but begins with {line[:6]!r}")
    if not any(frames):
        raise InputError(f"{name} has no ATOM or HETATM line")
    return [_atoms(lines, cell, name) for lines in frames if lines]


def _cell(line: str, where: str) -> list[float] | None:
    values = [float(field) for field in re.findall(r"\d+\.\d{1,3}|\d+", line[6:], re.ASCII)[:6]]
    if len(values) == 6 and max(values[:3]) <= 1:  # the format's way to say that there is no cell
        return None
    cosines = [math.cos(math.radians(min(angle, 360))) for angle in values[3:]]
    if len(values) < 6 or 1 - sum(c * c for c in cosines) + 2 * math.prod(cosines) < 1e-6 or max(values) > 1e8:
        raise InputError(f"{where}: CRYST1 must give three lengths and three angles")
    return values


def _atoms(lines: list[tuple[int, str]], cell: list[float] | None, name: str) -> Atoms:
    # Of an atom's alternative locations, the first letter is kept.
    alternatives = sorted({line[16] for _, line in lines if _in_columns(line)} - {" "})[1:]
    rows = [
        (f"{name}, line {number}", line)
        for number, line in lines
        if not (_in_columns(line) and line[16] in alternatives)
    ]
    labels, residues, serials, positions, elements = zip(*(_row(line, where) for where, line in rows), strict=True)
    uniform = len({_letters(label) for label in labels}) == 1
    numbers = []
    for (where, line), label, residue, element in zip(rows, labels, residues, elements, strict=True):
        starts_early = _in_columns(line) and line[12] != " " and len(label) < 4
        number = label_number(element) or _from_name(label, residue, uniform or starts_early) or element_number(element)
        if not number:
            raise InputError(f"{where}: no element in columns 77-78, nor in the name {label!r}")
        numbers.append(number)
    atoms = Atoms(numbers=numbers, positions=positions, cell=cell, pbc=cell is not None)
    for key, values in (("atomtypes", labels), ("residuenames", residues), ("residuenumbers", serials)):
        atoms.new_array(key, np.array(values))
    return atoms


def _in_columns(line: str) -> bool:
    return line[34:51:8] == "..." and line[27:30] == "   " and "\t" not in line[:54]


def _row(line: str, where: str) -> tuple[str, str, int, list[float], str]:
    """The atom's name, its residue's name and number, its position, and the field that should name its element."""
    first = _FIRST_DECIMAL.search(line)
    found = first and next(filter(None, (pattern.match(line, first.start()) for pattern in _COORDINATES)), None)
    if not found or (not _in_columns(line) and _LOST_X.search(line[: found.start()][-40:])):
        raise InputError(f"{where}: expected x y z as three decimal numbers: {line.strip()[:80]!r}")
    position = [as_number(field) or 0.0 for field in found.groups()]
    if not all(map(math.isfinite, position)):
        raise InputError(f"{where}: a coordinate is not finite")
    last = "".join(line[found.end() :].split()[-1:])
    if _in_columns(line):
        label, residue, serial = line[12:16].strip(), line[17:21].strip(), line[22:26].strip()
        # A segment's name begins in column 73, and may touch the element.
        element = last if label_number(last) and line[72:].rstrip() != last else line[76:78].strip()
    else:
        _, label, residue, serial = _padded(line[6 : found.start()].split())
        element = last if "." not in last else ""
    return label, residue, int(serial) if re.fullmatch(r"-?[0-9]{1,9}", serial) else 0, position, element


def _padded(fields: list[str]) -> list[str]:
    """Serial number, name, residue, and residue number: a chain may stand before the last, or fields be missing."""
    return [*fields[:3], fields[-1]] if len(fields) > 3 else [*fields, "", "", "", ""][:4]


def _letters(label: str) -> str:
    return re.sub(r"^\d*([A-Za-z]{0,2}).*", r"\1", label)


def _from_name(label: str, residue: str, two_letters_likely: bool) -> int | None:
    """CA is a protein's carbon, and NA a haem's nitrogen, unless something says otherwise."""
    letters = _letters(label)
    both, first = atomic_numbers.get(letters.capitalize()), atomic_numbers.get(letters[:1].upper())
    meant = two_letters_likely or not letters.isupper() or residue.upper().rstrip("+-0123456789") == letters
    if both and (meant or letters[0] not in _ORGANIC):
        return both
    return first or element_number(label)
