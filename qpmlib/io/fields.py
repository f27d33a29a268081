"""The fields of a row, and numbers and units of length, as files spell them."""

import re
from collections.abc import Iterable

import numpy as np

from ..base.arrays import RealArray
from ..base.units import ANGSTROM

ANGSTROMS_PER_UNIT = {
    "angstrom": 1.0,
    "bohr": 1 / ANGSTROM,
    "nm": 10.0,
    "pm": 0.01,
    "um": 1e4,
    "µm": 1e4,
    "mm": 1e7,
    "m": 1e10,
}
MAX_ATOMS = 20_000_000
SPREADSHEET_ERROR = r"#(?:N/?A|NV|[A-Z/0]+[!?]|#+(?=[,;\t]))"  # it begins like a comment, but stands for a value

_UNIT_SPELLINGS = {
    "angstrom": r"[aå]|[aå]ng\w*",
    "bohr": r"bohrs?|a\.?u\.?|a_?0|atomic units",
    "nm": r"nm|nanomet\w+",
    "pm": r"pm|picomet\w+",
    "um": r"[uµμ]m|micromet\w+|microns?",
    "mm": r"mm",
    "m": r"m",
}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.ASCII)
_TO_PYTHON_NUMBER = str.maketrans({",": ".", "d": "e", "−": "-"})


def split_fields(line: str) -> list[str]:
    """The fields between spaces, semicolons, bars or commas. A comma that is a decimal mark stays in its field."""
    # In a quoted cell, a comma groups thousands if there is a point too, and is otherwise the decimal mark.
    line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "" if "." in cell[0] else "."), line)
    words = [word for cell in re.split(r"""[\s;|"']+""", line) if (word := cell.strip(","))]
    commas_separate = len(words) < 2 or "." in line or any(word.count(",") > 1 for word in words)
    return " ".join(words).replace(",", " ").split() if commas_separate else words


def as_number(field: str) -> float | None:
    """The number in `field`, if it is one. It may have a decimal point or comma, and an exponent E or D."""
    if _NUMBER.fullmatch(field):  # most numbers need no translating, which is slow
        return float(field)
    text = field.lower().translate(_TO_PYTHON_NUMBER)
    return float(text) if _NUMBER.fullmatch(text) else None


def as_numbers(fields: Iterable[str]) -> RealArray:
    """The number in each field, or NaN."""
    return np.array([as_number(field) for field in fields], dtype=float)


def as_unit(word: str) -> str | None:
    """The key of `ANGSTROMS_PER_UNIT` that `word` spells, if there is one."""
    return next((unit for unit, pattern in _UNIT_SPELLINGS.items() if re.fullmatch(pattern, word.lower())), None)


def split_length(text: object) -> tuple[float, str] | None:
    """The number and the unit of text such as "2 nm"."""
    parts = isinstance(text, str) and re.fullmatch(r"\s*([-+−]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\D.*?)\s*", text)
    number, unit = (as_number(parts[1]), as_unit(parts[2])) if parts else (None, None)
    return None if number is None or unit is None else (number, unit)
