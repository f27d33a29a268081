"""T as a stored matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numba import njit, prange

from ..base import (
    checks,
    jit,  # noqa: F401
)
from ..base.arrays import RealArray
from ..base.threads import core_count, thread_map

# Up to this many vectors a product is limited by memory traffic, and BLAS's repacking of T would double that.
_NARROW = 4
# Below this many multiplications, starting threads costs more than it saves.
_WORTH_THREADS = 2e7


class DenseCoulomb:
    """T, assembled on first use and then kept. `assemble` must pickle: a method or a `partial`, but no lambda."""

    accuracy, stored = 0.0, True

    def __init__(self, size: int, assemble: Callable[[], RealArray]) -> None:
        self.size = size
        self._assemble = assemble
        self._matrix: RealArray | None = None

    @classmethod
    def of(cls, matrix: RealArray) -> "DenseCoulomb":
        """From a symmetric matrix that is at hand."""
        return cls(len(matrix), partial(np.ascontiguousarray, matrix))

    def within(self, accuracy: float) -> "DenseCoulomb":
        return self

    def matrix(self) -> RealArray:
        if self._matrix is None:
            checks.memory(f"the Coulomb matrix of {self.size:,} sources", 8.0 * self.size**2, "use fewer atoms")
            self._matrix = self._assemble()
            self._matrix.flags.writeable = False
        return self._matrix

    def in_single_precision(self) -> "DenseCoulomb":
        """A copy whose products are twice as fast, and good to about 1e-6."""
        return DenseCoulomb(self.size, lambda: self.matrix().astype(np.float32))

    def apply(self, vectors: RealArray) -> RealArray:
        matrix = self.matrix()
        vectors = vectors.astype(matrix.dtype, copy=False)
        if len(vectors) <= _NARROW:
            return _symmetric_product(matrix, np.ascontiguousarray(vectors), core_count())
        # Solvers pass charges alone or dipoles alone, so part of T need not be read.
        used = np.flatnonzero(vectors.any(axis=0))
        rows = slice(used.min(initial=self.size), used.max(initial=0) + 1)
        parts = core_count() if len(vectors) * matrix[rows].size > _WORTH_THREADS else 1
        return np.hstack(thread_map(vectors[:, rows].__matmul__, np.array_split(matrix[rows], parts, axis=1)))


@njit(parallel=True, cache=True, fastmath=True)
def _symmetric_product(matrix: RealArray, vectors: RealArray, threads: int) -> RealArray:
    """Reads the lower triangle once, four rows at a time: an entry serves its row, and its column as well."""
    count, size = vectors.shape
    sums = np.zeros((threads, count, size))
    whole = size - size % 4
    for thread in prange(threads):
        for i in range(4 * thread, whole, 4 * threads):
            row0, row1, row2, row3 = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
            for k in range(count):
                x, y = vectors[k], sums[thread, k]
                x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
                y0 = y1 = y2 = y3 = 0.0
                for j in range(i):
                    t0, t1, t2, t3, xj = row0[j], row1[j], row2[j], row3[j], x[j]
                    y0 += t0 * xj
                    y1 += t1 * xj
                    y2 += t2 * xj
                    y3 += t3 * xj
                    y[j] += t0 * x0 + t1 * x1 + t2 * x2 + t3 * x3
                for a, total in enumerate((y0, y1, y2, y3)):
                    row = matrix[i + a]
                    y[i + a] += total + row[i] * x0 + row[i + 1] * x1 + row[i + 2] * x2 + row[i + 3] * x3
    for i in range(whole, size):
        for k in range(count):
            for j in range(i):
                sums[0, k, i] += matrix[i, j] * vectors[k, j]
                sums[0, k, j] += matrix[i, j] * vectors[k, i]
            sums[0, k, i] += matrix[i, i] * vectors[k, i]
    for thread in range(1, threads):
        for k in range(count):
            for j in range(size):
                sums[0, k, j] += sums[thread, k, j]
    return sums[0]
