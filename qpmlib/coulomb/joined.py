"""T of two sets of sources that each have a T of their own."""

from functools import cached_property

import numpy as np

from ..base import checks
from ..base.arrays import RealArray
from .blocks import Sites, interaction
from .dense import Composite
from .interface import Coulomb


class JoinedCoulomb(Composite):
    """The sources are the charges of the first set, those of the second, and then the dipoles in the same way.

    The sets interact as Gaussians, and that block is stored. `places` has the indices of each set's sources.
    """

    def __init__(self, parts: tuple[Coulomb, ...], sites: tuple[Sites, ...]) -> None:
        self.parts, self._sites, self.size = parts, sites, sum(part.size for part in parts)
        charges, dipoles = zip(*([group.size for group in own.groups()] for own in sites), strict=True)
        owners = np.repeat([0, 1, 0, 1], charges + dipoles)
        self.places = np.flatnonzero(owners == 0), np.flatnonzero(owners == 1)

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
        result = np.zeros(vectors.shape)
        blocks = (self._between, self._between.T)
        for part, own, other, block in zip(self.parts, self.places, self.places[::-1], blocks, strict=True):
            # Solvers pass the sources of one term at a time, so the other part often has nothing to do.
            if (sources := vectors[:, own]).any():
                result[:, own] += part.apply(sources)
                result[:, other] += sources @ block
        return result

    @cached_property
    def _between(self) -> RealArray:
        first, second = self.parts
        checks.memory("the interaction between the two media", 8.0 * first.size * second.size, "use fewer atoms")
        return interaction(*self._sites)

    def _assemble(self) -> RealArray:
        matrix = np.empty((self.size, self.size))
        for part, own in zip(self.parts, self.places, strict=True):
            matrix[np.ix_(own, own)] = part.matrix()
        matrix[np.ix_(*self.places)], matrix[np.ix_(*self.places[::-1])] = self._between, self._between.T
        return matrix
