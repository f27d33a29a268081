"""The fixed operators B in χ(ω) = Σ g(ω)·B. Each is symmetric and positive semidefinite."""

from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from ..coulomb.dense import product

Matrix: TypeAlias = RealArray | sparse.csr_array

# A link under this fraction of the typical strongest link of an atom counts as weak.
_WEAK_LINK = 1e-2
# A sparse product beats BLAS up to about this share of non-zero entries.
_SPARSE_ENOUGH = 0.04
_WORTH_THREADS = 500_000  # non-zero entries; SciPy's product uses one core


class Coupling(Protocol):
    def matrix(self) -> Matrix:
        """B, (n, n)."""

    def apply(self, vectors: RealArray) -> RealArray:
        """Multiply each row of `vectors` (k, n) by B."""

    def deflate(self, vectors: RealArray) -> RealArray:
        """Remove from each row of `vectors` (k, n) the part that B annihilates."""

    def null_space(self) -> sparse.csr_array:
        """Orthonormal rows that span the null space of B: the combinations of sources that are conserved."""

    def factor(self) -> Matrix:
        """G, (rank, n), with B = GᵀG."""


class Identity:
    """Sources that each respond to their own field alone: B is the unit matrix.

    Args:
        size: the number of sources.

    Example:
        >>> qpm.Identity(2).matrix().toarray()
        array([[1., 0.],
               [0., 1.]])
    """

    def __init__(self, size: int) -> None:
        self.size = size

    def matrix(self) -> sparse.csr_array:
        return sparse.eye_array(self.size, format="csr")

    def apply(self, vectors: RealArray) -> RealArray:
        return vectors

    def deflate(self, vectors: RealArray) -> RealArray:
        return vectors

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array((0, self.size))

    def factor(self) -> sparse.csr_array:
        return self.matrix()


class Laplacian:
    """Charge that flows along weighted links. Each connected piece of the graph keeps its total charge.

    Args:
        weights: a sparse matrix (n, n), symmetric and non-negative, with an empty diagonal. Atomic units.

    Example:
        >>> qpm.Laplacian.from_links(2, np.array([[0, 1]]), np.array([3.0])).matrix().toarray()
        array([[ 3., -3.],
               [-3.,  3.]])
    """

    def __init__(self, weights: sparse.csr_array) -> None:
        self.weights = weights
        self._matrix = sparse.csr_array(sparse.diags_array(weights.sum(axis=1)) - weights)
        self.piece_count, self.pieces = csgraph.connected_components(weights, directed=False)

    @classmethod
    def from_links(cls, size: int, links: IntArray, weights: RealArray) -> "Laplacian":
        """`links` (m, 2) names each linked pair once."""
        upper = sparse.csr_array((weights, (links[:, 0], links[:, 1])), shape=(size, size))
        return cls(upper + upper.T)

    def matrix(self) -> sparse.csr_array:
        return self._matrix

    def apply(self, vectors: RealArray) -> RealArray:
        matrix = self._for_products
        if isinstance(matrix, np.ndarray) and matrix.size > _WORTH_THREADS and np.isrealobj(vectors):
            return product(matrix, vectors)
        if isinstance(matrix, sparse.csr_array) and matrix.nnz > _WORTH_THREADS:
            columns, result = np.array(vectors.T, dtype=float, order="C"), np.zeros(vectors.shape[::-1])
            split_range(_sparse_product, len(result), result, matrix.indptr, matrix.indices, matrix.data, columns)
            return result.T
        return (matrix @ vectors.T).T

    @cached_property
    def _for_products(self) -> Matrix:
        return _cheapest_form(self._matrix)

    def deflate(self, vectors: RealArray) -> RealArray:
        if self.piece_count == 1:
            return vectors - vectors.sum(axis=1, keepdims=True) / vectors.shape[1]
        return vectors - (self._constants[1] @ (self._constants[0] @ vectors.T)).T

    def null_space(self) -> sparse.csr_array:
        return self._constants[0]

    @cached_property
    def _constants(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A unit vector that is constant on each piece, as rows and as columns."""
        sizes = np.bincount(self.pieces)
        rows = sparse.csr_array((sizes[self.pieces] ** -0.5, (self.pieces, np.arange(len(self.pieces)))))
        return rows, rows.T.tocsr()

    def factor(self) -> Matrix:
        # With one atom of each piece grounded the rest is definite. This order keeps its Cholesky factor banded.
        order = csgraph.reverse_cuthill_mckee(self.weights, symmetric_mode=True)
        grounded = np.empty(self.piece_count, dtype=int)
        grounded[self.pieces[order]] = order
        free = order[~np.isin(order, grounded)]
        upper = np.linalg.cholesky(self._matrix[free][:, free].toarray(), upper=True)
        factor = np.zeros((len(free), len(order)))
        factor[:, free] = upper
        factor[np.arange(len(free)), grounded[self.pieces[free]]] = -upper.sum(axis=1)  # every row exactly neutral
        return _cheapest_form(sparse.csr_array(factor))

    def without_bottlenecks(self) -> "Laplacian":
        """A graph with the same pieces, none held together by weak links alone. It is `self` if that qualifies."""
        floor = _WEAK_LINK * np.median(self.weights.max(axis=1).data)
        if csgraph.connected_components(self.weights >= floor, directed=False)[0] == self.piece_count:
            return self
        raised = self.weights.copy()
        raised.data = np.maximum(raised.data, floor)
        return Laplacian(raised)


@kernel(fastmath=True)
def _sparse_product(
    first: int,
    stop: int,
    result: RealArray,
    starts: IntArray,
    indices: IntArray,
    entries: RealArray,
    columns: RealArray,
) -> None:
    """Some rows of a CSR matrix times `columns`. The longer loop is the inner one, so that it vectorises."""
    count = np.uint64(columns.shape[1])
    for row in range(first, stop):
        begin, end, sums = np.uint64(starts[row]), np.uint64(starts[row + 1]), result[row]
        if count >= 8:
            for entry in range(begin, end):
                weight, other = entries[entry], columns[np.uint64(indices[entry])]
                for k in range(count):
                    sums[k] += weight * other[k]
        else:
            for k in range(count):
                total = 0.0
                for entry in range(begin, end):
                    total += entries[entry] * columns[np.uint64(indices[entry]), k]
                sums[k] = total


def _cheapest_form(matrix: sparse.csr_array) -> Matrix:
    return matrix if matrix.nnz < _SPARSE_ENOUGH * np.prod(matrix.shape) else matrix.toarray()
