"""The field and the charge density of Gaussian sources at many points. Memory does not grow with their product.

With x = r²/R², a source of width R acts through f₁ = 4F₁(x)/(√π R³) and f₂ = 8F₂(x)/(√π R⁵), where
F_m(x) = ∫₀¹ t²ᵐ exp(−xt²) dt is Boys's function. A charge makes the field q·f₁·r and a dipole (p·r)·f₂·r − f₁·p.
Far away f₁ = 1/r³ and f₂ = 3/r⁵.
"""

import math

import numpy as np
from numba import njit, prange
from scipy.special import hyp1f1

from ..base import jit  # noqa: F401
from ..base.arrays import ComplexArray, RealArray

# Beyond this x, a Gaussian differs from a point by less than 1e-11.
_POINT_LIKE = 32
# F_m′ = −F_{m+1}, so one row of the table is a Taylor series for both functions. Five terms err by 3e-11.
_STEPS = 16
_ORDERS = np.arange(1, 7)
_BOYS = hyp1f1(_ORDERS + 0.5, _ORDERS + 1.5, -np.arange(_POINT_LIKE * _STEPS + 1)[:, None] / _STEPS) / (2 * _ORDERS + 1)
# Points that are taken together: enough to fill the vector units, and few enough to stay in the first cache.
_BLOCK = 128


def field_sum(points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray) -> ComplexArray:
    """The field (m, 3) at `points` (m, 3) of N charges or of N dipoles: `strengths` is (N,) or (N, 3)."""
    return _field(*_contiguous(points, positions, widths, strengths), _BOYS)


def density_sum(points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray) -> ComplexArray:
    """Their charge density (m,)."""
    return _density(*_contiguous(points, positions, widths, strengths))


def _contiguous(
    points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray
) -> tuple[RealArray, RealArray, RealArray, ComplexArray]:
    """Fresh arrays of one layout, so that each kernel is compiled once."""
    columns = strengths[:, None] if strengths.ndim == 1 else strengths
    return points.T.copy(), positions.copy(), 1.0 / widths, columns.astype(np.complex128, order="C")


@njit(parallel=True, cache=True, error_model="numpy")
def _field(
    points: RealArray, positions: RealArray, inverse_widths: RealArray, strengths: ComplexArray, table: RealArray
) -> ComplexArray:
    count = points.shape[1]
    field = np.empty((count, 3), dtype=np.complex128)
    for block in prange(-(-count // _BLOCK)):
        start = block * _BLOCK
        size = min(_BLOCK, count - start)
        # One array with a fixed stride lets the compiler see that its rows do not overlap.
        work = np.zeros(11 * _BLOCK)
        for a in range(3):
            for i in range(_BLOCK):
                work[a * _BLOCK + i] = points[a, start + min(i, size - 1)]
        _add_sources(work, positions, inverse_widths, strengths, table)
        for i in range(size):
            for a in range(3):
                field[start + i, a] = complex(work[(5 + a) * _BLOCK + i], work[(8 + a) * _BLOCK + i])
    return field


@njit(cache=True, fastmath=True, error_model="numpy")
def _add_sources(
    work: RealArray, positions: RealArray, inverse_widths: RealArray, strengths: ComplexArray, table: RealArray
) -> None:
    """The rows of `work` are x, y and z of the points, f₁, f₂, and the real and imaginary parts of the field."""
    n = _BLOCK
    for j in range(len(positions)):
        x0, y0, z0, scale = positions[j, 0], positions[j, 1], positions[j, 2], inverse_widths[j]
        reach, near = _POINT_LIKE / scale**2, 0
        # First treat the source as a point. This loop has no branch, and vectorises.
        for i in range(n):
            r_squared = (work[i] - x0) ** 2 + (work[n + i] - y0) ** 2 + (work[2 * n + i] - z0) ** 2
            near += r_squared < reach
            inverse = 1.0 / math.sqrt(max(r_squared, reach))
            work[3 * n + i] = inverse**3
            work[4 * n + i] = 3.0 * inverse**5
        first, second = 4 / math.sqrt(math.pi) * scale**3, 8 / math.sqrt(math.pi) * scale**5
        for i in range(n if near else 0):
            r_squared = (work[i] - x0) ** 2 + (work[n + i] - y0) ** 2 + (work[2 * n + i] - z0) ** 2
            if r_squared < reach:
                x = r_squared * scale**2
                k = np.uint64(x * _STEPS + 0.5)
                d = k / _STEPS - x
                d2, d3, d4 = d * d / 2, d**3 / 6, d**4 / 24
                b1, b2, b3, b4, b5, b6 = table[k, 0], table[k, 1], table[k, 2], table[k, 3], table[k, 4], table[k, 5]
                work[3 * n + i] = first * (b1 + d * b2 + d2 * b3 + d3 * b4 + d4 * b5)
                work[4 * n + i] = second * (b2 + d * b3 + d2 * b4 + d3 * b5 + d4 * b6)
        if strengths.shape[1] == 1:
            q = strengths[j, 0]
            for i in range(n):
                _add(work, i, work[i] - x0, work[n + i] - y0, work[2 * n + i] - z0, _times(work[3 * n + i], q))
        else:
            px, py, pz = strengths[j, 0], strengths[j, 1], strengths[j, 2]
            for i in range(n):
                x, y, z, f1 = work[i] - x0, work[n + i] - y0, work[2 * n + i] - z0, work[3 * n + i]
                _add(work, i, x, y, z, _times(work[4 * n + i], _times(x, px) + _times(y, py) + _times(z, pz)))
                for a, p in enumerate((px, py, pz)):
                    work[(5 + a) * n + i] -= f1 * p.real
                    work[(8 + a) * n + i] -= f1 * p.imag


@njit(cache=True, fastmath=True, inline="always")
def _times(factor: float, value: complex) -> complex:
    """Half the multiplications of `factor * value`, which makes the factor complex first."""
    return complex(factor * value.real, factor * value.imag)


@njit(cache=True, fastmath=True, inline="always")
def _add(work: RealArray, i: int, x: float, y: float, z: float, radial: complex) -> None:
    work[5 * _BLOCK + i] += radial.real * x
    work[6 * _BLOCK + i] += radial.real * y
    work[7 * _BLOCK + i] += radial.real * z
    work[8 * _BLOCK + i] += radial.imag * x
    work[9 * _BLOCK + i] += radial.imag * y
    work[10 * _BLOCK + i] += radial.imag * z


@njit(parallel=True, cache=True, error_model="numpy")
def _density(
    points: RealArray, positions: RealArray, inverse_widths: RealArray, strengths: ComplexArray
) -> ComplexArray:
    density = np.zeros(points.shape[1], dtype=np.complex128)
    for i in prange(len(density)):
        total = 0j
        for j in range(len(positions)):
            x, y, z = points[0, i] - positions[j, 0], points[1, i] - positions[j, 1], points[2, i] - positions[j, 2]
            scale = inverse_widths[j]
            exponent = (x * x + y * y + z * z) * scale**2
            if exponent < _POINT_LIKE:
                weight = strengths[j, 0]
                if strengths.shape[1] == 3:  # a dipole's density is −p·∇ of a unit charge's
                    weight = 2 * scale**2 * (x * weight + y * strengths[j, 1] + z * strengths[j, 2])
                total += weight * (scale**3 * math.exp(-exponent))
        density[i] = total / math.pi**1.5
    return density
