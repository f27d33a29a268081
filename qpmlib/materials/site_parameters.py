"""Each atom's parameters in a molecular model. Those of water are built in."""

from typing import Any

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.resources import DATA
from .parameters import QUANTITIES, Table, default_charge_width, default_dipole_width, element_tables, per_atom

_FILE_KEYS = ("electronegativity", "hardness", "polarizability", "charges", "charge_width", "dipole_width", "source")
# A width that is not given follows from another parameter.
_DERIVED = {
    "charge_width": ("hardness", default_charge_width),
    "dipole_width": ("polarizability", default_dipole_width),
}


def site_parameters(
    atoms: Atoms, water: BoolArray, built_in: str, keys: tuple[str, ...], materials: Any, overrides: Table
) -> tuple[dict[str, RealArray], Table]:
    """The values of `keys` for each atom in atomic units, and the same as `build` takes them.

    Args:
        water: whether each atom is in a water molecule.
        built_in: the name of a file in data/force_fields.
        keys: the parameters that the model needs. A width comes after the parameter from which it follows.
        materials: the path of a TOML file with a table for each element, such a mapping, or None.
        overrides: for any key, one value, a mapping from elements to values, or one value for each atom.
    """
    symbols = np.array(atoms.get_chemical_symbols())
    elements = np.unique(symbols).tolist()
    defaults = element_tables(DATA / "force_fields" / f"{built_in}.toml", _FILE_KEYS)
    supplied = element_tables(materials, _FILE_KEYS, elements)
    values: dict[str, RealArray] = {}
    record, borrowed = {}, np.zeros(len(atoms), dtype=bool)
    for key in keys:
        own = np.full(len(atoms), np.nan)  # NaN marks an atom that has no value yet
        default = per_atom(key, atoms, _column(defaults, key), own)
        if key == "charges" and atoms.get_initial_charges().any():
            own = checks.real_array("the structure's charges", atoms.get_initial_charges())
        own = per_atom(key, atoms, _column(supplied, key), own)
        if overrides.get(key) is not None:
            own = per_atom(key, atoms, overrides[key], own, elements)
        unset, size = np.isnan(own), QUANTITIES[key].size
        borrowed |= unset & ~np.isnan(default)
        if key in _DERIVED:
            origin, width_of = _DERIVED[key]
            default = width_of(values[origin]) / size
        own = np.where(unset, np.nan_to_num(default) if key == "charges" else default, own)
        values[key] = own * size
        if not (key in _DERIVED and unset.all()):
            record[key] = summary(atoms, own)

    _check_complete(values, symbols)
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


def _column(tables: dict[str, Table], key: str) -> Table:
    return {element: table[key] for element, table in tables.items() if key in table}


def _check_complete(values: dict[str, RealArray], symbols: Any) -> None:
    for element in np.unique(symbols):
        if missing := [
            key for key in values if key not in _DERIVED and np.isnan(values[key][symbols == element]).any()
        ]:
            wanted = ", ".join(f"{key} ({QUANTITIES[key].unit})" for key in missing)
            raise InputError(
                f"there are no parameters for {element} in this model (built in: water); give materials= a TOML file "
                f"with a [{element}] table that sets {wanted}, or keywords such as {missing[0]}={{'{element}': ...}}"
            )


def summary(atoms: Atoms, values: RealArray) -> dict[str, float] | list[float]:
    """The atoms' `values` for the record: one for each element if that says it all, or else one for each atom."""
    elements, first, kinds = np.unique(atoms.get_chemical_symbols(), return_index=True, return_inverse=True)
    if (values == values[first][kinds]).all():
        return dict(zip(elements.tolist(), values[first].tolist(), strict=True))
    return list(values.tolist())
