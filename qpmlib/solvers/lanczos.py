"""The route "lanczos", for a medium with one term.

The frequency then only shifts the matrix T·B, and a shift leaves the space spanned by d, TB·d, (TB)²·d, … unchanged.
So that one space serves every frequency. Block Lanczos makes a basis of it, on which T is a band matrix; the result is
the matrix Padé approximant of Freund and Feldmann's SyMPVL (ICCAD 1996). The error is bounded at every frequency.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import RealArray, real_times_complex
from .banded import lowest_level, solve_shifted
from .recurrence import Recurrence
from .reduced import sources_of, static_losses
from .request import Answers, Request
from .subspace import Rows, Subspace

# A check solves the projection. So checks thin out as the basis grows, and aim at the predicted end.
_FIRST_CHECK = 12
_GROWTH_BETWEEN_CHECKS = (1.03, 1.4)
_SCOUTS = 60  # frequencies that must pass before all are tried


def lanczos(request: Request, max_basis: int, keep: bool) -> tuple[Answers, Subspace]:
    """Grow the basis until each frequency meets the tolerance, or it holds `max_basis` vectors.

    With `keep`, every vector is stored and stays orthogonal to all the others. Without it, only the last few are.
    """
    space = (Subspace if keep else Recurrence)(request.medium, request.drive)
    scout = replace(request, omega=request.omega[:: 1 + len(request.omega) // _SCOUTS], keep_sources=False)
    width, span = 2 * request.drive.shape[1], space.blocks[0].span
    band = Rows(width)  # row i holds the entries (i, i), (i, i − 1), … of U T Uᵀ
    potentials, next_check, previous = request.drive.T, float(min(_FIRST_CHECK, max_basis)), (0, np.inf)
    while True:
        size = space.size
        potentials = space.extend(0, potentials[:, span], recent=width)
        newest = np.zeros((len(potentials), width))
        for row, (own, entries) in enumerate(zip(newest, space.coulomb_rows[-1], strict=True)):
            leftward = entries[: len(entries) - len(newest) + row + 1][::-1][:width]
            own[: len(leftward)] = leftward
        band.append(newest)
        last = len(potentials) == 0 or (space.size > max_basis and size > 0)
        if size < next_check and not last:
            continue
        excess = float(_solve(scout, space, band.array, size).excess(request.tol).max())
        if excess <= 1 or last:
            answers = _solve(request, space, band.array, size)
            excess = float(answers.excess(request.tol).max())
            if excess <= 1 or last:
                return answers, space
            scout = replace(scout, omega=request.omega[np.argsort(answers.excess(request.tol))[-_SCOUTS:]])
        request.progress.converging(size, excess)
        next_check, previous = _next_check(previous, (size, excess)), (size, excess)


def _solve(request: Request, space: Subspace, band: RealArray, size: int) -> Answers:
    """Solve on the first `size` vectors, and bound the error.

    The residual r lies in the span of the newest vectors, which couple to the others by a small matrix C. Whatever lies
    beyond them, they lose energy at least at the rate δ, and also by way of the vectors before them, at Im(C·G·Cᵀ) with
    G the inverse of the projected system. The error is therefore at most r†(δ + Im C·G·Cᵀ)⁻¹r.
    """
    drives, newest = request.drive.shape[1], space.coulomb_rows[-1]
    outflow = np.zeros((size, len(newest)))  # Cᵀ
    outflow[size - newest.shape[1] + len(newest) :] = newest[:, : newest.shape[1] - len(newest)].T
    right, width = np.hstack([space.projected_drive.array[:size], outflow]), band.shape[1]
    # The drives lie in the first vectors and the outflow in the last, so only the sources need the others.
    rows = np.arange(size)
    rows = rows if request.keep_sources else rows[(rows < width) | (rows >= size - width)]
    y, squares = solve_shifted(band[:size], right, request.impedances[:, 0], rows)
    own = y[..., :drives]
    residuals, returning = np.dsplit(real_times_complex(outflow[-width:].T, y[-width:]).transpose(1, 0, 2), [drives])
    rates, axes = np.linalg.eigh(returning.imag)
    rates = static_losses(request, space.blocks, lambda _: lowest_level(band[:size])) + rates.clip(0)
    return Answers(
        real_times_complex(right[rows, :drives].T, own).transpose(1, 0, 2),
        sources_of(request, space, own),
        (abs(axes.mT @ residuals) ** 2 / rates[..., None]).sum(axis=1).max(axis=1),
        np.finfo(float).eps * 2 * abs(band).sum(axis=1).max(initial=0) * squares[:, :drives].max(axis=1),
        np.full(len(request.omega), size),
    )


def _next_check(earlier: tuple[int, float], latest: tuple[int, float]) -> float:
    """The size at which the error, falling geometrically, should meet the tolerance."""
    size, excess = latest
    rate = np.log(earlier[1] / excess) / (size - earlier[0]) if excess < np.inf else 0
    predicted = size + np.log(excess) / rate if 0 < rate < np.inf else np.inf
    return float(size * np.clip(predicted / size, *_GROWTH_BETWEEN_CHECKS))
