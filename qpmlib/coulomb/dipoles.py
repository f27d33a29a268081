"""T for point dipoles with Thole damping and excluded pairs."""

import math
from functools import partial

import numpy as np
from numba import njit, prange
from scipy import sparse

from ..base import jit  # noqa: F401
from ..base.arrays import IntArray, RealArray
from .damping import Smearing, factors, pair_length, reach
from .dense import DenseCoulomb

# A pair has nine entries of T but only two coefficients. Past this many sites, computing beats reading and storing.
_MOST_STORED = 1500


class DampedDipoles:
    """The block of a pair is B₁·I − B₂·rrᵀ. It is zero on one site, and for the pairs marked in `excluded`."""

    def __init__(self, positions: RealArray, smearing: Smearing, excluded: sparse.csr_array) -> None:
        self.size = 3 * len(positions)
        pairs = (excluded.indptr.astype(np.int64), excluded.indices.astype(np.int64))
        self._sites = (np.ascontiguousarray(positions.T), smearing, *pairs)
        self._dense = DenseCoulomb(self.size, partial(_assemble, *self._sites))
        self.accuracy, self.stored = 0.0, self.size <= 3 * _MOST_STORED

    def within(self, accuracy: float) -> "DampedDipoles":
        return self

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        if self.size <= 3 * _MOST_STORED:
            return self._dense.apply(vectors)
        dipoles = np.ascontiguousarray(vectors.reshape(len(vectors), self.size // 3, 3).transpose(0, 2, 1))
        return _product(*self._sites, dipoles).reshape(vectors.shape)


@njit(cache=True, error_model="numpy")
def _coefficients(i: int, xyz: RealArray, smearing: Smearing, excluded: IntArray) -> tuple[RealArray, RealArray]:
    """B₁ and B₂ between site i and every site."""
    x, y, z = xyz[0], xyz[1], xyz[2]
    form, sizes, rates = smearing
    first, second, scaled = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    # Two passes, so that the first has no branch and vectorises.
    for j in range(len(x)):
        squared = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2
        distance = math.sqrt(squared)
        first[j] = 1 / (squared * distance)
        second[j] = 3 * first[j] / squared
        scaled[j] = distance / pair_length(form, sizes[i], sizes[j], rates[i], rates[j])
    limit = reach(form)
    for j in range(len(x)):
        if scaled[j] < limit:
            damping = factors(form, scaled[j])
            first[j] *= damping[1]
            second[j] *= damping[2]
    first[i] = second[i] = 0.0
    for j in excluded:
        first[j] = second[j] = 0.0
    return first, second


@njit(parallel=True, cache=True)
def _assemble(xyz: RealArray, smearing: Smearing, starts: IntArray, excluded: IntArray) -> RealArray:
    sites = xyz.shape[1]
    matrix = np.empty((3 * sites, 3 * sites))
    for i in prange(sites):
        first, second = _coefficients(i, xyz, smearing, excluded[starts[i] : starts[i + 1]])
        for a in range(3):
            row = matrix[3 * i + a]
            for j in range(sites):
                for b in range(3):
                    row[3 * j + b] = -second[j] * ((xyz[a, i] - xyz[a, j]) * (xyz[b, i] - xyz[b, j]))
                row[3 * j + a] += first[j]
    return matrix


@njit(parallel=True, cache=True, fastmath={"reassoc", "contract"})
def _product(xyz: RealArray, smearing: Smearing, starts: IntArray, excluded: IntArray, dipoles: RealArray) -> RealArray:
    """`dipoles` is (vectors, 3, sites), and the result (vectors, sites, 3)."""
    x, y, z = xyz[0], xyz[1], xyz[2]
    result = np.empty((len(dipoles), len(x), 3))
    for i in prange(len(x)):
        first, second = _coefficients(i, xyz, smearing, excluded[starts[i] : starts[i + 1]])
        for k in range(len(dipoles)):
            px, py, pz = dipoles[k, 0], dipoles[k, 1], dipoles[k, 2]
            sum_x = sum_y = sum_z = 0.0
            for j in range(len(x)):
                dx, dy, dz = x[i] - x[j], y[i] - y[j], z[i] - z[j]
                radial = second[j] * (dx * px[j] + dy * py[j] + dz * pz[j])
                sum_x += first[j] * px[j] - radial * dx
                sum_y += first[j] * py[j] - radial * dy
                sum_z += first[j] * pz[j] - radial * dz
            result[k, i, 0], result[k, i, 1], result[k, i, 2] = sum_x, sum_y, sum_z
    return result
