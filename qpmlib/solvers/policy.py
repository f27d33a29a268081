"""Which routes a job tries, in which order, and how accurate its products with T must be.

| Route | It is chosen for | Its error is |
|---|---|---|
| lanczos | one term | bounded |
| greedy | several terms, a magnetic field or an environment | bounded |
| sampled | a spectrum with several terms, if the medium is large | measured |
| interpolated | one large term over a substrate whose image changes little with the frequency | measured |
| complete | a small medium whose spectrum is too rough for a small basis | bounded |
| direct | the same at very few energies; also the reference | measured |

The job "routes" of `make bench` shows a case that each of them wins. A medium with mirror planes may first be split
into sectors, each of which then takes these routes. Whether T is stored at all is settled when the medium is built, by
`coulomb_of`.
"""

from typing import NamedTuple

import numpy as np

from ..base import checks
from ..base.errors import InputError
from ..coulomb.sheet import SMALLEST_SHEET
from .complete import WORTH_THREADS, working_memory
from .interpolated import spread
from .request import Request

ROUTES = ("lanczos", "greedy", "sampled", "interpolated", "complete", "direct")
METHODS = ("auto", "reduced", *ROUTES)

# Growing a basis costs as much as diagonalising in full once it holds about this share of the sources.
# Lanczos vectors that are not kept cost far less each, though more of them are needed.
_BREAK_EVEN_SHARE, _BREAK_EVEN_SHARE_UNKEPT = 0.15, 1.5
_SMALLEST_BREAK_EVEN = 20  # for each of the first three drives
_FEWEST_PER_DRIVE = 4  # vectors; with so many drives that these pass the break-even, no basis is tried
# The complete route diagonalises the largest term only. The others' sources must be solved at many frequencies.
_LARGEST_REMAINDER = 1000
# For a large medium, this many LU factorisations cost less than one diagonalisation.
_FEW_FREQUENCIES, _SMALLEST_FACTORISED = 4, 1000
# Up to this many sources, one LU factorisation is faster than the rounds of a greedy basis for a single frequency.
_LARGEST_AT_ONCE = 700
# A basis of residuals that passes this size, or half of it for one drive, is far from done, and sampling takes over.
# In a medium that is hardly larger than the basis, it may as well go on.
_MOST_RESIDUALS, _SMALLEST_SAMPLED = 600, 2000
_FINEST_SAMPLED = 1e-7  # for a finer tolerance its iteration must return too often, and a complete basis is faster
# A few runs of Lanczos beat a basis of residuals that passes the first size, if the strength stays within the
# second figure of its middle. They serve a spectrum, and not a handful of frequencies.
_RESIDUALS_BEFORE_RUNS, _WIDEST_SPREAD, _FEWEST_INTERPOLATED = 40, 0.15, 10
# Keeping Lanczos vectors orthogonal saves some products with T, and gives the sources without a second pass. Beyond so
# many sources it costs more than it saves. The second figure holds if the sources or the basis itself are wanted.
_LARGEST_KEPT, _LARGEST_KEPT_FOR_SOURCES = 2000, 20_000
_UNKEPT_PER_SOURCE = 20  # without orthogonality, even a small medium may need more vectors than it has sources
# Sectors cost some 30 ms to set up. They repay it from the first size on if the medium would be diagonalised, or lies
# on a substrate. A free one reaches few of its modes, and with several terms gains from the second size on.
# A metal's spectrum on a substrate gains from the third.
_SMALLEST_SPLIT, _SMALLEST_SPLIT_FREE, _SMALLEST_SPLIT_HELD = 400, 2000, 180
# With several terms and this many frequencies, a basis saves nothing in a sector or on a substrate up to this size.
_MANY_FREQUENCIES, _LARGEST_COMPLETED_AT_ONCE = 50, 700
# Beyond that size such a spectrum is best sampled, and so is that of a free particle beyond `_SMALLEST_SAMPLED`.
# A basis of samples that passes this share of the sources costs as much as the complete one.
_SAMPLED_SHARE = 0.25
# In a smaller sector the iteration's time goes to the interpreter, for which threads would only queue.
_SMALLEST_SAMPLED_TOGETHER = 1400
_SMALLEST_IN_BLOCKS = 3000  # sources; for fewer, the products with T are too small a part of the time
_FLATNESS = 0.02  # a sheet's height over its width


