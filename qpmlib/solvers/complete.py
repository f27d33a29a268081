"""The route "complete": the projection on a basis that spans everything, by one diagonalisation.

It gives all the modes, and it is the cheapest way to a spectrum that is too rough for a small basis.
"""

from contextlib import nullcontext

import numpy as np
from scipy import sparse

from ..base import checks
from ..base.arrays import Array, RealArray
from ..base.threads import blas_threads, thread_map
from ..medium.medium import Medium
from .blocks import blocks_of
from .reduced import ReducedModel
from .request import Answers, Request

_WORTH_THREADS = 1000  # sources; on a smaller matrix BLAS's threads mostly wait for each other


class CompleteBasis:
    """The rows of G for each term, where B = GᵀG. Conserved charges have no vector, so they are exactly absent."""

    complete = True

    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.blocks = blocks_of(medium, share=False)
        self._factors = [block.coupling.factor() for block in self.blocks]
        self.labels = np.repeat(np.arange(len(self.blocks)), [factor.shape[0] for factor in self._factors])

    def project(self, potentials: RealArray) -> RealArray:
        """U·potentials, from (n, k) to (m, k)."""
        pairs = zip(self.blocks, self._factors, strict=True)
        return np.vstack([_product(factor, potentials[block.span]) for block, factor in pairs])

    def expand(self, label: int, amplitudes: Array) -> Array:
        """One block's sources, (its sources, k), from amplitudes on its vectors, (its vectors, k)."""
        return _product(self._factors[label].T, amplitudes)

    def coulomb(self) -> RealArray:
        """U T Uᵀ."""
        return self.project(self.project(self.medium.coulomb.matrix()).T)


def _product(factor: RealArray | sparse.sparray, columns: Array) -> Array:
    if not sparse.issparse(factor) or columns.size == 0:
        return factor @ columns
    # SciPy's sparse product uses one core, and is fastest on panels that fit in its cache.
    panels = np.array_split(columns, -(-columns.shape[1] // 128), axis=1)
    return np.hstack(thread_map(lambda panel: factor @ panel, panels))


def working_memory(size: int) -> float:
    """Bytes for the complete projection of `size` sources: the matrix, its eigenvectors and LAPACK's workspace."""
    return 6 * 8.0 * size**2


def complete(request: Request) -> Answers:
    medium = request.medium
    request.progress.advance(0.5, "solving in full")
    checks.memory(f"diagonalising {medium.size:,} sources", working_memory(medium.size), "use method='reduced'")
    with blas_threads(1) if medium.size < _WORTH_THREADS else nullcontext():
        basis = CompleteBasis(medium)
        return ReducedModel(request, basis, basis.coulomb(), basis.project(request.drive)).answer_everywhere()
