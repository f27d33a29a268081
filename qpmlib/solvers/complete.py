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
from ..coulomb import Coulomb
from ..coulomb.factored import factors_of
from ..medium.medium import Medium
from .blocks import blocks_of
from .low_rank import spanning
from .reduced import ReducedModel, Varying
from .request import Answers, Request

WORTH_THREADS = 1000  # sources; on a smaller matrix BLAS's threads mostly wait for each other
_SHARE_OF_TOLERANCE = 0.2  # for the part of an operator that is left out
_HIGHEST_RANK = 600  # a flat particle lies wholly beside its substrate, and passes this
_ROUNDING = 1e-14
_ROUGHEST_PRODUCT = 1e-8  # the noise of single precision would look like an operator of full rank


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

    def set_apart(self, operators: list[Coulomb], weights: RealArray, negligible: float) -> IntArray | None:
        """Rotate the largest block so that few of its vectors feel these operators, and list all vectors that do.

        A part is left out if its norm times its weight is negligible. If too many remain, the result is None.
        """
        label, random = np.bincount(self.labels).argmax(), np.random.default_rng(0)
        own, factor = np.flatnonzero(self.labels == label), self._factors[label]

        def products(count: int) -> RealArray:
            trials = self.sources(random.normal(size=(len(self.labels), count)))
            # Each trial weighs the operators with signs of its own, so that no two can cancel in all.
            mixtures = weights[:, None, None] * random.choice([-1, 1], (len(weights), count, 1))
            potentials = np.sum(mixtures * [operator.apply(trials) for operator in operators], axis=0)
            return _product(factor, potentials.T[self.blocks[label].span])

        if (felt := spanning(products, negligible, _ROUNDING, _HIGHEST_RANK)) is None:
            return None
        self._factors[label] = linalg.qr(felt)[0].T @ factor
        return np.setdiff1d(np.arange(len(self.labels)), own[felt.shape[1] :])

    def sources(self, amplitudes: RealArray) -> RealArray:
        """Rows (k, n) of sources, from amplitudes (m, k)."""
        rows = np.zeros((amplitudes.shape[1], self.medium.size))
        for label, block in enumerate(self.blocks):
            rows[:, block.span] += self.expand(label, amplitudes[self.labels == label]).T
        return rows


def _product(factor: RealArray | sparse.sparray, columns: Array) -> Array:
    if not sparse.issparse(factor) or columns.size == 0:
        return factor @ columns
    # SciPy's sparse product uses one core, and is fastest on panels that fit in its cache.
    panels = np.array_split(columns, -(-columns.shape[1] // 128), axis=1)
    return np.hstack(thread_map(lambda panel: factor @ panel, panels))


def _among(operator: Coulomb, rows: RealArray) -> RealArray:
    return few.among(rows).matrix() if (few := factors_of(operator)) else operator.apply(rows) @ rows.T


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
            operators = [one.within(min(request.product_accuracy, _ROUGHEST_PRODUCT)) for one in request.operators]
            felt = basis.set_apart(operators, weights, left_out := _SHARE_OF_TOLERANCE * request.tol)
            if felt is None:
                return request.unanswered()
            sources = basis.sources(np.eye(len(basis.labels))[:, felt])
            projected = np.array([_among(operator, sources) for operator in operators])
            varying.append(Varying(felt, projected, request.strengths))
        model = ReducedModel(request, basis, basis.coulomb(), basis.project(request.drive), varying)
        answers = model.answer_everywhere()
    answers.truncation[:] += left_out * answers.scale
    return answers
