"""The residuals of a reduced model, and the bound on its error that they give."""

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.threads import thread_map
from .reduced import ReducedModel, real_times_complex
from .solution import Request, Solution
from .subspace import Rows, Subspace

# For each block, r/√δ and B·r/√δ, each (sources, frequencies, drives). Their product is the error bound.
Residuals = list[tuple[ComplexArray, ComplexArray]]


class ResidualSubspace(Subspace):
    """A subspace that keeps T·u for each of its vectors, so that a residual costs no product with T."""

    def __init__(self, request: Request) -> None:
        super().__init__(request.medium, request.drive)
        self.request = request
        # For each block: the drives and then each vector's potential, and the same multiplied by B.
        self._potentials = [Rows(len(block.sources)) for block in self.blocks]
        self._currents = [Rows(len(block.sources)) for block in self.blocks]
        self._keep(self.drive.T)
        for label, block in enumerate(self.blocks):
            self.extend(label, self.drive[block.span].T)

    def extend(self, label: int, candidates: RealArray, recent: int = 0) -> RealArray:
        potentials = super().extend(label, candidates, recent)
        self._keep(potentials)
        return potentials

    def _keep(self, rows: RealArray) -> None:
        for block, potentials, currents in zip(self.blocks, self._potentials, self._currents, strict=True):
            own = block.coupling.deflate(rows[:, block.span])
            potentials.append(own)
            if not block.is_local:
                currents.append(block.coupling.apply(own))

    def solve(self, model: ReducedModel, losses: RealArray, where: IntArray) -> tuple[Solution, Residuals]:
        """Solve at the frequencies with indices `where`."""
        impedances, losses = self.request.impedances[where], losses[where]
        amplitudes = model.solve(impedances)
        weights = _weights(amplitudes)
        bound, residuals = np.zeros(amplitudes.shape[1:]), []
        for label, (block, basis) in enumerate(zip(self.blocks, self.bases, strict=True)):
            own = amplitudes[self.labels == label]
            pair = []
            routes = [(self._potentials, basis.vectors), (self._currents, basis.sources)]
            for potentials, vectors in routes[: 1 if block.is_local else 2]:
                residual = real_times_complex(potentials[label].array.T, weights)
                residual -= block.per_source(impedances) * real_times_complex(vectors.array.T, own)
                residual *= block.per_source(losses**-0.5)
                pair.append(residual)
            bound += _inner(pair[0], pair[-1])
            residuals.append((pair[0], pair[-1]))
        return model.solution(self.request, amplitudes, bound.max(axis=1)), residuals

    def sweep(self, model: ReducedModel, losses: RealArray, where: IntArray, result: Solution) -> None:
        """Solve at the frequencies with indices `where`, into `result`."""
        if len(where) == 0:
            return
        impedances, drives = self.request.impedances, self.drive.shape[1]
        model.anticipate(impedances[where])
        shortcut = len(where) * drives > self.size and len(self.blocks) == len(self.medium.terms)
        outflows = [self._outflow(label) for label in range(len(self.blocks))] if shortcut else []

        def solve_part(part: IntArray) -> Solution:
            if not shortcut:
                return self.solve(model, losses, part)[0]
            amplitudes = model.solve(impedances[part])
            weights, bound = _weights(amplitudes), np.zeros(amplitudes.shape[1:])
            for block, matrices in zip(self.blocks, outflows, strict=True):
                pair = [real_times_complex(matrix, weights) for matrix in matrices]
                bound += _inner(pair[0], pair[-1]) / losses[part[:, None], block.terms]
            return model.solution(self.request, amplitudes, bound.max(axis=1))

        parts = [where[chunk] for chunk in model.chunks(len(where), self.medium.size)]
        result[where] = Solution.join(thread_map(solve_part, parts))

    def _outflow(self, label: int) -> list[RealArray]:
        """Matrices that take the weights to r and B·r, or to one vector as long as r, for a block with one term.

        The projection leaves no residual within the basis, so only the part of each potential outside it counts.
        """
        basis, potentials = self.bases[label], self._potentials[label].array
        inside = potentials @ basis.sources.array.T
        outside = (potentials - inside @ basis.vectors.array).T
        if basis.block.is_local:
            return [np.asarray(np.linalg.qr(outside, mode="r"))]
        return [outside, (self._currents[label].array - inside @ basis.sources.array).T]


def _weights(amplitudes: ComplexArray) -> ComplexArray:
    """The shares of the drives, and then of each vector's potential, in d − Tu."""
    drives = amplitudes.shape[2]
    return np.concatenate([np.broadcast_to(np.eye(drives)[:, None, :], (drives, *amplitudes.shape[1:])), -amplitudes])


def _inner(left: ComplexArray, right: ComplexArray) -> RealArray:
    """|Re Σ left*·right| over the first axis."""
    products = np.einsum("ij,ij->j", *(part.view(float).reshape(len(part), -1) for part in (left, right)))
    return abs(products.reshape(*left.shape[1:], 2).sum(axis=2))
