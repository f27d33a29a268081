"""The interaction of two smeared sites, and its derivatives. Every Coulomb kernel of the library is built on these.

For a radial potential φ, let B₀ = φ and B_{n+1} = −B_n′/r. Two charges interact through B₀, a charge and a dipole
through B₁·r, and two dipoles through B₁·I − B₂·rrᵀ. Bare sites have B_n = (2n − 1)!!/r^(2n+1). With v = r/length:

- GAUSSIAN is φ = erf(v)/r, for a density exp(−v²).
- OHNO is φ = 1/√(r² + length²).
- EXPONENTIAL, LINEAR and CUBIC are Thole's forms, for the densities exp(−v), 1 − v up to v = 1, and exp(−v³).

The kernels here take numbers when compiled, and whole arrays when called as `.python`.
"""

import math

import numpy as np

from ..base.arrays import RealArray
from ..base.jit import kernel

EXPONENTIAL, LINEAR, CUBIC, GAUSSIAN, OHNO = range(5)
# For each form, the v beyond which it is bare to rounding.
REACH = (50.0, 1.0, 3.7, 6.25, math.inf)

_MOST_ORDERS = 7  # two octupoles need B₆
_ODD_FACTORIALS = np.cumprod([1.0, *range(1, 2 * _MOST_ORDERS, 2)])
_STEPS, _TERMS = 16, 8  # of the Taylor series below, which then errs by (1/32)⁸/8! = 2e-17


def _boys_table() -> RealArray:
    """Boys's function F_n(x) = ∫₀¹ t²ⁿ exp(−xt²) dt at x = 0, 1/16, …, as (n, x)."""
    x, top = np.arange(REACH[GAUSSIAN] ** 2 * _STEPS + 2) / _STEPS, _MOST_ORDERS + _TERMS
    # The highest order comes from its series, whose terms are all positive, and recurring downwards is stable.
    series = 1 + np.cumprod(2 * x / (2 * top + 3 + 2 * np.arange(100.0)[:, None]), axis=0).sum(axis=0)
    rows = [np.exp(-x) * series / (2 * top + 1)]
    for order in reversed(range(top)):
        rows.insert(0, (2 * x * rows[0] + np.exp(-x)) / (2 * order + 1))
    return np.array(rows)


_BOYS = _boys_table()


def radial(form: int, order: int, r_squared: RealArray | float, length: RealArray | float) -> RealArray:
    """B_order at any distances. The arguments broadcast."""
    r_squared, length = np.atleast_1d(r_squared), np.asarray(length)
    if length.ndim:
        r_squared, length = np.broadcast_arrays(r_squared, length)
    with np.errstate(divide="ignore", invalid="ignore"):
        close = r_squared < (REACH[form] * length) ** 2
        if close.all():
            return smeared.python(form, order, r_squared, length)
        values = bare.python(order, r_squared)
        if close.any():
            values[close] = smeared.python(form, order, r_squared[close], length[close] if length.ndim else length)
    return values


def gaussian(order: int, r_squared: RealArray | float, width_squared: RealArray | float) -> RealArray:
    """B_order of erf(r/width)/r. It is finite at r = 0, and zero for an infinite width."""
    return radial(GAUSSIAN, order, r_squared, np.sqrt(width_squared))


def range_of(form: int, accuracy: float) -> float:
    """The v beyond which a form may be taken as bare, in a sum with this relative error. Ohno's never may."""
    if form == GAUSSIAN:
        return math.sqrt(-math.log(accuracy))
    v = np.linspace(0, REACH[form], 201)
    # Thole damps fields alone, and those of distant pairs are a small part of the sum.
    return float(v[np.argmax(1 - thole_factor.python(form, 2, v) < min(30 * accuracy, 1e-3))])


@kernel
def pair_length(form: int, size: float, other_size: float, rate: float, other_rate: float) -> float:
    """The length of a pair, from the sizes of its two sites. Only Thole's forms use the rates."""
    if form == GAUSSIAN:
        return np.sqrt(size**2 + other_size**2)
    if form == OHNO:
        return 2 * size * other_size / (size + other_size)
    return size * other_size / np.minimum(rate, other_rate)


@kernel(fastmath={"contract"})
def at_distance(form: int, order: int, r_squared: float, length: float) -> float:
    """B_order for one pair: what `radial` is to arrays."""
    return (
        smeared(form, order, r_squared, length) if r_squared < (REACH[form] * length) ** 2 else bare(order, r_squared)
    )


@kernel
def bare(order: int, r_squared: float) -> float:
    denominator = np.sqrt(r_squared)
    for _ in range(order):
        denominator *= r_squared
    return _ODD_FACTORIALS[order] / denominator


@kernel(fastmath={"contract"})
def smeared(form: int, order: int, r_squared: float, length: float) -> float:
    """B_order within the form's reach."""
    if form == GAUSSIAN:
        scale = 1 / length
        value = 2 / math.sqrt(math.pi) * scale * boys(order, r_squared * scale**2)
        for _ in range(order):
            value *= 2 * scale**2
        return value
    if form == OHNO:
        return bare(order, r_squared + length**2)
    return bare(order, r_squared) * thole_factor(form, order, np.sqrt(r_squared) / length)


@kernel(fastmath={"contract"})
def boys(order: int, x: float) -> float:
    """F_order(x). Since F_n′ = −F_{n+1}, the table at the nearest x is a Taylor series."""
    nearest = np.int64(x * _STEPS + 0.5)
    offset, value = nearest / _STEPS - x, _BOYS[order + _TERMS - 1][nearest]
    for term in range(_TERMS - 1, 0, -1):
        value = _BOYS[order + term - 1][nearest] + value * offset * (1 / term)
    return value


@kernel(fastmath={"contract"})
def thole_factor(form: int, order: int, v: float) -> float:
    """λ_order, the ratio of B_order to the bare one, up to order 4. Thole damps fields alone, so λ₀ is left at 1.

    λ₁ is the share of the density within r, and λ_{n+1} = λ_n − v·λ_n′/(2n + 1).
    """
    if order == 0:
        return 1.0
    cube = v * v * v
    if form == LINEAR:
        return cube * (4 - 3 * v) if order == 1 else cube * v * (1.0, 1 / 5, 3 / 35)[order - 2]
    if form == EXPONENTIAL:
        terms = (1 + v + v * v / 2, cube / 6, cube * v / 30, cube * v * (1 + v) / 210)
    else:
        terms = (1 + 0 * v, cube, 3 / 5 * cube**2, (9 * cube - 3) / 35 * cube**2)
    total = terms[0]
    for n in range(1, order):
        total = total + terms[n]
    return 1 - total * np.exp(-v if form == EXPONENTIAL else -cube)
