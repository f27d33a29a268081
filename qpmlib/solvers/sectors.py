"""Splitting a request by the medium's mirror planes.

Sources that are even and sources that are odd under a mirror never interact. Each choice of signs is a *sector*: a
medium of its own with a half, a quarter or an eighth of the sources, which takes the usual routes. Diagonalising an
eighth costs 500 times less. The builders' particles have such planes, and a substrate keeps the upright ones.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..base.arrays import Array, ComplexArray, RealArray, on_complex
from ..base.threads import thread_map
from ..coulomb import Coulomb
from ..coulomb.dense import DenseCoulomb, product
from ..medium.couplings import Coupling, Identity
from ..medium.environment import Environment
from ..medium.medium import Medium, Term
from .complete import WORTH_THREADS
from .mirrors import ROUNDING, combinations, mirrors_of
from .request import Answers, Request

_MARGIN = 0.3  # of the tolerance, for a drive in several sectors, since their responses may partly cancel
_ROWS_AT_ONCE = 64  # of T, so that transposing them stays in the cache


class _Sector(NamedTuple):
    """The two matrices of `combinations`, and the drive there as `_spanned` gives it."""

    rows: sparse.csr_array
    firsts: sparse.csr_array
    drive: RealArray
    shares: RealArray


def by_sector(request: Request, run: Callable[[Request], tuple[Answers, Array]]) -> tuple[Answers, Array]:
    """Add up what `run` finds in each sector that is driven, and give the last one's routes.

    Without a mirror, no frequency is answered.
    """
    answers, routes = request.unanswered(), np.full(len(request.omega), "complete")
    if not (mirrors := mirrors_of(request.medium, request.operators)):
        return answers, routes
    norms = np.linalg.norm(request.drive, axis=0).clip(1e-300)
    sectors = [
        _Sector(rows, firsts, *_spanned(rows @ request.drive, norms))
        for rows, firsts in combinations(request.medium, mirrors)
    ]
    sectors = [sector for sector in sectors if len(sector.shares)]
    shared = np.sum([np.count_nonzero(sector.shares, axis=0) for sector in sectors], axis=0).max(initial=0) > 1

    def solved(sector: _Sector) -> tuple[Answers, Array] | None:
        medium = _folded(request, sector.rows, sector.firsts)
        part = replace(request, medium=medium, drive=sector.drive, tol=request.tol * _MARGIN**shared)
        return run(part) if medium.terms else None

    _ = request.strengths  # found before any thread starts, so that a warning about them names the caller's line
    small = all(len(sector.drive) < WORTH_THREADS for sector in sectors)  # one then keeps a single core busy
    errors = np.zeros((2, len(request.omega), len(norms)))  # truncation and rounding, for each drive
    for sector, found in zip(sectors, thread_map(solved, sectors) if small else map(solved, sectors), strict=True):
        if found:
            (part, routes), shares = found, sector.shares
            answers.response[:] += shares.T @ part.response @ shares
            if request.keep_sources:
                answers.sources[:] += on_complex(sector.rows.T.dot, part.sources.swapaxes(0, 1)).swapaxes(0, 1) @ shares
            errors += np.array([part.truncation, part.rounding])[..., None] * abs(shares).sum(axis=0) ** 2
            answers.sizes[:] += part.sizes
    answers.truncation[:], answers.rounding[:] = errors.max(axis=2)
    return answers, routes


def all_sectors(request: Request) -> list[tuple[sparse.csr_array, Request]]:
    """The combinations of sources (m, n) of every sector, each with its request. Without a mirror there are none."""
    mirrors = mirrors_of(request.medium, request.operators)
    pairs = combinations(request.medium, mirrors) if mirrors else ()
    media = [(rows, _folded(request, rows, firsts)) for rows, firsts in pairs]
    return [(rows, replace(request, medium=one, drive=rows @ request.drive)) for rows, one in media if one.terms]


def _spanned(drive: RealArray, norms: RealArray) -> tuple[RealArray, RealArray]:
    """The independent columns of a sector's drive, and the shares of them (independent, p) that make up every column.

    `norms` are those of the whole drive. Beside them, what rounding has left in this sector is dropped.
    """
    upper, order = linalg.qr(drive / norms, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(upper.diagonal()) > ROUNDING)
    shares = np.linalg.solve(upper[:rank, :rank], upper[:rank] * (abs(upper[:rank]) > ROUNDING))[:, np.argsort(order)]
    return drive[:, order[:rank]], shares * norms / norms[order[:rank], None]


def _folded(request: Request, rows: sparse.csr_array, firsts: sparse.csr_array) -> Medium:
    """The medium of one sector, for the solvers alone: its positions are still those of the whole."""
    panels = [firsts[start : start + _ROWS_AT_ONCE] for start in range(0, firsts.shape[0], _ROWS_AT_ONCE)]

    def fold(coulomb: Coulomb) -> Coulomb:
        whole = coulomb.matrix()
        return DenseCoulomb.of(np.hstack(thread_map(lambda panel: rows @ (panel @ whole).T, panels)))

    medium, terms = request.medium, []
    for term in medium.terms:
        own = rows[:, term.sources]
        sources = np.flatnonzero(np.diff(own.indptr))
        local = isinstance(term.coupling, Identity)
        coupling = Identity(len(sources)) if local else _FoldedCoupling(term.coupling, own[sources])
        if len(sources) > coupling.null_space().shape[0]:
            terms.append(Term(sources, coupling, term.susceptibility))
    environment = _FoldedEnvironment(request, list(map(fold, request.operators)))
    return replace(medium, coulomb=fold(medium.coulomb), terms=tuple(terms), environments=(environment,))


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
