"""The surrounding dielectric, given by a number or by a solvent's name."""

import re
import tomllib
from functools import cache
from typing import Any

from ..base import checks
from ..base.errors import InputError
from ..base.resources import DATA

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


def host_permittivity(host: Any, *, optical: bool) -> float:
    """A number stands for itself. A name gives n² if `optical`, and otherwise the static permittivity."""
    if host is None:
        return 1.0
    if isinstance(host, str) and re.search("[a-z]{2}|h2o", host.lower()):
        name = re.sub(r"[\s_]", "", host.lower())
        static, index = solvents()[checks.choice("solvent", _SHORT_NAMES.get(name, name), solvents())]
        return index**2 if optical else static
    value = checks.number("host", host)
    if value < 1:
        raise InputError(f"host is the surrounding permittivity, and must be at least 1 or a solvent, not {host!r}")
    return value
