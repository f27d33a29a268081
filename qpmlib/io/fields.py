"""Numbers, elements and units of length as structure files spell them."""

import re

from ase.data import atomic_numbers, chemical_symbols

from ..base.units import ANGSTROM

ANGSTROMS_PER_UNIT = {"angstrom": 1.0, "bohr": 1 / ANGSTROM, "nm": 10.0, "pm": 0.01, "um": 1e4, "µm": 1e4, "mm": 1e7, "m": 1e10}

MAX_ATOMS = 20_000_000
LABEL = re.compile(r"([A-Za-z]{1,2})(?:[\d_:+(-].*)?")

_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.ASCII)
_TO_PYTHON_NUMBER = str.maketrans({",": ".", "d": "e", "−": "-"})


def as_number(field: str) -> float | None:
    """With a decimal point or comma, and an exponent E or D."""
    text = field.lower().translate(_TO_PYTHON_NUMBER)
    return float(text) if _NUMBER.fullmatch(text) else None


def label_number(field: str) -> int | None:
    """The atomic number in a label such as Ag, AG or Ag12."""
    match = LABEL.fullmatch(field)
    return atomic_numbers.get(match[1].capitalize()) or None if match else None


def element_number(field: str) -> int | None:
    """The atomic number that a label names, or that the field is."""
    value = label_number(field) or as_number(field)
    return int(value) if value is not None and value in range(1, len(chemical_symbols)) else None
