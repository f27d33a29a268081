"""Products of a few vectors with a symmetric matrix, from its lower triangle. Reading it is most of their cost."""

import math

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from .lanes import EIGHT, aligned_zeros, load, store, total, widened, zeros

_ENTRIES_PER_PIECE = 1_000_000


def triangle_product(entries: RealArray, starts: IntArray, vectors: RealArray) -> RealArray:
    """Multiply each row of `vectors` by a matrix. Its row i, up to the diagonal, is in `entries` from `starts[i]`."""
    count, size = vectors.shape
    padded = aligned_zeros((count + count % 2, size + -size % 8), np.dtype(float))
    padded[:count, :size] = vectors

    def share(start: int, stop: int) -> RealArray:
        sums = aligned_zeros(padded.shape, padded.dtype)
        # The root gives equal ranges bands of equal area.
        _add_band(math.isqrt(start * size), math.isqrt(stop * size), entries, starts, padded, sums)
        return sums

    first, *others = split_range(share, size, least=2 * _ENTRIES_PER_PIECE // size)
    return sum(others, first)[:count, :size]


@kernel(fastmath={"contract"})
def _add_band(first: int, stop: int, entries: RealArray, starts: IntArray, x: RealArray, y: RealArray) -> None:
    """Four rows and two vectors at a time. Each entry is read once, and serves both its row and its column."""
    for i in range(first, stop, 4):
        done = i - i % 8 if i + 4 <= stop else 0  # the columns that the lanes take care of
        for k in range(0, len(x), 2):
            if done:
                one, two = k * x.shape[1], (k + 1) * x.shape[1]
                row0, row1, row2, row3 = starts[i], starts[i + 1], starts[i + 2], starts[i + 3]
                u0, u1, u2, u3 = x[k, i], x[k, i + 1], x[k, i + 2], x[k, i + 3]
                v0, v1, v2, v3 = x[k + 1, i], x[k + 1, i + 1], x[k + 1, i + 2], x[k + 1, i + 3]
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(x, EIGHT)
                for j in range(0, done, 8):
                    t0, t1 = widened(load(entries, row0 + j, EIGHT)), widened(load(entries, row1 + j, EIGHT))
                    t2, t3 = widened(load(entries, row2 + j, EIGHT)), widened(load(entries, row3 + j, EIGHT))
                    u, v = load(x, one + j, EIGHT), load(x, two + j, EIGHT)
                    a0, a1, a2, a3 = a0 + t0 * u, a1 + t1 * u, a2 + t2 * u, a3 + t3 * u
                    b0, b1, b2, b3 = b0 + t0 * v, b1 + t1 * v, b2 + t2 * v, b3 + t3 * v
                    store(y, one + j, load(y, one + j, EIGHT) + u0 * t0 + u1 * t1 + u2 * t2 + u3 * t3)
                    store(y, two + j, load(y, two + j, EIGHT) + v0 * t0 + v1 * t1 + v2 * t2 + v3 * t3)
                y[k, i], y[k, i + 1], y[k, i + 2], y[k, i + 3] = total(a0), total(a1), total(a2), total(a3)
                y[k + 1, i], y[k + 1, i + 1] = total(b0), total(b1)
                y[k + 1, i + 2], y[k + 1, i + 3] = total(b2), total(b3)
            for vector in range(k, k + 2):
                for row in range(i, min(i + 4, stop)):
                    own = entries[starts[row] + row] * x[vector, row]
                    for j in range(done, row):
                        own += entries[starts[row] + j] * x[vector, j]
                        y[vector, j] += entries[starts[row] + j] * x[vector, row]
                    y[vector, row] += own
