"""The surrounding dielectric, given by a number, a solvent's name or an entry of the database."""

import re
import tomllib
from functools import cache
from typing import Any

import numpy as np

from ..base import checks
from ..base.energy_grid import energy_grid
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.resources import DATA
from . import database

_SODIUM_LINE = 589.3  # nm, where the solvents' indices hold too
_MOST_LOSS = 5e-3  # Im ε over Re ε; leaving out this much narrows a plasmon by a few per cent at most
_MOST_DISPERSION = 0.05  # such an error in the host's ε moves a plasmon by up to 2%
_SHORT_NAMES = {
    "h2o": "water",
    "dmso": "dimethylsulfoxide",
    "dmf": "dimethylformamide",
    "thf": "tetrahydrofuran",
    "dcm": "dichloromethane",
    "isopropanol": "2-propanol",
    "n-hexane": "hexane",
}


@cache
def solvents() -> dict[str, list[float]]:
    """The static permittivity and the refractive index of each."""
    return tomllib.loads((DATA / "solvents.toml").read_text(encoding="utf-8")) | {"vacuum": [1.0, 1.0]}


def solvent_named(name: str) -> str | None:
    """The key in `solvents` that a name stands for, if any."""
    plain = re.sub(r"[\s_]", "", name.lower())
    key = _SHORT_NAMES.get(plain, plain)
    return key if key in solvents() else None


def host_permittivity(host: Any, *, optical: bool) -> float:
    """A number stands for itself. A name gives n² if `optical`, and otherwise the static permittivity."""
    if host is None:
        return 1.0
    if _is_name(host):
        if solvent := solvent_named(host):
            static, index = solvents()[solvent]
            return index**2 if optical else static
        if not optical:  # the database has no static permittivities
            checks.choice("solvent", host.lower(), solvents())
        return _from_database(host)[0]
    value = checks.number("host", host)
    if value < 1:
        raise InputError(f"host is the surrounding permittivity, and must be at least 1 or a solvent, not {host!r}")
    return value


def host_source(host: Any) -> str | None:
    """The citation of a host that comes from the database."""
    return _from_database(host)[1] if _is_name(host) and not solvent_named(host) else None


def _is_name(host: Any) -> bool:
    return isinstance(host, str) and not re.fullmatch(r"[\s\d_.,+\-eE]*", host)


def _from_database(host: str) -> tuple[float, str]:
    """ε and its source. A host has one real ε for all energies: that at 589 nm, or as in "Si at 1550 nm"."""
    name, stated, where = (part.strip() for part in host.partition(" at "))
    energies = energy_grid(where) if stated else np.array([database.EV_NM / _SODIUM_LINE])
    if len(energies) != 1 or energies[0] == 0:
        raise InputError(f"a host is taken at one energy above zero, as in '{name} at 800 nm', not at {where!r}")
    if (entry := database.find(name)) is None:
        raise database.unknown(name, solvents(), "host")
    (low, high), wavelength = entry.energies[[0, -1]], database.EV_NM / energies[0]
    choose = (
        f"name the wavelength at which to take it, as in host='{name} at {database.EV_NM / np.sqrt(low * high):.0f} nm'"
    )
    if not low <= energies[0] <= high:
        raise InputError(
            f"the host {name} is known from {database.EV_NM / high:.4g} to {database.EV_NM / low:.4g} nm, and not at "
            f"{wavelength:.4g} nm; {choose}"
        )
    value, *visible = np.interp([energies[0], *database.VISIBLE], entry.energies, entry.values)
    if value.real < 1 or value.imag > _MOST_LOSS * value.real:
        raise InputError(
            f"a host must be transparent, but {name} has ε = {value:.3g} at {wavelength:.4g} nm; choose another, or "
            "add a wavelength at which it is, as in host='Si at 1300 nm'"
        )
    if not stated and (change := abs(np.array(visible) / value - 1).max()) > _MOST_DISPERSION:
        warn(
            f"the host {name} is taken at 589 nm for all energies, but its ε differs from that by up to {change:.0%} "
            f"between 400 and 800 nm; name the wavelength of your resonance, as in host='{name} at 700 nm'",
            ApproximationWarning,
        )
    return float(value.real), f"at {wavelength:.4g} nm; {entry.source}"
