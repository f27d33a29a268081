"""T of several sets of sources that each have a T of their own."""

from functools import cached_property

import numpy as np

from ..base import checks
from ..base.arrays import IntArray, RealArray
from .blocks import Sites, interaction
from .dense import Composite
from .interface import Coulomb


class SeparateCoulomb(Composite):
    """Sets that do not interact. `places` has the indices of each set's sources."""

    def __init__(self, parts: tuple[Coulomb, ...], places: list[IntArray]) -> None:
        self.parts, self.places, self.size = parts, places, sum(part.size for part in parts)

    def within(self, accuracy: float) -> "SeparateCoulomb":
        return SeparateCoulomb(tuple(part.within(accuracy) for part in self.parts), self.places)

    def apply(self, vectors: RealArray) -> RealArray:
        result = np.zeros(vectors.shape)
        for part, own in zip(self.parts, self.places, strict=True):
            # Solvers pass the sources of one term at a time, so a part often has nothing to do.
            if (sources := vectors.take(own, axis=1)).any():
                result[:, own] = part.apply(sources)
        return result

    def _assemble(self) -> RealArray:
        matrix = np.zeros((self.size, self.size))
        for part, own in zip(self.parts, self.places, strict=True):
            matrix[np.ix_(own, own)] = part.matrix()
        return matrix


class JoinedCoulomb(SeparateCoulomb):
    """The sources are the charges of the first set, those of the second, and then the dipoles in the same way.

    The sets interact as Gaussians, and that block is stored.
    """

    def __init__(self, parts: tuple[Coulomb, ...], sites: tuple[Sites, ...]) -> None:
        charges, dipoles = zip(*([group.size for group in own.groups()] for own in sites), strict=True)
        owners = np.repeat([0, 1, 0, 1], charges + dipoles)
        super().__init__(parts, [np.flatnonzero(owners == 0), np.flatnonzero(owners == 1)])
        self._sites = sites

    def __reduce__(self) -> tuple:
        return JoinedCoulomb, (self.parts, self._sites)

    def within(self, accuracy: float) -> "JoinedCoulomb":
        parts = tuple(part.within(accuracy) for part in self.parts)
        if parts == self.parts:
            return self
        joined = JoinedCoulomb(parts, self._sites)
        joined._between, joined._dense = self._between, self._dense
        return joined

    def apply(self, vectors: RealArray) -> RealArray:
        result, blocks = super().apply(vectors), (self._between, self._between.T)
        for own, other, block in zip(self.places, self.places[::-1], blocks, strict=True):
            if (sources := vectors[:, own]).any():
                result[:, other] += sources @ block
        return result

    @cached_property
    def _between(self) -> RealArray:
        first, second = self.parts
        checks.memory("the interaction between the two media", 8.0 * first.size * second.size, "use fewer atoms")
        return interaction(*self._sites)

    def _assemble(self) -> RealArray:
        matrix = super()._assemble()
        matrix[np.ix_(*self.places)], matrix[np.ix_(*self.places[::-1])] = self._between, self._between.T
        return matrix
