"""XYZ and extended XYZ files, as programs, spreadsheets and people write them.

ASE's reader takes the count and the layout on trust, so a wrong count silently drops atoms. This one checks both.
"""

import re
from dataclasses import dataclass

import numpy as np
from ase import Atoms

from ..base.errors import InputError
from .fields import LABEL, MAX_ATOMS, as_number, element_number, label_number

_COUNT = re.compile(r"\s*(\d{1,30})(?:\s+atoms?)?[\s,;]*(?:[#!].*)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    """The columns of the element and of x. Extended XYZ may put them anywhere."""

    element: int = 0
    x: int = 1


@dataclass(frozen=True)
class _Frame:
    comment: str
    rows: list[tuple[int, list[str]]]  # line number, fields
    layout: _Layout


def parse_xyz(text: str, name: str, element: str | None = None) -> list[Atoms]:
    """Every frame in `text`. `element` stands in for a missing element column, and `name` is for messages."""
    if plain := _plain_frame(text, name):
        return [plain]
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;\xa0")]
    frames: list[Atoms] = []
    start = 0
    while start < len(lines):
        frame, start = _next_frame(lines, start, name)
        frames.append(_atoms(frame, name, element))
        # Programs append settings and notes. Only a count that leads to atoms opens another frame.
        while start < len(lines) and not _opens_frame(lines, start):
            number, line = lines[start]
            if _is_labelled_atom(_fields(line), frame.layout):
                raise InputError(f"{name}, line {number}: an atom follows the end of the list; correct the count")
            start += 1
    if not frames:
        raise InputError(f"{name} is empty")
    return frames


def _plain_frame(text: str, name: str) -> Atoms | None:
    """One frame just as programs write it, read ten times faster. For any other text, None."""
    header = re.match(r" *([1-9][0-9]{0,6}) *\n(.*)\n(?=\s*[A-Z])", text)
    if not header or _layout(header[2], name) != _Layout():
        return None
    try:
        rows = np.loadtxt(text[header.end() :].split("\n"), [("label", "U9"), ("xyz", float, 3)], ndmin=1)
    except ValueError:
        return None
    labels, kinds = np.unique(rows["label"], return_inverse=True)
    numbers = np.array([label_number(label) or 0 for label in labels])[kinds]
    if len(rows) != int(header[1]) or not numbers.all() or not np.isfinite(rows["xyz"]).all():
        return None
    atoms = Atoms(numbers=numbers, positions=rows["xyz"])
    _set_cell(atoms, header[2])
    return atoms


def _next_frame(lines: list[tuple[int, str]], start: int, name: str) -> tuple[_Frame, int]:
    """The frame that begins at `lines[start]`, and the index of the line after it."""
    first = start
    while start < len(lines) and not _COUNT.fullmatch(lines[start][1]) and not _is_row(_fields(lines[start][1])):
        start += 1  # a title
    if start == len(lines):
        raise InputError(f"{name}, line {lines[first][0]}: expected a count of atoms, or an element and x y z")
    count_line, header = lines[start][0], _COUNT.fullmatch(lines[start][1])
    count = int(header[1]) if header else None
    if count is not None and not 0 < count <= MAX_ATOMS:
        raise InputError(f"{name}, line {count_line}: the count is {count:,}; it must be from 1 to {MAX_ATOMS:,}")

    comment = ""
    if header:
        start += 1
        while start < len(lines) and not _is_row(_fields(lines[start][1])) and "properties=" not in comment.lower():
            comment += lines[start][1]
            start += 1
    layout = _layout(comment, name)
    rows = []
    while start < len(lines):
        number, line = lines[start]
        fields = _fields(line)
        if not line.lstrip().startswith(("#", "!")):
            if not _is_row(fields, layout):
                break
            rows.append((number, fields))
        start += 1
    if count is not None:
        rows = _counted_rows(rows, count, count_line, bool(comment), layout)
    if count is not None and len(rows) != count:
        cause = f"{name}, line {count_line}: the count is {count}, but {len(rows)} atoms follow"
        if len(rows) < count and start < len(lines):
            cause += f"; line {lines[start][0]} is not an element and x y z: {lines[start][1].strip()[:60]!r}"
        raise InputError(cause)
    if (
        count is None
        and start < len(lines)
        and label_number(_fields(lines[start][1])[0])
        and not _opens_frame(lines, start)
    ):
        raise InputError(f"{name}, line {lines[start][0]}: expected an element and x y z")
    return _Frame(comment, rows, layout), start


def _counted_rows(
    rows: list[tuple[int, list[str]]], count: int, count_line: int, has_comment: bool, layout: _Layout
) -> list[tuple[int, list[str]]]:
    """Drop what only looks like atoms: numbers on the comment line, and rows of another shape after the last atom."""
    if len(rows) > count and not has_comment and rows[0][0] == count_line + 1:
        first, second = rows[0][1], rows[1][1]
        if len(first) != len(second) or (_is_labelled_atom(second, layout) and not _is_labelled_atom(first, layout)):
            rows = rows[1:]
    if len(rows) > count and len(rows[count][1]) != len(rows[count - 1][1]):
        return rows[:count] + [row for row in rows[count:] if _is_labelled_atom(row[1], layout)]
    return rows


def _opens_frame(lines: list[tuple[int, str]], start: int) -> bool:
    following = [line for _, line in lines[start + 1 : start + 3]]
    return bool(_COUNT.fullmatch(lines[start][1])) and any(
        _is_row(_fields(line)) or "properties=" in line.lower() for line in following
    )


def _fields(line: str) -> list[str]:
    line = line.split("#")[0].replace('"', " ").replace(";", " ")
    fields = [field.rstrip(",") for field in line.split()]
    if len(fields) < 3:  # commas separate here; elsewhere they are decimal marks
        fields = line.replace(",", " ").split()
    return [field for field in fields if field] or [""]


def _has_coordinates(fields: list[str], x: int) -> bool:
    return len(fields) >= x + 3 and all(as_number(field) is not None for field in fields[x : x + 3])


def _is_row(fields: list[str], layout: _Layout | None = None) -> bool:
    layout = layout or _Layout()
    if len(fields) == 3:
        return _has_coordinates(fields, 0)
    if len(fields) <= layout.element or not _has_coordinates(fields, layout.x):
        return False
    return bool(LABEL.fullmatch(fields[layout.element])) or as_number(fields[layout.element]) is not None


def _is_labelled_atom(fields: list[str], layout: _Layout) -> bool:
    return len(fields) > 3 and _is_row(fields, layout) and label_number(fields[layout.element]) is not None


def _layout(comment: str, name: str) -> _Layout:
    match = re.search(r'properties="?((?:\w+:[A-Z]:\d{1,4}:?)+)', comment, re.IGNORECASE | re.ASCII)
    if not match:
        return _Layout()
    columns, column = {}, 0
    for key, width in re.findall(r"(\w+?):[a-z]:(\d{1,4})", match[1].lower()):
        columns[key] = column
        column += int(width)
    if "pos" not in columns or not {"species", "z"} & columns.keys():
        raise InputError(f"{name}: Properties must name the columns pos and species")
    return _Layout(columns.get("species", columns.get("z", 0)), columns["pos"])


def _atoms(frame: _Frame, name: str, element: str | None) -> Atoms:
    numbers, positions = [], []
    bare = len(frame.rows[0][1]) == 3
    # GAMESS puts the nuclear charge between the element and x.
    charged = all(_has_coordinates(row, 2) and as_number(row[1]) == label_number(row[0]) for _, row in frame.rows)
    x = 0 if bare else 2 if charged else frame.layout.x
    for line, fields in frame.rows:
        where = f"{name}, line {line}"
        if (len(fields) == 3) != bare:
            raise InputError(f"{where}: {len(fields)} columns, but line {frame.rows[0][0]} has {len(frame.rows[0][1])}")
        if bare and element is None:
            raise InputError(f"{where}: the atoms have no element; name it, as in element='Na' or -p element Na")
        label = str(element) if bare else fields[frame.layout.element]
        numbers.append(element_number(label))
        if not numbers[-1]:
            raise InputError(f"{where}: {label!r} is neither a chemical symbol nor an atomic number")
        positions.append([as_number(field) for field in fields[x : x + 3]])
    finite = np.isfinite(np.array(positions, dtype=float)).all(axis=1)
    if not finite.all():
        raise InputError(f"{name}, line {frame.rows[finite.argmin()][0]}: a coordinate is not finite")
    atoms = Atoms(numbers=numbers, positions=positions)
    _set_cell(atoms, frame.comment)
    return atoms


def _set_cell(atoms: Atoms, comment: str) -> None:
    lattice = re.search(r'lattice="([^"]*)"', comment, re.IGNORECASE)
    cell = np.array([as_number(field) for field in lattice[1].split()] if lattice else [], dtype=float)
    if len(cell) == 9 and np.isfinite(cell).all():
        atoms.cell = cell.reshape(3, 3)
        flags = re.search(r'pbc="(\w+) +(\w+) +(\w+)"', comment, re.IGNORECASE)
        atoms.pbc = [flag[0] in "Tt1" for flag in flags.groups()] if flags else True
