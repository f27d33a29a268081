"""Where a material's response is known, and the warning for energies beyond."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import RangeWarning, warn
from ..base.units import EV
from .susceptibility import DrudeLorentz, Susceptibility

EVERYWHERE = (0.0, math.inf)
_ROUNDING = 1e-4  # a table in nm seldom ends on a round energy


@dataclass(frozen=True, eq=False)
class FittedOscillators(DrudeLorentz):
    """Oscillators, one of which may be a Drude term, that stand for a material within `fitted_range` (a.u.)."""

    fitted_range: tuple[float, float] = EVERYWHERE
    target: Susceptibility | None = None  # the response that they were fitted to, if they are not exact

    def inverse(self, omega: RealArray) -> ComplexArray:
        return reciprocal_of(self, omega)


def reciprocal_of(function: Callable[[RealArray], ComplexArray], omega: RealArray) -> ComplexArray:
    """1/function(ω), which is exactly zero at a pole."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = function(omega)
        return np.where(np.isfinite(values), 1 / values, 0)


def fitted_range(*responses: object) -> tuple[float, float]:
    """The frequencies (a.u.) at which all are known. Each may have a `fitted_range`, or `parts` that do."""
    ranges = [
        fitted_range(*response.parts) if hasattr(response, "parts") else getattr(response, "fitted_range", EVERYWHERE)
        for response in responses
    ]
    return max(low for low, _ in [EVERYWHERE, *ranges]), min(high for _, high in [EVERYWHERE, *ranges])


def warn_if_outside(known: tuple[float, float], omega: RealArray) -> None:
    """Warn if a frequency lies outside the `known` range. The text names none of them, so a scan shows it once."""
    low, high = known
    beyond = {"below": omega < low * (1 - _ROUNDING), "above": omega > high * (1 + _ROUNDING)}
    if sides := [side for side, outside in beyond.items() if outside.any()]:
        warn(
            f"the material is fitted or tabulated only in the range from {low / EV:.4g} to {high / EV:.4g} eV; "
            f"{' and '.join(sides)} that range its response is extrapolated",
            RangeWarning,
        )
