"""A medium within one sector of its mirror planes: T, each B and ΔT among a few combinations of the sources."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.threads import thread_map
from ..coulomb import Coulomb
from ..coulomb.dense import DenseCoulomb, product
from ..coulomb.factored import FactoredCoulomb, Factors, factors_of
from ..coulomb.joined import SeparateCoulomb
from ..coulomb.summed import SummedCoulomb
from ..medium.couplings import Coupling, Identity
from ..medium.environment import Environment
from ..medium.medium import Medium, Term
from .mirrors import Combinations
from .request import Request

_ENTRIES_AT_ONCE, _FEWEST_ROWS = 200_000, 64  # of T, so that transposing them stays in the cache


def folded(request: Request, sector: Combinations) -> Medium:
    """The medium of one sector, for the solvers alone: its positions are still those of the whole."""
    (rows, firsts, labels), accuracy = sector, request.product_accuracy
    medium, terms = request.medium, []
    for term in medium.terms:
        own = rows[:, term.sources]
        sources = np.flatnonzero(np.diff(own.indptr))
        local = isinstance(term.coupling, Identity)
        coupling = Identity(len(sources)) if local else _FoldedCoupling(term.coupling, own[sources])
        if len(sources) > coupling.null_space().shape[0]:
            terms.append(Term(sources, coupling, term.susceptibility))
    places = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if len(places) == 1:
        coulomb = _fold(medium.coulomb, rows, firsts, accuracy)
    else:
        blocks = tuple(_fold(medium.coulomb, rows[own], firsts[own], accuracy) for own in places)
        coulomb = SeparateCoulomb(blocks, places)
        firsts = rows  # the operators lack some of the mirrors, so one source cannot stand for its row
    environment = _FoldedEnvironment(request, [_fold(one, rows, firsts, accuracy) for one in request.operators])
    return replace(medium, coulomb=coulomb, terms=tuple(terms), environments=(environment,))


def _fold(coulomb: Coulomb, rows: sparse.csr_array, firsts: sparse.csr_array, accuracy: float) -> Coulomb:
    """An operator among the `rows`. What is factored to this `accuracy` is never assembled for the whole medium."""

    def own_factors(part: Coulomb) -> Factors | None:
        whole = factors_of(part.within(accuracy))
        return whole and whole.among(rows)

    def some_rows_of(part: Coulomb) -> Callable[[slice], RealArray]:
        if isinstance(part, SummedCoulomb):
            pairs = list(zip(part.factors, map(some_rows_of, part.parts), strict=True))
            return lambda own: np.sum([factor * some(own) for factor, some in pairs], axis=0)
        if few := own_factors(part):
            return lambda own: few.rows[:, own].T * few.signs @ few.rows
        whole = part.matrix()
        return lambda own: (rows @ (firsts[own] @ whole).T).T

    if few := own_factors(coulomb):
        return FactoredCoulomb.of(few)
    matrix, some_rows = np.empty((rows.shape[0],) * 2), some_rows_of(coulomb)
    step = max(_FEWEST_ROWS, _ENTRIES_AT_ONCE // coulomb.size)
    panels = [slice(start, start + step) for start in range(0, len(matrix), step)]
    thread_map(lambda own: np.copyto(matrix[own], some_rows(own)), panels)
    return DenseCoulomb.of(matrix)


class _FoldedEnvironment(Environment):
    """All of ΔT within a sector. It looks its strengths up in the whole request, since those of films are dear."""

    def __init__(self, whole: Request, operators: list[Coulomb]) -> None:
        self._whole, self.operators = whole, operators

    def strengths(self, omega: Array) -> ComplexArray:
        return self._whole.strengths[np.searchsorted(self._whole.omega, omega)]


class _FoldedCoupling:
    """The `Coupling` B within a sector whose combinations of sources are `rows`."""

    def __init__(self, whole: Coupling, rows: sparse.csr_array) -> None:
        folded = rows @ whole.matrix() @ rows.T
        self._matrix = folded.toarray() if sparse.issparse(folded) else folded
        # What B conserves splits into sectors too, so these singular values are one or zero.
        _, values, directions = np.linalg.svd((whole.null_space() @ rows.T).toarray(), full_matrices=False)
        self._conserved = directions[values > 0.5]

    def matrix(self) -> RealArray:
        return self._matrix

    def apply(self, vectors: RealArray) -> RealArray:
        return product(self._matrix, vectors)

    def deflate(self, vectors: RealArray) -> RealArray:
        return vectors - vectors @ self._conserved.T @ self._conserved

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array(self._conserved)

    def factor(self) -> RealArray:
        """Cholesky's, with pivoting, which leaves the null space to the last rows."""
        upper, order, rank, _ = linalg.lapack.dpstrf(self._matrix, tol=0)
        rows = np.triu(upper)[: min(rank, len(upper) - len(self._conserved))]
        return self.deflate(rows[:, np.argsort(order)])
