"""Where a material's response is known, and the warning for energies beyond."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import RangeWarning, warn
from ..base.units import EV
from .susceptibility import DrudeLorentz

EVERYWHERE = (0.0, math.inf)
_ROUNDING = 1e-4  # a table in nm seldom ends on a round energy


@dataclass(frozen=True, eq=False)
class FittedOscillators(DrudeLorentz):
    """Oscillators, one of which may be a Drude term, that stand for a material within `fitted_range` (a.u.)."""

    fitted_range: tuple[float, float] = EVERYWHERE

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
    low, high = known
    below, above = omega[omega < low * (1 - _ROUNDING)], omega[omega > high * (1 + _ROUNDING)]
    reach = [f"down to {below.min() / EV:.4g} eV"] if len(below) else []
    reach += [f"up to {above.max() / EV:.4g} eV"] if len(above) else []
    if reach:
        warn(
            f"the material is fitted or tabulated only in the range from {low / EV:.4g} to {high / EV:.4g} eV; "
            f"outside it, {' and '.join(reach)}, its response is extrapolated",
            RangeWarning,
        )
