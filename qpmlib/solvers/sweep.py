"""Running a request through the routes that the policy chooses, and saying when the tolerance was missed."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, RealArray
from ..base.errors import ConvergenceWarning, warn
from ..base.threads import blas_threads
from ..base.units import EV
from ..medium.medium import static_limit
from . import policy
from .complete import CompleteBasis, complete
from .direct import direct
from .greedy import greedy
from .interpolated import interpolated
from .lanczos import lanczos
from .reduced import Projection
from .request import Answers, Request
from .sampling import sampled
from .sectors import by_sector
from .subspace import Subspace

_EXACT = 1e-12  # a user who names the complete route wants a reference, whatever the tolerance
_NEARLY_STATIC = 1e-6  # a.u.


def sweep(request: Request, method: str, max_basis: int | None) -> tuple[Answers, Array]:
    """The answers at each frequency of `request`, in any order, and the name of the route that gave each."""
    omega, original = np.unique(request.omega, return_inverse=True)
    request, everywhere = replace(request, omega=omega), np.arange(len(omega))
    answers, routes = request.unanswered(), np.empty(len(omega), dtype=object)
    # At exactly 0 eV some media are better replaced by a simpler one with the same response.
    static = static_limit(request.medium) if omega[0] == 0 else request.medium
    groups = [(static, everywhere)]
    if static is not request.medium:
        groups = [(static, everywhere[:1]), (request.medium, everywhere[1:])][: len(omega)]
    with request.progress:
        for medium, own in groups:
            part = replace(request, medium=medium, omega=omega[own])
            answers[own], routes[own] = _follow(part, method, max_basis)
    _warn_if_missed(request, answers)
    return answers[original], routes[original]


def _follow(request: Request, method: str, max_basis: int | None, in_sector: bool = False) -> tuple[Answers, Array]:
    """Each attempt of the policy takes the frequencies that the earlier ones have missed."""
    answers, routes = request.unanswered(), np.empty(len(request.omega), dtype=object)
    pending, plan = np.arange(len(request.omega)), policy.attempts(request, method, max_basis, in_sector=in_sector)
    for step, (route, limit) in enumerate(plan):
        tol = min(request.tol, _EXACT) if route == method == "complete" else request.tol
        part = replace(request, omega=request.omega[pending], tol=tol)
        routes[pending] = route = policy.fallback(route, part) if method == "auto" else route
        if route == "sectors":
            answers[pending], routes[pending] = by_sector(part, lambda sector: _follow(sector, method, None, True))
        elif route in ("complete", "direct"):
            answers[pending] = complete(part) if route == "complete" else direct(part)
        elif route == "interpolated":
            answers[pending] = interpolated(part, lambda plain: _follow(plain, "auto", None)[0])
        else:
            answers[pending] = _grow(part, route, limit, final=step == len(plan) - 1)[0]
        pending = pending[answers.excess(request.tol)[pending] > 1]
        if len(pending) == 0:
            break
    return answers, routes


def reduced_basis(request: Request) -> Projection:
    """A basis for each term on which the request meets its tolerance. It is the complete one if that is cheaper."""
    omega = np.unique(request.omega)
    if not request.medium.reciprocal:
        omega = np.unique(
            np.maximum(omega, _NEARLY_STATIC)
        )  # the error bound needs some loss, and at rest there is none
    elif len(omega) > 1 and omega[0] == 0 and static_limit(request.medium) is not request.medium:
        omega = omega[1:]  # charge takes for ever to cross a bottleneck, so no dynamics sees this limit
    request = replace(request, omega=omega)
    plan = policy.attempts(request, "auto", None, for_basis=True)
    with request.progress:
        for step, (route, limit) in enumerate(plan):
            if route == "complete":
                return CompleteBasis(request.medium)
            answers, space = _grow(request, route, limit, final=step == len(plan) - 1, for_basis=True)
            if (answers.excess(request.tol) <= 1).all():
                break
    _warn_if_missed(request, answers)
    return space.by_term()


def relative_errors(request: Request, answers: Answers) -> RealArray:
    """Of the response at each frequency, or of the sources if they were asked for."""
    if request.keep_sources:
        return np.sqrt(answers.truncation / answers.scale) + answers.rounding / answers.scale
    return (answers.truncation + answers.rounding) / answers.scale


def _grow(request: Request, route: str, limit: int, final: bool, for_basis: bool = False) -> tuple[Answers, Subspace]:
    request, tol = replace(request, medium=request.medium.at_accuracy(request.product_accuracy)), request.asked_tol
    if (accuracy := request.medium.coulomb.accuracy) > tol:
        warn(f"the tolerance {tol:g} is finer than the matrix-free Coulomb product, {accuracy:g}", ConvergenceWarning)
    with blas_threads(1):
        if route == "lanczos":
            return lanczos(request, limit, policy.keeps_vectors(request, for_basis))
        return greedy(request, limit, final) if route == "greedy" else sampled(request, limit, final)


def _warn_if_missed(request: Request, answers: Answers) -> None:
    errors, truncated, tol = relative_errors(request, answers), answers.excess(request.tol) > 1, request.asked_tol
    missed = truncated if request.keep_sources else ~(errors <= tol)
    if missed.any():
        worst = np.argmax(errors)
        cause = f"a basis of {answers.sizes[worst]} vectors" if truncated[worst] else "rounding"
        warn(
            f"the tolerance {tol:g} was not reached at {missed.sum()} of {len(errors)} energies: {cause} leaves a "
            f"relative error of up to {errors[worst]:.1e}, at {request.omega[worst] / EV:g} eV",
            ConvergenceWarning,
        )
