"""Block Lanczos, for a medium with one term: the Krylov space of T·B serves every frequency at once."""

from dataclasses import replace

import numpy as np

from ..base.threads import thread_map
from .recurrence import Recurrence
from .reduced import real_times_complex
from .solution import Request, Solution
from .subspace import Subspace

# A check diagonalises the projection, so checks thin out as the basis grows, and aim at the predicted end.
_FIRST_CHECK = 24
_GROWTH_BETWEEN_CHECKS = (1.06, 1.6)
_SCOUTS = 120  # frequencies that must pass before all are tried
# Beyond this many sources, orthogonalising against the whole basis costs more than the products that it saves.
_LARGEST_STORED = 20_000


def lanczos(request: Request, max_basis: int) -> tuple[Solution, Subspace]:
    """Grow the basis until each frequency meets the tolerance, or it holds `max_basis` vectors."""
    space = (Subspace if request.medium.size <= _LARGEST_STORED else Recurrence)(request.medium, request.drive)
    scout = replace(request, omega=request.omega[:: 1 + len(request.omega) // _SCOUTS], keep_sources=False)
    span = space.blocks[0].span
    potentials = space.extend(0, request.drive[span].T)
    next_check, previous = float(min(_FIRST_CHECK, max_basis)), (0, np.inf)
    while True:
        size = space.size
        potentials = space.extend(0, potentials[:, span], recent=2 * request.drive.shape[1])
        last = len(potentials) == 0 or space.size > max_basis
        if size < next_check and not last:
            continue
        excess = float(_solve(scout, space, size).excess(request.tol).max())
        if excess <= 1 or last:
            solution = _solve(request, space, size)
            excess = float(solution.excess(request.tol).max())
            if excess <= 1 or last:
                return solution, space
        request.progress.converging(size, excess)
        next_check, previous = _next_check(previous, (size, excess)), (size, excess)


def _solve(request: Request, space: Subspace, size: int) -> Solution:
    """Solve on the first `size` vectors. The residual lies in the span of the others, so its norm comes free."""
    model, impedances = space.model(size), request.impedances
    outflow = space.coulomb()[size:, :size]
    losses = model.losses(impedances)

    def solve_chunk(chunk: slice) -> Solution:
        amplitudes = model.solve(impedances[chunk])
        residuals = (abs(real_times_complex(outflow, amplitudes)) ** 2).sum(axis=0)
        return model.solution(request, amplitudes, (residuals / losses[chunk]).max(axis=1))

    chunks = [slice(None)] if request.keep_sources else model.chunks(len(impedances))  # one pass over the basis
    return Solution.join(thread_map(solve_chunk, chunks))


def _next_check(earlier: tuple[int, float], latest: tuple[int, float]) -> float:
    """The size at which the error, falling geometrically, should meet the tolerance."""
    size, excess = latest
    rate = np.log(earlier[1] / excess) / (size - earlier[0])
    predicted = size + np.log(excess) / rate if 0 < rate < np.inf else np.inf
    return float(size * np.clip(predicted / size, *_GROWTH_BETWEEN_CHECKS))
