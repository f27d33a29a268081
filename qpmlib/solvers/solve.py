"""The one way in to the solvers: a medium, drives, energies and a tolerance give a solution with its error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..base import checks
from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..base.progress import Progress
from ..base.units import EV
from ..medium.drive import Drive, Pattern
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from .policy import METHODS
from .request import Request
from .sweep import relative_errors, sweep

_DROPPED = 0.01  # of the tolerance: the part of a drive that its fixed vectors need not span


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` found at each energy, in atomic units. Fields vary as exp(−iωt).

    Attributes:
        response: complex (energies, p, p). Entry (a, b) is dₐ†·u_b: what drive a reads of the sources that drive b
            induces. For uniform light it is the polarizability, and the power absorbed is ω/2 times its imaginary part.
        sources: u, complex (energies, n, p), or None if they were not asked for. `medium.split` separates them.
        errors: (energies,), the relative error, in the sense of `solve`'s `tol`. The routes "sampled" and "direct"
            measure it, and the others bound it wherever there is loss.
        routes: (energies,), the name of the route that solved each energy.
        basis_sizes: (energies,), how many vectors that route used.

    Example:
        >>> disk = qpm.build("wfq", qpm.builders.graphene_disk(20))
        >>> solution = qpm.solve(disk, qpm.UniformField("z"), np.linspace(0.2, 1, 81))
        >>> solution.route, solution.error < 1e-6
        ('lanczos', True)
    """

    response: ComplexArray
    sources: ComplexArray | None
    errors: RealArray
    routes: Array
    basis_sizes: IntArray

    @property
    def route(self) -> str:
        """The routes used, as in "lanczos" or "greedy + complete"."""
        return " + ".join(name for name in METHODS if name in self.routes)

    @property
    def error(self) -> float:
        """The largest of `errors`."""
        return float(self.errors.max())

    def __repr__(self) -> str:
        return f"Solution({len(self.errors)} energies, by {self.route}, error {self.error:.1g})"


def solve(
    medium: Medium,
    drives: Drive | Sequence[Drive],
    energies: ArrayLike,
    tol: float = 1e-6,
    *,
    sources: bool = False,
    method: str = "auto",
    max_basis: int | None = None,
    extrapolate: bool = False,
    progress: bool = True,
) -> Solution:
    """Solve u = χ(ω)·(d(ω) − (T + ΔT(ω))·u) for each drive d, at every energy.

    Args:
        medium: from `build`.
        drives: one `Drive` or a list. Their columns, p in all, are numbered in turn. Those in a list are first brought
            to equal strength, so that `tol` holds for a weak one beside a strong one.
        energies: photon energies in eV, in any order. 0 eV is the exact static limit. They may instead all lie on the
            positive imaginary axis.
        tol: at each energy, the largest error of an entry of the response, relative to the largest entry. With
            `sources` it is their relative error, in the norm of their dissipation. If it cannot be met, a
            `ConvergenceWarning` gives the error that remains.
        sources: whether to return u as well.
        method: "auto" grows a basis, and changes to a complete one if that becomes cheaper; "reduced" never changes.
            "complete" diagonalises once, and is exact; it reduces too in a magnetic field or an environment. "direct"
            factorises the full matrix at each energy. "lanczos", "greedy", "sampled" and "interpolated" name a way to
            grow the basis.
        max_basis: the most vectors that the basis may hold.
        extrapolate: whether to go beyond the energies at which the materials are known without a `RangeWarning`.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The `Solution`, with its route and its error.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> circular = qpm.solve(silver, qpm.UniformField((1, 1j, 0)), [3.0, 3.5], sources=True)
        >>> circular.response.shape, circular.sources.shape
        ((2, 1, 1), (2, 52, 1))
    """
    check_medium(medium)
    omega, tol = _frequencies(energies), checks.relative_error("tol", tol)
    method = checks.choice("method", method, METHODS)
    max_basis = None if max_basis is None else checks.integer("max_basis", max_basis)
    drives = list(drives) if isinstance(drives, list | tuple) else [drives]  # type: ignore[list-item]
    if not drives or not all(isinstance(drive, Drive) for drive in drives):
        raise InputError("drives must be a qpmlib.Drive, such as UniformField() or an Emitter, or a list of them")
    if not extrapolate and np.isrealobj(omega):
        warn_if_extrapolated(medium, omega)

    vectors, weights, feedback = _on_fixed_vectors(medium, drives, omega, tol)
    count = vectors.shape[1]
    held = 16.0 * len(omega) * count * (4 * count + 3 * medium.size * sources)
    checks.memory(f"the solutions at {len(omega):,} energies", held, "use fewer energies or drives")
    # The errors of the vectors that make up one drive may add up, so each is solved that much more closely.
    spread = float(np.max(abs(weights).sum(axis=1) ** 2 / np.maximum((abs(weights) ** 2).sum(axis=1), 1e-300)).clip(1))
    request = Request(
        medium, vectors, omega, (tol**2 if sources else tol) / spread, Progress("solving", progress), sources
    )
    answers, routes = sweep(request, method, max_basis)

    felt = weights
    if feedback is not None:
        # An environment's channels return the field K·R·w of the moments R·w. This sums that echo to all orders.
        felt = np.linalg.solve(np.eye(count) - feedback @ answers.response, weights)
    return Solution(
        weights.conj().mT @ answers.response @ felt,
        answers.sources @ felt if sources else None,
        relative_errors(request, answers) * spread ** (0.5 if sources else 1),
        routes,
        answers.sizes,
    )


