"""Solving a real symmetric band matrix plus a shift, for many complex shifts."""

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray, real_times_complex
from ..base.jit import kernel
from ..base.threads import split_range

_LARGEST_DIAGONALISED = 200  # rows; beyond that, and ten band widths, eliminating within the band is faster


def solve_shifted(
    band: RealArray, right: RealArray, shifts: ComplexArray, rows: IntArray
) -> tuple[ComplexArray, RealArray]:
    """Solve (A + shift)·y = `right` (m, k). Row i of `band` holds the entries (i, i), (i, i − 1), … of A.

    Returns:
        These `rows` of y, (len(rows), shifts, k), and the squared length of each whole y, (shifts, k).
    """
    if len(band) <= max(_LARGEST_DIAGONALISED, 10 * band.shape[1]):
        levels, rotation = np.linalg.eigh(_lower_triangle(band))
        inverse, rotated = 1 / (levels[:, None] + shifts), rotation.T @ right
        factors = (rotation[rows, None] * rotated.T).reshape(len(rows) * right.shape[1], len(band))
        y = real_times_complex(factors, inverse).reshape(len(rows), right.shape[1], len(shifts))
        return y.mT, (abs(inverse) ** 2).T @ rotated**2
    band = band[:, : np.flatnonzero(band.any(axis=0)).max(initial=0) + 1].copy()  # a drive may have moved nothing
    y, squares = np.empty((len(shifts), len(rows), right.shape[1]), complex), np.zeros((len(shifts), right.shape[1]))
    split_range(_eliminate, len(shifts), y, squares, band, right.T.copy(), shifts, rows, least=8)
    return y.transpose(1, 0, 2), squares


def lowest_level(band: RealArray) -> float:
    """An estimate from above of the lowest eigenvalue of a Lanczos matrix, from its first rows."""
    return np.linalg.eigvalsh(_lower_triangle(band[:_LARGEST_DIAGONALISED]))[0] if len(band) else 1.0


def _lower_triangle(band: RealArray) -> RealArray:
    matrix = np.zeros((len(band), len(band)))
    for offset, diagonal in enumerate(band.T):
        np.fill_diagonal(matrix[offset:], diagonal[offset:])
    return matrix


@kernel(fastmath=True)
def _eliminate(
    start: int,
    stop: int,
    y: ComplexArray,
    squares: RealArray,
    band: RealArray,
    right: RealArray,
    shifts: ComplexArray,
    rows: IntArray,
) -> None:
    """L·D·Lᵀ without pivoting, since loss keeps the pivots away from zero.

    A right-hand side that is zero until its last rows is solved in those rows alone; its other rows are given as zero.
    """
    size, width = band.shape
    lower, inverse_pivots = np.empty((size, width), np.complex128), np.empty(size, np.complex128)
    scaled, x = np.empty(width, np.complex128), np.zeros(size, np.complex128)
    firsts = [max(0, size - width) if not column[:-width].any() else 0 for column in right]
    for index in range(start, stop):
        for i in range(size):
            reach, pivot = min(width - 1, i), band[i, 0] + shifts[index]
            for k in range(reach, 0, -1):
                entry = complex(band[i, k])
                for further in range(k + 1, reach + 1):
                    entry -= scaled[further] * lower[i - k, further - k]
                scaled[k], lower[i, k] = entry, entry * inverse_pivots[i - k]
                pivot -= entry * lower[i, k]
            inverse_pivots[i] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        for column, first in enumerate(firsts):
            for i in range(first, size):
                value = complex(right[column, i])
                for k in range(1, min(width, i - first + 1)):
                    value -= lower[i, k] * x[i - k]
                x[i] = value if abs(value.real) + abs(value.imag) > 1e-100 else 0  # subnormal numbers are slow
            for i in range(size - 1, first - 1, -1):
                value = x[i] * inverse_pivots[i]
                for k in range(1, min(width, size - i)):
                    value -= lower[i + k, k] * x[i + k]
                x[i] = value
                squares[index, column] += value.real**2 + value.imag**2
            for place, row in enumerate(rows):
                y[index, place, column] = x[row] if row >= first else 0
