"""T as a stored matrix."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.threads import blas_has_small_products, core_count, thread_map
from .interface import Coulomb

# Up to this many sources, all the products of a spectrum take less time than loading the compiler would.
SMALL = 2000
# Up to this many vectors a product is limited by memory traffic, and BLAS's repacking of T would double that.
_NARROW = 4
# For a few dozen, T is cut into strips of a few rows, which are multiplied as they lie: by `strip_product` if T is
# large, and otherwise by BLAS if it can. That is about twice as fast.
_WIDE, _STRIP = 40, 12
_FULL_REGISTER = 16  # vectors, taken side by side; fewer are best read each along its length
# Below this many multiplications, starting threads costs more than it saves.
_WORTH_THREADS = 8e6
# The error of a product with T in single precision:
_ROUNDED_ENTRIES = 1e-7  # if only T's entries are rounded
_ROUNDED_SUMS = 1e-6  # if the sums are in single precision too
ROUGH = 1e-2  # the accuracy of a product that only guides an iteration


class DenseCoulomb:
    """T, assembled on first use and then kept.

    Args:
        size: the number of sources, n.
        assemble: makes the matrix, (n, n). It must pickle, so it is a method or a `partial` and no lambda.
        fill_triangle: writes its lower triangle, as `Sources.fill_triangle` does. With this, products that may be
            rounded never need the whole matrix.
    """

    accuracy, stored = 0.0, True

    def __init__(
        self,
        size: int,
        assemble: Callable[[], RealArray],
        fill_triangle: Callable[[RealArray, IntArray], None] | None = None,
    ) -> None:
        self.size, self._assemble, self.fill_triangle = size, assemble, fill_triangle

    @classmethod
    def of(cls, matrix: RealArray) -> "DenseCoulomb":
        """From a symmetric matrix that is at hand."""
        return cls(len(matrix), partial(np.ascontiguousarray, matrix))

    def __reduce__(self) -> tuple[Any, ...]:
        return DenseCoulomb, (self.size, self._assemble, self.fill_triangle)  # assembling is faster than sending

    def within(self, accuracy: float) -> Coulomb:
        offered = [_ROUNDED_SUMS, _ROUNDED_ENTRIES] if self.fill_triangle else [_ROUNDED_SUMS]
        good_enough = [option for option in offered if option <= 1.001 * accuracy]
        pays = self.size > SMALL or (accuracy >= ROUGH and not self.fill_triangle)  # a triangle would load the compiler
        return _RoundedCoulomb(self, good_enough[0]) if good_enough and pays else self

    def matrix(self) -> RealArray:
        return self._matrix

    def apply(self, vectors: RealArray) -> RealArray:
        return product(self._matrix, vectors)

    @cached_property
    def _matrix(self) -> RealArray:
        self._check_memory(8)
        matrix = self._assemble()
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def _single(self) -> RealArray:
        matrix = self._matrix
        self._check_memory(4)
        return matrix.astype(np.float32)

    @cached_property
    def rounded_triangle(self) -> tuple[RealArray, IntArray]:
        return self._triangle(np.dtype(np.float32))

    @cached_property
    def exact_triangle(self) -> RealArray:
        """The entries that `fill_triangle` writes, in double precision."""
        return self._triangle(np.dtype(float))[0]

    def _triangle(self, precision: np.dtype) -> tuple[RealArray, IntArray]:
        """The lower triangle, row after row, and where each row starts."""
        assert self.fill_triangle
        self._check_memory(precision.itemsize / 2)
        lengths = np.arange(self.size + 1)
        edges = np.cumsum(lengths + -lengths % 16)  # rows that start alike in their cache lines are read faster
        entries = np.zeros(edges[-1], dtype=precision)
        self.fill_triangle(entries, edges[:-1])
        return entries, edges[:-1]

    def _check_memory(self, per_entry: float) -> None:
        checks.memory(f"the Coulomb matrix of {self.size:,} sources", per_entry * self.size**2, "use fewer atoms")


class Composite:
    """The common part of every T that is made of other products, its `parts`.

    It is as accurate as the worst of them. A subclass adds `size`, `within`, `apply` and `_assemble`, which makes the
    whole matrix when that is first asked for.
    """

    parts: tuple[Coulomb, ...]
    size: int
    _assemble: Callable[[], RealArray]

    @property
    def accuracy(self) -> float:
        return max(part.accuracy for part in self.parts)

    @property
    def stored(self) -> bool:
        return all(part.stored for part in self.parts)

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    @cached_property
    def _dense(self) -> DenseCoulomb:
        return DenseCoulomb(self.size, self._assemble)


class _RoundedCoulomb:
    """Products with a stored T in single precision, which halves what they read. `exact` keeps the arrays."""

    stored = True

    def __init__(self, exact: DenseCoulomb, accuracy: float) -> None:
        self._exact, self.accuracy, self.size = exact, accuracy, exact.size

    def within(self, accuracy: float) -> Coulomb:
        return self._exact.within(accuracy)

    def matrix(self) -> RealArray:
        return self._exact.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        if len(vectors) <= _NARROW and self._exact.fill_triangle:
            return _triangle_product(*self._exact.rounded_triangle, vectors)
        return product(self._exact._single if self.accuracy == _ROUNDED_SUMS else self.matrix(), vectors)


def product(matrix: RealArray, vectors: RealArray) -> RealArray:
    """Each row of `vectors` times a symmetric matrix."""
    size = len(matrix)
    if len(vectors) <= _NARROW and size > SMALL:
        return _triangle_product(matrix.ravel(), size * np.arange(size), vectors)
    # Solvers pass charges alone or dipoles alone, so part of T need not be read.
    used = _span_of(vectors)
    vectors, count = vectors[:, used].astype(matrix.dtype, copy=False), len(vectors)
    if count <= 1 or (count <= _NARROW and not blas_has_small_products()):
        return (vectors[:, None] @ matrix[used])[:, 0]  # one vector at a time, for which BLAS does not repack
    if count <= _WIDE and size > SMALL:
        from .strips import strip_product  # it loads numba

        return strip_product(matrix, used.start, vectors)
    parts = core_count() if vectors.size * size > _WORTH_THREADS else 1
    if count > _WIDE or not blas_has_small_products():
        return np.hstack(thread_map(vectors.__matmul__, np.array_split(matrix[used], parts, axis=1)), dtype=float)
    columns = vectors.T.copy() if count >= _FULL_REGISTER else np.ascontiguousarray(vectors).T
    products, whole = np.empty((size, count), dtype=matrix.dtype), size - size % _STRIP
    strips, out = (own[:whole].reshape(size // _STRIP, _STRIP, own.shape[1]) for own in (matrix[:, used], products))
    shares = [slice(len(out) * part // parts, len(out) * (part + 1) // parts) for part in range(parts)]
    thread_map(lambda own: np.matmul(strips[own], columns, out=out[own]), shares)
    products[whole:] = matrix[whole:, used] @ columns
    return products.T.astype(float, order="C")


def _span_of(vectors: RealArray) -> slice:
    """From the first column that is not zero to the last."""
    if vectors[:, :1].any() and vectors[:, -1:].any():
        return slice(0, vectors.shape[1])
    used = np.flatnonzero(vectors.any(axis=0))
    return slice(used.min(initial=vectors.shape[1]), used.max(initial=0) + 1)


def _triangle_product(entries: RealArray, starts: IntArray, vectors: RealArray) -> RealArray:
    from .triangle import triangle_product  # it loads numba

    return triangle_product(entries, starts, vectors)
