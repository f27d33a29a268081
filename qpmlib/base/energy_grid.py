"""Photon energies from the text that people type."""

import re
from typing import Any

import numpy as np

from . import checks
from .arrays import RealArray
from .errors import InputError
from .units import EV, FEMTOSECOND, NANOMETRE, SPEED_OF_LIGHT

_EV_NANOMETRES = 2 * np.pi * SPEED_OF_LIGHT / NANOMETRE / EV
_EV_SECONDS = 1e-15 / FEMTOSECOND / EV  # ħ
ENERGY_UNITS = {"ev": 1.0, "mev": 1e-3, "kev": 1e3, "ha": 1 / EV, "ry": 0.5 / EV, "cm-1": _EV_NANOMETRES / 1e7}
FREQUENCY_UNITS = {
    **{
        f"{prefix}hz": 2 * np.pi * _EV_SECONDS * size
        for prefix, size in {"": 1, "g": 1e9, "t": 1e12, "p": 1e15}.items()
    },
    "rad/s": _EV_SECONDS,
    "rad/fs": _EV_SECONDS * 1e15,
}
WAVELENGTH_UNITS = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "angstrom": 0.1}  # in nm; the others in eV
UNITS = (*ENERGY_UNITS, *FREQUENCY_UNITS, *WAVELENGTH_UNITS)

# Other spellings, as patterns in lower case, and what each becomes.
_SPELLINGS = {
    "[−⁻]": "-",
    "(?<=-)¹": "1",
    r"[µμ]m|microns?|micromet(?:er|re)s?": "um",
    r"nanomet(?:er|re)s?": "nm",
    r"millimet(?:er|re)s?": "mm",
    r"\bmet(?:er|re)s?": "m",
    r"[aå]ngstr(?:o|ö|oe)ms?|å": "angstrom",
    r"cm ?\^? ?[{(]?-1(?:(?<=[{(]-1)[})])?|1/cm": "cm-1",
    r"hartrees?": "ha",
    r"rydbergs?|ryd\b": "ry",
    r"electron ?volts?": "ev",
    r"rad/sec|rad[ .·*]?s\^?-1": "rad/s",
}
_UNIT_AT_END = re.compile(rf"(.*?)({'|'.join(UNITS)})?", re.DOTALL)


def normalise_spelling(text: str) -> str:
    """The text in lower case, with each unit spelled as in `UNITS`."""
    text = text.replace("MeV", "megavolt").lower()  # it must not turn into meV
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    return text


def to_electronvolts(values: RealArray, unit: str) -> RealArray:
    """The photon energies of `values`, which are energies, frequencies or wavelengths in vacuum."""
    unit = checks.choice("unit", normalise_spelling(unit), UNITS)
    with np.errstate(over="ignore"):  # an infinite energy is refused by name later
        if unit not in WAVELENGTH_UNITS:
            return (ENERGY_UNITS | FREQUENCY_UNITS)[unit] * values
        if not (values > 0).all():
            raise InputError("wavelengths must be positive")
        return _EV_NANOMETRES / WAVELENGTH_UNITS[unit] * values**-1.0


def energy_grid(description: Any) -> RealArray:
    """Photon energies in eV, from numbers in eV or from text.

    Args:
        description: numbers, or text. The text is "START:STOP:STEP", where STOP is included, or a list such as
            "1.5, 2, 2.5". It may end in a unit: eV (the default), meV, keV, Ha, Ry, cm⁻¹; Hz, GHz, THz, PHz, rad/s,
            rad/fs; or, for wavelengths in vacuum, Å, nm, µm, mm, cm, m. A range is evenly spaced in its own unit.

    Returns:
        The energies in eV, (count,), in the order given.

    Example:
        >>> qpm.energy_grid("400:800:200 nm").round(2).tolist()
        [3.1, 2.07, 1.55]
    """
    if not isinstance(description, str):
        return checks.energies(description)
    match = _UNIT_AT_END.fullmatch(normalise_spelling(description).strip())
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


def is_wavelength(description: Any) -> bool:
    """Whether a description for `energy_grid` gives wavelengths."""
    match = isinstance(description, str) and _UNIT_AT_END.fullmatch(normalise_spelling(description).strip())
    return match[2] in WAVELENGTH_UNITS if match else False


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
    values = start + step * np.arange(int(steps) + 1)
    # Rounding turns 0.30000000000000004 into 0.3, but it would spoil wavelengths in metres and overflow huge numbers.
    return np.round(values, 12) if abs(step) > 1e-6 and abs(values).max() < 1e12 else values
