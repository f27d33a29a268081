"""The dense system that a reduced model must solve anew at each frequency.

Factorising it costs r³ for r unknowns, and in a disordered metal r is several hundred. But the solution changes
smoothly with the frequency. So only some frequencies, the *anchors*, are factorised. Between two anchors the system
is projected once more, on the solutions at the nearest few, which makes a multipoint Padé approximant. Its residual
bounds its error, and a gap where the bound is too large gets an anchor in its middle.

The projection squares the error of its basis. So a large system's anchors can be *rough*: found in single precision,
which takes half the time, and then projected and bounded like any other frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import BoolArray, ComplexArray, IntArray, RealArray, real_times_complex
from ..base.threads import core_count, thread_map

_FEWEST_NEIGHBOURS, _NARROWEST_BASIS = 6, 18  # the anchors whose solutions serve a gap, and their columns in all
_FIRST_ANCHORS = 9
_SMALLEST_ROUGH, _FINEST_ROUGH = 90, 1e-8  # the size and the tolerance from which on anchors are rough
_SHARE_OF_TOLERANCE = 0.5  # that interpolating may use up
_ENTRIES_AT_ONCE = 200_000  # of a work array, so that it stays in the cache

Solver = Callable[[IntArray], tuple[ComplexArray, RealArray]]  # from frequencies' indices to unknowns and their errors


@dataclass(frozen=True, eq=False)
class Remainder:
    """The system [[diag(levels), cross], [crossᵀ, Σₖ factorsₖ·matricesₖ]] + diag(1/g), with its first block eliminated.

    If it is not symmetric, as in a magnetic field, the error of dᵀu is the product of two residuals: its own and that
    of its transpose, which has the field reversed. Both are then solved, which doubles the number of columns.
    """

    levels: RealArray  # (l,)
    cross: RealArray  # (l, r)
    matrices: RealArray  # (k, r, r)
    factors: ComplexArray  # (frequencies, k)
    drive: RealArray  # (l + r, p)
    labels: IntArray  # (l + r,): the block of each unknown
    impedances: ComplexArray  # (frequencies, blocks)
    losses: RealArray  # (frequencies, blocks)
    symmetric: bool

    def solve(self, where: IntArray, tol: float) -> tuple[ComplexArray, RealArray]:
        """The unknowns (l + r, len(where), columns) at the rising indices `where`, and a bound on the error of dᵀu."""
        count, size = self.cross.shape
        columns = self.drive.shape[1] * (1 if self.symmetric else 2)
        solutions, errors = np.empty((count + size, len(where), columns), dtype=complex), np.zeros(len(where))
        solved, anchors = np.zeros(len(where), dtype=bool), np.empty(0, dtype=int)
        known: dict[int, ComplexArray] = {}  # the last r unknowns at each anchor

        def factorise(own: IntArray) -> None:
            # A rough anchor that fails its bound is picked again, and then solved exactly.
            solved[own] = exact = not rough or any(index in known for index in own)
            solutions[:, own] = self._factorise(where[own], float if exact else np.float32)
            known.update(zip(own, solutions[count:, own].swapaxes(0, 1), strict=True))

        def interpolate(gaps: list[IntArray]) -> None:
            first = first_anchor_of(gaps[0])
            basis = np.linalg.qr(np.hstack([known[index] for index in anchors[first : first + neighbours]]))[0]
            project = self._projected_on(basis)

            def attempt(own: IntArray) -> None:
                found, errors[own] = project(where[own])
                scale = abs(real_times_complex(self.drive.T, found)).max(axis=(0, 2))
                solutions[:, own], solved[own] = found, errors[own] <= _SHARE_OF_TOLERANCE * tol * scale

            # The middle of a gap is the hardest, so the rest is tried only if that passes.
            attempt(_middles(gaps))
            if promising := [gap for gap in gaps if solved[gap[len(gap) // 2]]]:
                thread_map(attempt, _pieces(np.concatenate(promising), count + len(self.matrices) * size * columns, 1))

        def first_anchor_of(gap: IntArray) -> int:
            """Setting a basis up costs as much as using it many times, so the gaps in its central third share it."""
            third = neighbours // 3
            centre = int(np.searchsorted(anchors, gap[-1])) // third * third + (third - 1) // 2
            return max(min(centre - neighbours // 2, len(anchors) - neighbours), 0)

        neighbours = max(_FEWEST_NEIGHBOURS, _NARROWEST_BASIS // columns)
        picks, rough = np.arange(len(where)), False
        if size > 1.5 * neighbours * columns and len(where) > 2 * neighbours:
            picks = np.linspace(0, len(where) - 1, _FIRST_ANCHORS).astype(int)
            rough = size > _SMALLEST_ROUGH and tol >= _FINEST_ROUGH
        while len(picks):
            thread_map(factorise, _pieces(picks, (count + size) * (size + columns), core_count()))
            anchors, errors[picks] = np.union1d(anchors, picks), 0
            thread_map(interpolate, [list(gaps) for _, gaps in groupby(_gaps(~solved, anchors), first_anchor_of)])
            picks = _middles(_gaps(~solved, anchors))
        return solutions, errors

    def _factorise(self, where: IntArray, real: type) -> ComplexArray:
        """All the unknowns, in the precision of `real`."""
        count, size = self.cross.shape
        inverse, (upper, lower) = self._inverse(where), np.split(self.drive, [count])
        (parts, cross), factors = (self.matrices, self.cross) if real is float else self._rounded, self.factors[where]
        # For many small systems, each eliminated level is best taken as one more part, with its inverse as the factor.
        if as_parts := len(where) > size:
            parts, factors = np.concatenate([parts, cross[:, None] * cross[..., None]]), np.hstack([factors, -inverse])
        systems = np.empty((len(where), size, size), dtype=np.result_type(real, np.complex64))
        halves: RealArray = np.vstack([factors.real, factors.imag], dtype=real) @ parts.reshape(len(parts), -1)
        systems.real, systems.imag = halves.reshape(2, *systems.shape)
        if count and not as_parts:
            systems -= _real_times_each(cross.T, inverse[..., None].astype(systems.dtype) * cross)
        systems[:, np.arange(size), np.arange(size)] += self.impedances[where][:, self.labels[count:]]
        forces = lower - _real_times_each(self.cross.T, inverse[..., None] * upper)
        rest = self._solve_both(systems, forces).transpose(1, 0, 2)
        return self._with_pivot(inverse, real_times_complex(self.cross, rest), rest)

    @cached_property
    def _rounded(self) -> tuple[RealArray, RealArray]:
        return self.matrices.astype(np.float32), self.cross.astype(np.float32)

    def _projected_on(self, basis: ComplexArray) -> Solver:
        """What gives Galerkin's solution in the span of `basis` (r, b), and the bound on its error."""
        count, width = len(self.levels), basis.shape[1]
        (upper, lower), labels = np.split(self.drive, [count]), self.labels[count:]
        crossed, blocks = real_times_complex(self.cross, basis), np.unique(labels)
        # The images (parts, r, b) of the basis under each fixed part of the system, and of its transpose. The last
        # parts pick out the blocks, and have their 1/g as factors.
        picked, images = (labels == blocks[:, None])[..., None] * basis, []
        for matrices in [self.matrices] if self.symmetric else [self.matrices, self.matrices.mT]:
            images.append(np.concatenate([_real_times_each(matrices, basis), picked]))
        parts, force = (basis.T @ images[0]).reshape(-1, width**2), basis.T @ lower
        images, right = [np.hstack([*own]) for own in images], np.hstack([crossed, upper])
        # What each eliminated level takes from the system and from the forces, apart from its inverse.
        outer = (crossed[..., None] * right[:, None]).reshape(count, width * right.shape[1])

        def project(where: IntArray) -> tuple[ComplexArray, RealArray]:
            inverse, factors = self._inverse(where), np.hstack([self.factors[where], self.impedances[where][:, blocks]])
            systems, forces = np.split((inverse @ outer).reshape(len(where), width, -1), [width], axis=2)
            mixtures = self._solve_both((factors @ parts).reshape(systems.shape) - systems, force - forces)
            mixtures = np.ascontiguousarray(mixtures.transpose(1, 0, 2))
            solutions = self._with_pivot(inverse, _times(crossed, mixtures), _times(basis, mixtures))
            weights = np.dsplit(np.concatenate(factors.T[:, None, :, None] * mixtures), len(images))
            residuals = np.dstack([lower[:, None] - _times(*pair) for pair in zip(images, weights, strict=True)])
            residuals -= real_times_complex(self.cross.T, solutions[:count])
            squares = (residuals.real**2 + residuals.imag**2) / self.losses[where][:, labels].T[..., None]
            return solutions, squares.sum(axis=0).max(axis=1)

        return project

    def _inverse(self, where: IntArray) -> ComplexArray:
        """Of the eliminated block, (len(where), l)."""
        return 1 / (self.levels + self.impedances[where][:, self.labels[: min(1, len(self.levels))]])

    def _solve_both(self, systems: ComplexArray, forces: ComplexArray) -> ComplexArray:
        both = [systems] if self.symmetric else [systems, systems.mT]
        return np.dstack([_solve(matrices, forces) for matrices in both])

    def _with_pivot(self, inverse: ComplexArray, crossed: ComplexArray, rest: ComplexArray) -> ComplexArray:
        """All the unknowns, from the last r of them and their product with `cross`."""
        upper = np.tile(self.drive[: len(self.levels)], 1 if self.symmetric else 2)
        return np.concatenate([inverse.T[..., None] * (upper[:, None] - crossed), rest])


