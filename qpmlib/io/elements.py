"""Which element a file means by a symbol, a number or a force field's name for an atom."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ase.data import atomic_numbers, chemical_symbols

from ..base import checks
from ..base.errors import InputError
from .fields import as_number

CHARMM_IONS = {"SOD": "Na", "CLA": "Cl", "POT": "K", "CAL": "Ca", "LIT": "Li", "RUB": "Rb", "CES": "Cs", "BAR": "Ba"}
_ALIASES = CHARMM_IONS | {"D": "H", "OW": "O", "HW": "H"}  # deuterium, and the atoms of water
_LABEL = re.compile(r"([A-Za-z]{1,3})(?:[\d_:+(-].*)?")


def label_number(label: str) -> int | None:
    """The atomic number in a label such as Ag, AG, Ag12 or SOD."""
    match = _LABEL.fullmatch(label)
    return atomic_numbers.get(_ALIASES.get(match[1].upper(), match[1].capitalize())) or None if match else None


def element_number(label: str) -> int | None:
    """The atomic number that a label names, or that it is."""
    value = label_number(label) or as_number(label)
    return int(value) if value is not None and value in range(1, len(chemical_symbols)) else None


@dataclass(frozen=True)
class GivenElements:
    """What the user says of the elements, as atomic numbers: one for all atoms, or one for each type or name."""

    for_all: int | None = None
    by_label: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, element: Any) -> "GivenElements":
        """From "Ag", from {1: "Ag", 2: "Au"}, or from "1=Ag,2=Au", which is how a command line passes a mapping."""
        if isinstance(element, str) and "=" in element:
            element = dict(pair.partition("=")[::2] for pair in element.split(","))
        if isinstance(element, Mapping):
            return cls(None, {str(key).strip(): atomic_numbers[checks.element(element[key])] for key in element})
        return cls(None if element is None else atomic_numbers[checks.element(element)])

    def of_types(self, types: list[str], name: str) -> list[int]:
        """The atomic numbers for a simulation's numbered types, which say nothing of the elements themselves."""
        kinds = sorted(set(types), key=lambda kind: (len(kind), kind))
        if self.for_all and len(kinds) == 1:
            return [self.for_all] * len(types)
        if unnamed := [kind for kind in kinds if kind not in self.by_label]:
            example = ",".join(f"{kind}={symbol}" for kind, symbol in zip(kinds, ("Ag", "Au"), strict=False))
            raise InputError(
                f"{name} numbers its types of atom, and type {', '.join(unnamed[:10])} has no element; name each "
                f"type, as in element='{example}' or -p element {example}"
            )
        return [self.by_label[kind] for kind in types]
