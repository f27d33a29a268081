"""XYZ files and other tables of atoms, as programs, spreadsheets and people write them.

ASE's reader is slow to import, and takes the count and the columns on trust, so that a wrong count drops atoms. Here a
line is passed over only if it cannot be an atom, or if the count of atoms vouches for the rest.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms

from ..base.errors import InputError, InputWarning, warn
from .columns import PLAIN, SKIP, Columns, find_columns, stated_columns
from .comment import CELL_VECTOR, apply_comment
from .elements import GivenElements, element_number, label_number
from .fields import MAX_ATOMS, SPREADSHEET_ERROR, as_number, as_numbers, split_fields

_COUNT = re.compile(r'[\s"]*(\d{1,30})(?:\s+atoms?)?[\s,;"]*(?:[#!].*)?', re.ASCII | re.IGNORECASE)
_REMARK = re.compile(rf"(?:^|(?<=[\s,;]))(?!{SPREADSHEET_ERROR})[#!].*|(?<=\d)[#!]\s.*")
_NO_VALUE = re.compile(rf"{SPREADSHEET_ERROR}|(?i:n/?a|null|none)|[^A-Za-z]*")
_CHARGE_AND_SPIN = re.compile(r"\s*(?:\* *xyz)?\s*([+-]?[0-9]) +[1-9]\s*")  # as in a quantum chemistry input
_TITLE = re.compile(r"\s*[A-Z][a-z]?\s+([1-9][0-9]{0,7})\s*")  # as in Ag 13
_LAST_TYPE = 5  # numbers up to boron's alone are a simulation's types, not atomic numbers


@dataclass(frozen=True)
class _Line:
    number: int
    where: str  # the file and the line, for messages
    text: str
    fields: list[str]
    is_row: bool  # it holds three numbers in turn, and at most two words before them

    @property
    def has_element(self) -> bool:
        return self.is_row and any(map(label_number, self.fields))


def parse_xyz(text: str, name: str, given: GivenElements, columns: Columns | None = None) -> list[Atoms]:
    """Every frame in `text`. `name` is for messages."""
    if columns is None and not given.by_label and text.endswith("\n") and (plain := _plain_frame(text, name)):
        return [plain]
    lines = [_line(line, name, number) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    if not lines:
        raise InputError(f"{name} is empty")
    first_row = next((index for index, line in enumerate(lines) if line.is_row), len(lines))
    starts = [index for index in range(len(lines)) if _opens_frame(lines, index, first_row)]
    if starts and starts[0] < first_row:
        frames = [_counted(lines[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=True)]
    else:
        frames = [_uncounted(lines)]
    _check_last_number(frames[-1][1], text.split("\n"))
    return [_atoms([line.text for line in heading], rows, name, given, columns) for heading, rows in frames]


def _plain_frame(text: str, name: str) -> Atoms | None:
    """One frame just as programs write it, read ten times faster. For any other text, None."""
    header = re.match(r" *([1-9][0-9]{0,6}) *\n(.*)\n(?=\s*[A-Z])", text)
    if not header or _line(header[2]).is_row:
        return None
    try:
        rows = np.loadtxt(text[header.end() :].split("\n"), [("label", "U9"), ("xyz", float, 3)], None, ndmin=1)
    except ValueError:
        return None
    if stated_columns([header[2]], 4, name) not in (None, PLAIN):
        return None
    labels, kinds = np.unique(rows["label"], return_inverse=True)
    numbers = np.array([label_number(label) or 0 for label in labels])[kinds]
    if len(rows) != int(header[1]) or not numbers.all() or not np.isfinite(rows["xyz"]).all():
        return None
    return apply_comment(Atoms(numbers=numbers, positions=rows["xyz"]), header[2], name)


def _line(text: str, name: str = "", number: int = 0) -> _Line:
    fields = split_fields(_REMARK.sub("", text))
    kinds = "".join("w" if as_number(field) is None else "n" for field in fields)
    is_row = bool(re.match(r"(?:n{0,2}w){0,2}nnn", kinds)) and '="' not in text
    return _Line(number, f"{name}, line {number}", text, fields, is_row)


def _opens_frame(lines: list[_Line], index: int, first_row: int) -> bool:
    """Whether a line is a frame's count. A comment may be a lone number too, and so may a setting after the atoms."""
    line, previous = lines[index], lines[index - 1]
    if not _COUNT.fullmatch(line.text) or (previous.number + 1 == line.number and _COUNT.fullmatch(previous.text)):
        return False
    return index < first_row or any(following.is_row for following in lines[index + 1 : index + 3])


