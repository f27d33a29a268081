"""T as another T plus a sparse matrix, for sources that differ from simpler ones only at close range."""

from dataclasses import dataclass, replace
from functools import cached_property

from scipy import sparse

from ..base.arrays import RealArray
from .dense import DenseCoulomb
from .interface import Coulomb


@dataclass(frozen=True, eq=False)
class CorrectedCoulomb:
    """T = spreadᵀ·base·spread + correction.

    Attributes:
        base: T of the simpler sources, of which there are m.
        correction: (n, n) and symmetric.
        spread: (m, n), the simpler sources that stand for each of ours, such as a triangle's quadrature points.
            With None they are the same sources.
    """

    base: Coulomb
    correction: sparse.csr_array
    spread: sparse.csr_array | None = None

    @property
    def size(self) -> int:
        return self.correction.shape[0]

    @property
    def accuracy(self) -> float:
        return self.base.accuracy

    @property
    def stored(self) -> bool:
        return self.base.stored

    def within(self, accuracy: float) -> "CorrectedCoulomb":
        base = self.base.within(accuracy)
        return self if base is self.base else replace(self, base=base)

    def apply(self, vectors: RealArray) -> RealArray:
        if self.spread is None:
            return self.base.apply(vectors) + vectors @ self.correction
        return self.base.apply(vectors @ self.spread.T) @ self.spread + vectors @ self.correction

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    @cached_property
    def _dense(self) -> DenseCoulomb:
        return DenseCoulomb(self.size, self._assemble)

    def _assemble(self) -> RealArray:
        base = self.base.matrix()
        return (base if self.spread is None else self.spread.T @ base @ self.spread) + self.correction
