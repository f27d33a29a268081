"""The parameters of each conducting element, for the models wfq, wfqfmu and dim."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from ..base import checks
from ..base.errors import InputError
from ..base.resources import DATA
from .interband import CriticalPoints, TabulatedInterband
from .parameters import QUANTITIES, Table, as_recorded, default_charge_width, element_tables, per_element, quantity
from .ranges import checked_range
from .susceptibility import DrudeLorentz

_REQUIRED = ("hardness", "relaxation_time", "link_area", "steepness", "reach", "bond_length")
# Each of these sets the carriers: the first three those of a metal, and the last those of a sheet.
_CARRIERS = ("electron_density", "conductivity", "plasma_energy", "fermi_energy")
_NUMBERS = (*_REQUIRED, *_CARRIERS, "charge_width", "dipole_width")
_SUBTABLES = ("interband", "bulk", "mixed_reach")
_KEYS = (*_NUMBERS, *_SUBTABLES, "interband_polarizability", "spectral_range", "source")
_BULK_KEYS = ("background", "plasma_wavelength", "plasma_broadening")
_ANY_RESONANCE = (0.0, 7.0)  # eV


@dataclass(frozen=True)
class Material:
    """The parameters of one conducting element, in atomic units unless they are marked."""

    element: str
    table: Table  # all of them in Å, eV and fs, as `build` takes them back
    hardness: float
    charge_width: float
    relaxation_time: float
    link_area: float
    steepness: float
    reach: float
    bond_length: float
    source: str
    mixed_reach: Mapping[str, float]
    bulk: Mapping[str, float]  # the rest of the measured ε beside `interband`, in nm
    spectral_range: tuple[float, float]  # eV
    electron_density: float | None = None  # a metal has this, and graphene a Fermi energy
    fermi_energy: float | None = None
    dipole_width: float | None = None
    interband: CriticalPoints | None = None
    tabulated_interband: TabulatedInterband | None = None

    @property
    def drude(self) -> DrudeLorentz:
        """g = 2n/(−ω² − iω/τ) of the links in vacuum. In graphene n = |E_F|/π, for electrons and for holes."""
        carriers = self.electron_density or abs(self.fermi_energy or 0.0) / math.pi
        return DrudeLorentz.drude(2 * carriers, 1 / self.relaxation_time)

    @property
    def dipole_response(self) -> TabulatedInterband | CriticalPoints | None:
        """The polarizability of an atom's dipole in wfqfmu: the user's table if there is one, or else the formula."""
        return self.tabulated_interband or self.interband


def load_materials(elements: Collection[str], materials: Any = None, **keywords: Any) -> list[Material]:
    """The material of each element.

    `materials` is the path of a TOML file with a table for each element, or such a mapping. A keyword is one value
    for every element, or a mapping from elements to values.
    """
    checks.keywords(keywords, (*_KEYS, "materials", "oscillators", "host"))  # the last three only as suggestions
    supplied = element_tables(materials, _KEYS, elements)
    columns = {
        key: dict.fromkeys(elements, given) if key in _SUBTABLES else per_element(key, given, elements)
        for key, given in keywords.items()
    }
    result = []
    for element in elements:
        if element not in built_in_tables() and element not in supplied:
            raise InputError(
                f"there are no parameters for {element} (built in: {', '.join(built_in_tables())}); "
                f"remove those atoms, or give materials= a TOML file with a [{element}] table"
            )
        table = _overlay(element, built_in_tables().get(element, {}), supplied.get(element, {}))
        own = {key: column[element] for key, column in columns.items() if element in column}
        result.append(_material(element, _overlay(element, table, own)))
    return result


def is_conductor(element: str, materials: Any = None) -> bool:
    """Whether the element has parameters, built in or among the user's `materials`."""
    return element in built_in_tables() or element in element_tables(materials, _KEYS, [element])


def spectral_range_of(materials: Collection[Material]) -> tuple[float, float]:
    """The energies in eV that cover the resonances of all these materials."""
    lows, highs = zip(*([material.spectral_range for material in materials] or [_ANY_RESONANCE]), strict=True)
    return min(lows), max(highs)


