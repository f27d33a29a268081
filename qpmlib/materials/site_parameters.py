"""Each atom's parameters in a molecular model: built-in water, a user's file on top of it, and keywords on top."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.resources import DATA
from ..base.units import ANGSTROM, EV
from .element_tables import Table, element_tables, source_name, with_unit

# Each parameter: the unit of a bare number, and that unit's size in atomic units.
SITE_UNITS = {
    "electronegativity": ("eV", EV),
    "hardness": ("eV", EV),
    "polarizability": ("Å³", ANGSTROM**3),
    "charges": ("e", 1.0),
}
_LARGEST = 1e9  # a.u.; far beyond any atom, and far below overflow


def site_parameters(
    atoms: Atoms, water: BoolArray, built_in: str, keys: tuple[str, ...], materials: Any, overrides: Table
) -> tuple[dict[str, RealArray], Table]:
    """The values of `keys` for each atom in atomic units, and the same as `build` takes them.

    Args:
        water: whether each atom is in a water molecule.
        built_in: the name of a file in data/force_fields.
        materials: the path of a TOML file with a table for each element, such a mapping, or None.
        overrides: for any key, one value, a mapping from elements to values, or one value for each atom.
    """
    symbols = np.array(atoms.get_chemical_symbols())
    elements = sorted(set(symbols.tolist()))
    defaults, supplied = _tables(DATA / "force_fields" / f"{built_in}.toml"), _tables(materials)
    values, record = {}, {}
    borrowed = np.zeros(len(atoms), dtype=bool)
    for key in keys:
        own = np.full(len(atoms), np.nan)
        if key == "charges" and atoms.get_initial_charges().any():
            own = checks.real_array("the structure's charges", atoms.get_initial_charges())
        _overlay(own, key, _column(supplied, key, elements), symbols)
        if overrides.get(key) is not None:
            _overlay(own, key, overrides[key], symbols)
        default = np.full(len(atoms), np.nan)
        _overlay(default, key, _column(defaults, key, elements), symbols)
        borrowed |= np.isnan(own) & ~np.isnan(default)
        own = np.where(np.isnan(own), default, own)
        values[key] = np.nan_to_num(own) if key == "charges" else own
        record[key] = _compact(values[key] / SITE_UNITS[key][1], symbols)

    for element in elements:
        if missing := [key for key in keys if np.isnan(values[key][symbols == element]).any()]:
            wanted = ", ".join(f"{key} ({SITE_UNITS[key][0]})" for key in missing)
            raise InputError(
                f"there are no parameters for {element} in this model (built in: water); give materials= a TOML file "
                f"with a [{element}] table that sets {wanted}, or keywords such as {missing[0]}={{'{element}': ...}}"
            )
    if len(strangers := np.flatnonzero(borrowed & ~water)):
        warn(
            f"the built-in parameters are those of water, but {len(strangers)} atoms that take them are not in a water "
            f"molecule, the first being atom {strangers[0] + 1} ({symbols[strangers[0]]}); check that the coordinates "
            "are in Å, or give materials= a file with [O] and [H] tables",
            InputWarning,
        )
    sources = [defaults[element]["source"] for element in np.unique(symbols[borrowed])]
    sources += [str(supplied[element].get("source", "the user")) for element in elements if element in supplied]
    sources += [f"{key} from the user" for key in keys if overrides.get(key) is not None]
    return values, record | {"source": str(overrides.get("source") or "; ".join(dict.fromkeys(sources)))}


def _tables(materials: Any) -> dict[str, Table]:
    # One atom has a charge, and the keyword that gives them all is `charges`.
    tables = {
        element: {"charges" if key == "charge" else key: value for key, value in table.items()}
        for element, table in element_tables(materials).items()
    }
    try:
        for element, table in tables.items():
            for key, value in table.items():
                if checks.choice(f"parameter of {element}", key, (*SITE_UNITS, "source")) != "source":
                    _quantity(key, value, f" of {element}")
    except InputError as error:
        raise InputError(f"in {source_name(materials)}, {error}") from None
    return tables


def _column(tables: dict[str, Table], key: str, elements: list[str]) -> Table:
    return {element: tables[element][key] for element in elements if key in tables.get(element, {})}


def _overlay(values: RealArray, key: str, given: Any, symbols: Any) -> None:
    if isinstance(given, Mapping):
        for element, value in given.items():
            own = symbols == checks.choice(f"element for {key}", element, np.unique(symbols).tolist())
            values[own] = _quantity(key, value, f" of {element}")
    elif isinstance(given, list | tuple) or np.ndim(given):
        if len(given) != len(values):
            raise InputError(f"{key} lists {len(given)} values, but there are {len(values)} atoms")
        values[:] = [_quantity(key, value, f" of atom {index + 1}") for index, value in enumerate(given)]
    else:
        values[:] = _quantity(key, given, "")


def _quantity(key: str, value: Any, owner: str) -> float:
    value, unit = with_unit(value, SITE_UNITS[key][1])
    if key in ("hardness", "polarizability"):
        checks.positive(key + owner, value, or_zero=key == "polarizability")
    if abs(result := checks.number(key + owner, value) * unit) > _LARGEST:
        raise InputError(f"{key}{owner} is {value}, which is too large to be meant")
    return result


def _compact(values: RealArray, symbols: Any) -> dict[str, float] | list[float]:
    """One value for each element if that says it all, or else one for each atom."""
    elements, first, kinds = np.unique(symbols, return_index=True, return_inverse=True)
    if (values == values[first][kinds]).all():
        return dict(zip(elements.tolist(), values[first].tolist(), strict=True))
    return list(values.tolist())
