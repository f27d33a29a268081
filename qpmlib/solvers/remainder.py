"""The dense system that a reduced model must solve anew at each frequency.

Factorising it costs r³ for r unknowns, and in a disordered metal r is several hundred. But the solution changes
smoothly with the frequency. So only some frequencies, the *anchors*, are factorised. Between two anchors the system
is projected once more, on the solutions at the nearest few, which makes a multipoint Padé approximant. Its residual
bounds its error, and a gap where the bound is too large gets an anchor in its middle.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, ComplexArray, IntArray, RealArray, real_times_complex
from ..base.threads import core_count, thread_map

_NEIGHBOURS = 6  # anchors whose solutions serve a gap
_SHARE_OF_TOLERANCE = 0.5  # that interpolating may use up
_ENTRIES_AT_ONCE = 400_000  # of a work array, so that it stays in the cache


class Varying(NamedTuple):
    """A part of the reduced matrix: Σₖ factorsₖ(ω)·matricesₖ, on some of the basis vectors."""

    vectors: IntArray  # (count,), rising
    matrices: RealArray  # (k, count, count)
    factors: ComplexArray  # (frequencies, k)

    def at(self, where: IntArray) -> ComplexArray:
        """(len(where), count, count)."""
        flat = self.matrices.reshape(len(self.matrices), -1)
        return real_times_complex(flat.T, self.factors[where].T).T.reshape(len(where), *self.matrices.shape[1:])


@dataclass(frozen=True, eq=False)
class Remainder:
    """The system [[diag(levels), cross], [crossᵀ, matrix]] + diag(1/g) + Σ varying, with its first block eliminated.

    If it is not symmetric, as in a magnetic field, the error of dᵀu is the product of two residuals: its own and that
    of its transpose, which has the field reversed. Both are then solved, which doubles the number of columns.
    """

    levels: RealArray  # (l,)
    cross: RealArray  # (l, r)
    matrix: RealArray  # (r, r)
    drive: RealArray  # (l + r, p)
    labels: IntArray  # (l + r,): the block of each unknown
    impedances: ComplexArray  # (frequencies, blocks)
    losses: RealArray  # (frequencies, blocks)
    varying: list[Varying]  # among the last r unknowns
    symmetric: bool

    def solve(self, where: IntArray, tol: float) -> tuple[ComplexArray, RealArray]:
        """The unknowns (l + r, len(where), columns) at the rising indices `where`, and a bound on the error of dᵀu."""
        columns = self.drive.shape[1] * (1 if self.symmetric else 2)
        solutions, errors = np.empty((len(self.drive), len(where), columns), dtype=complex), np.zeros(len(where))
        solved, anchors = np.zeros(len(where), dtype=bool), np.empty(0, dtype=int)

        def factorise(own: IntArray) -> None:
            solutions[:, own], solved[own] = self._factorise(where[own]), True

        def interpolate(gap: IntArray) -> None:
            first = np.clip(np.searchsorted(anchors, gap[0]) - _NEIGHBOURS // 2, 0, len(anchors) - _NEIGHBOURS)
            known = solutions[len(self.levels) :, anchors[first : first + _NEIGHBOURS]]
            basis = np.linalg.qr(known.reshape(len(known), -1))[0]
            # The middle is the hardest, so the rest is tried only if that passes.
            for own in (gap[[len(gap) // 2]], *self._pieces(gap, len(self.drive) * basis.shape[1], 1)):
                solutions[:, own], errors[own] = self._project(where[own], basis)
                scale = abs(real_times_complex(self.drive.T, solutions[:, own])).max(axis=(0, 2))
                solved[own] = errors[own] <= _SHARE_OF_TOLERANCE * tol * scale
                if not solved[own].all():
                    return

        picks = np.arange(len(where))
        if min(len(self.matrix) / columns, len(where)) > 2 * _NEIGHBOURS:
            picks = np.linspace(0, len(where) - 1, 2 * _NEIGHBOURS).astype(int)
        while len(picks):
            thread_map(factorise, self._pieces(picks, len(self.drive) * (len(self.matrix) + columns), core_count()))
            anchors, errors[picks] = np.union1d(anchors, picks), 0
            if gaps := _runs(~solved):
                thread_map(interpolate, gaps)
            picks = np.array([gap[len(gap) // 2] for gap in _runs(~solved)], dtype=int)
        return solutions, errors

    def _pieces(self, indices: IntArray, entries_each: int, least: int) -> list[IntArray]:
        count = len(indices) * entries_each / _ENTRIES_AT_ONCE
        return np.array_split(indices, min(len(indices), max(least, int(count)) if count > 0.1 else 1))

    def _factorise(self, where: IntArray) -> ComplexArray:
        size, (inverse, diagonal) = len(self.matrix), self._diagonals(where)
        upper, lower = np.split(self.drive, [len(self.levels)])
        systems = np.empty((len(where), size, size + upper.shape[1]), dtype=complex)
        right = np.hstack([self.cross, upper])
        systems.real = np.hstack([self.matrix, lower]) - (self.cross.T * inverse.real[:, None]) @ right
        systems.imag = (self.cross.T * -inverse.imag[:, None]) @ right
        systems[:, np.arange(size), np.arange(size)] += diagonal
        for part in self.varying:
            systems[:, part.vectors[:, None], part.vectors] += part.at(where)
        rest = self._solve_both(systems[..., :size], systems[..., size:]).transpose(1, 0, 2)
        return self._with_pivot(inverse, real_times_complex(self.cross, rest), rest)

    def _project(self, where: IntArray, basis: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """Galerkin's solution in the span of `basis` (r, k), and the bound on its error."""
        (inverse, diagonal), crossed = self._diagonals(where), real_times_complex(self.cross, basis)
        upper, lower = np.split(self.drive, [len(self.levels)])
        # The images of the basis under the system, and under its transpose, apart from the eliminated block.
        images = [real_times_complex(self.matrix, basis) + diagonal[..., None] * basis]
        images += [] if self.symmetric else [images[0].copy()]
        for part in self.varying:
            for image, matrices in zip(images, (part.matrices, part.matrices.mT), strict=False):
                products = real_times_complex(np.concatenate(matrices), basis[part.vectors])
                image[:, part.vectors] += np.tensordot(part.factors[where], np.split(products, len(matrices)), 1)
        through = (crossed.T * inverse[:, None]).reshape(len(where) * basis.shape[1], len(crossed))
        through = (through @ np.hstack([crossed, upper])).reshape(len(where), basis.shape[1], -1)
        systems, forces = np.split(through, [basis.shape[1]], axis=2)
        mixtures = self._solve_both(basis.T @ images[0] - systems, basis.T @ lower - forces)

        by_row = mixtures.transpose(1, 0, 2)
        solutions = self._with_pivot(inverse, np.tensordot(crossed, by_row, 1), np.tensordot(basis, by_row, 1))
        felt = np.dstack([image @ own for image, own in zip(images, np.dsplit(mixtures, len(images)), strict=True)])
        residuals = np.tile(lower, len(images))[:, None] - felt.transpose(1, 0, 2)
        residuals -= real_times_complex(self.cross.T, solutions[: len(upper)])
        losses = self.losses[where][:, self.labels[len(upper) :]].T[..., None]
        return solutions, (abs(residuals) ** 2 / losses).sum(axis=0).max(axis=1)

    def _diagonals(self, where: IntArray) -> tuple[ComplexArray, ComplexArray]:
        """The inverse of the eliminated block, (len(where), l), and the 1/g of the other unknowns, (len(where), r)."""
        pivot, rest = np.split(self.labels, [len(self.levels)])
        return 1 / (self.levels + self.impedances[where][:, pivot[:1]]), self.impedances[where][:, rest]

    def _solve_both(self, systems: ComplexArray, forces: ComplexArray) -> ComplexArray:
        both = [systems] if self.symmetric else [systems, systems.mT]
        return np.dstack([np.linalg.solve(matrices, forces) for matrices in both])

    def _with_pivot(self, inverse: ComplexArray, crossed: ComplexArray, rest: ComplexArray) -> ComplexArray:
        """All the unknowns, from the last r of them and their product with `cross`."""
        upper = np.tile(self.drive[: len(self.levels)], 1 if self.symmetric else 2)
        return np.concatenate([inverse.T[..., None] * (upper[:, None] - crossed), rest])


def _runs(marked: BoolArray) -> list[IntArray]:
    """The indices of each stretch of consecutive true values."""
    indices = np.flatnonzero(marked)
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []
