"""The route "interpolated", for one term and one operator whose strength s(ω) changes little, as a substrate's may.

With s held fixed, the operator is a part of T, and one run of Lanczos gives every frequency. The response is a smooth
function of s, so a few such runs are interpolated to each frequency's own s. The error is measured: each run adds a
term to Newton's form of the polynomial, and the rate at which these terms shrink says what the next would add.

A sheet's image T′ is much like a share c of T itself, and that part only rescales the equation. With μ = 1 + c·s,

    1/g + T + s·T′ = μ·(1/(μg) + T + t·(T′ − c·T)),        t = s/μ.

So the runs hold t fixed, and what is left to interpolate can be several times weaker.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.threads import thread_map
from ..coulomb.dense import ROUGH
from ..coulomb.summed import SummedCoulomb
from .request import Answers, Request

_MOST_RUNS = 12
_SHARE_OF_RUNS = 0.3  # of the tolerance, for each run; interpolation magnifies their errors up to threefold
_CAUTION = 10  # the terms may shrink this much more slowly than they last did at the slowest frequency
_MOST_ALIKE = 0.7  # the largest c·|s|, which keeps μ well away from zero
# Lines below this loss tangent are sharp. One may then pass between two runs, so the error is taken as a multiple
# of the last term. And rescaling would do harm, since it moves the many short modes that do not reach the substrate.
_LEAST_LOSS_TANGENT, _CAUTION_IF_SHARP = 0.05, 3
_LEAST_SPREAD = 1e-4  # runs closer than this would differ by little more than their errors


@dataclass(frozen=True)
class _Scaled:
    """The susceptibility whose 1/g is `values` at the rising frequencies `omega`. It knows no others."""

    omega: Array
    values: ComplexArray

    def inverse(self, omega: Array) -> ComplexArray:
        return self.values[np.searchsorted(self.omega, omega)]


def spread(strengths: ComplexArray) -> tuple[float, float]:
    """The real centre and the radius of a disk that holds the strength at every frequency."""
    centre = float(strengths.real.min() + strengths.real.max()) / 2
    return centre, max(float(abs(strengths - centre).max()), _LEAST_SPREAD)


def interpolated(request: Request, run: Callable[[Request], Answers]) -> Answers:
    """`run` solves a request that has no operator. Frequencies that converge slowly are left to another route."""
    broad = bool((request.losses >= _LEAST_LOSS_TANGENT * abs(request.impedances)).all())
    medium, answers, share = request.medium, request.unanswered(), _likeness(request) if broad else 0.0
    scales = 1 + share * request.strengths[:, 0]
    strengths = request.strengths[:, 0] / scales
    term = replace(medium.terms[0], susceptibility=_Scaled(request.omega, request.impedances[:, 0] / scales))
    centre, radius = spread(strengths)
    candidates, wanted = np.linspace(-1, 1, 201), (strengths - centre) / radius
    nodes, pending = np.sqrt(0.75) * np.array([-1, 1, 0]), np.arange(len(request.omega))  # Chebyshev's points
    runs: list[Answers] = []

    def run_at(node: float) -> Answers:
        strength = centre + radius * node
        coulomb = SummedCoulomb((medium.coulomb, *request.operators), (1 - share * strength, strength))
        plain, found = replace(medium, coulomb=coulomb, terms=(term,), environments=()), request.unanswered()
        closer = replace(request, tol=_SHARE_OF_RUNS * request.tol, product_tol=request.tol)
        found[pending] = run(replace(closer, medium=plain, omega=request.omega[pending]))
        return found

    while len(pending) and len(nodes) <= _MOST_RUNS:
        runs += thread_map(run_at, nodes[len(runs) :].tolist())  # one run cannot keep several cores busy
        latest = _polynomial(nodes, [one[pending] for one in runs], wanted[pending], broad)
        hopeless = (latest.truncation > answers.truncation[pending]) & (len(nodes) > 4)
        answers[pending] = latest
        pending = pending[(latest.excess(request.tol) > 1) & ~hopeless]
        # This is Leja's point: it lies as far as it can from the earlier ones, so that no run is wasted.
        nodes = np.append(nodes, candidates[abs(candidates[:, None] - nodes).prod(axis=1).argmax()])
    answers.response[:] /= scales[:, None, None]
    answers.truncation[:], answers.rounding[:] = np.array([answers.truncation, answers.rounding]) / abs(scales)
    return answers


def _likeness(request: Request) -> float:
    """c: the operator's energy over T's, for the sources that the drive would move if they did not interact."""
    (term,), moved = request.medium.terms, np.zeros((1, request.medium.size))
    moved[:, term.sources] = term.coupling.apply(request.drive[term.sources].sum(axis=1)[None])
    own, other = (
        np.vdot(moved, one.within(ROUGH).apply(moved)) for one in (request.medium.coulomb, *request.operators)
    )
    return float(np.clip(other / np.maximum(own, 1e-300), 0, _MOST_ALIKE / max(1, abs(request.strengths).max())))


def _polynomial(nodes: RealArray, runs: list[Answers], wanted: ComplexArray, broad: bool) -> Answers:
    """The polynomial through the runs at their `nodes`, taken at each frequency's `wanted` point."""
    weights, values = _lagrange(nodes, wanted), np.array([one.response for one in runs])
    leading, distances = _divided_difference(nodes, values), abs(wanted[:, None] - nodes)
    error = leading * distances[:, :-1].prod(axis=1)  # this is the last term
    if broad:
        rate = np.max(leading / _divided_difference(nodes[:-1], values[:-1]))
        error *= np.minimum(1, _CAUTION * rate * distances[:, -1])
    else:
        error *= _CAUTION_IF_SHARP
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
