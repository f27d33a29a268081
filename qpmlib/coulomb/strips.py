"""Products of a few dozen vectors with a stored matrix. BLAS would spend most of its time repacking the matrix."""

import numpy as np

from ..base.arrays import RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from .lanes import aligned_zeros, load, store, zeros

_ROWS = 6  # of a strip; their sums fill the registers of a processor with AVX2
_COLUMNS = 512  # are summed apart, which keeps down the rounding of single precision
_ENTRIES_PER_PIECE = 300_000


def strip_product(matrix: RealArray, first: int, vectors: RealArray) -> RealArray:
    """Multiply each row of `vectors` (k, m) by the m columns of a contiguous `matrix` that start at `first`."""
    (count, used), lanes = vectors.shape, 64 // matrix.itemsize  # one lane for each vector, a cache line at a time
    groups, strips = -(-count // lanes), -(-len(matrix) // _ROWS)
    x, y = (aligned_zeros((groups, rows, lanes), matrix.dtype) for rows in (used, strips * _ROWS))
    for group, start in zip(x, range(0, count, lanes), strict=True):
        group.T[: count - start] = vectors[start : start + lanes]
    split_range(_add_strips, strips, matrix, first, x, y, (0,) * lanes, least=_ENTRIES_PER_PIECE // (_ROWS * used + 1))
    return y.transpose(0, 2, 1).astype(float, order="C").reshape(groups * lanes, -1)[:count, : len(matrix)]


@kernel
def _add_strips(start: int, stop: int, matrix: RealArray, first: int, x: RealArray, y: RealArray, shape: tuple) -> None:
    """Each entry of the matrix multiplies the lanes of `x` (groups, columns, lanes), and is added to those of `y`."""
    last, used, lanes = len(matrix) - 1, x.shape[1], len(shape)
    for i in range(_ROWS * start, _ROWS * stop, _ROWS):
        # The last strip fills up by repeating the last row.
        t0, t1, t2 = matrix[i, first:], matrix[min(i + 1, last), first:], matrix[min(i + 2, last), first:]
        t3, t4 = matrix[min(i + 3, last), first:], matrix[min(i + 4, last), first:]
        t5 = matrix[min(i + 5, last), first:]
        for group in range(len(x)):
            own = x[group]
            for begin in range(0, used, _COLUMNS):
                a0 = a1 = a2 = a3 = a4 = a5 = zeros(x, shape)
                for j in range(np.uint64(begin), np.uint64(min(begin + _COLUMNS, used))):
                    u = load(own, np.int64(j) * lanes, shape)
                    a0, a1, a2 = a0 + t0[j] * u, a1 + t1[j] * u, a2 + t2[j] * u
                    a3, a4, a5 = a3 + t3[j] * u, a4 + t4[j] * u, a5 + t5[j] * u
                for row, sums in enumerate((a0, a1, a2, a3, a4, a5)):
                    store(y[group], (i + row) * lanes, load(y[group], (i + row) * lanes, shape) + sums)
