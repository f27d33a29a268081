"""A Lanczos basis that is too large to keep in memory.

Lanczos's recurrence needs only its last two blocks of vectors to make the next, and a spectrum needs only the small
projected matrix. So the older vectors are thrown away. If the sources themselves are wanted, the recurrence is run a
second time, and each block is used as it goes by. This is the two-pass Lanczos method (Frommer and Simoncini, "Matrix
functions", in Model Order Reduction, Springer, 2008). The policy chooses it for large media with one term.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, RealArray
from ..base.threads import blas_threads
from ..medium.medium import Medium
from .subspace import Subspace


class Recurrence(Subspace):
    """For a medium with one term. Each `extend` must be given the drive or the potentials that the last one returned.

    In exact arithmetic a block couples to its neighbours alone. With rounding, distant blocks cease to be orthogonal.
    That repeats converged poles and so delays convergence, but the solution and its residual remain valid.
    """

    def __init__(self, medium: Medium, drive: RealArray) -> None:
        super().__init__(medium, drive)
        self._newest = 0  # how many vectors the last block has

    def extend(self, label: int, candidates: RealArray, recent: int = 0) -> RealArray:
        (basis,), first = self.bases, self.size == 0
        added = basis.extend(candidates, recent=len(basis.vectors.array))
        basis.keep_last(self._newest + len(added))
        self._newest = len(added)
        potentials = self.medium.coulomb.apply(self.spread(label, added))
        self.labels = np.zeros(self.size + len(added), dtype=int)
        self.coulomb_rows.append(potentials[:, basis.block.span] @ basis.sources.array.T)
        self.projected_drive.append(added @ self.drive[basis.block.span] * first)
        return potentials

    def project(self, potentials: RealArray) -> RealArray:
        if np.array_equal(potentials, self.drive):
            return self.projected_drive.array.copy()
        return np.vstack([sources @ potentials[self.blocks[0].span] for _, sources in self._replay(self.size)])

    def expand(self, label: int, amplitudes: Array) -> Array:
        result = np.zeros((len(self.blocks[0].sources), amplitudes.shape[1]), dtype=amplitudes.dtype)
        for start, sources in self._replay(len(amplitudes)):
            own = amplitudes[start : start + len(sources)]
            result += sources[: len(own)].T @ own
        return result

    def _replay(self, count: int) -> Iterator[tuple[int, RealArray]]:
        """Each block's first index and its sources, up to `count` vectors."""
        again, potentials = Recurrence(self.medium, self.drive), self.drive.T
        for band in self.coulomb_rows:
            if again.size >= count:
                return
            with blas_threads(1):
                potentials = again.extend(0, potentials[:, self.blocks[0].span])
            # The recurrence magnifies rounding, so the second pass must round as the first did.
            repeated = again.coulomb_rows[-1]
            if repeated.shape != band.shape or abs(repeated - band).max(initial=0) > 1e-8 * abs(band).max(initial=0):
                raise RuntimeError("this machine's BLAS does not repeat its results; with MKL, set MKL_CBWR=AUTO")
            yield again.size - len(band), again.bases[0].sources.array[-len(band) :]
