"""What each of thousands of drives reads of its own response, as the beams of a map do.

So many drives reach every mode, and no small basis serves them. The complete one does, as in the route "complete": the
largest term, the *pivot*, is diagonalised once, and each drive is then a sum over its modes. If there are other terms,
or an environment, the pivot is eliminated, and what remains is factorised at a few frequencies for all the drives.
A medium with mirror planes is taken sector by sector, and their responses add up.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..base import checks
from ..base.arrays import Array, ComplexArray, IntArray, RealArray, real_times_complex
from ..base.threads import core_count, thread_map
from ..medium.couplings import Matrix
from ..medium.medium import Medium
from .anchors import from_anchors
from .blocks import blocks_of
from .complete import working_memory
from .policy import splits_for_map
from .request import Request
from .sectors import all_sectors

# Growing a basis for each drive is quicker up to so many, or for n sources up to (n/_SOURCES_PER_DRIVE)² of them.
FEW_DRIVES, _SOURCES_PER_DRIVE = 16, 2000
_PAIRS_AT_ONCE, _NEIGHBOURS = 256, 32  # those that a thread takes, and those that share a skeleton
# Shares of the tolerance. An error of the matrix or of the forces is magnified by a resonance, and if it shifts their
# phase, it mixes the real part of the response into the far smaller loss.
_MATRIX_SHARE, _SKELETON_SHARE, _ANCHOR_SHARE = 0.005, 0.2, 0.3
_FINEST_SINGLE = 1e-4  # the least tolerance at which single precision is tried
FINEST_SKELETON = 1e-6  # scalar products lose what is smaller than the root of the rounding
_BAND = 300  # rows; a product with fewer is slow
_MOST_FACTORS = 32  # a pivot that needs more has resonances of its own, and eliminating it saves nothing


def worth_sharing(medium: Medium, count: int) -> bool:
    """Whether `own_responses` is the better route for `count` drives."""
    many = count > max(FEW_DRIVES, (medium.size / _SOURCES_PER_DRIVE) ** 2)
    return many and medium.reciprocal and checks.fits_in_memory(working_memory(medium.size))


def own_responses(
    request: Request, vectors: Callable[[slice], RealArray], count: int, there: ComplexArray, back: ComplexArray
) -> ComplexArray:
    """bᵀ(1/χ + T + ΔT)⁻¹d for each of `count` pairs, (frequencies, count), where d = Σ there·v and b = Σ back·v.

    Args:
        request: the medium, distinct frequencies above zero, and the tolerance, which is relative to the largest
            imaginary part at each frequency. Its `drive` is not used.
        vectors: gives the v of a slice of the pairs, (j, pairs, n). All j should have about the same length.
            It saves time if like pairs follow one another.
        there, back: (frequencies, j).
    """
    scales = np.maximum(abs(there).max(axis=1, keepdims=True), 1e-150)
    there, back = there / scales, back / scales
    sectors = all_sectors(request) if splits_for_map(request) else []
    systems = [_System(one, there, back) for one in [own for _, own in sectors] or [request]]
    shapes = [(one.left_over.shape[1], count, len(one.rest)) for one in systems]
    held = 16.0 * count * len(there) + np.prod(shapes, axis=1) @ [one.real.itemsize for one in systems]
    checks.memory(f"a map of {count:,} pixels", 2 * held, "use fewer pixels or energies")
    summed = np.zeros((len(there), count), dtype=complex)
    forces = [np.empty(shape, dtype=one.real) for shape, one in zip(shapes, systems, strict=True)]
    unfinished = [(one, own) for one, own in zip(systems, forces, strict=True) if len(one.rest)]

    def project(start: int) -> None:
        piece = slice(start, start + _PAIRS_AT_ONCE)
        whole = vectors(piece)
        columns = whole.reshape(-1, whole.shape[2]).T.copy() if sectors else None
        parts = [(rows @ columns).T.reshape(*whole.shape[:2], -1).copy() for rows, _ in sectors] or [whole]
        for system, part, own in zip(systems, parts, forces, strict=True):
            response, own[:, piece] = system.project(part)
            summed[:, piece] += response

    def exact(index: int) -> ComplexArray:
        total = summed[index] + np.sum(thread_map(lambda pair: pair[0].remainder(index, pair[1]), unfinished), axis=0)
        return total.astype(np.complex64 if any(one.real == np.float32 for one in systems) else complex)

    for start in range(0, count, step := _PAIRS_AT_ONCE * core_count()):
        thread_map(project, range(start, count)[:step:_PAIRS_AT_ONCE])
        request.progress.advance(start / count / (2 if unfinished else 1))
    tol = _ANCHOR_SHARE * request.tol
    return (from_anchors(exact, request.omega, tol, request.progress) if unfinished else summed) * scales**2


def skeleton(products: RealArray, accuracy: float) -> tuple[IntArray, RealArray]:
    """A few vectors that span all to `accuracy` of the longest, and each one's mixture (all, few) of them.

    Cholesky's method with pivoting picks them from the scalar `products`.
    """
    lower, order, rank, _ = lapack.dpstrf(products, accuracy**2 * products.diagonal().max(), lower=True)
    if not rank:  # all are zero
        return np.zeros(1, dtype=int), np.ones((len(products), 1))
    lower, picks = np.tril(lower[:, :rank])[order.argsort()], order[:rank] - 1
    return picks, lower @ np.linalg.inv(lower[picks])


def mapped(
    linear_map: Callable[[RealArray], RealArray], vectors: RealArray, weights: RealArray, accuracy: float
) -> RealArray:
    """A costly map of rows, applied to `vectors` (j, pairs, n), each j of which counts with one of the `weights`.

    Neighbouring pairs are much alike, so only a `skeleton` of their vectors is mapped. To pick it, the vectors are
    folded to twice as many entries as there are vectors. With random signs that keeps their lengths.
    """
    terms, count, size = vectors.shape
    if accuracy < FINEST_SKELETON or not size:
        return (whole := linear_map(vectors.reshape(terms * count, size))).reshape(terms, count, whole.shape[1])
    groups, skeletons, mixtures = [slice(start, start + _NEIGHBOURS) for start in range(0, count, _NEIGHBOURS)], [], []
    folds = max(1, size // (2 * terms * _NEIGHBOURS))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (folds, size // folds))
    for group in groups:
        folded, left = np.split(own := vectors[:, group], [signs.size], axis=2)
        folded = np.einsum("jpfs,fs->jps", folded.reshape(terms, -1, *signs.shape), signs)
        scales = weights.repeat(own.shape[1])[:, None]
        rows = np.dstack([folded, left]).reshape(len(scales), -1) * scales
        picks, mixture = skeleton(rows @ rows.T, accuracy)
        mixtures.append(mixture * scales[picks].T / scales)
        skeletons.append(own[np.divmod(picks, own.shape[1])])
    images = linear_map(np.vstack(skeletons))
    result = np.empty((terms, count, images.shape[1]), dtype=images.dtype)
    for group, mixture in zip(groups, mixtures, strict=True):
        own, images = np.split(images, [mixture.shape[1]])
        np.matmul(np.array(np.split(mixture, terms), own.dtype), own, out=result[:, group])
    return result


class _Basis:
    """The vectors of `CompleteBasis` in a given precision. A local term's are unit vectors, which cost no product."""

    def __init__(self, medium: Medium, precision: np.dtype) -> None:
        blocks = blocks_of(medium, share=False)
        self.spans, self._precision = [block.span for block in blocks], precision
        factors = [None if block.is_local else block.coupling.factor().astype(precision) for block in blocks]
        sizes = [len(one.sources) if g is None else g.shape[0] for one, g in zip(blocks, factors, strict=True)]
        self._bands = [None if factor is None else _bands_of(factor) for factor in factors]
        self._widths, self.labels = [len(one.sources) for one in blocks], np.repeat(np.arange(len(blocks)), sizes)

    def on_vectors(self, label: int, rows: RealArray) -> RealArray:
        """From rows of potentials (k, n) to those on one block's vectors."""
        own, bands = rows[:, self.spans[label]], self._bands[label]
        return own if bands is None else np.hstack([own[:, span] @ band.T for span, band in bands])

    def sources_of(self, label: int, columns: RealArray) -> RealArray:
        """From columns of amplitudes on one block's vectors to that block's sources."""
        if (bands := self._bands[label]) is None:
            return columns
        sources = np.zeros((self._widths[label], columns.shape[1]), dtype=columns.dtype)
        for span, band in bands:
            own, columns = np.split(columns, [band.shape[0]])
            sources[span] += band.T @ own
        return sources

    def projected(self, matrix: RealArray) -> RealArray:
        matrix = matrix.astype(self._precision)
        for _ in range(2):
            matrix = np.hstack([self.on_vectors(label, matrix) for label in range(len(self.spans))]).T
        return matrix


