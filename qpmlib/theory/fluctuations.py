"""The rates and shifts that a linear bath in equilibrium causes, from its response alone (ħ = 1).

A system couples through −Σ A_a X_a, and R_ab(z) is the response of X_a to a force on X_b that varies as exp(−izt).
Then Ξ(ω) = ∫₀^∞ ⟨X(t)X(0)ᵀ⟩ exp(iωt) dt = γ/2 + iS, where ω is the energy that the system gives up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, ComplexArray, RealArray

# From frequencies (F,), on the positive real or imaginary axis, to matrices (F, p, p).
Response = Callable[[Array], ComplexArray]

_EXPLICIT_TERMS = 24  # of the Matsubara sum; the rest is an integral, which errs by about 0.02/24⁴
_LOG_STEP = 0.55  # the integrand's poles are π/2 off the axis of log ξ, so the trapezoidal rule errs by exp(−π²/step)
_LOG_SPAN = 32.0  # e-folds above the slowest frequency


def adjoint(matrices: Array) -> Array:
    return np.conj(np.swapaxes(matrices, -1, -2))


def hermitian_part(matrices: Array) -> Array:
    return (matrices + adjoint(matrices)) / 2


def emission_weight(omega: RealArray, thermal_energy: float) -> RealArray:
    """ω·(n(ω) + 1) with n the Bose distribution. It is finite for either sign of ω, at ω = 0 and at 0 K."""
    if thermal_energy == 0:
        return np.maximum(omega, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(omega == 0, thermal_energy, omega / -np.expm1(-omega / thermal_energy))


@dataclass(frozen=True)
class Fluctuations:
    """A bath with this `response`, at `thermal_energy` k_B·T.

    Below the frequency `slowest`, R(ω) is continued by the first terms of its Taylor series, so that ω = 0 is a limit.
    """

    response: Response
    thermal_energy: float
    slowest: float = 1e-8

    def rates(self, omega: RealArray) -> ComplexArray:
        """γ = 2(n + 1)·(R − R†)/2i, (F, p, p)."""
        return 2 * hermitian_part(self._resonant(omega, np.zeros(1)) / 1j)

    def shifts(self, omega: RealArray) -> ComplexArray:
        """S = −R(0)/2 − (n + 1)·ΔR(ω) + 2k_B·T·Σ_{k>0} ΔR(iν_k)/(ω − iν_k), (F, p, p).

        ΔR = R − R(0), ν_k = 2πk·k_B·T, and the Hermitian part is understood.
        """
        static = self.response(np.zeros(1)).real
        nodes, weights = self._matsubara_rule()
        virtual = np.tensordot(weights / (omega[:, None] - 1j * nodes), self.response(1j * nodes).real - static, 1)
        return hermitian_part(-static / 2 - self._resonant(omega, static) + 2 * virtual)

    def transform(self, omega: RealArray) -> ComplexArray:
        """Ξ = γ/2 + iS, (F, p, p)."""
        return self.rates(omega) / 2 + 1j * self.shifts(omega)

    def _resonant(self, omega: RealArray, static: RealArray) -> ComplexArray:
        """(n + 1)·(R(ω) − static). The real part of R is even in ω, and the imaginary part odd."""
        sampled = np.maximum(abs(omega), self.slowest)
        values, ratios = self.response(sampled), (omega / sampled)[:, None, None]
        weights = emission_weight(omega, self.thermal_energy) / sampled
        return weights[:, None, None] * ((values.real - static) * ratios + 1j * values.imag)

    def _matsubara_rule(self) -> tuple[RealArray, RealArray]:
        """Nodes ξ and weights w with Σ w·f(ξ) = k_B·T·Σ_{k>0} f(ν_k) for a smooth f, at any temperature."""
        spacing = 2 * np.pi * self.thermal_energy
        if spacing * _EXPLICIT_TERMS < self.slowest:
            nodes = self.slowest * np.exp(np.arange(0, _LOG_SPAN, _LOG_STEP))
            return nodes, nodes * _LOG_STEP / (2 * np.pi)
        # Euler and Maclaurin's formula about a midpoint, with its derivative taken from the terms on either side.
        counts = np.append(np.ones(_EXPLICIT_TERMS - 1), [23 / 24, 1 / 24])
        edge = spacing * (_EXPLICIT_TERMS + 0.5)
        tail = edge * np.exp(np.arange(-_LOG_SPAN / 2, max(np.log(self.slowest / edge), -16) + _LOG_SPAN, _LOG_STEP))
        nodes = np.concatenate([spacing * np.arange(1, len(counts) + 1), edge + tail])
        return nodes, np.concatenate([spacing * counts, tail * _LOG_STEP]) / (2 * np.pi)
