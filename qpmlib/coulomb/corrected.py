"""T as another T plus a sparse matrix, for sources that differ from simpler ones only at close range."""

from scipy import sparse

from ..base.arrays import RealArray
from .dense import Composite
from .interface import Coulomb


class CorrectedCoulomb(Composite):
    """T = spreadᵀ·base·spread + correction.

    Args:
        base: T of the simpler sources, of which there are m.
        correction: (n, n) and symmetric.
        spread: (m, n), the simpler sources that stand for each of ours, such as a triangle's quadrature points.
            With None they are the same sources.
    """

    def __init__(self, base: Coulomb, correction: sparse.csr_array, spread: sparse.csr_array | None = None) -> None:
        self.base, self.correction, self.spread = base, correction, spread
        self.parts, self.size = (base,), correction.shape[0]

    def within(self, accuracy: float) -> "CorrectedCoulomb":
        base = self.base.within(accuracy)
        return self if base is self.base else CorrectedCoulomb(base, self.correction, self.spread)

    def apply(self, vectors: RealArray) -> RealArray:
        if self.spread is None:
            return self.base.apply(vectors) + vectors @ self.correction
        return self.base.apply(vectors @ self.spread.T) @ self.spread + vectors @ self.correction

    def _assemble(self) -> RealArray:
        base = self.base.matrix()
        return (base if self.spread is None else self.spread.T @ base @ self.spread) + self.correction
