"""What each column of a table of atoms holds: from the user, from a header, or else from the values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError, InputWarning, warn
from .elements import element_number, label_number
from .fields import as_number, as_numbers, as_unit

SKIP = "skip"
_ADVICE = "name each column, as in columns='element,skip,x,y,z,charge' or -p columns element,skip,x,y,z,charge"
_AXIS = re.compile(
    r"(?:(?:pos|coord|cart)[a-z]*[ ._]?|r_?)?([xyz])(?:[ ._-]?(?:pos|coord)[a-z]*)?"  # x, pos_x or x coordinate
    r"(?: ?[(\[](.*)[)\]]|(?:[ _/]+|[ _]in[ _])([^\s_/]+))?"  # and its unit, as in x (nm), x/nm or x in nm
)
_SYNONYMS = {
    "element": r"elements?|elem|el|species|symbols?|atomic[ _]?(?:number|symbol)",
    "type": r"(?:atom[ _]?|particle[ _]?)?types?",
    "charge": r"(?:q|(?:initial[ _]|partial[ _])?charges?)(?: ?[(\[/] ?e[)\]]?)?",
}


@dataclass(frozen=True)
class Columns:
    """A name for each column, and the unit of length if a header gives it.

    The names "element", "type", "x", "y", "z", "charge" and "skip" have meanings. Any other is the file's own.
    """

    names: tuple[str, ...]
    unit: str | None = None


PLAIN = Columns(("element", "x", "y", "z"))


def given_columns(columns: object) -> Columns:
    """The user's own list of columns."""
    words = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    found = _named([str(word) for word in words], "columns") if isinstance(words, list | tuple) else None
    if found is None:
        raise InputError(f"columns must list x, y and z once each, not {columns!r}; {_ADVICE}")
    return found


def find_columns(table: list[tuple[str, ...]], heading: list[str], given: Columns | None, where: str) -> Columns:
    """The meaning of each column of `table`, above which stand the lines `heading`. `where` is for messages."""
    columns = given or stated_columns(heading, len(table), where)
    if not given and columns == PLAIN and len(table) > 4:  # a column was added, and the heading left as it was
        columns = None
    if columns and len(columns.names) != len(table):
        raise InputError(
            f"{where}: {len(table)} columns, but {len(columns.names)} are named: {' '.join(columns.names)}"
        )
    # A comment such as "x y z coordinates" is no header, which shows in that it puts x over the elements.
    if columns is None or (not given and label_number(table[columns.names.index("x")][0])):
        columns = _inferred(table, where)
    names = list(columns.names)
    if "element" not in names:
        element = _element_column(table)
        if element is None and "atom" in names and not _is_serial(table[names.index("atom")]):
            element = names.index("atom")
        if element is not None and names[element] not in (SKIP, "x", "y", "z"):
            names[element] = "element"
    return Columns(tuple(names), columns.unit)


def stated_columns(heading: list[str], width: int, name: str) -> Columns | None:
    """The columns that the lines above a table declare, in a key Properties or in a header and its row of units."""
    headers = (_header(line, width, name) for line in reversed(heading))
    columns = _properties(" ".join(heading), name) or next(filter(None, headers), None)
    units = [unit for word in re.findall(r"[\w.]+", " ".join(heading[1:][-1:])) if (unit := as_unit(word))]
    return replace(columns, unit=units[0]) if columns and len(units) == 3 and len(set(units)) == 1 else columns


def _properties(comment: str, name: str) -> Columns | None:
    """The columns that extended XYZ declares in its key Properties."""
    match = re.search(r"""properties\s*=\s*["']?((?:[\w.-]+:[RISL]:\d{1,3}:?)+)""", comment, re.IGNORECASE | re.ASCII)
    if not match:
        return None
    words: list[str] = []
    for key, width in re.findall(r"([\w.-]+):\w:(\d+):?", match[1].lower()):
        words += list("xyz") if key == "pos" else ["atomic number" if key == "z" else key] * int(width)
    if (found := _named(words, name)) is None:
        raise InputError(f"{name}: Properties must name the column pos")
    return found


def _header(line: str, width: int, name: str) -> Columns | None:
    """The columns that `line` names, if it is the header of a table that is `width` columns wide."""
    line = line.replace('"', "").lstrip("#! ")
    delimiter = next((mark for mark in ";\t|," if line.count(mark) >= 2), None)
    words = line.split(delimiter) if delimiter else re.findall(r"[^\s(\[]+(?:\s*[(\[].*?[)\]])?", line)
    titles = [word.strip() for word in words if word.strip()]
    if len(titles) == width - 1 and words and not words[0].strip():  # pandas gives its index no title
        titles.insert(0, SKIP)
    found = _named(titles, name)
    if found is None or len(titles) == width:
        return found
    if [title for title in found.names if title in ("x", "y", "z")] != ["x", "y", "z"] or found.unit:
        raise InputError(f"{name}: the header has {len(titles)} columns, but the rows have {width}; {_ADVICE}")
    return None