def _bands_of(factor: Matrix) -> list[tuple[slice, Matrix]]:
    """Bands of a factor's rows, each cut to the span of columns that it fills. Half of a dense factor is zero."""
    if not isinstance(factor, np.ndarray) or len(factor) < _BAND:
        return [(slice(None), factor)]
    bands = np.array_split(factor, len(factor) // _BAND)
    spans = [slice(filled[0], filled[-1] + 1) for filled in (np.flatnonzero(band.any(axis=0)) for band in bands)]
    return [(span, band[:, span]) for span, band in zip(spans, bands, strict=True)]


class _System:
    """The projected equation [[levels + 1/g, cross], [crossᵀ, matrix(ω)]], whose first block is diagonal.

    Eliminating that block weights its modes by 1/(levels + 1/g). Those weights change smoothly with the frequency, so a
    few fixed *factors* span them, and the costly products are made once for each factor.

    Attributes:
        real, complex: single precision if that meets the tolerance, which halves the time.
        rest: the indices in the basis of what is not eliminated.
        left_over: (2 × frequencies, forces): how the fixed forces on the rest mix, for d and then for b.
    """

    def __init__(self, request: Request, there: ComplexArray, back: ComplexArray) -> None:
        self._request, self._pairs = request, back[:, :, None] * there[:, None]
        for precision in (np.float32, np.float64) if request.tol >= _FINEST_SINGLE else (np.float64,):
            self.real, self.complex = np.dtype(precision), np.result_type(precision, np.complex64)
            basis = _Basis(request.medium, self.real)
            matrix, labels = basis.projected(request.medium.coulomb.matrix()), basis.labels
            # Rounding moves a level by about ε·‖matrix‖, which must be small beside the width that its loss gives it.
            shifts = 10 * np.finfo(precision).eps * abs(matrix.diagonal())
            if (shifts < request.tol * request.losses.min(axis=0)[labels]).all():
                break

        weights = np.vstack([there, back])
        self._weights = abs(weights).max(axis=0).clip(1e-30)
        for pivot in [-1] if request.operators else [int(np.bincount(labels, minlength=1).argmax()), -1]:
            inside, self.rest = np.flatnonzero(labels == pivot), np.flatnonzero(labels != pivot)
            request.progress.advance(0, "diagonalising")
            levels, rotation = linalg.eigh(matrix[np.ix_(inside, inside)].T, overwrite_a=True, driver="evd")
            inverse = 1 / (levels + request.impedances[:, pivot, None])
            passed_on = np.tile(inverse[:, None], (2, 1, 1)) if len(self.rest) else np.empty((len(weights), 1, 0))
            mixing, factors = _factored(weights[:, :, None] * passed_on, _MATRIX_SHARE * request.tol)
            if len(factors) <= _MOST_FACTORS:
                break
        self.left_over, self._passed_on = np.hstack([weights, -mixing]), factors.astype(self.real)
        self._labels, self._cross = labels[self.rest], rotation.T @ matrix[np.ix_(inside, self.rest)]
        self._basis, self._pivot = basis, pivot
        self._modes = basis.sources_of(pivot, rotation) if pivot >= 0 else rotation
        self._shares, factors = _factored(inverse, _MATRIX_SHARE * request.tol)
        self._factors = factors.astype(self.real)
        if len(self.rest):
            parts = [matrix[np.ix_(self.rest, self.rest)]]
            parts += [self._cross.T * -factor @ self._cross for factor in self._factors]
            self._parts = np.array(parts + [basis.projected(operator.matrix()) for operator in request.operators])

    def project(self, vectors: RealArray) -> tuple[ComplexArray, RealArray]:
        """The pivot's own response, (frequencies, pairs), and the fixed forces on the rest, (forces, pairs, rest)."""
        terms, count, _ = vectors.shape
        basis, accuracy = self._basis, _SKELETON_SHARE * self._request.tol
        on_pivot = vectors[..., basis.spans[self._pivot] if self._pivot >= 0 else slice(0)]
        modes = mapped(lambda rows: rows.astype(self.real) @ self._modes, on_pivot, self._weights, accuracy)
        weights, sums = [], []
        for i, j in zip(*np.triu_indices(terms), strict=True):
            own = self._pairs[:, i, j] + self._pairs[:, j, i] * (i != j)
            if abs(own).max() > _MATRIX_SHARE * self._request.tol or j == 0:
                weights.append(own[:, None] * self._shares)
                sums.append(self._factors @ (modes[i] * modes[j]).T)
        summed = real_times_complex(np.vstack(sums).T, np.hstack(weights).T).T
        if not len(self.rest):
            return summed, np.empty((terms, count, 0))
        rows = vectors.reshape(terms * count, -1).astype(self.real)
        direct = np.hstack([basis.on_vectors(own, rows) for own in range(len(basis.spans)) if own != self._pivot])
        through = [np.einsum("jm,jpm->pm", factor, modes) @ self._cross for factor in self._passed_on]
        return summed, np.array([*direct.reshape(terms, count, -1), *through])

    def remainder(self, index: int, forces: RealArray) -> ComplexArray:
        """What the rest adds to each pair's response at one frequency."""
        (matrix,) = self._mixed(np.r_[1, self._shares[index], self._request.strengths[index]][None], self._parts)
        matrix[np.diag_indices_from(matrix)] += self._request.impedances[index, self._labels]
        drives, readers = self._mixed(self.left_over[index :: len(self._shares)], forces)
        factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        return np.einsum("pr,rp->p", readers, linalg.lu_solve(factors, drives.T, overwrite_b=True, check_finite=False))

    def _mixed(self, weights: ComplexArray, arrays: RealArray) -> ComplexArray:
        """Σ weights·arrays for each row of weights, in one pass over the arrays."""
        mixed = np.empty((len(weights), *arrays.shape[1:]), dtype=self.complex)
        mixed.real, mixed.imag = np.tensordot(np.array([weights.real, weights.imag], dtype=self.real), arrays, 1)
        return mixed


def _factored(values: ComplexArray, accuracy: float) -> tuple[ComplexArray, RealArray]:
    """Weights (rows, k) and the fewest real factors (k, ...) whose product is each row of `values` to `accuracy`."""
    rows: Array = values.reshape(len(values), -1)
    # The loss is often far smaller than the real part, so each is held to its own size.
    parts = np.vstack([rows.real, rows.imag])[:: 1 + len(rows) // 1000]
    parts /= np.maximum(np.linalg.norm(parts, axis=1, keepdims=True), 1e-300)
    factors = np.empty((0, rows.shape[1]))
    # The squares of singular values lose those below 1e-7, so the weakest factors come from a second round.
    while np.vecdot(parts, parts).max() > max(accuracy, 1e-13) ** 2:
        squares, mixtures = np.linalg.eigh(parts @ parts.T)
        left_out = np.cumsum(mixtures**2 * squares.clip(0), axis=1).max(axis=0)  # of any row, without the weakest
        kept = (left_out > accuracy**2 / 2) & (squares > 1e-12 * squares[-1])
        factors = np.linalg.qr(np.hstack([factors.T, parts.T @ mixtures[:, kept]]))[0].T
        parts -= parts @ factors.T @ factors
    return real_times_complex(factors, rows.T).T, factors.reshape(len(factors), *values.shape[1:])
