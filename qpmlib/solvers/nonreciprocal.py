"""The reduced model of a medium in a magnetic field.

The bases stay real, so the projection keeps passivity and Onsager's relation α(B) = α(−B)ᵀ. But each term's impedance
is now the operator c₀ + c₁G + c₂G², with G antisymmetric. The error of dᵀu is the product of two residuals, of the
system and of its transpose (the reversed field), so the basis grows from both.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.progress import Progress
from ..base.threads import blas_threads, thread_map
from ..medium.magnetic import has_dipoles, in_powers_of_turn, polarized_impedances, turn
from .greedy import principal_directions, spread_over
from .reduced import LEAST_LOSS_TANGENT, on_complex, real_times_complex
from .residuals import Residuals
from .solution import Request, Solution
from .subspace import Rows, Subspace
from .sweep import sweep

_PROBES = 6
_WEAKEST_DIRECTION = 1e-5
_RESIDUAL_ENTRIES = 500_000  # held at once


def solve_nonreciprocal(request: Request, max_basis: int | None = None) -> Solution:
    """Solve at each of the request's frequencies, which are in rising order."""
    parts = []
    if request.omega[0] == 0:  # nothing moves, so there is no Lorentz force
        medium = replace(request.medium, cyclotron=np.zeros(3))
        parts.append(sweep(replace(request, medium=medium, omega=request.omega[:1], progress=Progress("", False))))
    if len(request.omega) > len(parts):
        parts.append(grow_nonreciprocal(replace(request, omega=request.omega[len(parts) :]), max_basis)[0])
    return Solution.join(parts)


def grow_nonreciprocal(request: Request, max_basis: int | None = None) -> tuple[Solution, Subspace]:
    """Add the residuals at a few frequencies until those pass, then try the rest and go on with any that fail."""
    result, pending = request.unsolved(), np.arange(len(request.omega))
    with blas_threads(1):
        space = _GyrotropicSubspace(request)
        while len(pending):
            probes = spread_over(pending, _PROBES)
            result[probes], residuals = space.solve(probes)
            excess, size = result[probes].excess(request.tol), space.size
            request.progress.converging(size, float(excess.max()))
            if (excess > 1).any():
                space.grow(residuals, result[probes].allowance(request.tol), max_basis)
            if space.size == size:
                space.sweep(np.setdiff1d(pending, probes), result)
                if (excess > 1).any():
                    break  # the basis is full
                pending = np.flatnonzero(result.excess(request.tol) > 1)
    return result, space