class Attempt(NamedTuple):
    """A route and the most vectors that it may use. The next attempt takes the frequencies that this one misses."""

    route: str
    max_basis: int


def attempts(
    request: Request, method: str, max_basis: int | None, *, for_basis: bool = False, in_sector: bool = False
) -> list[Attempt]:
    """What to try for `method`. `for_basis` says that the caller wants the basis itself, as modes and pulses do."""
    medium, one_space = request.medium, _has_one_space(request)
    unkept = one_space and not keeps_vectors(request, for_basis)
    limit = max_basis or sum(_sizes(request)) * (_UNKEPT_PER_SOURCE if unkept else 1)
    _check_possible(request, method)
    if method in ROUTES and (method != "complete" or (medium.reciprocal and not request.operators)):
        return [Attempt(method, limit)]
    plan = _growing(request, limit, may_interpolate=not (for_basis or max_basis))
    stored = medium.reciprocal and all(one.stored for one in (medium.coulomb, *request.operators))
    # With several terms the oscillators' eigenproblem is not symmetric, and so dear that any reduction pays.
    if method != "auto" or max_basis or not stored or (for_basis and not one_space):
        return plan
    sheet = _is_large_sheet(request)
    if not (sheet and request.operators):  # a substrate feels every one of a sheet's sources
        plan = _completing(request, plan, unkept, for_basis)
    if not for_basis and _is_best_sampled(request):
        completes = any(attempt.route == "complete" for attempt in plan)
        most = max(_MOST_RESIDUALS, int(_SAMPLED_SHARE * medium.size))
        plan = [Attempt("sampled", most), *plan] if completes else [Attempt("sampled", limit)]
    return plan if for_basis or in_sector or sheet else _splitting(request, plan)


def _check_possible(request: Request, method: str) -> None:
    needs = {
        "lanczos": (_has_one_space(request), "a medium with one term, no magnetic field and no environment"),
        "sampled": (request.medium.reciprocal, "a medium with no magnetic field"),
        "interpolated": (_is_interpolable(request), "one term and one operator, and gives no sources"),
    }
    if method in needs and not needs[method][0]:
        raise InputError(f"the route {method} needs {needs[method][1]}; use method='auto'")


def _growing(request: Request, limit: int, may_interpolate: bool) -> list[Attempt]:
    """The routes that grow a basis for as long as it takes."""
    medium, plan = request.medium, []
    if _has_one_space(request):
        return [Attempt("lanczos", limit)]
    whole_spectrum = len(request.omega) >= _FEWEST_INTERPOLATED
    if (
        may_interpolate
        and _is_interpolable(request)
        and whole_spectrum
        and spread(request.strengths)[1] < _WIDEST_SPREAD
    ):
        plan = [] if _is_large_sheet(request) else [Attempt("greedy", _RESIDUALS_BEFORE_RUNS)]
        plan.append(Attempt("interpolated", limit))
    if medium.reciprocal and not medium.coulomb.stored:
        return [*plan, Attempt("sampled", limit)]
    if medium.reciprocal and limit > _MOST_RESIDUALS and medium.size >= _SMALLEST_SAMPLED:
        residuals = _MOST_RESIDUALS * min(request.drive.shape[1] + 1, 4) // 4
        return [*plan, Attempt("greedy", residuals), Attempt("sampled", limit)]
    return [*plan, Attempt("greedy", limit)]


def _completing(request: Request, plan: list[Attempt], unkept: bool, for_basis: bool) -> list[Attempt]:
    """`plan`, cut short where a complete basis becomes the cheaper, if the medium is small enough for one."""
    size, sizes, drives, limit = request.medium.size, _sizes(request), request.drive.shape[1], plan[-1].max_basis
    if sum(sizes) - max(sizes) > _LARGEST_REMAINDER or not checks.fits_in_memory(working_memory(size)):
        return plan
    if len(request.omega) == 1 and not _has_one_space(request) and size <= _LARGEST_AT_ONCE:
        return [Attempt("direct", limit)]
    share = _BREAK_EVEN_SHARE_UNKEPT if unkept else _BREAK_EVEN_SHARE
    break_even = max(_SMALLEST_BREAK_EVEN * min(drives, 3), int(share * sum(sizes)))
    at_once = drives * _FEWEST_PER_DRIVE > break_even or (
        _is_held_spectrum(request) and size <= _LARGEST_COMPLETED_AT_ONCE
    )
    first = Attempt("lanczos" if _has_one_space(request) else "greedy", break_even)
    # The complete route gives up if an operator's rank is high, so the plan then stays behind it.
    return [
        *([] if at_once and not for_basis else [first]),
        Attempt("complete", limit),
        *(plan if request.operators else []),
    ]