def _counted(lines: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    """The heading and the atoms of a frame that begins with its count."""
    count, where = int(re.findall(r"\d+", lines[0].text)[0]), lines[0].where
    if not 0 < count <= MAX_ATOMS:
        raise InputError(f"{where}: the count is {count:,}; it must be from 1 to {MAX_ATOMS:,}")
    start = 2 if _comment_looks_like_row(lines, count) else 1
    if start == 2 and lines[1].has_element and len(lines[1].fields) == len(lines[2].fields):
        warn(f"{lines[1].where}: this was taken as the comment, but could be an atom", InputWarning)
    start = next((index for index in range(start, len(lines)) if lines[index].is_row), len(lines))
    body = [line for line in lines[start:] if line.fields]
    length = next((index for index, line in enumerate(body) if not line.is_row), len(body))
    if length > count and not _is_like(body[count], body[0]):
        length = count  # a program's settings follow the atoms
    if length != count:
        cause = f"{where}: the count is {count}, but {length} atoms follow"
        if length < min(count, len(body)):
            cause += f"; line {body[length].number} is not an element and x y z: {body[length].text.strip()[:60]!r}"
        raise InputError(cause)
    strays = [line for line in body[count:] if line.is_row and _is_like(line, body[0])]
    if len(strays) >= count or any(line.has_element for line in strays):
        raise InputError(f"{strays[0].where}: an atom follows the end of the list; correct the count")
    return _settings(body[count:]) + lines[1:start], body[:count]


def _comment_looks_like_row(lines: list[_Line], count: int) -> bool:
    """Whether the line after the count is unlike the atoms, and there are enough of those without it."""
    if len(lines) <= count + 1 or lines[1].number != lines[0].number + 1:
        return False
    comment, first, last = lines[1], lines[2], lines[count + 1]
    # A comment may begin with an element too, as in "Ag 13 0 1", but it lacks the atoms' decimal points.
    is_unlike = (
        not _is_like(comment, first) or "=" in comment.text or comment.text.count(".") + 3 <= first.text.count(".")
    )
    return last.is_row and _is_like(last, first) and is_unlike


def _is_like(line: _Line, atom: _Line) -> bool:
    """Whether a line that holds three numbers is an atom, judged by one that is."""
    shapes = [[as_number(field) is None for field in row.fields] for row in (line, atom)]
    return line.has_element or (not atom.has_element and shapes[0] == shapes[1])


def _uncounted(lines: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    """The heading and the atoms of a table with no count, where only a line's own look tells whether it is an atom."""
    rows = [line for line in lines if line.is_row]
    if not rows:
        raise InputError(f"{lines[0].where}: expected a count of atoms, or an element and x y z")
    labels = {field for row in rows for field in row.fields if as_number(field) is None}
    for line in lines:
        if not line.fields:
            if _line(line.text.strip().lstrip("#!")).has_element:
                warn(f"{line.where}: an atom that is commented out was left out", InputWarning)
        elif labels and line.number < rows[0].number and (state := _CHARGE_AND_SPIN.fullmatch(line.text)):
            if int(state[1]):
                warn(f"{line.where}: the total charge of {state[1]} was left out", InputWarning)
        elif line.number < rows[0].number and (title := _TITLE.fullmatch(line.text)) and _decimals(rows[0].fields[1]):
            if int(title[1]) != len(rows):
                warn(f"{line.where}: this was taken as a title, and {len(rows)} atoms follow", InputWarning)
        elif not line.is_row and (rows[0].number < line.number < rows[-1].number or _may_be_atom(line, labels)):
            raise InputError(
                f"{line.where}: expected an element and x y z, not {line.text.strip()[:60]!r}; correct "
                "the line, or begin it with # if it is no atom"
            )
    return _settings(lines[lines.index(rows[-1]) + 1 :]) + lines[: lines.index(rows[0])], rows


def _settings(notes: list[_Line]) -> list[_Line]:
    """Those of the lines after the atoms that give the cell or the unit, and so belong with the comment."""
    return [line for line in notes if CELL_VECTOR.match(line.text) or re.match(r"(?i)\s*units?\b", line.text)]


def _may_be_atom(line: _Line, labels: set[str]) -> bool:
    """Whether a line before or after the table could be a damaged row. `labels` are the words in the table."""
    words = [field for field in line.fields if not _NO_VALUE.fullmatch(field) and as_number(field) is None]
    decimals = len(re.findall(r"\d[.,]\d", " ".join(line.fields)))
    numbers = sum(as_number(field) is not None for field in line.fields)
    if "=" in line.text:
        return False
    if not words:
        return numbers > 0 or decimals > 0 or len(line.fields) >= 3
    is_symbol = label_number(words[0]) and (words[0].isalpha() or len(line.fields) > 1)  # Ag147 alone is a title
    if len(words) == 1 and (is_symbol or words[0] in labels):
        return True
    return max(numbers, decimals) >= 2 and len(words) <= 2 + any(word in labels for word in words)


def _check_last_number(rows: list[_Line], lines: list[str]) -> None:
    """The last number was cut if it alone is short, and its line has no end or is followed by the missing digits."""
    *others, last = (_decimals(row.fields[-1]) for row in rows)
    after = lines[rows[-1].number :]
    is_short = len(others) > 1 and len(set(others)) == 1 and last < others[0] and others[0] > 2
    if is_short and (not after or "".join(after).strip().lstrip(".,").isdigit()):
        raise InputError(f"{rows[-1].where}: the file seems cut short; if not, write this number in full")


def _decimals(field: str) -> int:
    return len(field.replace(",", ".").partition(".")[2])


def _table(rows: list[_Line]) -> list[tuple[str, ...]]:
    """The columns of `rows`, which must line up. An empty cell would shift the fields after it."""
    width = min(len(row.fields) for row in rows)
    noted = [row for row in rows if len(row.fields) > width]
    if noted and _ends_are_spare(rows, noted, width):
        warn(f"{noted[0].where}: fields that only some rows end in were left out", InputWarning)
        rows = [replace(row, fields=row.fields[:width]) for row in rows]
    shapes = [(len(row.fields), [cell.strip() == "" for cell in _cells(row.text)]) for row in rows]
    for row, shape in zip(rows, shapes, strict=True):
        if shape != shapes[0]:
            raise InputError(
                f"{row.where}: {shape[0]} columns, which do not line up with the {shapes[0][0]} of line "
                f"{rows[0].number}; give every row the same columns"
            )
    return list(zip(*(row.fields for row in rows), strict=True))


def _ends_are_spare(rows: list[_Line], longer: list[_Line], width: int) -> bool:
    """Whether the `longer` rows merely go on after z, as with a flag or a force.

    They may instead have a flag before x, a number split in two, or a second atom. Or it is the one short row that has
    lost a number.
    """
    ends = [field for row in longer for field in row.fields[width:]]
    if all(field.isalpha() and as_number(field) is None for field in ends):
        return True
    if width != 4 or any(map(label_number, ends)) or 1 < len(longer) == len(rows) - 1:
        return False
    fewest = min(_decimals(field) for row in rows if len(row.fields) == width for field in row.fields[1:])
    return all(label_number(row.fields[0]) and min(map(_decimals, row.fields[1:4])) >= max(fewest, 1) for row in longer)


def _cells(text: str) -> list[str]:
    """The cells of a spreadsheet's row if one within it is empty, and otherwise none."""
    text = text.strip(" \t,;")
    return text.split(";" if ";" in text else ",") if re.search(r"[,;]\s*[,;]", text) else []


def _atoms(heading: list[str], rows: list[_Line], name: str, given: GivenElements, columns: Columns | None) -> Atoms:
    table, comment = _table(rows), "\n".join(heading)
    columns = find_columns(table, heading, columns, rows[0].where)

    def values(title: str) -> list[float]:
        numbers = as_numbers(table[columns.names.index(title)])
        if not (finite := np.isfinite(numbers)).all():
            what = "a charge" if title == "charge" else "a coordinate"
            raise InputError(f"{rows[finite.argmin()].where}: {what} is not finite")
        return numbers.tolist()

    positions = np.transpose([values(axis) for axis in "xyz"])
    atoms = Atoms(numbers=_elements(table, columns, rows, comment, name, given), positions=positions)
    if "charge" in columns.names:
        atoms.set_initial_charges(values("charge"))
    for title in set(columns.names) - {"element", "x", "y", "z", "charge", SKIP}:
        block = np.transpose([column for other, column in zip(columns.names, table, strict=True) if other == title])
        atoms.arrays[f"column_{title}"] = block[:, 0] if block.shape[1] == 1 else block
    if columns.unit:
        atoms.info["unit"] = columns.unit
    return apply_comment(atoms, comment, name)


def _elements(
    table: list[tuple[str, ...]], columns: Columns, rows: list[_Line], comment: str, name: str, given: GivenElements
) -> list[int]:
    names = columns.names
    index = next((names.index(title) for title in ("element", "type") if title in names), None)
    if index is None:
        if given.for_all is None:
            where = rows[0].where
            raise InputError(f"{where}: the atoms have no element; name it, as in element='Na' or -p element Na")
        return [given.for_all] * len(rows)
    known = {label: given.by_label.get(label) or element_number(label) for label in set(table[index])}
    codes = {as_number(label) for label in known}
    if None not in codes and all(code and code % 1 == 0 for code in codes):
        last = max(code or 0 for code in codes)
        from_lammps = names[index] == "type" or comment.lstrip().startswith("Atoms. Timestep")
        if from_lammps or last <= max(_LAST_TYPE, len(codes)):
            return given.of_types([f"{as_number(label):g}" for label in table[index]], name)
    for row, label in zip(rows, table[index], strict=True):
        if not (known[label] or (given.for_all and len(known) == 1)):
            raise InputError(
                f"{row.where}: {label!r} is neither a chemical symbol nor an atomic number; correct it, "
                f"or name its element, as in element='{label}=Ag'"
            )
    return [known[label] or given.for_all or 0 for label in table[index]]
