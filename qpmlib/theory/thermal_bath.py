"""Damped oscillators with the noise that friction brings, as a Lindblad equation that is solved in phase space.

Z² − 2ΓZ + K = 0 has one root Z = R + iΩ that holds the positive frequencies. In mass-weighted coordinates Ω is
symmetric, and a = (Ω^½·u + iΩ^−½·p)/√(2ħ) obeys ȧ = −(G + iΩ)a with G = Ω^½RΩ^−½ symmetric. So H = ħa†Ωa and the loss
matrix 2G give ü + 2Γu̇ + Ku = 0 exactly for the means, and the evolution is completely positive.
"""

import numpy as np
from scipy import linalg

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from .matrices import is_symmetric
from .oscillators import Oscillators, check_system, in_own_time
from .wigner import WignerState

_ROUNDING = 1e-9
# Rounding splits a critically damped pair by √ε, so a frequency below this share of the largest |q| counts as none.
_NOT_OSCILLATING = 1e-6


class ThermalBath:
    """Damped oscillators in a thermal bath. States are on (p, u), one mode per oscillator.

    K and Γ must be real and symmetric, or else the system must have a positive `mass`; every mode must be underdamped.
    The noise is white, which is right when Γ is small beside the frequencies and for times longer than a period.

    For the normal modes of Ω, `frequencies` and `occupations` are (n,). `loss` and `gain` (n, n) are the matrices of
    rates in the Lindblad equation, for a_k and a_k†. `quadratures` (2n, 2n) maps √(2ħ)·(Im a, Re a) to (p, u).

    Args:
        system: an `Oscillators` with n coordinates.
        thermal_energy: k_B·T, in the units of ħω.
        hbar: ħ in the system's units.

    Example:
        >>> bath = qpm.ThermalBath(qpm.Oscillators(K=25, Gamma=3), thermal_energy=4)
        >>> bath.frequencies.round(3), bath.occupations.round(3)
        (array([4.]), array([0.582]))
    """

    def __init__(self, system: Oscillators, thermal_energy: float = 0.0, hbar: float = 1.0) -> None:
        check_system(system)
        self.hbar = checks.positive("hbar", hbar)
        thermal_energy = checks.positive("thermal_energy", thermal_energy, or_zero=True)
        mass = np.eye(system.size) if system.mass is None else checks.real_array("the mass", system.mass)
        if np.linalg.eigvalsh(mass)[0] <= 0:
            raise InputError("a bath needs a positive definite mass")
        weight = linalg.cholesky(mass)
        unweight = np.linalg.inv(weight)
        K, Gamma = (weight @ checks.real_array("K and Gamma", m) @ unweight for m in (system.K, system.Gamma))
        if not (is_symmetric(K, _ROUNDING) and is_symmetric(Gamma, _ROUNDING)):
            raise InputError("a bath needs MK and MΓ to be symmetric; give Oscillators the mass M that makes them so")
        if np.linalg.eigvalsh(Gamma)[0] < -_ROUNDING * abs(Gamma).max():
            raise InputError("Gamma has a negative eigenvalue: the system amplifies, which no thermal bath does")

        root = _positive_frequency_root(K, Gamma)
        self.frequencies, shapes = np.linalg.eigh(root.imag)
        scale = np.sqrt(self.frequencies)
        self._decay = scale[:, None] * (shapes.T @ root.real @ shapes) / scale  # G
        self.quadratures = linalg.block_diag(weight.T @ shapes * scale, unweight @ shapes / scale)
        with np.errstate(divide="ignore", over="ignore"):
            self.occupations = 1 / np.expm1(self.hbar * self.frequencies / thermal_energy)
        self.gain = 2 * np.sqrt(np.outer(self.occupations, self.occupations)) * self._decay
        self.loss = 2 * self._decay + self.gain

    def propagator(self, t: float) -> tuple[RealArray, RealArray]:
        """X and Y, (2n, 2n): in the time t a mean becomes X·mean, and a covariance X·M·Xᵀ + Y."""
        t = checks.positive("t", t, or_zero=True)
        rotation = np.diag(self.frequencies)
        drift = np.block([[-self._decay, -rotation], [rotation, -self._decay]])
        diffusion = np.kron(np.eye(2), self.hbar * (self.loss + self.gain) / 2)
        # Van Loan's block exponential holds exp(+Γt), so it takes a short step, which is then doubled.
        doublings = max(0, np.frexp(t)[1] + np.frexp(np.linalg.norm(drift, 1))[1])
        step = linalg.expm(np.block([[-drift, diffusion], [0 * drift, drift.T]]) * np.ldexp(t, -doublings))
        size = len(drift)
        X = step[size:, size:].T
        Y = X @ step[:size, size:]
        for _ in range(doublings):
            X, Y = X @ X, Y + X @ Y @ X.T
        return self.quadratures @ X @ np.linalg.inv(self.quadratures), self.quadratures @ Y @ self.quadratures.T

    def evolve(self, state: WignerState, t: float) -> WignerState:
        """The state after the time t."""
        count = len(self.frequencies)
        if not isinstance(state, WignerState) or (state.modes, state.hbar) != (count, self.hbar):
            raise InputError(f"state must be a WignerState of {count} modes with hbar = {self.hbar:g}, not {state!r}")
        X, Y = self.propagator(t)
        return state.transformed(X, noise=Y)


def _positive_frequency_root(K: RealArray, Gamma: RealArray) -> ComplexArray:
    """Z from the invariant subspace u̇ = −Zu. Schur vectors serve where eigenvectors would coalesce."""
    balanced, rate = in_own_time(Oscillators(K, Gamma))
    size, generator = balanced.size, balanced.generator
    _, vectors, count = linalg.schur(generator, output="complex", sort=lambda value: value.imag < -_NOT_OSCILLATING)
    if count != size:
        raise InputError("a mode is free, unstable or overdamped: it has no quanta, so white noise cannot describe it")
    return -rate * vectors[size:, :size] @ np.linalg.inv(vectors[:size, :size])
