"""A weighted sum of products, such as T with the images of a plain dielectric."""

from functools import cached_property

import numpy as np

from ..base.arrays import IntArray, RealArray
from .dense import Composite, DenseCoulomb
from .interface import Coulomb
from .sheet import as_one_sheet

_ENTRIES_AT_ONCE = 30_000  # so that they stay in the cache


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

    @cached_property
    def _dense(self) -> DenseCoulomb:
        by_triangles = all(isinstance(part, DenseCoulomb) and part.fill_triangle for part in self.parts)
        return DenseCoulomb(self.size, self._assemble, self._fill_triangle if by_triangles else None)

    def _fill_triangle(self, entries: RealArray, _: IntArray) -> None:
        """A sheet and its image nearly cancel, so they are summed before they are rounded."""
        triangles = [part.exact_triangle for part in self.parts if isinstance(part, DenseCoulomb)]
        for start in range(0, len(entries), _ENTRIES_AT_ONCE):
            own = slice(start, start + _ENTRIES_AT_ONCE)
            entries[own] = np.dot(self.factors, [triangle[own] for triangle in triangles])