def _named(titles: list[str], name: str) -> Columns | None:
    """The meaning of each title, or None unless x, y and z are among them."""
    names = [title.lower() for title in titles]
    if names.count("z") == 2 and "Z" in titles:
        names[titles.index("Z")] = "atomic number"
    units = set()
    for index, title in enumerate(names):
        if axis := _AXIS.fullmatch(title):
            names[index] = axis[1]
            units.add(axis[2] or axis[3])
        for meaning, pattern in _SYNONYMS.items():
            if re.fullmatch(pattern, title) and meaning not in names[:index]:
                names[index] = meaning
    if any(names.count(axis) != 1 for axis in "xyz"):
        return None
    words = sorted(word.strip() for word in units if word)
    known = {as_unit(word) for word in words}
    if None in known or len(known) > 1:
        raise InputError(f"{name}: x, y and z are in {' and '.join(words)}; give all three in Å, bohr, nm or pm")
    return Columns(tuple(names), known.pop() if known else None)


def _inferred(table: list[tuple[str, ...]], where: str) -> Columns:
    """The columns of a table without a header, where x, y and z are in the first run of three or more numbers."""
    numeric = "".join("n" if all(as_number(field) is not None for field in column) else "." for column in table)
    for index, column in enumerate(table):
        words = [field for field in column if as_number(field) is None]
        if 0 < len(words) < len(column) and not all(map(element_number, column)):
            raise InputError(f"{where} and after: column {index + 1} has {words[0]!r} among its numbers; correct it")
    run = re.search("n{3,}", numeric)
    if not run:
        raise InputError(f"{where}: the rows do not all have x, y and z in the same columns")
    names, x = [SKIP] * len(table), run.start()
    element = _element_column(table)
    while run.end() - x > 3 and _stands_before_x(table, x, element, where):
        if element is None and not _is_serial(table[x]):
            element = x
        x += 1
    names[x : x + 3] = "xyz"
    if element is not None:
        names[element] = "element"
    labels = () if element is None else table[element]
    if len({tuple(map(label_number, column)) for column in table[:x] if all(map(label_number, column))}) > 1:
        raise InputError(f"{where}: more than one column could hold the elements; {_ADVICE}")
    unused = [
        str(index + 1)
        for index, column in enumerate(table)
        if names[index] == SKIP and not _is_serial(column) and not _repeats_elements(column, labels)
    ]
    if unused:
        warn(
            f"{where}: x, y and z were read from columns {x + 1} to {x + 3}, leaving out column "
            f"{' and '.join(unused)}. To use or skip what is left out, {_ADVICE}",
            InputWarning,
        )
    return Columns(tuple(names))


def _element_column(table: list[tuple[str, ...]]) -> int | None:
    """The column of text in which most fields name an element."""
    texts = [index for index, column in enumerate(table) if any(as_number(field) is None for field in set(column))]
    return max(texts, key=lambda index: sum(label_number(field) is not None for field in table[index]), default=None)


def _is_serial(column: tuple[str, ...]) -> bool:
    values = as_numbers(column)
    return len(values) > 1 and values[0].is_integer() and bool((np.diff(np.sort(values)) == 1).all())


def _repeats_elements(column: tuple[str, ...], labels: tuple[str, ...]) -> bool:
    """GAMESS and others put each atom's nuclear charge beside its symbol."""
    return list(map(as_number, column)) == list(map(element_number, labels))


def _stands_before_x(table: list[tuple[str, ...]], index: int, element: int | None, where: str) -> bool:
    """Whether a column that is followed by three more of numbers counts or classifies the atoms, and so is not x."""
    column, following = table[index], [field for column in table[index + 1 : index + 4] for field in column]
    values = [as_number(field) or 0.0 for field in column]
    if not all(value.is_integer() for value in values):
        return False
    if element is None or _repeats_elements(column, table[element]):
        return min(values) >= 1 or _is_serial(column)
    plain = all(field.lstrip("+-").isdigit() for field in column)
    if _is_serial(column) or (plain and not any(field.lstrip("+-").isdigit() for field in following)):
        return True
    if plain:
        raise InputError(f"{where}: column {index + 1} holds whole numbers, and may or may not be x; {_ADVICE}")
    return False
