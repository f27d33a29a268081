"""A basis grown from residuals, for a medium with several terms, where no one Krylov space serves every frequency."""

import numpy as np

from ..base.arrays import IntArray, RealArray
from .residuals import Residuals, ResidualSubspace
from .solution import Solution

_PROBES = 8
# A round adds the residuals' principal directions down to this share of the largest squared norm in any block.
_WEAKEST_DIRECTION = 1e-6
# Directions well inside the tolerance are left out. The margin covers the frequencies between the probes.
_NEGLIGIBLE_EXCESS = 0.02


def greedy(space: ResidualSubspace, max_basis: int, *, finish: bool) -> Solution:
    """Grow the basis until each frequency meets the tolerance, or it holds `max_basis` vectors.

    A round solves at a few probe frequencies and adds the main directions of their residuals. The other frequencies
    are solved only once the probes on either side pass, and any that then fail become probes in turn. If the
    basis fills up first, `finish` says whether those still open are solved as well as it allows, or left unsolved.
    """
    request = space.request
    result = request.unsolved()
    pending = np.arange(len(request.omega))
    while True:
        model = space.model()
        losses = model.losses(request.impedances)
        probes = spread_over(pending, _PROBES)
        probed, residuals = space.solve(model, losses, probes)
        result[probes] = probed
        excess = probed.excess(request.tol)
        request.progress.converging(space.size, float(excess.max()))

        between_passes = np.setdiff1d(pending[np.interp(pending, probes, excess > 1) == 0], probes)
        space.sweep(model, losses, between_passes, result)
        pending = pending[result.excess(request.tol)[pending] > 1]
        if len(pending) == 0:
            return result
        if (excess > 1).any():
            directions = principal_directions(residuals, probed.allowance(request.tol), _WEAKEST_DIRECTION)
            if not finish and space.size + sum(map(len, directions)) > max_basis:
                return result
            for label, candidates in enumerate(directions):
                space.extend(label, candidates[: max(0, max_basis - space.size)])
            if space.size == model.size:
                if finish:
                    space.sweep(model, losses, pending, result)
                return result


def spread_over(indices: IntArray, count: int) -> IntArray:
    """Up to `count` of `indices`, evenly spaced and with both ends."""
    return indices[np.unique(np.linspace(0, len(indices) - 1, count).round().astype(int))]


def principal_directions(residuals: Residuals, allowed: RealArray, weakest: float) -> list[RealArray]:
    """For each block, the real directions (as rows, strongest first) down to `weakest` of the largest excess error."""
    spectra = []
    for pair in residuals:
        vectors, sources = ((part / np.sqrt(allowed)[:, None]).view(float).reshape(len(part), -1) for part in pair)
        squares, mixtures = np.linalg.eigh(vectors.T @ sources)
        spectra.append((squares[::-1], mixtures[:, ::-1], vectors))
    floor = max(_NEGLIGIBLE_EXCESS, weakest * max(squares[0] for squares, _, _ in spectra))
    return [mixtures[:, squares > floor].T @ vectors.T for squares, mixtures, vectors in spectra]
