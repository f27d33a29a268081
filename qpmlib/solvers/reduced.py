"""A medium projected on a few vectors, and its solution at many frequencies.

Each term g·B gets vectors w that are orthonormal in the inner product of B, and contributes sources B·w. With those
sources as the rows of U, the equation u = χ(d − Tu) projects to

    (diag(1/g) + U T Uᵀ) y = U d,        u = Uᵀy.

The projection is real and symmetric, so it keeps passivity, reciprocity and each piece's charge.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.threads import thread_map
from .blocks import Block
from .solution import Request, Solution
from .symmetric_solve import solve_symmetric

# A term with a smaller loss tangent than this is treated as if it had this one. See `ReducedModel.losses`.
LEAST_LOSS_TANGENT = 1e-4
# How far screening, and modes that are not in the basis yet, may lie below a conductor's lowest projected stiffness.
_STATIC_SAFETY = 1e-2
# See `ReducedModel.anticipate`. A fit worse than rounding error is not used.
_PROFILE_SAMPLES, _PROFILE_ERROR = 72, 1e-13


class ReducedModel:
    """The projected equation.

    Args:
        blocks: the medium's blocks.
        labels: (m,) the block of each vector.
        coulomb: (m, m), U T Uᵀ.
        drive: (m, p), U d.
        expand: maps amplitudes on one block's vectors to its sources, given the block's index.
        shared_basis: the vectors, as rows, of the block that several terms share, if there is one.
    """

    def __init__(
        self,
        blocks: list[Block],
        labels: IntArray,
        coulomb: RealArray,
        drive: RealArray,
        expand: Callable[[int, RealArray], RealArray],
        shared_basis: RealArray | None = None,
    ) -> None:
        self.blocks, self.labels, self.coulomb, self.drive = blocks, labels, coulomb, drive
        # On a block with a single g, one eigendecomposition serves every frequency. Eliminating the largest such
        # block leaves a small system on the rest, or for a one-term medium none at all.
        sizes = np.bincount(labels, minlength=len(blocks)) * [len(block.terms) == 1 for block in blocks]
        pivot = int(sizes.argmax())
        self._pivot_term = blocks[pivot].terms[0]
        in_pivot = (labels == pivot) & (sizes[pivot] > 0)
        self._pivot, self._rest = np.flatnonzero(in_pivot), np.flatnonzero(~in_pivot)
        self._levels, self._rotation = linalg.eigh(
            coulomb[np.ix_(self._pivot, self._pivot)], driver="evd", overwrite_a=True, check_finite=False
        )
        self._pivot_drive = self._rotation.T @ drive[self._pivot]
        self._cross = self._rotation.T @ coulomb[np.ix_(self._pivot, self._rest)]
        self._cross_and_drive = np.hstack([self._cross, self._pivot_drive])
        rest_system = np.hstack([coulomb[np.ix_(self._rest, self._rest)], drive[self._rest]])
        self._packed = np.triu(np.ones(rest_system.shape, dtype=bool))
        self._entry = np.cumsum(self._packed).reshape(rest_system.shape) - 1
        self._rest_system = rest_system[self._packed]
        self._norm = max(abs(self._levels).max(initial=0), float(np.linalg.norm(rest_system[:, : len(self._rest)])))
        self._expand, self._shared_basis = expand, shared_basis
        self._profiles: tuple[RealArray, RealArray] | None = None

    @property
    def size(self) -> int:
        return len(self.labels)

    def chunks(self, count: int, rows: int = 0) -> list[slice]:
        """Split `count` frequencies so that the work arrays, which have `rows` rows or more, stay in cache."""
        per_frequency = max(len(self._rest) ** 2 // 2, (self.size + rows) * self.drive.shape[1], 1)
        length = max(8, min(300_000 // per_frequency, (count + 1) // 2))
        return [slice(start, start + length) for start in range(0, count, length)]

    def solve(self, impedances: ComplexArray) -> ComplexArray:
        """y, (m, frequencies, p), for the values 1/g (frequencies, terms)."""
        amplitudes = np.empty((self.size, len(impedances), self.drive.shape[1]), dtype=complex)
        levels, amplitudes[self._rest] = self._solve_in_levels(impedances)
        amplitudes[self._pivot] = real_times_complex(self._rotation, levels)
        return amplitudes

    def respond(self, request: Request) -> Solution:
        """The solution at every frequency of `request`, taking the basis to be complete."""
        self.anticipate(request.impedances)
        drive = np.vstack([self._pivot_drive, self.drive[self._rest]])

        def solve_chunk(chunk: slice) -> Solution:
            impedances = request.impedances[chunk]
            if request.keep_sources:
                return self.solution(request, self.solve(impedances), np.zeros(len(impedances)))
            # Neither the response nor |y| changes under the rotation, so it need not be undone.
            return self.solution(
                request, np.vstack(self._solve_in_levels(impedances)), np.zeros(len(impedances)), drive
            )

        return Solution.join(thread_map(solve_chunk, self.chunks(len(request.omega))))

    def _solve_in_levels(self, impedances: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """y on the eigenvectors of the eliminated block, and on the other vectors."""
        inverse = 1 / (self._levels[:, None] + impedances[:, self._pivot_term])
        if len(self._rest) == 0:
            levels = inverse[:, :, None] * self._pivot_drive[:, None, :]
            return levels, levels[:0]
        systems = self._eliminate(inverse)
        size, drives = len(self._rest), self.drive.shape[1]
        for label, block in enumerate(self.blocks):
            own = np.flatnonzero(self.labels[self._rest] == label)
            if len(block.terms) == 1:
                entries, values = self._entry[own, own], impedances[:, block.terms]
            else:
                rows, columns = np.triu_indices(len(own))
                entries = self._entry[own[rows], own[columns]]
                values = real_times_complex(self._shares, impedances[:, block.terms].T).T
            systems[:, :, entries] += np.stack([values.real, values.imag], axis=1)
        rest = solve_symmetric(systems, size, drives).transpose(1, 0, 2)
        return inverse[:, :, None] * (self._pivot_drive[:, None, :] - real_times_complex(self._cross, rest)), rest

    def _eliminate(self, inverse: ComplexArray) -> RealArray:
        """The system that remains for each column of `inverse`, without its own 1/g, packed for `solve_symmetric`."""
        parts = np.stack([inverse.real.T, inverse.imag.T], axis=1).reshape(2 * inverse.shape[1], len(inverse))
        systems, inexact = np.empty((len(parts), len(self._rest_system))), np.ones(len(parts), dtype=bool)
        if self._profiles is not None:
            profiles, products = self._profiles
            weights = parts @ profiles
            np.matmul(-weights, products, out=systems)
            inexact = abs(parts - weights @ profiles.T).max(axis=1) > _PROFILE_ERROR * abs(inverse).max(axis=0).repeat(
                2
            )
        for row in np.flatnonzero(inexact):
            systems[row] = self._through(-parts[row])
        systems[::2] += self._rest_system
        return systems.reshape(-1, 2, systems.shape[1])

    def _through(self, weights: RealArray) -> RealArray:
        """Cᵀ·diag(weights)·[C, drive], packed, where C couples the eliminated block to the rest."""
        return ((self._cross.T * weights) @ self._cross_and_drive)[self._packed]

    def anticipate(self, impedances: ComplexArray) -> None:
        """Prepare for solves at many of these values of 1/g.

        If the eliminated block is far from resonance, as interband dipoles are, its response at every frequency is a
        mixture of a few profiles. Their products with C can then be formed once.
        """
        if len(self._rest) == 0 or len(self._pivot) == 0 or len(impedances) < 2 * _PROFILE_SAMPLES:
            return
        samples = impedances[np.linspace(0, len(impedances) - 1, _PROFILE_SAMPLES).astype(int), self._pivot_term]
        profiles, weights, _ = np.linalg.svd((1 / (self._levels[:, None] + samples)).view(float), full_matrices=False)
        profiles = profiles[:, weights > np.finfo(float).eps * weights[0]]
        if profiles.shape[1] < 2 * _PROFILE_SAMPLES:  # else the samples cannot have caught them all
            self._profiles = profiles, np.array([self._through(profile) for profile in profiles.T])

    @cached_property
    def _shares(self) -> RealArray:
        """Each term's part of the unit matrix in the shared basis, its upper triangle as a column."""
        block, basis = self.blocks[-1], self._shared_basis
        assert basis is not None
        parts = (basis[:, block.owners == term] for term in block.terms)
        return np.array([(part @ part.T)[np.triu_indices(len(basis))] for part in parts]).T

    def losses(self, impedances: ComplexArray) -> RealArray:
        """The δ (frequencies, terms) of the error bound Σ_terms |residual|²/δ.

        The error of dᵀu is rᵀ(T + 1/χ)⁻¹r. T is real and symmetric, so with δ = −Im(1/g) the bound is a theorem.
        Where there is next to no loss that δ would never be met, and a stand-in turns the bound into an estimate.
        """
        losses = np.maximum(-impedances.imag, LEAST_LOSS_TANGENT * abs(impedances))
        for label, block in enumerate(self.blocks):
            static, own = losses[:, block.terms] == 0, self.labels == label
            if static.any():
                stiffness = linalg.eigvalsh(self.coulomb[np.ix_(own, own)], subset_by_index=(0, 0)) if own.any() else 1
                losses[:, block.terms] += static * _STATIC_SAFETY * abs(stiffness)
        return losses

    def solution(
        self, request: Request, amplitudes: ComplexArray, truncation: RealArray, drive: RealArray | None = None
    ) -> Solution:
        response = real_times_complex((self.drive if drive is None else drive).T, amplitudes).transpose(1, 0, 2)
        # To first order, a relative error ε in the matrix moves the answer by ε·‖matrix‖·|y|².
        squares = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=0).max(axis=1)
        rounding = np.finfo(float).eps * self._norm * squares
        sources = np.zeros((request.kept_sources, *amplitudes.shape[1:]), dtype=complex)
        for label, block in enumerate(self.blocks if request.kept_sources else ()):
            sources[block.span] += on_complex(partial(self._expand, label), amplitudes[self.labels == label])
        return Solution(response, sources.transpose(1, 0, 2), truncation, rounding, np.full(len(response), self.size))


def on_complex(linear_map: Callable[[RealArray], RealArray], array: ComplexArray) -> ComplexArray:
    """Apply a real map of columns to `array` along its first axis. NumPy would make the map's matrix complex."""
    columns = np.ascontiguousarray(array, dtype=complex).reshape(len(array), math.prod(array.shape[1:])).view(float)
    mapped = np.ascontiguousarray(linear_map(columns))
    return mapped.view(complex).reshape(len(mapped), *array.shape[1:])


def real_times_complex(matrix: RealArray, array: ComplexArray) -> ComplexArray:
    return on_complex(matrix.__matmul__, array)
