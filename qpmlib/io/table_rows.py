"""The rows of a loose table, with the headings above them. No line that may be a row is ever passed over."""

import re
from dataclasses import dataclass, field

from ..base.checks import LARGEST
from ..base.errors import InputError, InputWarning, warn
from .fields import SPREADSHEET_ERROR, as_number, split_fields
from .table_header import ALTERS_VALUES, VALUES, Heading, has_only_units, headings, is_prose, units_in

_COMMENT = re.compile(r"(?:^|[\s,;])\"?(?:[#!%]|//)")
_UNSIGNED = r"(?:\d+[.,]?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_IMAGINARY_PART = re.compile(rf"(?<=[\d.]) ?([+-]) ?({_UNSIGNED}) ?\*?[ijI]\b")
_LONGEST_LINE = 10_000
_FARTHEST_HEADER = 100  # lines above the first row


@dataclass
class Block:
    """Consecutive rows of numbers, and the text above them."""

    above: list[tuple[int, str]]  # each line with its number
    rows: list[list[complex]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    headings: list[Heading] = field(default_factory=list)  # one for each column, or none
    header_line: int = 0

    @property
    def titles(self) -> list[str]:
        """All the text above the rows but the header."""
        return [line for number, line in self.above if number != self.header_line]

    @property
    def below_header(self) -> list[tuple[int, str]]:
        """The lines between the header and the rows, apart from one that gives the number of rows."""
        count = [str(len(self.rows))]
        return [(number, line) for number, line in self.above if number > self.header_line and fields(line) != count]


def blocks_of(text: str) -> list[Block]:
    """A new block starts under each line that names other columns than those before.

    Text that resembles a row is refused wherever it stands. Other text within the table is left out with a warning.
    """
    blocks: list[Block] = []
    words: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE} characters; a table has a row on each line")
        row = _row(line)
        if row is None:
            words += [(number, line)] if line.strip(' \t,;|"') else []
            continue
        if words or not blocks:
            block = _headed(words, len(row))
            if blocks:
                check_remarks([pair for pair in words if pair[0] != block.header_line], len(row))
            if not blocks or block.headings not in ([], blocks[-1].headings):
                blocks.append(block)
        block, words = blocks[-1], []
        if block.rows and len(row) != len(block.rows[0]):
            raise InputError(
                f"line {number} has {len(row)} numbers, but line {block.lines[0]} has {len(block.rows[0])}"
            )
        if not all(abs(value.real) + abs(value.imag) < LARGEST for value in row):
            raise InputError(f"line {number} holds NaN, a failed formula or a number beyond {LARGEST:g}")
        block.rows.append(row)
        block.lines.append(number)
    outside, width = (blocks[0].below_header + words, len(blocks[0].rows[0])) if blocks else (words, 3)
    _refuse_rows(outside, width)
    return blocks


def check_remarks(lines: list[tuple[int, str]], width: int, *, under_header: bool = False) -> None:
    """Warn of text within a table, and refuse it if it may be a row, or give a value, a unit or a factor."""
    _refuse_rows(lines, width)
    for number, line in lines:
        if not re.search(r"\w", "".join(fields(line))) or (under_header and has_only_units(line)):
            continue
        place = f"line {number}, {'under the header' if under_header else 'between rows'},"
        if ALTERS_VALUES.search(line) or units_in(line) or re.search(r"\d[.,]\d", line):
            raise InputError(
                f"{place} may change what the numbers mean: {line.strip()[:60]!r}; if not, start it with #"
            )
        warn(f"{place} was taken as a remark and left out: {line.strip()[:60]!r}", InputWarning)


def fields(line: str) -> list[str]:
    """The words of a line without its comment. The two parts of a complex number are joined by &."""
    line = _COMMENT.split(re.sub(SPREADSHEET_ERROR, "nan", line))[0].replace("−", "-")
    line = re.sub(r"\(([^()]*j)\)", r"\1", _IMAGINARY_PART.sub(r"&\1\2j", line))  # NumPy puts brackets around a+bj
    return split_fields(line)


def _number(word: str) -> complex | None:
    if not (parts := re.fullmatch("(.*)&(.*)j", word)):
        return as_number(word)
    real, imaginary = map(as_number, parts.groups())
    return None if real is None or imaginary is None else complex(real, imaginary)


def _row(line: str) -> list[complex] | None:
    """The line's numbers if it is a row. A remark in words may follow three numbers or more."""
    row: list[complex] = []
    for word in fields(line):
        if (value := _number(word)) is None:
            is_remark = len(word) > 1 and not re.match(r"[-+.]*\d", word)
            return row if len(row) >= 3 and is_remark else None
        row.append(value)
    return row if len(row) >= 2 else None


def _resembles_row(line: str, width: int) -> bool:
    """Whether the line is mostly numbers, whole or damaged, or has enough of them for a row."""
    numeric = [re.match(r"\W*\d|.?[-\d]*\.\d", word) is not None for word in fields(line)]
    is_citation = numeric.count(False) > 2 and not re.search(r"\d[.,]\d", line)  # as in Phys. Rev. B 6, 4370 (1972)
    enough = any(numeric) and sum(numeric) >= min(width, len(numeric) / 2)
    return enough and (numeric[0] or (sum(numeric) > 1 and not is_citation))


def _refuse_rows(lines: list[tuple[int, str]], width: int) -> None:
    for number, line in lines:
        if _resembles_row(line, width):
            raise InputError(
                f"line {number} is not a full row of numbers: {line.strip()[:60]!r}; correct it, or start it with #"
            )


def _headed(above: list[tuple[int, str]], width: int) -> Block:
    """The block under these lines. Its header is the lowest line that names values, or else an axis."""
    block, best = Block(above), (False, 0, 0)
    listed = [re.match(r"(?i)\W*col(?:umn)?\W*\d+\W+(.*)", line) for _, line in above]
    one_to_a_line = [(above[-1][0], ";".join(found[1] for found in listed if found))] if any(listed) else []
    for number, line in [*above[-_FARTHEST_HEADER:], *one_to_a_line]:
        if _resembles_row(line, width):
            continue
        for found in (headings(line, count) for count in (width + 1, width - 1, width)):
            roles = [one.role for one in found]
            if len(found) == width + 1 and roles[-1] == "skip":  # a column of remarks
                found = found[:-1]
            elif len(found) == width - 1 and "unknown" not in roles and set(roles) & set(VALUES):
                # The first column has no heading: it is the axis, or else it counts the rows, as pandas writes it.
                found = [Heading("", "counter" if "axis" in roles else "axis"), *found]
            known = sum(one.role in (*VALUES, "axis") for one in found if one.text)
            score = (bool(set(roles) & set(VALUES)), number, known)
            if len(found) == width and known >= (2 if is_prose(line) else 1) and score >= best:
                block.headings, block.header_line, best = found, number, score
    return block