@cache
def built_in_tables() -> dict[str, Table]:
    files = sorted((DATA / "materials").glob("*.toml"))
    return {element: table for file in files for element, table in element_tables(file, _KEYS).items()}


def _overlay(element: str, base: Table, changes: Table) -> Table:
    """`base` with `changes` on top. A subtable changes key by key, and new carriers replace the old in any form."""
    checks.keywords(changes, _KEYS)
    old, new = ([key for key in _CARRIERS if key in table] for table in (base, changes))
    if len(new) > 1:
        raise InputError(f"{' and '.join(new)} each set the carriers of {element}; give only one")
    if old and new and ("fermi_energy" in old) != ("fermi_energy" in new):
        raise InputError(f"{new[0]} does not apply to {element}, whose carriers are set by {old[0]}")
    merged = {key: value for key, value in base.items() if not (new and key in old)} | changes
    for key in changes.keys() & _SUBTABLES:
        if not isinstance(changes[key], Mapping):
            hint = "; a file of values goes in interband_polarizability" if key == "interband" else ""
            raise InputError(f"{key} of {element} must be a table, not {changes[key]!r}{hint}")
        merged[key] = {**base.get(key, {}), **changes[key]}
    if base and changes and "source" not in changes:
        merged["source"] = f"{base.get('source', 'the user')}; changed by the user: {', '.join(changes)}"
    return merged


def _material(element: str, given: Table) -> Material:
    values = _numbers(element, given)
    table: Table = {key: value / QUANTITIES[key].size for key, value in values.items()}
    if "bulk" in given and set(given["bulk"]) != set(_BULK_KEYS):
        raise InputError(f"the bulk table of {element} must hold exactly {', '.join(_BULK_KEYS)}")
    others: Table = {
        "mixed_reach": {
            checks.element(other): quantity("reach", reach, f"mixed_reach of {element}")
            for other, reach in given.get("mixed_reach", {}).items()
        },
        "bulk": {key: checks.positive(f"{key} of {element}", value) for key, value in given.get("bulk", {}).items()},
        "spectral_range": checked_range(f"spectral_range of {element}", given.get("spectral_range", _ANY_RESONANCE)),
        "source": str(given.get("source", "the user")),
    }
    table |= {key: value for key, value in others.items() if value}
    formula = tabulated = None
    if "interband" in given:
        formula = CriticalPoints.from_table(element, given["interband"])
        table["interband"] = {key: value for key, value in asdict(formula).items() if value is not None}
    if (rows := given.get("interband_polarizability")) is not None:
        tabulated = TabulatedInterband(element, rows, formula.resonances() if formula else ())
        table["interband_polarizability"] = as_recorded(rows)
    return Material(element, table, interband=formula, tabulated_interband=tabulated, **values, **others)


def _numbers(element: str, given: Table) -> Table:
    """The numerical parameters in atomic units, with a metal's carriers as their density n."""
    if missing := [key for key in _REQUIRED if key not in given]:
        raise InputError(f"the parameters of {element} lack {', '.join(missing)}")
    if not given.keys() & _CARRIERS:
        raise InputError(f"{element} needs exactly one of {', '.join(_CARRIERS)}")
    values = {
        key: quantity(key, given[key], f"{key} of {element}") * QUANTITIES[key].size for key in _NUMBERS if key in given
    }
    if "conductivity" in values:  # σ₀ = nτ
        values["electron_density"] = values.pop("conductivity") / values["relaxation_time"]
    if "plasma_energy" in values:  # ω_p² = 4πn
        values["electron_density"] = values.pop("plasma_energy") ** 2 / (4 * math.pi)
    if abs(values.get("fermi_energy", 1)) < 1e-12:
        raise InputError(f"fermi_energy of {element} must be positive for electrons or negative for holes, not zero")
    values.setdefault("charge_width", float(default_charge_width(values["hardness"])))
    return values
