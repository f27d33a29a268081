"""The route "interpolated", for one term and one operator whose strength s(ω) changes little, as a substrate's may.

With s held fixed, the operator is a part of T, and one run of Lanczos gives every frequency. The response is a smooth
function of s, so a few such runs are interpolated to each frequency's own s. The error is measured: it is what the last
run has changed, plus what the runs' own errors can add up to.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..coulomb.summed import SummedCoulomb
from .request import Answers, Request

_MOST_RUNS = 12
_SHARE_OF_RUNS = 0.1  # of the tolerance, for each run; interpolation magnifies their errors about threefold
_LEAST_SPREAD = 1e-4  # runs closer than this would differ by little more than their errors


def spread(request: Request) -> tuple[float, float]:
    """The real centre and the radius of a disk that holds the strength at every frequency."""
    strengths = request.strengths[:, 0]
    centre = float(strengths.real.min() + strengths.real.max()) / 2
    return centre, max(float(abs(strengths - centre).max()), _LEAST_SPREAD)


def interpolated(request: Request, run: Callable[[Request], Answers]) -> Answers:
    """`run` solves a request that has no operator. Frequencies that converge slowly are left to another route."""
    medium, (centre, radius), answers = request.medium, spread(request), request.unanswered()
    candidates, wanted = np.linspace(-1, 1, 201), (request.strengths[:, 0] - centre) / radius
    nodes, runs, pending = np.empty(0), [], np.arange(len(request.omega))
    for count in range(1, _MOST_RUNS + 1):
        # These are Leja's points: each lies as far as it can from the earlier ones, so that no run is wasted.
        nodes = np.append(nodes, candidates[abs(candidates[:, None] - nodes).prod(axis=1).argmax()])
        coulomb = SummedCoulomb((medium.coulomb, *request.operators), (1.0, centre + radius * nodes[-1]))
        plain = replace(medium, coulomb=coulomb, environments=())
        runs.append(request.unanswered())
        runs[-1][pending] = run(
            replace(request, medium=plain, omega=request.omega[pending], tol=_SHARE_OF_RUNS * request.tol)
        )
        parts, weights = [one[pending] for one in runs], _lagrange(nodes, wanted[pending])
        response = np.einsum("jf,jfab->fab", weights, [part.response for part in parts])
        change = abs(response - answers.response[pending]).max(axis=(1, 2))
        truncation, rounding = (
            abs(weights) * [[part.truncation for part in parts], [part.rounding for part in parts]]
        ).sum(1)
        hopeless = (change > answers.truncation[pending]) & (count > 3)
        answers[pending] = Answers(response, parts[0].sources, truncation + change, rounding, parts[-1].sizes)
        pending = pending[(answers.excess(request.tol)[pending] > 1) & ~hopeless]
        if len(pending) == 0:
            break
    return answers


def _lagrange(nodes: RealArray, points: ComplexArray) -> ComplexArray:
    """The weight of each node in the polynomial through them all, (nodes, points)."""
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    return np.array(
        [((points[:, None] - rest) / (node - rest)).prod(axis=1) for node, rest in zip(nodes, others, strict=True)]
    )
