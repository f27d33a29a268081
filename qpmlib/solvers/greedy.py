"""The route "greedy": a basis grown from residuals.

With several terms, a magnetic field or an environment, no one Krylov space serves every frequency. So each round solves
at a few frequencies and adds to the basis what their residuals show to be missing. This is the weak greedy algorithm of
reduced-basis methods (Veroy, Prud'homme, Rovas and Patera, AIAA paper 2003-3847), with residuals in place of full
solutions, as in Davidson's method. The error is bounded at every frequency.
"""

import numpy as np

from ..base.arrays import RealArray
from .request import Answers, Request
from .residuals import Residuals, ResidualSubspace

_PROBES = 8  # frequencies whose residuals a round looks at
# A round adds the residuals' principal directions down to this share of the largest squared norm in any block.
_WEAKEST_DIRECTION = 1e-6
# Directions well inside the tolerance are left out. The margin covers the frequencies between the probes.
_NEGLIGIBLE_EXCESS = 0.02


def greedy(request: Request, max_basis: int, final: bool) -> tuple[Answers, ResidualSubspace]:
    """Grow the basis until each frequency meets the tolerance, or it holds `max_basis` vectors.

    A frequency between two probes is solved only once both pass; if it then fails, it becomes a probe in turn. When the
    basis fills up, `final` says whether the frequencies still open are solved as well as it allows, or left to
    another route.
    """
    space, answers, pending = ResidualSubspace(request), request.unanswered(), np.arange(len(request.omega))
    while True:
        model = space.model()
        probes = pending[np.unique(np.linspace(0, len(pending) - 1, _PROBES).round().astype(int))]
        amplitudes, _ = model.solve(probes)
        residuals, bounds = space.residuals(model, probes, model.on_basis(amplitudes))
        answers[probes] = probed = model.answers(amplitudes, bounds)
        failed = probed.excess(request.tol) > 1
        request.progress.converging(space.size, float(probed.excess(request.tol).max()))

        between_passes = np.setdiff1d(pending[np.interp(pending, probes, failed) == 0], probes)
        if len(between_passes):
            space.answer(model, between_passes, answers)
        pending = pending[answers.excess(request.tol)[pending] > 1]
        if len(pending) == 0:
            return answers, space
        if failed.any():
            directions = _principal_directions(residuals, probed.allowance(request.tol))
            if not final and space.size + sum(map(len, directions)) > max_basis:
                return answers, space
            for label, candidates in enumerate(directions):
                space.extend(label, candidates[: max(0, max_basis - space.size)])
            if space.size == model.size:
                if final:
                    space.answer(model, pending, answers)
                return answers, space


def _principal_directions(residuals: Residuals, allowed: RealArray) -> list[RealArray]:
    """For each block, the real directions (as rows, strongest first) that make up most of the excess error."""
    spectra = []
    for pair in residuals:
        vectors, sources = ((part / np.sqrt(allowed)[:, None]).view(float).reshape(len(part), -1) for part in pair)
        squares, mixtures = np.linalg.eigh(vectors.T @ sources)
        spectra.append((squares[::-1], mixtures[:, ::-1], vectors))
    floor = max(_NEGLIGIBLE_EXCESS, _WEAKEST_DIRECTION * max(squares[0] for squares, _, _ in spectra))
    return [mixtures[:, squares > floor].T @ vectors.T for squares, mixtures, vectors in spectra]
