"""Numbers and units of length as files spell them."""

import re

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


def as_number(field: str) -> float | None:
    """The number in `field`, if it is one. It may have a decimal point or comma, and an exponent E or D."""
    if _NUMBER.fullmatch(field):  # most numbers need no translating, which is slow
        return float(field)
    text = field.lower().translate(_TO_PYTHON_NUMBER)
    return float(text) if _NUMBER.fullmatch(text) else None


def as_unit(word: str) -> str | None:
    """The key of `ANGSTROMS_PER_UNIT` that `word` spells, if there is one."""
    return next((unit for unit, pattern in _UNIT_SPELLINGS.items() if re.fullmatch(pattern, word.lower())), None)
