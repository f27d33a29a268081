"""Photon energies from the text that people type."""

import re
from typing import Any

import numpy as np

from . import checks
from .arrays import RealArray
from .errors import InputError
from .units import EV, FEMTOSECOND, NANOMETRE, SPEED_OF_LIGHT

_EV_NANOMETRES = 2 * np.pi * SPEED_OF_LIGHT / NANOMETRE / EV
# For each unit: the factor to eV, and the power of the value (−1 for a wavelength).
_UNITS = {
    "ev": (1.0, 1),
    "mev": (1e-3, 1),
    "nm": (_EV_NANOMETRES, -1),
    "um": (_EV_NANOMETRES / 1e3, -1),
    "cm-1": (_EV_NANOMETRES / 1e7, 1),
    "thz": (2 * np.pi * 1e-3 / FEMTOSECOND / EV, 1),
}
_SPELLINGS = {"µ": "u", "μ": "u", "⁻¹": "-1", "^": "", "1/cm": "cm-1", "−": "-"}
_UNIT_AT_END = re.compile(rf"(.*?)\s*({'|'.join(_UNITS)})?\s*", re.DOTALL)


def normalise_spelling(text: str) -> str:
    for variant, plain in _SPELLINGS.items():
        text = text.lower().replace(variant, plain)
    return text


def to_electronvolts(values: RealArray, unit: str) -> RealArray:
    factor, power = _UNITS[checks.choice("unit", normalise_spelling(unit), _UNITS)]
    if power < 0 and not (values > 0).all():
        raise InputError("wavelengths must be positive")
    with np.errstate(over="ignore"):  # an infinite energy is refused by name later
        return factor * values**power


def energy_grid(description: Any) -> RealArray:
    """Photon energies in eV, from numbers in eV or from text.

    The text is "START:STOP:STEP", where STOP is included, or a list such as "1.5, 2, 2.5". It may end in a unit:
    eV (the default), meV, nm, µm, cm⁻¹ or THz. "300:800:5 nm" is evenly spaced in wavelength.
    """
    if not isinstance(description, str):
        return checks.energies(description)
    match = _UNIT_AT_END.fullmatch(normalise_spelling(description))
    assert match  # the pattern accepts any text
    unit = match[2] or "ev"
    text = re.sub(rf"(?<=[\d.])\s*{match[2]}", "", match[1]) if match[2] else match[1]  # as in 400nm:800nm:5nm
    if re.search(r"\d(?:\s*;\s*|\s+)\d", text):  # something else separates, so a bare comma is a decimal mark
        text = re.sub(r"(?<![\d.,])(\d+),(\d+)(?![\d.]|,\d)", r"\1.\2", text)
    text = text.strip()
    if ":" in text:
        values = inclusive_range(text)
    else:
        values = np.array([checks.number("each energy", part) for part in re.split(r"[\s,;]+", text.strip("[]() ,"))])
    return checks.energies(to_electronvolts(values, unit))


def inclusive_range(text: str) -> RealArray:
    """The numbers of START:STOP:STEP, with STOP included."""
    parts = text.replace(",", ".").split(":")
    if len(parts) != 3:
        raise InputError(f"a range is START:STOP:STEP, such as 2:5:0.01, not {text!r}")
    start, stop, step = (checks.number(f"each part of the range {text!r}", part) for part in parts)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"the range {text!r} never reaches its end: STEP must lead from START to STOP")
    steps = (stop - start) / step + 1e-9  # so that rounding does not lose STOP
    if steps >= checks.MAX_ENERGIES:
        raise InputError(f"the range {text!r} has {steps:.1e} values; the limit is {checks.MAX_ENERGIES:,}")
    with np.errstate(over="ignore"):
        return np.round(start + step * np.arange(int(steps) + 1), 12)
