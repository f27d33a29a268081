"""Where a material's response is known, and the warning for energies beyond."""

import math
from collections.abc import Iterable
from typing import Any

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, RangeWarning, warn
from ..base.units import EV

Range = tuple[float, float]

EVERYWHERE = (0.0, math.inf)
_ROUNDING = 1e-4  # a table in nm seldom ends on a round energy


def checked_range(name: str, value: Any) -> Range:
    limits = checks.real_array(name, value)
    if limits.shape != (2,) or not 0 <= limits[0] < limits[1]:
        raise InputError(f"{name} must be two rising energies in eV")
    return float(limits[0]), float(limits[1])


def overlap(ranges: Iterable[Range]) -> Range:
    """The part that all the ranges share. If there is none, its lower end is not below its upper end."""
    lows, highs = zip(EVERYWHERE, *ranges, strict=True)
    return max(lows), min(highs)


def warn_if_outside(known: Range, omega: RealArray) -> None:
    """Warn if a frequency lies outside the `known` range. The text names none of them, so a scan shows it once."""
    low, high = known
    beyond = {"below": omega < low * (1 - _ROUNDING), "above": omega > high * (1 + _ROUNDING)}
    if sides := [side for side, outside in beyond.items() if outside.any()]:
        warn(
            f"the material is fitted or tabulated only in the range from {low / EV:.4g} to {high / EV:.4g} eV; "
            f"{' and '.join(sides)} that range its response is extrapolated",
            RangeWarning,
        )
