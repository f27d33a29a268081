"""Reading a Gaussian cube file: values on a grid, with the atoms that they belong to."""

import os
import re
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from .text import read_text

# Fortran writes 1.0D-05, drops the letter from 1.0-105, and leaves no space before the minus of a full column.
_BARE_EXPONENT, _TOUCHING = re.compile(r"(\.\d+)([-+]\d{3})(?![\d.])"), re.compile(r"(?<=\d)-")
_LONGEST_TITLE = 10  # lines; the format has two, but they get lost or added to


class Cube(NamedTuple):
    """`values[i, j, k]` lies at `origin` + (i, j, k) @ `steps`, in bohr. The `atoms` are in Å, without ghosts."""

    atoms: Atoms
    origin: RealArray
    steps: RealArray
    values: RealArray


def read_cube(path: str | os.PathLike[str]) -> Cube:
    """Read a cube that holds one quantity. Its lengths are in bohr, or in Å if it counts its points as negative."""
    lines = read_text(path).split("\n")
    start = next((row for row in (2, *range(_LONGEST_TITLE)) if _is_header(lines[row : row + 4])), None)
    if start is None:
        raise InputError(
            f"{path} is no cube file: two lines of title must be followed by the number of atoms with the origin, and "
            "by three lines that each hold a number of points and a step"
        )
    first, *axes = (_numbers(line) for line in lines[start : start + 4])
    counts, steps = np.array(axes)[:, 0].astype(int), np.array(axes)[:, 1:]
    unit, end = ANGSTROM if counts[0] < 0 else 1.0, start + 4 + abs(int(first[0]))
    if abs(np.linalg.det(steps)) <= 1e-9 * np.linalg.norm(steps, axis=1).prod():
        raise InputError(f"the three steps of {path} span no volume")
    atoms = np.array(
        [_atom(line, f"line {row} of {path}") for row, line in enumerate(lines[start + 4 : end], start + 5)]
    )
    atoms = atoms.reshape(-1, 4)

    try:
        values = _numbers(" ".join(lines[end:]))
    except ValueError as error:
        raise InputError(f"the values of {path} must be finite numbers: {str(error)[:100]}") from None
    sets = first[4] if len(first) == 5 else 1
    if first[0] < 0 and len(values):  # the values then begin with the number of orbitals, and a label for each
        sets, values = values[0], values[2:]
    if sets > 1:
        raise InputError(f"{path} holds {sets:g} quantities at each point; write one to a file")
    shape = abs(counts).tolist()
    if len(values) != shape[0] * shape[1] * shape[2]:
        grid = " × ".join(map(str, shape))
        raise InputError(f"{path} holds {len(values):,} values for {grid} points; it may be cut short, or be two files")
    atoms = atoms[atoms[:, 0] > 0]
    nuclei = Atoms(atoms[:, 0].astype(int), atoms[:, 1:] * unit / ANGSTROM)
    return Cube(nuclei, first[1:4] * unit, steps * unit, values.reshape(shape))


def _numbers(text: str) -> RealArray:
    try:
        numbers = np.array(text.split(), dtype=float)
    except ValueError:
        text = _BARE_EXPONENT.sub(r"\1E\2", text.upper().replace("D", "E").replace("−", "-"))
        numbers = np.array(_TOUCHING.sub(" -", text).split(), dtype=float)
    if not (abs(numbers) < 1e15).all():
        raise ValueError(f"one is {numbers[np.argmin(abs(numbers) < 1e15)]}")
    return numbers


def _is_header(lines: list[str]) -> bool:
    try:
        rows = [_numbers(line) for line in lines]
    except ValueError:
        return False
    return [len(row) for row in rows] in ([4, 4, 4, 4], [5, 4, 4, 4]) and all(row[0] % 1 == 0 for row in rows)


def _atom(line: str, where: str) -> RealArray:
    """The atomic number and the position."""
    try:
        number, _, x, y, z = _numbers(line)
        if number in range(len(chemical_symbols)):
            return np.array([number, x, y, z])
    except ValueError:
        pass
    raise InputError(f"{where} must hold an atomic number, a charge, and x, y and z, not {line.strip()[:80]!r}")
