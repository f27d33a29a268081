"""The field and the charge density of Gaussian sources at many points. Memory does not grow with their product.

In the terms of `radial`, a charge makes the field q·B₁·r and a dipole (p·r)·B₂·r − B₁·p.
"""

import math

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from .radial import GAUSSIAN, smeared

# Beyond this r²/width², a Gaussian differs from a point by less than 1e-11.
_POINT_LIKE = 32
# Points that are taken together: enough to fill the vector units, and few enough to stay in the first cache.
_BLOCK = 128


def field_sum(points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray) -> ComplexArray:
    """The field (m, 3) at `points` (m, 3) of N charges or of N dipoles: `strengths` is (N,) or (N, 3)."""
    field, blocks = np.empty((len(points), 3), dtype=complex), -(-len(points) // _BLOCK)
    split_range(_field, blocks, field, *_contiguous(points, positions, widths, strengths))
    return field


def density_sum(points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray) -> ComplexArray:
    """Their charge density (m,)."""
    density = np.empty(len(points), dtype=complex)
    split_range(_density, len(points), density, *_contiguous(points, positions, widths, strengths), least=_BLOCK)
    return density


def _contiguous(
    points: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray
) -> tuple[RealArray, RealArray, RealArray, ComplexArray]:
    """Fresh arrays of one layout, so that each kernel is compiled once."""
    columns = strengths[:, None] if strengths.ndim == 1 else strengths
    return points.T.copy(), positions.copy(), widths.astype(float), columns.astype(np.complex128, order="C")


@kernel
def _field(
    first_block: int,
    stop_block: int,
    field: ComplexArray,
    points: RealArray,
    positions: RealArray,
    widths: RealArray,
    strengths: ComplexArray,
) -> None:
    count = points.shape[1]
    for block in range(first_block, stop_block):
        start = block * _BLOCK
        size = min(_BLOCK, count - start)
        # One array with a fixed stride lets the compiler see that its rows do not overlap.
        work = np.zeros(11 * _BLOCK)
        for a in range(3):
            for i in range(_BLOCK):
                work[a * _BLOCK + i] = points[a, start + min(i, size - 1)]
        _add_sources(work, positions, widths, strengths)
        for i in range(size):
            for a in range(3):
                field[start + i, a] = complex(work[(5 + a) * _BLOCK + i], work[(8 + a) * _BLOCK + i])


@kernel(fastmath=True)
def _add_sources(work: RealArray, positions: RealArray, widths: RealArray, strengths: ComplexArray) -> None:
    """The rows of `work` are x, y and z of the points, B₁, B₂, and the real and imaginary parts of the field."""
    n = _BLOCK
    for j in range(len(positions)):
        x0, y0, z0, width = positions[j, 0], positions[j, 1], positions[j, 2], widths[j]
        reach, near = _POINT_LIKE * width**2, 0
        # First treat the source as a point. This loop has no branch, and vectorises.
        for i in range(n):
            r_squared = (work[i] - x0) ** 2 + (work[n + i] - y0) ** 2 + (work[2 * n + i] - z0) ** 2
            near += r_squared < reach
            inverse = 1.0 / math.sqrt(max(r_squared, reach))
            work[3 * n + i] = inverse**3
            work[4 * n + i] = 3.0 * inverse**5
        for i in range(n if near else 0):
            r_squared = (work[i] - x0) ** 2 + (work[n + i] - y0) ** 2 + (work[2 * n + i] - z0) ** 2
            if r_squared < reach:
                work[3 * n + i] = smeared(GAUSSIAN, 1, r_squared, width)
                work[4 * n + i] = smeared(GAUSSIAN, 2, r_squared, width)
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


@kernel(fastmath=True, inline="always")
def _times(factor: float, value: complex) -> complex:
    """Half the multiplications of `factor * value`, which makes the factor complex first."""
    return complex(factor * value.real, factor * value.imag)


@kernel(fastmath=True, inline="always")
def _add(work: RealArray, i: int, x: float, y: float, z: float, radial: complex) -> None:
    work[5 * _BLOCK + i] += radial.real * x
    work[6 * _BLOCK + i] += radial.real * y
    work[7 * _BLOCK + i] += radial.real * z
    work[8 * _BLOCK + i] += radial.imag * x
    work[9 * _BLOCK + i] += radial.imag * y
    work[10 * _BLOCK + i] += radial.imag * z


@kernel
def _density(
    start: int,
    stop: int,
    density: ComplexArray,
    points: RealArray,
    positions: RealArray,
    widths: RealArray,
    strengths: ComplexArray,
) -> None:
    inverse_widths = 1 / widths
    for i in range(start, stop):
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
