"""A weighted sum of products, such as T with the images of a plain dielectric."""

from functools import cached_property

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.threads import split_range
from .dense import Composite, DenseCoulomb
from .interface import Coulomb
from .sheet import as_one_sheet

_ENTRIES_AT_ONCE = 60_000  # so that they stay in the cache
_WEAK = 0.5  # beside the first part, the others then lose no digit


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
        total = np.empty((self.size, self.size))
        self._sum([part.matrix().reshape(-1) for part in self.parts], total.reshape(-1))
        return total

    @cached_property
    def _dense(self) -> DenseCoulomb:
        by_triangles = all(isinstance(part, DenseCoulomb) and part.fill_triangle for part in self.parts)
        return DenseCoulomb(self.size, self._assemble, self._fill_triangle if by_triangles else None)

    def _fill_triangle(self, entries: RealArray, _: IntArray) -> None:
        """A sheet and a strong image nearly cancel, so they are summed before they are rounded."""
        parts = [part for part in self.parts if isinstance(part, DenseCoulomb)]
        weak = entries.dtype == np.float32 and sum(map(abs, self.factors[1:])) < _WEAK * self.factors[0]
        self._sum([part.rounded_triangle[0] if weak else part.exact_triangle for part in parts], entries)

    def _sum(self, arrays: list[RealArray], total: RealArray) -> None:
        def add(start: int, stop: int) -> None:
            for first in range(start, stop, _ENTRIES_AT_ONCE):
                own = slice(first, min(first + _ENTRIES_AT_ONCE, stop))
                piece = float(self.factors[0]) * arrays[0][own]
                for factor, array in zip(self.factors[1:], arrays[1:], strict=True):
                    piece += float(factor) * array[own]
                total[own] = piece

        split_range(add, len(total), least=10 * _ENTRIES_AT_ONCE)
