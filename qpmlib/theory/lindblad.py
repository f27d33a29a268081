"""Markovian master equations for any Hamiltonian and couplings, given the bath's Ξ = γ/2 + iS (ħ = 1)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError
from .fluctuations import adjoint, hermitian_part
from .matrices import square_matrix

# Relative to the largest of their kind: levels this close are degenerate, and a smaller matrix element is zero.
_DEGENERATE, _ROUNDING = 1e-10, 1e-13


def hermitian(name: str, operator: Any, size: int | None = None) -> ComplexArray:
    """A checked matrix from an array or a `qutip.Qobj`."""
    matrix = square_matrix(name, operator.full() if hasattr(operator, "full") else operator, size)
    checks.number_array(name, matrix)  # unlike K, an operator has no units in which it may be huge
    gap = abs(matrix - adjoint(matrix)).max()
    if gap > _DEGENERATE * abs(matrix).max():
        raise InputError(f"{name} must be Hermitian, but it differs from its adjoint by up to {gap:.3g}")
    return hermitian_part(matrix).astype(complex)


class Transitions:
    """The parts A_a(ω) of p Hermitian `operators` that lower the energy of `hamiltonian` (N, N) by ω.

    `frequencies` (F,) lists each ω that occurs, rising. The methods take matrices (F, p, p) at those frequencies.
    """

    def __init__(self, hamiltonian: Any, operators: Sequence[Any]) -> None:
        self.hamiltonian = hermitian("the system Hamiltonian", hamiltonian)
        size = len(self.hamiltonian)
        self.operators = np.array([hermitian("a coupling operator", operator, size) for operator in operators])
        levels, self._states = np.linalg.eigh(self.hamiltonian)
        self._elements = hermitian_part(adjoint(self._states) @ self.operators @ self._states)
        largest = abs(self._elements).max(axis=(1, 2), keepdims=True)
        self._elements[abs(self._elements) <= _ROUNDING * largest] = 0
        if not self._elements.any():
            raise InputError("the coupling operators are all zero")
        tolerance = _DEGENERATE * np.ptp(levels) + _ROUNDING * abs(levels).max()
        self._gaps = _merged(levels - levels[:, None], tolerance)  # [m, n]: what the jump from n to m gives up
        self.frequencies: RealArray = np.unique(self._gaps[self._elements.any(axis=0)])
        self._labels = np.searchsorted(self.frequencies, self._gaps).clip(max=len(self.frequencies) - 1)

    def parts(self, index: int) -> ComplexArray:
        """A_a(ω) at one of the `frequencies`, (p, N, N)."""
        return self._restored(self._elements * (self._labels == index))

    def total_rates(self, rates: ComplexArray) -> RealArray:
        """Σ |γ_ab·tr A_a(ω)†A_b(ω)| at each frequency, (F,): the size of the `rates` that this system meets."""
        products = np.einsum("amn,bmn->mnab", self._elements.conj(), self._elements)
        overlaps = np.zeros_like(rates, dtype=complex)
        np.add.at(overlaps, self._labels, products)
        return abs(rates * overlaps).sum(axis=(1, 2))

    def lamb_shift(self, transform: ComplexArray, *, secular: bool = True) -> ComplexArray:
        """Σ S_ab(ω)·A_a(ω)†A_b(ω), (N, N). Unless `secular`, it also joins levels of different energies."""
        return self._restored(hermitian_part(self._second_order(transform) / 1j) * ((self._gaps == 0) | (not secular)))

    def jumps(self, rates: ComplexArray, *, secular: bool = True) -> list[ComplexArray]:
        """Lindblad operators for positive `rates` γ: up to p for each frequency, or p in all unless `secular`.

        The latter are Σ_ω √γ(ω)·A(ω). Their cross terms are those that the secular form drops.
        """
        values, vectors = np.linalg.eigh(rates)
        values[values <= _ROUNDING * values[:, -1:]] = 0
        factors = np.sqrt(values)[:, :, None] * adjoint(vectors)
        if secular:
            return [np.tensordot(factors[i, j], self.parts(i), 1) for i, j in zip(*np.nonzero(values), strict=True)]
        return [jump for jump in self._restored(self._weighted(vectors @ factors)) if jump.any()]

    def generator(self, transform: ComplexArray) -> ComplexArray:
        """The secular equation as a matrix on the rows of ρ laid end to end, (N², N²). γ may have either sign."""
        unit = np.eye(len(self.hamiltonian))
        drift, feed = -1j * (self.hamiltonian + self.lamb_shift(transform)), np.zeros((unit.size, unit.size), complex)
        for index, rates in enumerate(2 * hermitian_part(transform)):
            parts = self.parts(index)
            for part, mixed in zip(parts, np.tensordot(rates, parts, 1), strict=True):
                drift -= adjoint(part) @ mixed / 2
                feed += np.kron(mixed, part.conj())
        return np.kron(drift, unit) + np.kron(unit, drift.conj()) + feed

    def mixing(self, transform: ComplexArray) -> float:
        """The largest coupling that the bath makes between two levels, over their distance. Secular needs it small."""
        apart = self._gaps != 0
        return float(abs(self._second_order(transform)[apart] / self._gaps[apart]).max(initial=0))

    def memory(self, slopes: ComplexArray) -> float:
        """The share of a state that the bath holds and may give back, from dΞ/dω. Markov needs it small."""
        return float(np.linalg.norm(self._second_order(slopes) * (self._gaps == 0), 2))

    def _weighted(self, matrices: ComplexArray) -> ComplexArray:
        """Σ_bω matrices_ab(ω)·A_b(ω) in the eigenbasis, (p, N, N)."""
        return np.einsum("mnab,bmn->amn", matrices[self._labels], self._elements)

    def _second_order(self, matrices: ComplexArray) -> ComplexArray:
        return (self._elements @ self._weighted(matrices)).sum(axis=0)

    def _restored(self, matrices: Array) -> ComplexArray:
        return self._states @ matrices @ adjoint(self._states)


def _merged(gaps: RealArray, tolerance: float) -> RealArray:
    """Give gaps whose sizes agree within `tolerance` one size, the smallest."""
    sizes, where = np.unique(abs(gaps), return_inverse=True)
    starts = np.diff(sizes, prepend=-np.inf) > tolerance
    return np.sign(gaps) * sizes[starts][np.cumsum(starts) - 1][where].reshape(gaps.shape)
