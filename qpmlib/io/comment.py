"""What the comments of an XYZ file say: the cell, the count of pieces and the unit of length."""

import re

import numpy as np
from ase import Atoms

from ..base.errors import InputError, InputWarning, warn
from .fields import as_numbers, as_unit

# A value is in quotes of either kind, in brackets, or a single word.
_VALUE = r"""("+[^"]*"|'[^']*'|\[\[.*?\]\]|[\[{(].*?[\]})]|\S+)"""
CELL_VECTOR = re.compile(r"^ *(?:Tv|VEC\d) (.*)", re.MULTILINE)  # after the atoms, as Gaussian and ASE may write it
_FRACTIONAL = re.compile(r"\b(?:fractional|fract?_x|xs|alat)\b|POSITIONS\W+crystal", re.IGNORECASE)
_FLAG = re.compile(r"\.?(?:(t|true|1)|f|false|0)\.?", re.IGNORECASE)
_MENTIONED_UNIT = re.compile(r"(?:\bin |\bunits? |[(\[]|(?=bohr))(bohr|nm|pm|nanomet\w+|atomic units)", re.IGNORECASE)


def apply_comment(atoms: Atoms, comment: str, name: str) -> Atoms:
    """Set the cell of `atoms`, and put in its `info` the pieces, and a unit that is stated or merely mentioned."""
    if _FRACTIONAL.search(comment):
        warn(f"{name} speaks of fractional coordinates, but its numbers were read as lengths", InputWarning)
    lattice = _words("lattice", comment) or " ".join(CELL_VECTOR.findall(comment)).split()
    if len(lattice) > 1:  # a single word is a remark, as in lattice=fcc
        cell = as_numbers(lattice)
        if len(cell) != 9 or not np.isfinite(cell).all():
            raise InputError(f"{name}: Lattice must be nine numbers, not {' '.join(lattice)[:80]!r}")
        words = _words("pbc", comment) or ["T"]
        flags = [bool(flag[1]) for flag in map(_FLAG.fullmatch, words) if flag]
        if len(flags) != len(words) or len(flags) not in (1, 3):
            raise InputError(f"{name}: pbc must be three of T and F, not {' '.join(words)[:80]!r}")
        atoms.cell, atoms.pbc = cell.reshape(3, 3), flags
    if pieces := _words("pieces", comment):
        atoms.info["pieces"] = pieces[0]
    if unit := as_unit(" ".join(_words("(?:length_)?units?", comment))):
        atoms.info.setdefault("unit", unit)
    elif mentioned := _MENTIONED_UNIT.search(comment):
        atoms.info["mentioned_unit"] = as_unit(mentioned[1])
    return atoms


def _words(key: str, comment: str) -> list[str]:
    """The words of the value in key=value."""
    match = re.search(rf"\b{key}\s*=\s*{_VALUE}", comment, re.IGNORECASE)
    words = re.findall(r"[^\s\"'\[\]{}();]+", match[1]) if match else []
    # Within a word, a single comma is a decimal mark.
    parts = (word.strip(",").split(",") if word.strip(",").count(",") > 1 else [word.strip(",")] for word in words)
    return [part for split in parts for part in split if part]