def _frequencies(energies: ArrayLike) -> Array:
    values = checks.number_array("energies", energies)
    if np.isrealobj(values):
        return checks.energies(values) * EV
    if values.real.any():
        raise InputError("energies must be real, or else all purely imaginary")
    return 1j * checks.energies(values.imag) * EV


def _on_fixed_vectors(
    medium: Medium, drives: list[Drive], omega: Array, tol: float
) -> tuple[RealArray, Array, ComplexArray | None]:
    """Real vectors V (n, q), the weights W that make all the drives V·W, and the environments' kernel among V."""
    patterns = []
    for drive in drives:
        for environment in medium.environments:
            drive = environment.reflect(drive)
        patterns.append(_as_pattern(drive.on(medium, omega), medium.size, len(omega), tol, type(drive).__name__))
    echoing = [(one.channels, one.kernel(omega)) for one in medium.environments if one.channels is not None]

    # A plane wave acts through the very channels that retardation has, so an array that recurs is solved only once.
    groups: dict[int, tuple[RealArray, float]] = {}
    for own, priority in [*((one.vectors, drive.priority) for one, drive in zip(patterns, drives, strict=True)),
                          *((channels, 1.0) for channels, _ in echoing)]:  # fmt: skip
        groups.setdefault(id(own), (own, priority))
    scales = [_strength(medium, own) / priority if len(groups) > 1 else 1.0 for own, priority in groups.values()]
    vectors = np.hstack([own / scale for (own, _), scale in zip(groups.values(), scales, strict=True)])
    widths = [own.shape[1] for own, _ in groups.values()]
    scaling = block_diag(*(scale * np.eye(width) for scale, width in zip(scales, widths, strict=True)))
    place = dict(zip(groups, np.hsplit(scaling, np.cumsum(widths)[:-1]), strict=True))  # own = vectors @ place[id(own)]

    rows = max(len(one.weights) for one in patterns)
    weights = [
        place[id(one.vectors)] @ np.broadcast_to(one.weights, (rows, *one.weights.shape[1:])) for one in patterns
    ]
    kernels = [place[id(channels)] @ kernel @ place[id(channels)].T for channels, kernel in echoing]
    return vectors, np.dstack(weights), np.sum(kernels, axis=0) if kernels else None


def _as_pattern(values: Array | Pattern, size: int, count: int, tol: float, name: str) -> Pattern:
    """A real fixed drive is its own pattern. Any other is spanned by its leading singular vectors."""
    if isinstance(values, Pattern):
        shape = (*np.shape(values.vectors), *np.shape(values.weights))
        if len(shape) != 5 or shape[:4] not in [(size, shape[1], rows, shape[1]) for rows in (1, count)]:
            raise InputError(f"the pattern of {name} needs vectors ({size}, q) and weights ({count}, q, p)")
        return values
    values = checks.number_array(f"the drive {name}", values)
    stack = values[None, :, None] if values.ndim == 1 else values[None] if values.ndim == 2 else values
    if stack.ndim != 3 or stack.shape[:2] not in ((1, size), (count, size)) or stack.size == 0:
        raise InputError(
            f"{name}.on must give shape ({size},), ({size}, p) or ({count}, {size}, p), not {values.shape}"
        )
    if len(stack) == 1 and np.isrealobj(stack):
        return Pattern(stack[0], np.eye(stack.shape[2])[None])
    norms = np.maximum(np.linalg.norm(stack, axis=1, keepdims=True), 1e-300)
    samples = np.hstack([*(stack.real / norms), *(stack.imag / norms)])
    directions, sizes, _ = np.linalg.svd(samples, full_matrices=False)
    rank = max(1, np.sum(sizes > max(_DROPPED * tol, 1e-14 * sizes[0])))
    # A direction that matters little is made short, so that it is solved less closely.
    lengths = np.sqrt(sizes[:rank] / sizes[0]) if sizes[0] else np.ones(1)
    return Pattern(directions[:, :rank] * lengths, (directions[:, :rank] / lengths).T @ stack)


def _strength(medium: Medium, vectors: RealArray) -> float:
    """The norm of the strongest column in the inner product of Σ B, which ignores what moves no source."""
    rows = [(term.coupling, term.coupling.deflate(vectors[term.sources].T)) for term in medium.terms]
    squares = np.sum([(own * coupling.apply(own)).sum(axis=1) for coupling, own in rows], axis=0)
    return float(abs(squares).max() ** 0.5) or 1.0
