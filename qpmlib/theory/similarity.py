"""Symmetric invertible matrices A with LA = ALᵀ: the gauges of the paper's Hamiltonian (its Section II.B).

If the columns of V span an invariant subspace, LV = VB, and BX = XBᵀ, then VXVᵀ solves the equation. A sum over
subspaces that fill the whole space is invertible. An eigenvector is such a subspace, with X = 1. Eigenvectors that
are nearly parallel are replaced by an orthonormal basis from the Schur form, and X comes from a small null space.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, lsqr

from ..base.arrays import Array, BoolArray, ComplexArray
from ..base.errors import ConvergenceWarning, InputError, warn
from .matrices import square_matrix

_PROMISED, _GOOD_PER_ROW = 1e-10, 5e-14
_REWEIGHTINGS = 4
# An eigenvalue's condition number is one over the alignment of its left and right eigenvectors.
_ILL_CONDITIONED, _NEARLY_DEFECTIVE = 30.0, 1e-6
# Rounding scatters the eigenvalue of a Jordan block of size k over a circle of radius 1e-16^(1/k).
_RADII = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.4, np.inf)
_LARGEST_SVD = 40  # the null space of a larger block is reached by iteration


def symmetric_gauge(mass: Array, friction: Array) -> Array:
    """A = [[2C, M], [M, 0]]⁻¹ for Mü + 2Cu̇ + Su = 0 with symmetric M, C and S, whatever S is."""
    try:
        inverse = np.linalg.inv(mass)
    except np.linalg.LinAlgError:
        raise InputError("the mass matrix must be invertible") from None
    gauge = np.block([[np.zeros_like(inverse), inverse], [inverse, -2 * inverse @ friction @ inverse]])
    return (gauge + gauge.T) / 2


def similarity_residual(matrix: Array, gauge: Array) -> float:
    """How far a symmetric A is from carrying a matrix L into its transpose: max|L − ALᵀA⁻¹|/max|L|.

    Unlike LA − ALᵀ, this is large when A is nearly singular.

    Args:
        matrix: L, (n, n).
        gauge: A, (n, n).

    Example:
        >>> qpm.theory.similarity_residual(np.array([[1, 1], [0, 1]]), np.array([[0, 1], [1, 0]]))
        0.0
    """
    try:
        difference = matrix.T - np.linalg.solve(gauge, matrix @ gauge)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.nan_to_num(abs(difference).max() / (abs(matrix).max() or 1), nan=np.inf))


def symmetrizer(matrix: Array) -> Array:
    """A symmetric, invertible A with LA = ALᵀ. Every square matrix has one, defective or not.

    Args:
        matrix: L, (n, n), real or complex.

    Returns:
        A, (n, n), which is real if L is.

    Example:
        >>> L = np.array([[1.0, 1.0], [0.0, 1.0]])
        >>> A = qpm.theory.symmetrizer(L)
        >>> np.allclose(L @ A, A @ L.T)
        True
    """
    matrix = square_matrix("matrix", matrix)
    if not (matrix - matrix.T).any():
        return np.eye(len(matrix))
    good = min(_GOOD_PER_ROW * len(matrix), _PROMISED / 4)
    balancing = linalg.matrix_balance(matrix, permute=False, separate=True)[1][0]
    best, least = np.eye(len(matrix)), np.inf
    # Balancing is the cure for mixed units, but does harm where tiny entries are mere noise.
    for scales in [balancing, np.ones(len(matrix))][: 1 + (np.ptp(balancing) > 0)]:
        scaled = matrix * scales / scales[:, None]
        scaled /= abs(scaled).sum(axis=0).max()
        for candidate in _candidates(scaled):
            symmetric = (candidate + candidate.T) / 2
            gauge = symmetric * np.outer(scales, scales)
            own, residual = similarity_residual(scaled, symmetric), similarity_residual(matrix, gauge)
            if residual < least:
                best, least = gauge, residual
            if own < good:
                if residual < good:
                    return gauge
                break
    if least > _PROMISED:
        warn(f"the best similarity found has a residual of {least:.1e}", ConvergenceWarning)
    return best


def _candidates(matrix: Array) -> Iterator[Array]:
    """One A for each way to group the eigenvalues, from the finest to the coarsest."""
    real = np.isrealobj(matrix)
    values, left, vectors = linalg.eig(matrix, left=True)
    alignments = abs(np.sum(left.conj() * vectors, axis=0))
    del left
    if alignments.min() > _NEARLY_DEFECTIVE:
        yield from _from_eigenvectors(vectors, real)

    ill = alignments < 1 / _ILL_CONDITIONED
    triangle, unitary = linalg.rsf2csf(*linalg.schur(matrix)) if real else linalg.schur(matrix)
    distances = abs(values[:, None] - values)
    nearest = abs(triangle.diagonal()[:, None] - values).argmin(axis=1)
    previous = 0
    for radius in _RADII:
        linked = (distances < 1e-10) | ((distances < radius) & (ill[:, None] | ill | np.isinf(radius)))
        count, labels = csgraph.connected_components(sparse.csr_array(linked), directed=False)
        sizes = np.bincount(labels)
        if count == previous or (np.bincount(labels[nearest], minlength=count) != sizes).any():
            continue  # nothing new, or a group cuts through a scattered eigenvalue
        if np.isinf(radius) and len(values) > 4 * _LARGEST_SVD:
            return
        previous, alone = count, vectors[:, sizes[labels] == 1]
        gauge = (alone @ alone.T).astype(complex)
        for label in np.flatnonzero(sizes > 1):
            group = values[labels == label]
            if real and group.imag.max() < 0:
                continue  # the conjugate group stands for both
            basis = _invariant_basis(triangle, unitary, labels[nearest] == label)
            paired = real and group.imag.min() > 0
            if real and not paired:
                basis = linalg.svd(np.hstack([basis.real, basis.imag]), full_matrices=False)[0][:, : len(group)]
            gauge += (1 + paired) * basis @ _block_symmetrizer(basis.conj().T @ (matrix @ basis)) @ basis.T
        yield gauge.real if real else gauge


def _from_eigenvectors(vectors: ComplexArray, real: bool) -> Iterator[Array]:
    """Σ c·vvᵀ: first with every c = 1, and then with the c that come closest to a unitary matrix."""
    weights, overlaps = np.ones(len(vectors)), None
    for _ in range(1 + _REWEIGHTINGS):
        gauge = (vectors * weights) @ vectors.T
        # If L is real, both the real and the imaginary part solve the equation.
        yield (gauge := gauge.real if real else gauge)
        overlaps = overlaps or linalg.lu_factor((vectors.conj().T @ vectors) ** 2)
        target = linalg.polar(gauge)[0]
        weights = linalg.lu_solve(overlaps, (vectors.conj() * (target @ vectors.conj())).sum(axis=0))


def _invariant_basis(triangle: ComplexArray, unitary: ComplexArray, chosen: BoolArray) -> ComplexArray:
    """Reorder the Schur form so that the chosen eigenvalues come first."""
    return linalg.lapack.ztrsen(chosen, triangle, unitary, job="N")[1][:, : chosen.sum()]


def _block_symmetrizer(block: Array) -> Array:
    """The best conditioned of some random solutions of BX = XBᵀ. B is part of a matrix of unit norm."""
    size = len(block)
    block = block - np.trace(block) / size * np.eye(size)
    if abs(block - block.T).max() < 1e-14:
        return np.eye(size)
    random = np.random.default_rng(0)
    if size > _LARGEST_SVD:
        trials = [_project(block, start + start.T) for start in random.normal(size=(3, size, size))]
    else:
        rows, columns = np.triu_indices(size)
        units = np.zeros((len(rows), size, size))
        units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
        above, beside = np.triu_indices(size, 1)
        products = block @ units
        _, singular, right = linalg.svd((products[:, above, beside] - products[:, beside, above]).T)
        null = right[(singular > 1e-14).sum() :].conj()
        trials = list(np.tensordot(random.normal(size=(40, len(null))) @ null, units, 1))
    best = min(trials, key=np.linalg.cond)
    return best / np.linalg.norm(best, 2)


def _project(block: Array, start: Array) -> Array:
    """The solution of BX = XBᵀ nearest to `start`. The iteration keeps a symmetric X symmetric."""

    def commutator(matrix: Array, flat: Array) -> Array:
        square = flat.reshape(block.shape)
        return (matrix @ square - square @ matrix.T).ravel()

    operator = LinearOperator(
        (block.size, block.size),
        matvec=lambda flat: commutator(block, flat),
        rmatvec=lambda flat: commutator(block.conj().T, flat),
        dtype=block.dtype,
    )
    defect = commutator(block, start)
    # Iterating below rounding error would resolve the noise that splits equal eigenvalues.
    enough = 1e-15 * np.linalg.norm(start) / np.linalg.norm(defect)
    return start - lsqr(operator, defect, atol=0, btol=enough, conlim=0, iter_lim=2000)[0].reshape(block.shape)
