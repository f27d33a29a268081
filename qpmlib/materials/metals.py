"""Material parameters: the built-in files, a user's file on top of them, and keywords on top of both."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from functools import cache
from typing import Any

from ..base import checks
from ..base.errors import InputError
from ..base.resources import DATA
from ..base.units import ANGSTROM, EV, FEMTOSECOND
from .element_tables import Table, element_tables, with_unit
from .interband import Interband
from .susceptibility import DrudeLorentz

# Each numerical parameter: the unit that users give it in, and that unit's size in atomic units.
UNITS = {
    "hardness": ("eV", EV),
    "charge_width": ("Å", ANGSTROM),
    "dipole_width": ("Å", ANGSTROM),
    "electron_density": ("Å⁻³", ANGSTROM**-3),
    "fermi_energy": ("eV", EV),
    "relaxation_time": ("fs", FEMTOSECOND),
    "link_area": ("Å²", ANGSTROM**2),
    "steepness": ("", 1.0),
    "reach": ("", 1.0),
    "bond_length": ("Å", ANGSTROM),
}
_REQUIRED = ("hardness", "relaxation_time", "link_area", "steepness", "reach", "bond_length")
_KEYS = (*UNITS, "mixed_reach", "interband", "bulk", "spectral_range", "source")
_BULK_KEYS = ("background", "plasma_wavelength", "plasma_broadening")
_TABLE_KEYS = ("interband", "bulk", "mixed_reach")
_CARRIER_KEYS = ("electron_density", "fermi_energy")


@dataclass(frozen=True)
class Material:
    """The parameters of one conducting element, in atomic units."""

    element: str
    hardness: float
    charge_width: float
    relaxation_time: float
    link_area: float
    steepness: float
    reach: float
    bond_length: float
    electron_density: float | None = None  # a metal has this, and graphene a Fermi energy
    fermi_energy: float | None = None
    dipole_width: float | None = None
    interband: Interband | None = None
    bulk: Mapping[str, float] = field(default_factory=dict)  # the rest of the measured ε, beside `interband`; nm
    mixed_reach: Mapping[str, float] = field(default_factory=dict)
    spectral_range: tuple[float, ...] = (0.0, 7.0)  # eV
    source: str = ""

    @property
    def drude_weight(self) -> float:
        """n in χ = 2nL/(−ω² − iω/τ)."""
        return self.electron_density or (self.fermi_energy or 0.0) / math.pi

    @property
    def drude(self) -> DrudeLorentz:
        """g of the links, in vacuum."""
        return DrudeLorentz.drude(2 * self.drude_weight, 1 / self.relaxation_time)

    def table(self) -> Table:
        """The parameters in Å, eV and fs, as a material file holds them."""
        table: Table = {key: getattr(self, key) / size for key, (_, size) in UNITS.items() if getattr(self, key)}
        table |= {key: dict(getattr(self, key)) for key in ("mixed_reach", "bulk") if getattr(self, key)}
        if self.interband:
            table["interband"] = {key: value for key, value in asdict(self.interband).items() if value is not None}
        return table | {"spectral_range": self.spectral_range, "source": self.source}


def load_materials(elements: Iterable[str], materials: Any = None, **overrides: Any) -> list[Material]:
    """The material of each element.

    `materials` is the path of a TOML file with a table for each element, or such a mapping. An override is one
    value for every element, or a mapping from elements to values.
    """
    elements = list(elements)
    supplied = element_tables(materials)
    keywords: dict[str, Table] = {element: {} for element in elements}
    for key, value in overrides.items():
        checks.choice("parameter", key, (*_KEYS, "materials", "oscillators", "host"))
        by_element = isinstance(value, Mapping) and key not in _TABLE_KEYS
        for element, own in value.items() if by_element else dict.fromkeys(elements, value).items():
            keywords[checks.choice(f"element for {key}", element, elements)][key] = own
    result = []
    for element in elements:
        if element not in _built_in() and element not in supplied:
            raise InputError(
                f"there are no parameters for {element} (built in: {', '.join(built_in_elements())}); "
                f"remove those atoms, or give materials= a TOML file with a [{element}] table"
            )
        table = _built_in().get(element, {})
        for layer in (supplied.get(element, {}), keywords[element]):
            table = _overlay(element, table, layer)
        result.append(_material(element, table))
    return result


def built_in_elements() -> list[str]:
    return sorted(_built_in())


@cache
def _built_in() -> dict[str, Table]:
    return {name: table for path in (DATA / "materials").glob("*.toml") for name, table in element_tables(path).items()}


def _overlay(element: str, base: Table, changes: Table) -> Table:
    merged = dict(base)
    for key, value in changes.items():
        checks.choice(f"parameter of {element}", key, _KEYS)
        if key in _CARRIER_KEYS and key not in base and any(other in base for other in _CARRIER_KEYS):
            (own,) = (other for other in _CARRIER_KEYS if other in base)
            raise InputError(f"{key} does not apply to {element}, whose carriers are set by {own}")
        if key in _TABLE_KEYS:
            if not isinstance(value, Mapping):
                raise InputError(f"{key} of {element} must be a table, not {value!r}")
            value = {**base.get(key, {}), **value}
        merged[key] = value
    if base and changes and "source" not in changes:
        merged["source"] = f"{base.get('source', 'the user')}; changed by the user: {', '.join(changes)}"
    return merged


def _material(element: str, table: Table) -> Material:
    missing = [key for key in _REQUIRED if key not in table]
    if missing:
        raise InputError(f"the parameters of {element} lack {', '.join(missing)}")
    if sum(key in table for key in _CARRIER_KEYS) != 1:
        raise InputError(f"{element} needs exactly one of electron_density and fermi_energy")
    values: Table = {key: _quantity(f"{key} of {element}", table[key], UNITS[key][1]) for key in UNITS if key in table}
    values.setdefault("charge_width", math.sqrt(2 / math.pi) / values["hardness"])
    if "interband" in table:
        values["interband"] = _interband(element, table["interband"])
    if "spectral_range" in table:
        values["spectral_range"] = _energy_range(f"spectral_range of {element}", table["spectral_range"])
    if "bulk" in table:
        if set(table["bulk"]) != set(_BULK_KEYS):
            raise InputError(f"the bulk table of {element} must hold exactly {', '.join(_BULK_KEYS)}")
        values["bulk"] = {key: checks.positive(f"{key} of {element}", table["bulk"][key]) for key in _BULK_KEYS}
    mixed = {
        checks.element(other): checks.positive(f"mixed_reach of {element}", reach)
        for other, reach in table.get("mixed_reach", {}).items()
    }
    return Material(element, mixed_reach=mixed, source=str(table.get("source", "the user")), **values)


def _energy_range(name: str, value: Any) -> tuple[float, ...]:
    limits = checks.real_array(name, value)
    if limits.shape != (2,) or not 0 <= limits[0] < limits[1]:
        raise InputError(f"{name} must be two rising energies in eV")
    return tuple(limits.tolist())


def _quantity(name: str, value: Any, unit: float) -> float:
    number, unit = with_unit(value, unit)
    return checks.positive(name, number) * unit


def _interband(element: str, table: Table) -> Interband:
    name = f"interband table of {element}"
    for key in table:
        checks.choice(f"key in the {name}", key, (entry.name for entry in fields(Interband)))
    missing = [entry.name for entry in fields(Interband) if entry.default is MISSING and entry.name not in table]
    if missing:
        raise InputError(f"the {name} lacks {', '.join(missing)}")
    lines = {key: checks.real_array(key, table[key]) for key in ("amplitudes", "phases", "wavelengths", "broadenings")}
    if any(line.ndim != 1 or not 0 < len(line) == len(lines["amplitudes"]) for line in lines.values()):
        raise InputError(f"in the {name}, {', '.join(lines)} must be lists of one length")
    if min(lines["wavelengths"].min(), lines["broadenings"].min()) <= 0:
        raise InputError(f"in the {name}, wavelengths and broadenings must be positive")
    values: Table = {key: tuple(line.tolist()) for key, line in lines.items()}
    values |= {key: checks.positive(key, table[key]) for key in ("mass_density", "molar_mass", "fit_focus")}
    if "fitted_energies" in table:
        values["fitted_energies"] = _energy_range(f"fitted_energies of {element}", table["fitted_energies"])
    loss = checks.positive("constant_loss", table["constant_loss"], or_zero=True)
    return Interband(constant_loss=loss, source=str(table.get("source", "")), **values)
