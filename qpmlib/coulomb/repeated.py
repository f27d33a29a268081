"""A product in which some sources are listed more than once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import IntArray, RealArray
from .dense import DenseCoulomb
from .interface import Coulomb


@dataclass(frozen=True, eq=False)
class RepeatedCoulomb:
    """T[rows][:, rows] of the product `whole`."""

    whole: Coulomb
    rows: IntArray

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def accuracy(self) -> float:
        return self.whole.accuracy

    @property
    def stored(self) -> bool:
        return self.whole.stored

    def within(self, accuracy: float) -> Coulomb:
        return RepeatedCoulomb(self.whole.within(accuracy), self.rows)

    def apply(self, vectors: RealArray) -> RealArray:
        summed = np.ascontiguousarray(vectors @ self._selection, dtype=vectors.dtype)
        return self.whole.apply(summed)[:, self.rows]

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    @cached_property
    def _selection(self) -> sparse.csr_array:
        return sparse.eye_array(self.whole.size, format="csr")[self.rows]

    @cached_property
    def _dense(self) -> DenseCoulomb:
        return DenseCoulomb.of(self.whole.matrix()[np.ix_(self.rows, self.rows)])