def _splitting(request: Request, plan: list[Attempt]) -> list[Attempt]:
    """`plan`, with a search for mirror planes before the first attempt that would cost more than the search."""
    size, routes = request.medium.size, [attempt.route for attempt in plan]
    at_once = _is_held(request) or (len(request.medium.terms) > 1 and size >= _SMALLEST_SPLIT_FREE)
    smallest = _SMALLEST_SPLIT_HELD if _is_held_spectrum(request) else _SMALLEST_SPLIT
    if size < smallest or routes == ["direct"] or not (at_once or "complete" in routes):
        return plan
    place = 0 if at_once else routes.index("complete")
    return [*plan[:place], Attempt("sectors", plan[place].max_basis), *plan[place:]]


def _sizes(request: Request) -> list[int]:
    return [len(term.sources) for term in request.medium.terms]


def _has_one_space(request: Request) -> bool:
    """Whether a single 1/g is all that depends on the frequency, so that one Krylov space serves them all."""
    return request.medium.reciprocal and not request.operators and len(request.medium.terms) == 1


def _is_interpolable(request: Request) -> bool:
    medium = request.medium
    return medium.reciprocal and len(medium.terms) == len(request.operators) == 1 and not request.keep_sources


def _is_held(request: Request) -> bool:
    """Whether the medium lies on a substrate or is a sector. Light then reaches a large share of its modes."""
    return any(environment.channels is None for environment in request.medium.environments)


def _is_held_spectrum(request: Request) -> bool:
    """Whether this is the spectrum of a held metal, whose remainder is large and must be solved many times."""
    return _is_held(request) and len(request.medium.terms) > 1 and len(request.omega) >= _MANY_FREQUENCIES


def _is_best_sampled(request: Request) -> bool:
    """Whether this is the spectrum of a large metal, for which no bound is cheap."""
    spectrum = len(request.omega) >= _MANY_FREQUENCIES and request.drive.shape[1] <= 3 and not request.keep_sources
    smallest = _LARGEST_COMPLETED_AT_ONCE if _is_held(request) else _SMALLEST_SAMPLED
    large = len(request.medium.terms) > 1 and request.medium.size > smallest
    return spectrum and large and request.tol >= _FINEST_SAMPLED


def _is_large_sheet(request: Request) -> bool:
    """Whether the medium is many charges in about one level plane, as graphene lies on a substrate."""
    medium = request.medium
    if medium.size <= SMALLEST_SHEET or len(medium.dipole_positions):
        return False
    *widths, height = np.ptp(medium.charge_positions, axis=0)
    return bool(height < _FLATNESS * min(widths))


def runs_side_by_side(request: Request, sizes: list[int]) -> bool:
    """Whether sectors of these sizes are solved together. A small one, or one that is sampled, leaves cores idle."""
    largest = max(sizes, default=0)
    sampled = min(sizes, default=0) > _LARGEST_COMPLETED_AT_ONCE and _is_best_sampled(request)
    return largest >= _SMALLEST_SAMPLED_TOGETHER if sampled else largest < WORTH_THREADS


def uses_broken_mirrors(request: Request) -> bool:
    """Whether to cut T into blocks by the planes that a substrate breaks, which halves each product with it."""
    return bool(request.operators) and request.medium.size >= _SMALLEST_IN_BLOCKS and _is_best_sampled(request)


def splits_for_map(request: Request) -> bool:
    """Whether to seek mirror planes before diagonalising for thousands of drives."""
    return request.medium.size >= _SMALLEST_SPLIT


def fallback(route: str, request: Request) -> str:
    """The route for the frequencies of `request`, which may be only those that an earlier attempt has missed."""
    few = len(request.omega) <= _FEW_FREQUENCIES and request.medium.size >= _SMALLEST_FACTORISED
    return "direct" if route == "complete" and few else route


def keeps_vectors(request: Request, for_basis: bool = False) -> bool:
    return request.medium.size <= (_LARGEST_KEPT_FOR_SOURCES if for_basis or request.keep_sources else _LARGEST_KEPT)
