"""A weighted sum of products, such as T with the images of a plain dielectric."""

import numpy as np

from ..base.arrays import RealArray
from .dense import Composite
from .interface import Coulomb


class SummedCoulomb(Composite):
    """Σ `factors`·`parts`."""

    def __init__(self, parts: tuple[Coulomb, ...], factors: tuple[float, ...]) -> None:
        self.parts, self.factors, self.size = parts, factors, parts[0].size

    def within(self, accuracy: float) -> Coulomb:
        if self.stored and len(self.parts) > 2:  # one summed matrix is then read in place of many
            return self._dense.within(accuracy)
        return SummedCoulomb(tuple(part.within(accuracy) for part in self.parts), self.factors)

    def apply(self, vectors: RealArray) -> RealArray:
        return np.sum([factor * part.apply(vectors) for factor, part in zip(self.factors, self.parts, strict=True)], 0)

    def _assemble(self) -> RealArray:
        total = np.zeros((self.size, self.size))
        for factor, part in zip(self.factors, self.parts, strict=True):
            total += factor * part.matrix()
        return total