def _solve(systems: ComplexArray, forces: ComplexArray) -> ComplexArray:
    if systems.dtype == complex:
        return np.linalg.solve(systems, forces)
    # NumPy would go back to double precision. LAPACK reads a row-major matrix as its transpose.
    factorised = [lapack.cgetrf(system.T)[:2] for system in systems]
    return np.array([lapack.cgetrs(*lu, force, trans=1)[0] for lu, force in zip(factorised, forces, strict=True)])


def _real_times_each(real: RealArray, stack: ComplexArray) -> ComplexArray:
    """`real` @ `stack`. A complex array is viewed as a real one with twice the columns, which halves the work."""
    return (real @ np.ascontiguousarray(stack).view(real.dtype)).view(stack.dtype)


def _times(matrix: ComplexArray, array: ComplexArray) -> ComplexArray:
    """The product along the first axis of `array`."""
    return (matrix @ array.reshape(len(array), -1)).reshape(len(matrix), *array.shape[1:])


def _pieces(indices: IntArray, entries_each: int, least: int) -> list[IntArray]:
    count = len(indices) * entries_each / _ENTRIES_AT_ONCE
    return np.array_split(indices, min(len(indices), max(least, int(count)) if count > 0.1 else 1))


def _middles(gaps: list[IntArray]) -> IntArray:
    return np.array([gap[len(gap) // 2] for gap in gaps], dtype=int)


def _gaps(marked: BoolArray, anchors: IntArray) -> list[IntArray]:
    """The indices of each stretch of consecutive true values. A stretch ends at an anchor."""
    indices = np.flatnonzero(marked)
    ends = (np.diff(indices) > 1) | (np.diff(np.searchsorted(anchors, indices)) > 0)
    return np.split(indices, np.flatnonzero(ends) + 1) if len(indices) else []
