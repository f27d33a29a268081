"""Which routes a job tries, in which order, and how accurate its products with T must be.

| Route | It is chosen for | Its error is |
|---|---|---|
| lanczos | one term | bounded |
| greedy | several terms, a magnetic field or an environment | bounded |
| sampled | several terms, if the medium is large and irregular | measured |
| interpolated | one large term over a substrate whose image changes little with the frequency | measured |
| complete | a small medium whose spectrum is too rough for a small basis | bounded |
| direct | the same at very few energies; also the reference | measured |

The job "routes" of `make bench` shows a case that each of them wins. A medium with mirror planes may first be split
into sectors, each of which then takes these routes. Whether T is stored at all is settled when the medium is built, by
`coulomb_of`.
"""

from typing import NamedTuple

from ..base import checks
from ..base.errors import InputError
from ..coulomb.images import is_sheet
from ..coulomb.sheet import SMALLEST_SHEET
from ..medium.medium import sites_of_medium
from .complete import working_memory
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
# A few runs of Lanczos beat a basis of residuals that passes the first size, if the strength stays within the
# second figure of its middle. They serve a spectrum, and not a handful of frequencies.
_RESIDUALS_BEFORE_RUNS, _WIDEST_SPREAD, _FEWEST_INTERPOLATED = 40, 0.15, 10
# Keeping Lanczos vectors orthogonal saves some products with T, and gives the sources without a second pass. Beyond so
# many sources it costs more than it saves. The second figure holds if the sources or the basis itself are wanted.
_LARGEST_KEPT, _LARGEST_KEPT_FOR_SOURCES = 2000, 20_000
_UNKEPT_PER_SOURCE = 20  # without orthogonality, even a small medium may need more vectors than it has sources
# A resonance magnifies the error of T, but its sources are smooth, and on those a product errs far less than it may.
_COULOMB_MARGIN = 0.1
# Sectors cost some 30 ms to set up. They repay it from the first size on if the medium would be diagonalised, or lies
# on a substrate. A free one reaches few of its modes, and with several terms gains from the second size on.
_SMALLEST_SPLIT, _SMALLEST_SPLIT_FREE = 400, 2000
# With several terms and this many frequencies, a basis saves nothing in a sector or on a substrate up to this size.
_MANY_FREQUENCIES, _LARGEST_COMPLETED_AT_ONCE = 50, 700


class Attempt(NamedTuple):
    """A route and the most vectors that it may use. The next attempt takes the frequencies that this one misses."""

    route: str
    max_basis: int


def attempts(
    request: Request, method: str, max_basis: int | None, *, for_basis: bool = False, in_sector: bool = False
) -> list[Attempt]:
    """What to try for `method`. `for_basis` says that the caller wants the basis itself, as modes and pulses do."""
    medium, operators = request.medium, request.operators
    sizes = [len(term.sources) for term in medium.terms]
    plain = medium.reciprocal and not operators  # only the terms' 1/g depend on the frequency
    one_space = plain and len(sizes) == 1
    unkept = one_space and not keeps_vectors(request, for_basis)
    limit = max_basis or sum(sizes) * (_UNKEPT_PER_SOURCE if unkept else 1)
    if (method == "lanczos" and not one_space) or (method == "sampled" and not medium.reciprocal):
        needs = "one term, no magnetic field and no environment" if method == "lanczos" else "no magnetic field"
        raise InputError(f"the route {method} needs a medium with {needs}; use method='auto'")
    interpolable = medium.reciprocal and len(sizes) == len(operators) == 1 and not request.keep_sources
    if method == "interpolated" and not interpolable:
        raise InputError(
            "the route interpolated needs one term and one operator, and gives no sources; use method='auto'"
        )
    if method in ROUTES and (plain or method != "complete"):
        return [Attempt(method, limit)]

    plan = [Attempt("lanczos", limit)] if one_space else _for_several_terms(request, limit)
    # A sheet lies wholly beside its substrate, and no use of its matrix can match its product by FFT.
    sheet = medium.size > SMALLEST_SHEET and is_sheet(sites_of_medium(medium))
    may_interpolate = interpolable and not for_basis and max_basis is None
    if may_interpolate and len(request.omega) >= _FEWEST_INTERPOLATED and spread(request)[1] < _WIDEST_SPREAD:
        plan = [*([] if sheet else [Attempt("greedy", _RESIDUALS_BEFORE_RUNS)]), Attempt("interpolated", limit), *plan]
    stored = medium.reciprocal and all(one.stored for one in (medium.coulomb, *operators))
    # With several terms the oscillators' eigenproblem is not symmetric, and so dear that any reduction pays.
    if method != "auto" or max_basis or not stored or (for_basis and not one_space) or (sheet and not plain):
        return plan

    held = any(one.channels is None for one in medium.environments)  # as on a substrate, or in a sector
    if sum(sizes) - max(sizes) <= _LARGEST_REMAINDER and checks.fits_in_memory(working_memory(medium.size)):
        if len(request.omega) == 1 and not one_space and medium.size <= _LARGEST_AT_ONCE:
            return [Attempt("direct", limit)]
        drives, share = request.drive.shape[1], _BREAK_EVEN_SHARE_UNKEPT if unkept else _BREAK_EVEN_SHARE
        break_even = max(_SMALLEST_BREAK_EVEN * min(drives, 3), int(share * sum(sizes)))
        rough = held and len(sizes) > 1 and len(request.omega) >= _MANY_FREQUENCIES
        at_once = drives * _FEWEST_PER_DRIVE > break_even or (rough and medium.size <= _LARGEST_COMPLETED_AT_ONCE)
        first = [] if at_once and not for_basis else [Attempt("lanczos" if one_space else "greedy", break_even)]
        # The complete route gives up if an operator's rank is high.
        plan = [*first, Attempt("complete", limit), *(plan if operators else [])]
    if not (for_basis or in_sector or sheet) and medium.size >= _SMALLEST_SPLIT:
        if held or plan[0].route == "complete" or (len(sizes) > 1 and medium.size >= _SMALLEST_SPLIT_FREE):
            plan.insert(0, Attempt("sectors", limit))
        elif plan[-1].route == "complete":
            plan.insert(-1, Attempt("sectors", limit))
    return plan


def _for_several_terms(request: Request, limit: int) -> list[Attempt]:
    """The routes that grow a basis for as long as it takes, where no one Krylov space serves."""
    medium = request.medium
    if medium.reciprocal and not medium.coulomb.stored:
        return [Attempt("sampled", limit)]
    if medium.reciprocal and limit > _MOST_RESIDUALS and medium.size >= _SMALLEST_SAMPLED:
        residuals = _MOST_RESIDUALS * min(request.drive.shape[1] + 1, 4) // 4
        return [Attempt("greedy", residuals), Attempt("sampled", limit)]
    return [Attempt("greedy", limit)]


def fallback(route: str, request: Request) -> str:
    """The route for the frequencies of `request`, which may be only those that an earlier attempt has missed."""
    few = len(request.omega) <= _FEW_FREQUENCIES and request.medium.size >= _SMALLEST_FACTORISED
    return "direct" if route == "complete" and few else route


def keeps_vectors(request: Request, for_basis: bool = False) -> bool:
    return request.medium.size <= (_LARGEST_KEPT_FOR_SOURCES if for_basis or request.keep_sources else _LARGEST_KEPT)


def product_accuracy(tol: float) -> float:
    """For a relative error `tol` in the response, or in the sources if they are wanted."""
    return _COULOMB_MARGIN * tol