class _GyrotropicSubspace(Subspace):
    def __init__(self, request: Request) -> None:
        super().__init__(request.medium, request.drive)
        self.request = request
        polarized = polarized_impedances(request.medium, request.omega)
        self._coefficients = in_powers_of_turn(polarized)
        self._losses = np.maximum((-polarized.imag).min(axis=0), LEAST_LOSS_TANGENT * abs(polarized).max(axis=0))
        self._potentials = Rows(request.medium.size)
        for label, block in enumerate(self.blocks):
            self._potentials.append(self.extend(label, self.drive[block.span].T))
        self._project()

    def _project(self) -> None:
        """For each block, w, Gw and G²w, and each term's share of their projections."""
        self._coulomb, self._forces = self.coulomb(), self.project(self.drive)
        self._powers: list[list[RealArray]] = []
        self._shares: list[RealArray] = []
        for block, basis in zip(self.blocks, self.bases, strict=True):
            powers = [basis.vectors.array]
            for _ in range(2 * any(has_dipoles(self.medium, self.medium.terms[term]) for term in block.terms)):
                powers.append(turn(self.medium, block.sources, powers[-1]))
            owned = [block.owners == term for term in block.terms]
            shares = [(basis.sources.array[:, own] @ power[:, own].T).ravel() for power in powers for own in owned]
            self._powers.append(powers)
            self._shares.append(np.array(shares).T)

    def _amplitudes(self, index: int) -> ComplexArray:
        """(m, 2p) at one frequency: for each drive, and then for each drive in the reversed field."""
        matrix = self._coulomb.astype(complex)
        for label, block in enumerate(self.blocks):
            own = np.flatnonzero(self.labels == label)
            weights = self._coefficients[: len(self._powers[label]), index, block.terms].ravel()
            matrix[np.ix_(own, own)] += real_times_complex(self._shares[label], weights).reshape(len(own), len(own))
        factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        return np.hstack([linalg.lu_solve(factors, self._forces, trans, check_finite=False) for trans in (0, 1)])

    def solve(self, where: IntArray) -> tuple[Solution, Residuals]:
        """The solution at these frequencies, and the residuals for each drive and then for the reversed field."""
        drives = self.drive.shape[1]
        amplitudes = np.stack([self._amplitudes(index) for index in where], axis=1)
        potentials = np.tile(self.drive, 2)[:, None] - real_times_complex(self._potentials.array.T, amplitudes)
        sources = np.zeros((self.request.kept_sources, len(where), drives), dtype=complex)
        sense, bound, residuals = np.repeat([1, -1], drives), np.zeros(amplitudes.shape[1:]), []
        for label, block in enumerate(self.blocks):
            own, residual = amplitudes[self.labels == label], potentials[block.sources]
            for order, power in enumerate(self._powers[label]):
                impedance = block.per_source(self._coefficients[order, where])
                residual -= impedance * real_times_complex(power.T, own * sense**order)
            residual = on_complex(lambda x, b=block: b.coupling.deflate(x.T).T, residual)  # type: ignore[misc]
            residual *= block.per_source(self._losses[where] ** -0.5)
            currents = on_complex(lambda x, b=block: b.coupling.apply(x.T).T, residual)  # type: ignore[misc]
            bound += abs((residual.conj() * currents).sum(axis=0))
            residuals.append((residual, currents))
            if len(sources):
                sources[block.span] += real_times_complex(self.bases[label].sources.array.T, own[..., :drives])
        response = real_times_complex(self._forces.T, amplitudes[..., :drives]).transpose(1, 0, 2)
        rounding = np.finfo(float).eps * np.linalg.norm(self._coulomb) * (abs(amplitudes) ** 2).sum(axis=0).max(axis=1)
        sizes = np.full(len(where), self.size)
        return Solution(response, sources.transpose(1, 0, 2), bound.max(axis=1), rounding, sizes), residuals

    def sweep(self, where: IntArray, result: Solution) -> None:
        if len(where):
            count = 2 + len(where) * self.drive.size // _RESIDUAL_ENTRIES
            parts = np.array_split(where, min(count, len(where)))
            result[where] = Solution.join(thread_map(lambda part: self.solve(part)[0], parts))

    def grow(self, residuals: Residuals, allowed: RealArray, max_basis: int | None) -> None:
        """Add the real directions that make up most of the excess error."""
        for label, rows in enumerate(principal_directions(residuals, allowed, _WEAKEST_DIRECTION)):
            room = None if max_basis is None else max(0, max_basis - self.size)
            self._potentials.append(self.extend(label, rows[:room]))
        self._project()


def closed_under_turns(space: Subspace) -> Subspace:
    """A basis for each term that spans its w, Gw and G²w, as oscillators need: the Lorentz force stays within it."""
    closed = Subspace(space.medium, space.drive, share=False)
    for block, basis in zip(space.blocks, space.bases, strict=True):
        for label in block.terms:
            term = space.medium.terms[label]
            rows = basis.vectors.array[:, block.owners == label]
            across = -turn(space.medium, term.sources, turn(space.medium, term.sources, rows))
            # G annihilates the first part, and maps the other two onto each other.
            closed.extend(label, rows - across)
            if has_dipoles(space.medium, term):
                closed.extend(label, np.vstack([across, turn(space.medium, term.sources, across)]))
    return closed
