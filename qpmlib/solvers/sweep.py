"""A medium's response to fixed drives at many frequencies, by the cheapest route that meets the tolerance."""

from dataclasses import replace

import numpy as np

from ..base import checks
from ..base.errors import ConvergenceWarning, warn
from ..base.threads import blas_threads
from ..base.units import EV
from ..coulomb import MatrixFreeCoulomb
from ..medium.medium import Medium, static_limit
from .complete import solve_completely, working_memory
from .direct import solve_directly
from .greedy import greedy
from .lanczos import lanczos
from .residuals import ResidualSubspace
from .sampling import sample
from .solution import Request, Solution
from .subspace import Subspace

METHODS = ("auto", "reduced", "complete")

# Growing a basis costs as much as a full diagonalisation once it holds about this share of the sources.
_BREAK_EVEN_SHARE = 0.25
_SMALLEST_BREAK_EVEN = 60
# The complete route diagonalises the largest term only. The others' sources remain to be solved at each frequency.
_SMALL_REMAINDER = 400
# For a large medium, this many LU factorisations cost less than one diagonalisation.
_FEW_FREQUENCIES, _SMALLEST_FACTORISED = 4, 1000
# A basis of residuals that passes this size, or half of it for one drive, is far from done,
# unless the medium itself is hardly larger.
_MOST_RESIDUALS, _SMALLEST_SAMPLED = 600, 2000
# A resonance magnifies the error of T, but its sources are smooth, and on those a mesh errs far less than it may.
_COULOMB_MARGIN = 0.1


def sweep(request: Request, method: str = "auto", max_basis: int | None = None) -> Solution:
    """Solve at every frequency of `request`, and warn if the tolerance is not met."""
    omega, original = np.unique(request.omega, return_inverse=True)
    request = replace(request, omega=omega)
    static = static_limit(request.medium) if omega[0] == 0 else request.medium
    parts = [request]
    if static is not request.medium:
        parts = [replace(request, medium=static, omega=omega[:1]), replace(request, omega=omega[1:])]
    with request.progress:
        result = Solution.join([_solve(part, method, max_basis) for part in parts if len(part.omega)])
    warn_if_missed(request, result)
    return result[original]


def warn_if_missed(request: Request, result: Solution) -> None:
    omega = request.omega
    # For sources the tolerance was squared, and only truncation enters in that way.
    errors = (result.truncation + (0 if request.keep_sources else result.rounding)) / result.scale
    missed = ~(result.excess(request.tol) <= 1) if request.keep_sources else ~(errors <= request.tol)
    if missed.any():
        worst, power = np.argmax(errors), 0.5 if request.keep_sources else 1
        limit = "rounding" if result.excess(request.tol)[worst] <= 1 else f"a basis of {result.sizes[worst]} vectors"
        warn(
            f"the tolerance {request.tol**power:g} was not reached at {missed.sum()} of {len(omega)} energies: "
            f"{limit} leaves a relative error of up to {errors[worst] ** power:.1e}, at {omega[worst] / EV:g} eV",
            ConvergenceWarning,
        )


def grow(request: Request, max_basis: int | None, *, finish: bool) -> tuple[Solution, Subspace]:
    """Grow a basis until it meets the tolerance or is full. Without `finish`, a full one may leave work undone."""
    terms, coulomb = request.medium.terms, request.medium.coulomb
    if isinstance(coulomb, MatrixFreeCoulomb):
        tol = request.tol**0.5 if request.keep_sources else request.tol
        coulomb = coulomb.within(_COULOMB_MARGIN * tol)
        if coulomb.accuracy > tol:
            message = f"the tolerance {tol:g} is finer than the matrix-free Coulomb product, {coulomb.accuracy:g}"
            warn(message, ConvergenceWarning)
        request = replace(request, medium=replace(request.medium, coulomb=coulomb))
    limit = max_basis or sum(len(term.sources) for term in terms)
    with blas_threads(1):
        if len(terms) == 1:
            return lanczos(request, limit)
        space = ResidualSubspace(request)
        if not isinstance(coulomb, MatrixFreeCoulomb):
            if limit <= _MOST_RESIDUALS or coulomb.size < _SMALLEST_SAMPLED:
                return greedy(space, limit, finish=finish), space
            solution = greedy(space, _MOST_RESIDUALS * min(request.drive.shape[1] + 1, 4) // 4, finish=False)
            if (solution.excess(request.tol) <= 1).all():
                return solution, space
            space = ResidualSubspace(request)
        return sample(space, limit), space


def _solve(request: Request, method: str, max_basis: int | None) -> Solution:
    if not request.medium.reciprocal:
        from .nonreciprocal import solve_nonreciprocal

        return solve_nonreciprocal(request, max_basis)
    solution = request.unsolved()
    if method != "complete":
        switch = break_even(request.medium) if method == "auto" and max_basis is None else None
        solution, _ = grow(request, switch or max_basis, finish=switch is None)
        if switch is None:
            return solution
    missed = np.flatnonzero(~(solution.excess(request.tol) <= 1))
    if len(missed):
        request.progress.advance(0.5, "solving in full")
        few = method == "auto" and len(missed) <= _FEW_FREQUENCIES and request.medium.size >= _SMALLEST_FACTORISED
        solution[missed] = (_factorise if few else solve_completely)(replace(request, omega=request.omega[missed]))
    return solution


def _factorise(request: Request) -> Solution:
    sources = np.array([solve_directly(request.medium, request.drive, omega) for omega in request.omega])
    result = request.unsolved()
    result.response[:], result.sources[:] = request.drive.T @ sources, sources[:, : request.kept_sources]
    result.truncation[:], result.rounding[:] = 0, request.medium.size * np.finfo(float).eps * result.scale
    return result


def break_even(medium: Medium) -> int | None:
    """The size of basis past which the complete one is cheaper, if it ever is."""
    sizes = [len(term.sources) for term in medium.terms]
    if sum(sizes) - max(sizes) > _SMALL_REMAINDER or not checks.fits_in_memory(working_memory(medium.size)):
        return None
    return max(_SMALLEST_BREAK_EVEN, int(_BREAK_EVEN_SHARE * sum(sizes)))
