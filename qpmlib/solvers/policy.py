"""Which routes a job tries, in which order, and how accurate its products with T must be.

| Route | It is chosen for | Its error is |
|---|---|---|
| lanczos | one term | bounded |
| greedy | several terms, a magnetic field or an environment | bounded |
| sampled | several terms, if the medium is large and irregular | measured |
| interpolated | one term over a substrate whose image changes little with the frequency | measured |
| complete | a small medium whose spectrum is too rough for a small basis | bounded |
| direct | the same at very few energies; also the reference | measured |

The job "routes" of `make bench` shows a case that each of them wins. Whether T is stored at all is settled when the
medium is built, by `coulomb_of`, from its size and symmetry.
"""

from typing import NamedTuple

from ..base import checks
from ..base.errors import InputError
from ..coulomb.choice import LARGEST_STORED
from .complete import working_memory
from .interpolated import spread
from .request import Request

ROUTES = ("lanczos", "greedy", "sampled", "interpolated", "complete", "direct")
METHODS = ("auto", "reduced", *ROUTES)

# Growing a basis costs as much as diagonalising in full once it holds about this share of the sources.
# Lanczos vectors that are not kept cost far less each, though more of them are needed.
_BREAK_EVEN_SHARE, _BREAK_EVEN_SHARE_UNKEPT = 0.15, 1.5
_SMALLEST_BREAK_EVEN = 60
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


class Attempt(NamedTuple):
    """A route and the most vectors that it may use. The next attempt takes the frequencies that this one misses."""

    route: str
    max_basis: int


def attempts(request: Request, method: str, max_basis: int | None, *, for_basis: bool = False) -> list[Attempt]:
    """What to try for `method`. `for_basis` says that the caller wants the basis itself, as modes and pulses do."""
    medium = request.medium
    sizes = [len(term.sources) for term in medium.terms]
    plain = medium.reciprocal and not request.operators  # only the terms' 1/g depend on the frequency
    one_space = plain and len(sizes) == 1
    unkept = one_space and not keeps_vectors(request, for_basis)
    limit = max_basis or sum(sizes) * (_UNKEPT_PER_SOURCE if unkept else 1)
    if (method == "lanczos" and not one_space) or (method == "sampled" and not medium.reciprocal):
        needs = "one term, no magnetic field and no environment" if method == "lanczos" else "no magnetic field"
        raise InputError(f"the route {method} needs a medium with {needs}; use method='auto'")
    interpolable = medium.reciprocal and len(sizes) == len(request.operators) == 1 and not request.keep_sources
    if method == "interpolated" and not interpolable:
        raise InputError(
            "the route interpolated needs one term and one operator, and gives no sources; use method='auto'"
        )
    if method in ROUTES and (plain or method != "complete"):
        return [Attempt(method, limit)]

    # With several terms the oscillators' eigenproblem is not symmetric, and so dear that any reduction pays.
    may_complete = method == "auto" and max_basis is None and (one_space if for_basis else plain)
    may_complete = may_complete and medium.coulomb.stored and sum(sizes) - max(sizes) <= _LARGEST_REMAINDER
    if may_complete and checks.fits_in_memory(working_memory(medium.size)):
        if len(request.omega) == 1 and not one_space and medium.size <= _LARGEST_AT_ONCE:
            return [Attempt("direct", limit)]
        break_even = (_BREAK_EVEN_SHARE_UNKEPT if unkept else _BREAK_EVEN_SHARE) * sum(sizes)
        first = Attempt("lanczos" if one_space else "greedy", max(_SMALLEST_BREAK_EVEN, int(break_even)))
        if request.drive.shape[1] * _FEWEST_PER_DRIVE > first.max_basis and not for_basis:
            return [Attempt(fallback("complete", request), limit)]
        return [first, Attempt("complete", limit)]
    if one_space:
        return [Attempt("lanczos", limit)]
    start, may_interpolate = [], interpolable and not for_basis and max_basis is None
    if may_interpolate and len(request.omega) >= _FEWEST_INTERPOLATED and spread(request)[1] < _WIDEST_SPREAD:
        start = [Attempt("greedy", _RESIDUALS_BEFORE_RUNS), Attempt("interpolated", limit)]
    if medium.reciprocal and not medium.coulomb.stored:
        return [*start, Attempt("sampled", limit)]
    if medium.reciprocal and limit > _MOST_RESIDUALS and medium.size >= _SMALLEST_SAMPLED:
        residuals = _MOST_RESIDUALS * min(request.drive.shape[1] + 1, 4) // 4
        if plain and medium.size > LARGEST_STORED and request.drive.shape[1] == 3:
            residuals *= 3  # so large a matrix is kept for a symmetric particle, of whose modes light reaches few
        return [*start, Attempt("greedy", residuals), Attempt("sampled", limit)]
    return [*start, Attempt("greedy", limit)]


def fallback(route: str, request: Request) -> str:
    """The route for the frequencies of `request`, which an earlier attempt has missed."""
    few = len(request.omega) <= _FEW_FREQUENCIES and request.medium.size >= _SMALLEST_FACTORISED
    return "direct" if route == "complete" and few else route


def keeps_vectors(request: Request, for_basis: bool = False) -> bool:
    return request.medium.size <= (_LARGEST_KEPT_FOR_SOURCES if for_basis or request.keep_sources else _LARGEST_KEPT)


def product_accuracy(tol: float) -> float:
    """For a relative error `tol` in the response, or in the sources if they are wanted."""
    return _COULOMB_MARGIN * tol
