"""The derivatives of 1/r between smeared sites: Thole's three forms, and Gaussians.

For a radial potential φ, let B₀ = φ and B_{n+1} = −B_n′/r. Bare sites have B_n = (2n − 1)!!/r^(2n+1), and smearing
multiplies that by a factor λ_n. λ₁ is the share of the density within r, and λ_{n+1} = λ_n − r·λ_n′/(2n + 1).
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..base import jit  # noqa: F401
from ..base.arrays import RealArray

# With v the scaled distance, the densities are exp(−v), 1 − v up to v = 1, exp(−v³) and exp(−v²).
EXPONENTIAL, LINEAR, CUBIC, GAUSSIAN = range(4)
# The v beyond which each form is bare to rounding.
_REACH = (50.0, 1.0, 3.7, 7.0)


class Smearing(NamedTuple):
    """How sites are smeared. For Thole's forms v = r·min(rates)/(sizes_i·sizes_j); a size of zero means no damping.

    For Gaussians the sizes are widths, v = r/√(sizes_i² + sizes_j²), and the rates are not used.
    """

    form: int
    sizes: RealArray
    rates: RealArray

    @classmethod
    def thole(cls, form: int, polarizabilities: RealArray, factors: RealArray | float) -> "Smearing":
        """From mean polarizabilities and the factor a as the literature defines it for each form; 0 is no damping."""
        factors = np.broadcast_to(factors, len(polarizabilities))
        sizes = np.where(factors > 0, np.maximum(polarizabilities, 0) ** (1 / 6), 0.0)
        return cls(form, sizes, np.where(factors > 0, factors, 1.0) ** {EXPONENTIAL: 1, LINEAR: -1, CUBIC: 1 / 3}[form])

    @classmethod
    def gaussian(cls, widths: RealArray) -> "Smearing":
        return cls(GAUSSIAN, np.array(widths, dtype=float), np.ones(len(widths)))


@njit(cache=True, error_model="numpy", inline="always")
def pair_length(form: int, size: float, other_size: float, rate: float, other_rate: float) -> float:
    """r/v."""
    if form == GAUSSIAN:
        return math.sqrt(size**2 + other_size**2)
    return size * other_size / min(rate, other_rate)


@njit(cache=True, error_model="numpy", inline="always")
def reach(form: int) -> float:
    return _REACH[form]


@njit(cache=True, error_model="numpy")
def factors(form: int, v: float) -> tuple[float, float, float, float, float]:
    """λ₀ to λ₄, for v below `reach`. Thole's forms act on fields alone, so their λ₀ is left at 1."""
    if form == EXPONENTIAL:
        tail = math.exp(-v)
        first = 1 - (1 + v + v**2 / 2) * tail
        second = first - v**3 / 6 * tail
        third = second - v**4 / 30 * tail
        return 1.0, first, second, third, third - (v**4 + v**5) / 210 * tail
    if form == LINEAR:
        return 1.0, v**3 * (4 - 3 * v), v**4, v**4 / 5, 3 * v**4 / 35
    if form == CUBIC:
        cube = v**3
        tail = math.exp(-cube)
        second = 1 - (1 + cube) * tail
        third = second - 3 / 5 * cube**2 * tail
        return 1.0, 1 - tail, second, third, third - (9 * cube - 3) / 35 * cube**2 * tail
    tail = 2 / math.sqrt(math.pi) * v * math.exp(-(v**2))
    first = math.erf(v) - tail
    second = first - 2 / 3 * v**2 * tail
    third = second - 4 / 15 * v**4 * tail
    return math.erf(v), first, second, third, third - 8 / 105 * v**6 * tail
