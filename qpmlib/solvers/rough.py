"""A fast product with T + ΔT in single precision, which is good enough to guide an iteration."""

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..coulomb import Coulomb
from ..coulomb.dense import ROUGH
from ..coulomb.factored import Factors, factors_of
from .low_rank import spanning

# A stored operator is cut down to its parts above this share of its norm, if the sources outnumber them so many times.
_WEAKEST_PART, _SOURCES_PER_PART = 1e-5, 6
# One that is not stored is rough to begin with, so it can lose more. Its products are too dear to seek many parts.
_WEAKEST_ON_GRID, _MOST_ON_GRID = 1e-4, 120


class RoughProduct:
    """T and the `operators` of ΔT. Those that act through a few dozen combinations of sources share one product."""

    def __init__(self, coulomb: Coulomb, operators: list[Coulomb]) -> None:
        self.coulomb, found = coulomb.within(ROUGH), list(map(strongest_parts, operators))
        self._whole = [(index, one.within(ROUGH)) for index, one in enumerate(operators) if found[index] is None]
        # Each row, with its sign and the index of the operator that it belongs to. There may be none.
        parts = {index: one for index, one in enumerate(found) if one}
        self._rows = np.array([row for one in parts.values() for row in one.rows], dtype=np.float32)
        self._signs = np.array([sign for one in parts.values() for sign in one.signs])
        self._owners = np.array([index for index, one in parts.items() for _ in one.signs])

    def apply(self, sources: ComplexArray, strengths: ComplexArray) -> ComplexArray:
        """The potentials (k, n) of rows of `sources`, each with its own `strengths` (k, operators)."""
        halves = in_halves(sources)
        felt = self.coulomb.apply(halves)
        if len(self._rows):
            moments = from_halves((self._rows @ halves.T).T) * strengths[:, self._owners] * self._signs
            felt += in_halves(moments.astype(np.complex64)) @ self._rows
        potentials = from_halves(felt)
        for index, operator in self._whole:
            potentials += strengths[:, index, None] * from_halves(operator.apply(halves))
        return potentials


def strongest_parts(operator: Coulomb) -> Factors | None:
    """The operator without its weak parts, or None if too many are strong."""
    if factors := factors_of(operator):
        return factors.above(_WEAKEST_PART)
    random, size = np.random.default_rng(0), operator.size
    apply = operator.apply if operator.stored else operator.within(ROUGH).apply
    limits = (_WEAKEST_PART, size // _SOURCES_PER_PART) if operator.stored else (_WEAKEST_ON_GRID, _MOST_ON_GRID)
    if (felt := spanning(lambda count: apply(random.normal(size=(count, size))).T, 0, *limits)) is None:
        return None
    span = np.linalg.qr(felt)[0]
    values, mixtures = np.linalg.eigh(apply(span.T) @ span)
    return Factors((span @ (mixtures * np.sqrt(abs(values)))).T, np.sign(values))


def in_halves(rows: ComplexArray) -> RealArray:
    """The real parts of the rows, and then their imaginary parts."""
    return np.concatenate([rows.real, rows.imag])


def from_halves(halves: RealArray) -> ComplexArray:
    """The reverse of `in_halves`, in single precision."""
    rows = np.empty((len(halves) // 2, halves.shape[1]), dtype=np.complex64)
    rows.real, rows.imag = halves[: len(rows)], halves[len(rows) :]
    return rows
