"""The residuals of a reduced model, and the bound on its error that they give.

The residual r = d − (T + ΔT)·u − w/g is what a solution leaves over of the equation. The error of dᵀu is at most
Σ r†Br/δ over the terms (see `Request.losses`). So r says both how wrong a solution is and what its basis lacks.
"""

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray, on_complex, real_times_complex, unit_vectors
from ..base.threads import thread_map
from ..medium.magnetic import has_dipoles, turn
from .blocks import Block
from .reduced import ReducedModel, Varying, inner_products
from .request import Answers, Request
from .subspace import Rows, Subspace

# For each block, r/√δ and B·r/√δ, each (sources, frequencies, columns). Their product is the error bound.
Residuals = list[tuple[ComplexArray, ComplexArray]]

_ROUNDING = 1e-14
_ENTRIES_AT_ONCE = 300_000  # of a residual, so that it stays in the cache


class ResidualSubspace(Subspace):
    """A subspace that keeps the potential of each of its vectors, so that a residual costs no product with T."""

    def __init__(self, request: Request) -> None:
        super().__init__(request.medium, request.drive)
        self.request = request
        # For each block, as rows: the drives, and then each vector's potential under T and under each operator of ΔT.
        # The currents are the same rows multiplied by B.
        self._potentials = [Rows(len(block.sources)) for block in self.blocks]
        self._currents = [Rows(len(block.sources)) for block in self.blocks]
        self._keep(self.drive.T)
        for label, block in enumerate(self.blocks):
            self.extend(label, self.drive[block.span].T)

    def extend(self, label: int, candidates: RealArray, recent: int = 0) -> RealArray:
        potentials = super().extend(label, candidates, recent)
        stored = self.bases[label].sources.array
        added = self.spread(label, stored[len(stored) - len(potentials) :]) if self.request.operators else potentials
        rows = np.stack([potentials, *(operator.apply(added) for operator in self.request.operators)], axis=1)
        self._keep(rows.reshape(-1, self.medium.size))
        return potentials

    def extend_roughly(self, label: int, candidates: RealArray, accuracy: float) -> None:
        """`extend` with a cheaper T, for vectors that will have small amplitudes.

        Their coupling to the earlier vectors, whose amplitudes are larger, is taken from those vectors' own potentials.
        """
        medium, earlier = (
            self.medium,
            self._potentials[label].array[self.drive.shape[1] :: 1 + len(self.request.operators)],
        )
        if accuracy > medium.coulomb.accuracy and not medium.coulomb.stored:
            self.medium = medium.at_accuracy(accuracy)
        added, self.medium = len(self.extend(label, candidates)), medium
        sources = self.bases[label].sources.array
        self.coulomb_rows[-1][:, : len(earlier)] = sources[len(sources) - added :] @ earlier.T

    def _keep(self, rows: RealArray) -> None:
        for block, potentials, currents in zip(self.blocks, self._potentials, self._currents, strict=True):
            own = block.coupling.deflate(rows[:, block.span])
            potentials.append(own)
            if not block.is_local:
                currents.append(block.coupling.apply(own))

    def model(self) -> ReducedModel:
        """The request, projected on the present basis."""
        varying = [part for label in range(len(self.blocks)) for part in self._varying_impedance(label)]
        if count := len(self.request.operators):
            matrices = np.empty((count, self.size, self.size))
            for label, basis in enumerate(self.bases):
                projected = self._potentials[label].array[self.drive.shape[1] :] @ basis.sources.array.T
                by_operator = projected.reshape(self.size, 1 + count, projected.shape[1]).transpose(1, 2, 0)
                matrices[:, self.labels == label] = by_operator[1:]
            varying.append(Varying(np.arange(self.size), (matrices + matrices.mT) / 2, self.request.strengths))
        return ReducedModel(self.request, self, self.coulomb(), self.projected_drive.array, varying)

    def _varying_impedance(self, label: int) -> list[Varying]:
        """A block's projected impedance, unless it is one number: if terms share it, or a magnetic field turns it."""
        block, basis, request = self.blocks[label], self.bases[label], self.request
        rows, pairs = basis.vectors.array, []
        if len(block.terms) > 1:
            pairs.append((rows, request.impedances))
        for factors in request.turning if self._is_turned(block) else ():
            pairs.append((rows := turn(self.medium, block.sources, rows), factors))
        if not pairs or len(rows) == 0:
            return []
        matrices, factors, owners = [], [], np.searchsorted(block.terms, block.owners)
        for rows, values in pairs:
            mixtures = _few_mixtures(values[:, block.terms])
            matrices += [basis.sources.array * mixture[owners] @ rows.T for mixture in mixtures]
            factors.append(values[:, block.terms] @ mixtures.T)
        return [Varying(np.flatnonzero(self.labels == label), np.array(matrices), np.hstack(factors))]

    def _is_turned(self, block: Block) -> bool:
        return not self.medium.reciprocal and has_dipoles(self.medium, self.medium.terms[block.terms[0]])

    def residuals(self, model: ReducedModel, where: IntArray, y: ComplexArray) -> tuple[Residuals, RealArray]:
        """The residuals of the amplitudes `y` at the frequencies with indices `where`, and the bound that they give."""
        weights, residuals = self._weights(where, y), []
        for label, (block, basis) in enumerate(zip(self.blocks, self.bases, strict=True)):
            pair = []
            stores = [(self._potentials, basis.vectors), (self._currents, basis.sources)]
            for potentials, vectors in stores[: 1 if block.is_local else 2]:
                residual = real_times_complex(potentials[label].array.T, weights)
                residual -= self._impeded(block, where, real_times_complex(vectors.array.T, y[self.labels == label]))
                residual *= block.per_source(model.losses[where] ** -0.5)
                pair.append(residual)
            residuals.append((pair[0], pair[-1]))
        return residuals, np.sum([inner_products(*pair) for pair in residuals], axis=0).max(axis=1)

    def _impeded(self, block: Block, where: IntArray, w: ComplexArray) -> ComplexArray:
        """The block's impedance times w, (sources, frequencies, columns)."""
        result = block.per_source(self.request.impedances[where]) * w
        for factors in self.request.turning if self._is_turned(block) else ():
            sense = np.repeat([1, -1], self.drive.shape[1])  # the second half of the columns has the field reversed
            w = sense * on_complex(lambda columns: turn(self.medium, block.sources, columns.T).T, w)
            result += block.per_source(factors[where]) * w
        return result

    def answer(self, model: ReducedModel, where: IntArray, answers: Answers) -> None:
        """Solve at the frequencies with indices `where`, and put the results with their bounds into `answers`."""
        plain = self.medium.reciprocal and len(self.blocks) == len(self.medium.terms)
        many = len(where) * self.drive.shape[1] > len(self._potentials[0].array)
        outflows = [self._outflow(label) for label in range(len(self.blocks))] if plain and many else []

        def bound(piece: tuple[IntArray, ComplexArray, RealArray]) -> RealArray:
            own, amplitudes, inner_error = piece
            y = model.on_basis(amplitudes)
            if not outflows:
                return self.residuals(model, own, y)[1]
            weights, total = self._weights(own, y), np.zeros(y.shape[1:])
            for block, matrices in zip(self.blocks, outflows, strict=True):
                pair = [real_times_complex(matrix, weights) for matrix in matrices]
                total += inner_products(pair[0], pair[-1]) / model.losses[own[:, None], block.terms]
            return total.max(axis=1) + inner_error

        rows = len(self._potentials[0].array) if outflows else self.medium.size
        for batch in model.batches(where):
            amplitudes, inner_error = model.solve(batch)
            step = max(4, min(_ENTRIES_AT_ONCE // (rows * self.drive.shape[1]), len(batch) // 2 + 1))
            cuts = [slice(start, start + step) for start in range(0, len(batch), step)]
            bounds = thread_map(bound, [(batch[cut], amplitudes[:, cut], inner_error[cut]) for cut in cuts])
            answers[batch] = model.answers(amplitudes, np.concatenate(bounds))

    def _outflow(self, label: int) -> list[RealArray]:
        """Small matrices that take the weights to the parts of r and of B·r outside the basis, on a few unit vectors.

        For many frequencies this is cheaper than the whole residual. Within the basis, the projection leaves none.
        """
        basis, potentials = self.bases[label], self._potentials[label].array
        inside = potentials @ basis.sources.array.T
        outside = (potentials - inside @ basis.vectors.array).T
        if basis.block.is_local:
            return [np.asarray(np.linalg.qr(outside, mode="r"))]
        span, triangle = np.linalg.qr(outside)
        return [triangle, span.T @ (self._currents[label].array - inside @ basis.sources.array).T]

    def _weights(self, where: IntArray, y: ComplexArray) -> ComplexArray:
        """The share of each stored row in d − (T + ΔT)·u, (rows, frequencies, columns)."""
        drives, shape = self.drive.shape[1], y.shape[1:]
        factors = np.vstack([np.ones(len(where)), self.request.strengths[where].T])
        unit = np.broadcast_to(np.tile(np.eye(drives), shape[1] // drives)[:, None], (drives, *shape))
        return np.concatenate([unit, (y[:, None] * -factors[..., None]).reshape(-1, *shape)])


def _few_mixtures(values: ComplexArray) -> RealArray:
    """Orthonormal rows that span those of `values`. The dozens of 1/g in an alloy all mix those of its elements."""
    units = unit_vectors(np.vstack([values.real, values.imag]))
    _, sizes, mixtures = np.linalg.svd(units, full_matrices=False)
    return mixtures[: max(1, np.count_nonzero(sizes > _ROUNDING * sizes[0]))]
