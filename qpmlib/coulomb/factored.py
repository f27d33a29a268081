"""A smooth operator, such as a particle's image, as a few hundred outer products found from as many of its rows.

The method is Cholesky's, with pivots drawn at random in proportion to what is left of the diagonal (Chen, Epperly,
Tropp and Webber, Commun. Pure Appl. Math. 78, 995 (2025)). Each product keeps a sign, because an image is not quite
positive where a Gaussian reaches into its mirror.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import BoolArray, IntArray, RealArray
from .dense import DenseCoulomb
from .interface import Coulomb

_ACCURACY = 1e-8
_PIVOTS_AT_ONCE = 48
# A pivot adds little but rounding error if it is so much weaker than the strongest of its batch, or than the error
# that is allowed.
_BESIDE_STRONGEST, _BESIDE_ALLOWED = 1e-5, 1e-3
_HIGHEST_RANK = 0.25  # of the sources; a flat particle lies wholly beside its image, and passes this
_MOST_ENTRIES = 25_000_000  # beyond this, a matrix-free product is the faster


class Factors(NamedTuple):
    """The matrix rowsᵀ·diag(signs)·rows, with `rows` (rank, n) and `signs` (rank,)."""

    rows: RealArray
    signs: RealArray

    def matrix(self) -> RealArray:
        return self.rows.T * self.signs @ self.rows

    def above(self, share: float) -> "Factors":
        """Without the products whose norm is below this share of the largest."""
        norms = np.vecdot(self.rows, self.rows)
        kept = norms > share * norms.max(initial=0)
        return Factors(self.rows[kept], self.signs[kept])

    def among(self, combinations: RealArray | sparse.csr_array) -> "Factors":
        """The same among some combinations (m, n) of the sources. Rows that miss them all are dropped."""
        return Factors((combinations @ self.rows.T).T, self.signs).above(1e-16)


class FactoredCoulomb:
    """Products by the factors that `find` gives on first use, or by the `general` form if it gives None."""

    def __init__(self, general: Coulomb, find: Callable[[], Factors | None]) -> None:
        self._general, self._find = general, find
        self.size, self.accuracy, self.stored = general.size, max(general.accuracy, _ACCURACY), general.stored

    @classmethod
    def of(cls, factors: Factors) -> "FactoredCoulomb":
        """From factors that are at hand, and that count as exact."""
        return cls(DenseCoulomb(factors.rows.shape[1], factors.matrix), partial(Factors, *factors))

    def __reduce__(self) -> tuple[Any, ...]:
        return FactoredCoulomb, (self._general, self._find)

    @cached_property
    def factors(self) -> Factors | None:
        return self._find()

    def within(self, accuracy: float) -> Coulomb:
        general = self._general.within(accuracy)
        return FactoredCoulomb(general, partial(getattr, self, "factors")) if 1.001 * accuracy >= _ACCURACY else general

    def matrix(self) -> RealArray:
        return self._general.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        if self.factors is None:
            return self._general.apply(vectors)
        rows, signs = self.factors
        return vectors @ rows.T * signs @ rows


def factors_of(operator: Coulomb) -> Factors | None:
    """The factors that serve its products, if any do."""
    return operator.factors if isinstance(operator, FactoredCoulomb) else None


def factors_from_rows(
    rows_of: Callable[[BoolArray], RealArray], diagonal: RealArray, groups: IntArray
) -> Factors | None:
    """Factor a symmetric matrix, or give None if its rank is too high for that to pay.

    Args:
        rows_of: gives the rows (k, n) of the sources that a mask (n,) marks, as a new array.
        diagonal: (n,).
        groups: (n,), labels from 0 on. Sources with one label become pivots together, so the factors keep any symmetry
            that moves sources only within their groups.
    """
    random, sizes, left = np.random.default_rng(0), np.bincount(groups), diagonal.copy()
    most = min(int(_HIGHEST_RANK * len(left)), _MOST_ENTRIES // len(left))
    rank, allowed = 0, _ACCURACY * abs(left).max()
    rows, signs = np.empty((most, len(left))), np.empty(most)  # the system provides pages only as they are written
    # The trace of a positive matrix bounds its norm. The factor of two covers what is not positive.
    while 2 * abs(left).sum() > allowed:
        order = np.argsort(-np.bincount(groups, abs(left)) / random.exponential(size=len(sizes)))
        pivots = np.isin(groups, order[: 1 + np.searchsorted(np.cumsum(sizes[order]), _PIVOTS_AT_ONCE)])
        if rank + pivots.sum() > most:
            return None
        block = rows_of(pivots)
        block -= rows[:rank, pivots].T * signs[:rank] @ rows[:rank]
        values, mixtures = np.linalg.eigh(block[:, pivots])
        top = abs(values).max()
        kept = abs(values) > max(_BESIDE_STRONGEST * top, min(_BESIDE_ALLOWED * allowed, top / 2))
        new = slice(rank, rank := rank + int(kept.sum()))
        rows[new], signs[new] = (mixtures[:, kept] / np.sqrt(abs(values[kept]))).T @ block, np.sign(values[kept])
        squares = rows[new] ** 2
        left -= signs[new] @ squares
        if new.start == 0:  # the strongest product tells the matrix's norm
            allowed = max(allowed, _ACCURACY * squares.sum(axis=1).max(initial=0))
    return Factors(rows[:rank], signs[:rank])
