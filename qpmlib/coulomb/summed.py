"""A weighted sum of products, such as T with the images of a plain dielectric."""

import numpy as np

from ..base.arrays import RealArray
from .dense import Composite
from .interface import Coulomb
from .sheet import as_one_sheet


class SummedCoulomb(Composite):
    """Σ `factors`·`parts`."""

    def __init__(self, parts: tuple[Coulomb, ...], factors: tuple[float, ...]) -> None:
        self.parts, self.factors, self.size = parts, factors, parts[0].size

    def within(self, accuracy: float) -> Coulomb:
        parts = [part.within(accuracy) for part in self.parts]
        if sheet := as_one_sheet(parts, self.factors, self):
            return sheet
        if self.stored:  # one summed matrix is then read in place of several
            return self._dense.within(accuracy)
        return SummedCoulomb(tuple(parts), self.factors)

    def apply(self, vectors: RealArray) -> RealArray:
        return np.sum([factor * part.apply(vectors) for factor, part in zip(self.factors, self.parts, strict=True)], 0)

    def _assemble(self) -> RealArray:
        total = np.zeros((self.size, self.size))
        for factor, part in zip(self.factors, self.parts, strict=True):
            total += factor * part.matrix()
        return total
