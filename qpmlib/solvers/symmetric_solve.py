"""Many small complex symmetric systems. At this size LAPACK's pivoted LU spends most of its time on overheads."""

import numpy as np
from numba import njit

from ..base import jit  # noqa: F401
from ..base.arrays import ComplexArray, RealArray

# Loss keeps the pivots away from zero. Where there is none and one gets this small, LAPACK takes over.
_SMALLEST_PIVOT = 1e-4
_LARGEST_SIZE = 300  # beyond it, LAPACK's blocking wins


def solve_symmetric(systems: RealArray, size: int, columns: int) -> ComplexArray:
    """Solve A·x = b for x, (count, size, columns).

    `systems` (count, 2, entries) has the real and imaginary parts of the upper triangle of each [A, b], row by row.
    """
    solutions, unsafe = np.empty((len(systems), size, columns), dtype=complex), np.ones(len(systems), dtype=bool)
    if size <= _LARGEST_SIZE:
        unsafe = _solve_unpivoted(systems, solutions) < _SMALLEST_PIVOT
    for index in np.flatnonzero(unsafe):
        full = np.zeros((size, size + columns), dtype=complex)
        full[np.triu(np.ones(full.shape, dtype=bool))] = systems[index, 0] + 1j * systems[index, 1]
        solutions[index] = np.linalg.solve(full[:, :size] + np.triu(full[:, :size], 1).T, full[:, size:])
    return solutions


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _solve_unpivoted(systems: RealArray, right: ComplexArray) -> RealArray:
    """LDLᵀ, with the solutions into `right`. Returns each smallest pivot relative to the largest diagonal entry."""
    count, size, columns = right.shape
    # Real and imaginary parts are kept apart so that the sums vectorise. The right-hand sides ride along as rows.
    lower_re, lower_im = np.empty((size + columns, size)), np.empty((size + columns, size))
    row_re, row_im = np.empty(size), np.empty(size)
    inverse_pivots = np.empty(size, dtype=np.complex128)
    quality = np.ones(count)
    for system in range(count):
        entries_re, entries_im = systems[system, 0], systems[system, 1]
        start, largest, smallest = 0, 1e-300, np.inf
        for j in range(size):
            largest = max(largest, abs(complex(entries_re[start], entries_im[start])))
            for k in range(j):
                scaled = complex(lower_re[j, k], lower_im[j, k]) * inverse_pivots[k]
                row_re[k], row_im[k] = scaled.real, scaled.imag
            for i in range(j, size + columns):
                own_re, own_im = lower_re[i], lower_im[i]
                real = imag = 0.0
                for k in range(j):
                    real += own_re[k] * row_re[k] - own_im[k] * row_im[k]
                    imag += own_re[k] * row_im[k] + own_im[k] * row_re[k]
                own_re[j], own_im[j] = entries_re[start + i - j] - real, entries_im[start + i - j] - imag
            start += size + columns - j
            pivot = complex(lower_re[j, j], lower_im[j, j])
            smallest = min(smallest, abs(pivot))
            inverse_pivots[j] = 1 / pivot if pivot != 0 else 0
        quality[system] = smallest / largest
        for column in range(columns):
            x_re, x_im = lower_re[size + column], lower_im[size + column]
            for j in range(size - 1, -1, -1):
                x = complex(x_re[j], x_im[j]) * inverse_pivots[j]
                right[system, j, column] = x
                for k in range(j):
                    x_re[k] -= x.real * lower_re[j, k] - x.imag * lower_im[j, k]
                    x_im[k] -= x.real * lower_im[j, k] + x.imag * lower_re[j, k]
    return quality
