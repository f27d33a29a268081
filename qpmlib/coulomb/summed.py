"""A weighted sum of products, such as T with the images of a plain dielectric."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import RealArray
from .dense import DenseCoulomb
from .interface import Coulomb


@dataclass(frozen=True, eq=False)
class SummedCoulomb:
    """Σ `factors`·`parts`."""

    parts: tuple[Coulomb, ...]
    factors: tuple[float, ...]

    @property
    def size(self) -> int:
        return self.parts[0].size

    @property
    def accuracy(self) -> float:
        return max(part.accuracy for part in self.parts)

    @property
    def stored(self) -> bool:
        return all(part.stored for part in self.parts)

    def within(self, accuracy: float) -> Coulomb:
        if self.stored and len(self.parts) > 2:
            return self._dense.within(accuracy)
        return SummedCoulomb(tuple(part.within(accuracy) for part in self.parts), self.factors)

    def apply(self, vectors: RealArray) -> RealArray:
        return np.sum([factor * part.apply(vectors) for factor, part in zip(self.factors, self.parts, strict=True)], 0)

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    @cached_property
    def _dense(self) -> DenseCoulomb:
        return DenseCoulomb(self.size, self._assemble)

    def _assemble(self) -> RealArray:
        total = np.zeros((self.size, self.size))
        for factor, part in zip(self.factors, self.parts, strict=True):
            total += factor * part.matrix()
        return total
