"""The route "interpolated", for one term and one operator whose strength s(ω) changes little, as a substrate's may.

With s held fixed, the operator is a part of T, and one run of Lanczos gives every frequency. The response is a smooth
function of s, so a few such runs are interpolated to each frequency's own s. The error is measured: each run adds a
term to Newton's form of the polynomial, and the rate at which these terms shrink says what the next would add.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.threads import core_count, thread_map
from ..coulomb.summed import SummedCoulomb
from .request import Answers, Request

_MOST_RUNS, _MOST_AT_ONCE = 12, 4
_SHARE_OF_RUNS = 0.2  # of the tolerance, for each run; interpolation magnifies their errors up to threefold
_CAUTION = 3  # the terms may shrink this much more slowly than they last did at the slowest frequency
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
    nodes, pending = np.empty(0), np.arange(len(request.omega))
    runs: list[Answers] = []

    def run_at(node: float) -> Answers:
        coulomb = SummedCoulomb((medium.coulomb, *request.operators), (1.0, centre + radius * node))
        plain, found = replace(medium, coulomb=coulomb, environments=()), request.unanswered()
        closer = replace(request, tol=_SHARE_OF_RUNS * request.tol, product_tol=request.tol)
        found[pending] = run(replace(closer, medium=plain, omega=request.omega[pending]))
        return found

    while len(pending) and len(nodes) < _MOST_RUNS:
        # One run cannot keep several cores busy, so each core takes one.
        for _ in range(min(core_count(), _MOST_AT_ONCE)):
            # These are Leja's points: each lies as far as it can from the earlier ones, so that no run is wasted.
            nodes = np.append(nodes, candidates[abs(candidates[:, None] - nodes).prod(axis=1).argmax()])
        runs += thread_map(run_at, nodes[len(runs) :].tolist())
        latest = _polynomial(nodes, [one[pending] for one in runs], wanted[pending])
        hopeless = (latest.truncation > answers.truncation[pending]) & (len(nodes) > _MOST_AT_ONCE)
        answers[pending] = latest
        pending = pending[(latest.excess(request.tol) > 1) & ~hopeless]
    return answers


def _polynomial(nodes: RealArray, runs: list[Answers], wanted: ComplexArray) -> Answers:
    """The polynomial through the runs at their `nodes`, taken at each frequency's `wanted` point."""
    weights, values = _lagrange(nodes, wanted), np.array([one.response for one in runs])
    leading, distances = _divided_difference(nodes, values), abs(wanted[:, None] - nodes)
    error = leading * distances[:, :-1].prod(axis=1)  # this is the last term
    if len(nodes) > 2:
        rate = np.max(leading / _divided_difference(nodes[:-1], values[:-1]))
        error *= np.minimum(1, _CAUTION * rate * distances[:, -1])
    truncation, rounding = (abs(weights) * [[one.truncation for one in runs], [one.rounding for one in runs]]).sum(1)
    response = np.einsum("jf,jfab->fab", weights, values)
    return Answers(response, runs[0].sources, truncation + error, rounding, runs[-1].sizes)


def _divided_difference(nodes: RealArray, values: ComplexArray) -> RealArray:
    """The size of the leading coefficient of the polynomial through `values` (nodes, frequencies, p, p)."""
    weights = 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)
    return abs(np.tensordot(weights, values, 1)).max(axis=(1, 2)) + np.finfo(float).tiny


def _lagrange(nodes: RealArray, points: ComplexArray) -> ComplexArray:
    """The weight of each node in the polynomial through them all, (nodes, points)."""
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    return np.array(
        [((points[:, None] - rest) / (node - rest)).prod(axis=1) for node, rest in zip(nodes, others, strict=True)]
    )
