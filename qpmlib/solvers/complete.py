"""The route "complete": the projection on a basis that spans everything, by one diagonalisation.

It gives all the modes, and it is the cheapest way to a spectrum that is too rough for a small basis. A substrate would
spoil the diagonalisation, but it feels only a few combinations of the sources: those whose field reaches down to it.
They are set apart, and solved at each frequency with the other terms.
"""

from contextlib import nullcontext

import numpy as np
from scipy import linalg, sparse

from ..base import checks
from ..base.arrays import Array, IntArray, RealArray
from ..base.threads import blas_threads, thread_map
from ..medium.medium import Medium
from .blocks import blocks_of
from .low_rank import spanning
from .reduced import ReducedModel, Varying
from .request import Answers, Request

WORTH_THREADS = 1000  # sources; on a smaller matrix BLAS's threads mostly wait for each other
_SHARE_OF_TOLERANCE = 0.2  # for the part of an operator that is left out
_HIGHEST_RANK = 600  # a flat particle lies wholly beside its substrate, and passes this
_ROUNDING = 1e-14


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

    def set_apart(self, matrices: list[RealArray], negligible: float) -> IntArray | None:
        """Rotate the largest block so that few of its vectors feel these matrices (n, n), and list all vectors that do.

        The result is None if their rank is too high for this to pay.
        """
        label, random = np.bincount(self.labels).argmax(), np.random.default_rng(0)
        own = np.flatnonzero(self.labels == label)

        def products(count: int) -> RealArray:
            potentials = np.sum([matrix @ self._random_sources(random, count) for matrix in matrices], axis=0)
            return self.project(potentials)[own]

        if (felt := spanning(products, negligible, _ROUNDING, _HIGHEST_RANK)) is None:
            return None
        self._factors[label] = linalg.qr(felt)[0].T @ self._factors[label]
        return np.setdiff1d(np.arange(len(self.labels)), own[felt.shape[1] :])

    def _random_sources(self, random: np.random.Generator, count: int) -> RealArray:
        sources = np.zeros((self.medium.size, count))
        for block, factor in zip(self.blocks, self._factors, strict=True):
            sources[block.span] += _product(factor.T, random.normal(size=(factor.shape[0], count)))
        return sources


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
    """The answers everywhere, or nowhere if the environments' operators are of too high a rank."""
    medium = request.medium
    request.progress.advance(0.5, "solving in full")
    checks.memory(f"diagonalising {medium.size:,} sources", working_memory(medium.size), "use method='reduced'")
    with blas_threads(1) if medium.size < WORTH_THREADS else nullcontext():
        basis, varying, left_out = CompleteBasis(medium), [], 0.0
        if request.operators and len(basis.labels):
            # Leaving out a part of norm ε changes dᵀu by at most ε·|y|², and the loss δ keeps |y|² below |dᵀu|/δ.
            weights = (abs(request.strengths) / request.losses.min(axis=1, keepdims=True).clip(_ROUNDING)).max(axis=0)
            matrices, left_out = [one.matrix() for one in request.operators], _SHARE_OF_TOLERANCE * request.tol
            felt = basis.set_apart(list(map(np.multiply, weights, matrices)), left_out)
            if felt is None:
                return request.unanswered()
            projected = np.array([basis.project(basis.project(matrix)[felt].T)[felt] for matrix in matrices])
            varying.append(Varying(felt, projected, request.strengths))
        model = ReducedModel(request, basis, basis.coulomb(), basis.project(request.drive), varying)
        answers = model.answer_everywhere()
    answers.truncation[:] += left_out * answers.scale
    return answers
