"""How every model reads its parameters: their units and limits, files of them, and values for each element or atom.

Later sources override earlier ones: the built-in tables, then the user's `materials` file, then keywords.
"""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV, FEMTOSECOND
from ..io.text import read_text

Table = dict[str, Any]


class Quantity(NamedTuple):
    """A numerical parameter. Its limits lie far outside real use, where a value would overflow or take hours."""

    unit: str  # of a bare number, and of the limits
    size: float  # of that unit, in atomic units
    lowest: float
    highest: float


QUANTITIES = {
    "electronegativity": Quantity("eV", EV, -1e10, 1e10),
    "hardness": Quantity("eV", EV, 1e-6, 1e10),
    "polarizability": Quantity("Å³", ANGSTROM**3, 0, 1e8),
    "charges": Quantity("e", 1, -1e9, 1e9),
    "radii": Quantity("Å", ANGSTROM, 0, 1e6),
    "charge_width": Quantity("Å", ANGSTROM, 1e-10, 1e8),
    "dipole_width": Quantity("Å", ANGSTROM, 1e-6, 1e3),
    "electron_density": Quantity("Å⁻³", ANGSTROM**-3, 1e-20, 1e6),
    "conductivity": Quantity("S/m", 1 / 4.599848136e6, 1e-6, 1e15),
    "plasma_energy": Quantity("eV", EV, 1e-6, 1e3),
    "fermi_energy": Quantity("eV", EV, -1e3, 1e3),
    "relaxation_time": Quantity("fs", FEMTOSECOND, 1e-6, checks.LARGEST),
    "link_area": Quantity("Å²", ANGSTROM**2, 1e-9, 1e6),
    "steepness": Quantity("", 1, 2, 1e9),
    "reach": Quantity("", 1, 0.1, 5),
    "bond_length": Quantity("Å", ANGSTROM, 0.01, 1e3),
    "dead_layer": Quantity("Å", ANGSTROM, 0, 1e3),
    "volume_per_atom": Quantity("Å³", ANGSTROM**3, 1e-6, 1e9),  # reported with derived parameters, and never given
}
_ALL_ELEMENTS = chemical_symbols[1:]
_PATH_KEY = "interband_polarizability"


def quantity(key: str, value: Any, name: str | None = None) -> float:
    """The checked value of the parameter `key`, in its usual unit. Text such as "0.5 au" is in atomic units.

    Messages call the value `name`, or else `key`.
    """
    unit, size, lowest, highest = QUANTITIES[key]
    name, factor = name or key, 1.0
    if isinstance(value, str) and value.strip().endswith("au"):
        value, factor = value.strip().removesuffix("au").strip(), 1 / size
    result = factor * (checks.number(name, value) if lowest < 0 else checks.positive(name, value, or_zero=lowest == 0))
    if not lowest <= result <= highest:
        raise InputError(f"{name} must lie between {lowest:g} and {f'{highest:g} {unit}'.strip()}, not {result:g}")
    return result


def element_tables(
    materials: Any, keys: Collection[str], elements: Collection[str] = _ALL_ELEMENTS
) -> dict[str, Table]:
    """The tables that the `materials` argument has for any of `elements`. `keys` are the parameters they may hold.

    The argument is the path of a TOML file, a mapping of the same form, or None.
    """
    name, folder = "materials", None
    if isinstance(materials, str | os.PathLike):
        name, folder = str(materials), Path(materials).parent
        try:
            materials = tomllib.loads(read_text(materials))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{name} is not valid TOML: {error}") from None
    materials = {} if materials is None else materials
    if not isinstance(materials, Mapping) or not all(isinstance(table, Mapping) for table in materials.values()):
        raise InputError(f"{name} must hold one table of parameters for each element, such as [Ag] or [C]")
    tables: dict[str, Table] = {}
    named = set()
    try:
        for heading, given in materials.items():
            if (element := checks.element(heading)) in named:
                raise InputError(f"there are two tables for {element}")
            named.add(element)
            if element not in elements:
                continue
            # One atom has a charge, while the keyword that gives them all is `charges`.
            table = tables[element] = {"charges" if key == "charge" else key: value for key, value in given.items()}
            for key, value in table.items():
                if checks.choice(f"parameter of {element}", key, keys) in QUANTITIES:
                    table[key] = quantity(key, value, f"{key} of {element}")
                elif key == _PATH_KEY and folder and isinstance(value, str):
                    table[key] = str(folder / value)  # a path in a file starts from that file's folder
    except InputError as error:
        raise InputError(f"in {name}, {error}") from None
    return tables


def per_element(key: str, given: Any, elements: Collection[str]) -> Table:
    """A keyword's value for each element that it sets. It is one value for all `elements`, or a mapping from some."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(elements, given)
    return {checks.choice(f"element for {key}", checks.element(name), elements): given[name] for name in given}


def per_atom(
    key: str, atoms: Atoms, given: Any, default: RealArray, elements: Collection[str] = _ALL_ELEMENTS
) -> RealArray:
    """A keyword's number for each atom, in its usual unit.

    It is one value, a list with one for each atom, or a mapping from `elements` that leaves others at their `default`.
    """
    if isinstance(given, Mapping):
        values = default.copy()
        for element, value in per_element(key, given, elements).items():
            values[atoms.numbers == atomic_numbers[element]] = quantity(key, value, f"{key} of {element}")
        return values
    if not (isinstance(given, list | tuple | range) or np.ndim(given)):
        return np.full(len(atoms), quantity(key, given))
    if len(given) != len(atoms):
        raise InputError(f"{key} must hold one value for each of the {len(atoms)} atoms, not {len(given)} values")
    return np.array([quantity(key, value, f"{key} of atom {index}") for index, value in enumerate(given, 1)])


def as_recorded(given: Any) -> Any:
    """An argument as JSON can hold it, and as `build` takes it back."""
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, Mapping):
        return {key: as_recorded(value) for key, value in given.items()}
    if isinstance(given, tuple | list):
        return list(map(as_recorded, given))
    return str(given) if isinstance(given, complex | os.PathLike) else given


def default_charge_width(hardness: Any) -> Any:
    """The width at which a Gaussian charge's interaction with itself equals the hardness, in atomic units."""
    return np.sqrt(2 / np.pi) / hardness


def default_dipole_width(polarizability: Any) -> Any:
    """The width at which a Gaussian dipole's interaction with itself is 1/α, in atomic units, and at least 0.1."""
    return np.maximum(np.sqrt(2 / np.pi) * polarizability / 3, 1e-3) ** (1 / 3)
