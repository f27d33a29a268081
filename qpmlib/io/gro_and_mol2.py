"""GROMACS and Tripos files. ASE reads only the first frame of the one, guessing its elements, and not the other."""

import re

import numpy as np
from ase import Atoms

from ..base.errors import InputError
from .elements import GivenElements
from .fields import as_number, as_numbers
from .sites import Site, site_atoms

_GRO_COUNT = re.compile(r"\s*[0-9]{1,9}\s*")


def parse_gro(text: str, name: str, given: GivenElements) -> list[Atoms]:
    """Every frame: a title, a count, the atoms, and the box. Lengths stay in nm, as each frame's `info` says."""
    lines = [(f"{name}, line {number}", line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    frames, index = [], 0
    while index < len(lines):
        where, line = lines[index]
        if _GRO_COUNT.fullmatch(line) and not any(_GRO_COUNT.fullmatch(row) for _, row in lines[index + 1 : index + 2]):
            end = index + 1 + int(line)
            if not index + 1 < end < len(lines):
                raise InputError(f"{where}: the count is {int(line)}, but that many atoms and a box do not follow")
            sites = [_gro_site(*row) for row in lines[index + 1 : end]]
            frames.append(site_atoms(sites, name, given, _gro_box(*lines[end])))
            frames[-1].info["unit"] = "nm"
            index = end
        elif re.search(r"(?:\d\.\d{3,}[\s\d-]+){2}\.\d{3}", line):
            raise InputError(f"{where}: this looks like an atom, but no count of atoms includes it")
        index += 1
    return frames


def _gro_site(where: str, line: str) -> Site:
    """The coordinates begin in column 21, and are as wide as their decimal points are apart."""
    points = [index for index, character in enumerate(line) if character in ".," and index >= 20][:3]
    width = points[1] - points[0] if len(points) == 3 else 0
    position = [as_number(line[20 + axis * width : 20 + (axis + 1) * width].lstrip()) for axis in range(3)]
    if None in position or points != [24, 24 + width, 24 + 2 * width] or len(line) < 20 + 3 * width:
        raise InputError(
            f"{where}: expected an atom in GROMACS's fixed columns, not {line[:60]!r}; is the count right?"
        )
    return Site(where, [value or 0.0 for value in position], line[10:15].strip(), line[5:10].strip(), line[:5].strip())


def _gro_box(where: str, line: str) -> np.ndarray | None:
    values = as_numbers(line.split())
    if len(values) not in (3, 9) or not np.isfinite(values).all():
        raise InputError(f"{where}: expected the box, as three or nine numbers, not {line[:60]!r}; is the count right?")
    # The diagonal comes first, and then the other six in rows.
    return np.pad(values, (0, 9 - len(values)))[[0, 3, 4, 5, 1, 6, 7, 8, 2]].reshape(3, 3) if values.any() else None


def parse_mol2(text: str, name: str, given: GivenElements) -> list[Atoms]:
    """Every molecule, with its charges."""
    sections: list[tuple[str, list[tuple[str, list[str]]]]] = [("", [])]
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.fullmatch(r"\s*@<TRIPOS>(\w+)\s*", line, re.IGNORECASE):
            sections.append((heading[1].upper(), []))
        elif line.strip() and not line.lstrip().startswith("#"):
            sections[-1][1].append((f"{name}, line {number}", line.split()))
    # A molecule's name, which may be blank, is followed by a line of counts that begins with that of its atoms.
    counts = [
        next((int(fields[0]) for _, fields in rows[1::-1] if re.fullmatch("[0-9]{1,9}", fields[0])), 0)
        for title, rows in sections
        if title == "MOLECULE"
    ]
    molecules = [[_mol2_site(*row) for row in rows] for title, rows in sections if title == "ATOM"]
    if counts != (found := [len(sites) for sites in molecules]) or 0 in counts:
        raise InputError(f"{name}: the MOL2 counts of atoms are {counts[:10]}, but {found[:10]} follow")
    return [site_atoms(sites, name, given) for sites in molecules]


def _mol2_site(where: str, fields: list[str]) -> Site:
    _, label, *position, kind, serial, residue, charge = [*fields, *[""] * 9][:9]
    values = [as_number(field) for field in (*position, charge or "0")]
    if None in values or not kind[:1].isalpha() or not (serial or "0").isdigit():
        raise InputError(f"{where}: expected a MOL2 atom (number, name, x y z, type), not {' '.join(fields)[:60]!r}")
    # A Sybyl type such as C.ar begins with the element. Amber's, such as ca for an aromatic carbon, do not.
    element = kind.split(".")[0] if "." in kind or kind.istitle() else ""
    return Site(
        where, [value or 0.0 for value in values[:3]], label, residue, serial, element=element, charge=values[3]
    )
