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

from ..base.arrays import Array, RealArray, on_complex
from ..base.threads import thread_map
from .folding import folded
from .mirrors import ROUNDING, Combinations, combinations, mirrors_of
from .policy import runs_side_by_side, uses_broken_mirrors
from .request import Answers, Request

_MARGIN = 0.3  # of the tolerance, for a drive in several sectors, since their responses may partly cancel


class _Sector(NamedTuple):
    """A sector's sources, and the drive there as `_spanned` gives it."""

    sources: Combinations
    drive: RealArray
    shares: RealArray


def by_sector(request: Request, run: Callable[[Request], tuple[Answers, Array]]) -> tuple[Answers, Array]:
    """Add up what `run` finds in each sector that is driven, and give the last one's routes.

    Without a mirror, no frequency is answered.
    """
    answers, routes = request.unanswered(), np.full(len(request.omega), "complete")
    if not (mirrors := mirrors_of(request.medium, request.operators, uses_broken_mirrors(request))):
        return answers, routes
    norms = np.linalg.norm(request.drive, axis=0).clip(1e-300)
    sectors = [
        _Sector(own, *_spanned(own.rows @ request.drive, norms)) for own in combinations(request.medium, mirrors)
    ]
    sectors = [sector for sector in sectors if len(sector.shares)]
    shared = np.sum([np.count_nonzero(sector.shares, axis=0) for sector in sectors], axis=0).max(initial=0) > 1

    def solved(sector: _Sector) -> tuple[Answers, Array] | None:
        medium = folded(request, sector.sources)
        part = replace(request, medium=medium, drive=sector.drive, tol=request.tol * _MARGIN**shared)
        return run(part) if medium.terms else None

    _ = request.strengths  # found before any thread starts, so that a warning about them names the caller's line
    each = thread_map if runs_side_by_side(request, [len(sector.drive) for sector in sectors]) else map
    errors = np.zeros((2, len(request.omega), len(norms)))  # truncation and rounding, for each drive
    for sector, found in zip(sectors, each(solved, sectors), strict=True):
        if found:
            (part, routes), shares = found, sector.shares
            answers.response[:] += shares.T @ part.response @ shares
            if request.keep_sources:
                unfolded = on_complex(sector.sources.rows.T.dot, part.sources.swapaxes(0, 1))
                answers.sources[:] += unfolded.swapaxes(0, 1) @ shares
            errors += np.array([part.truncation, part.rounding])[..., None] * abs(shares).sum(axis=0) ** 2
            answers.sizes[:] += part.sizes
    answers.truncation[:], answers.rounding[:] = errors.max(axis=2)
    return answers, routes


def all_sectors(request: Request) -> list[tuple[sparse.csr_array, Request]]:
    """The combinations of sources (m, n) of every sector, each with its request. Without a mirror there are none."""
    mirrors = mirrors_of(request.medium, request.operators)
    media = [(own.rows, folded(request, own)) for own in (combinations(request.medium, mirrors) if mirrors else ())]
    return [(rows, replace(request, medium=one, drive=rows @ request.drive)) for rows, one in media if one.terms]


def _spanned(drive: RealArray, norms: RealArray) -> tuple[RealArray, RealArray]:
    """The independent columns of a sector's drive, and the shares of them (independent, p) that make up every column.

    `norms` are those of the whole drive. Beside them, what rounding has left in this sector is dropped.
    """
    upper, order = linalg.qr(drive / norms, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(upper.diagonal()) > ROUNDING)
    shares = np.linalg.solve(upper[:rank, :rank], upper[:rank] * (abs(upper[:rank]) > ROUNDING))[:, np.argsort(order)]
    return drive[:, order[:rank]], shares * norms / norms[order[:rank], None]
