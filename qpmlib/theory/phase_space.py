"""The paper's Hamiltonian H = ½qᵀ𝓑q + qᵀ𝒞(t) on q = (π, x), and the flow that it generates (Section IV.A).

With n oscillators, x = (u, v) has 2n entries and q has 4n. Hamilton's equations are q̇ = −J(𝓑q + 𝒞).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..base import checks
from ..base.arrays import Array
from ..base.errors import ConvergenceWarning, InputError, warn
from .matrices import square_matrix, vector
from .oscillators import Oscillators, check_system, in_own_time
from .propagation import propagate
from .wigner import WignerState, symplectic_form

# A gauge that misses its defining equations by more than this is a mistake rather than rounding error.
_GAUGE_TOLERANCE = 1e-8
_MEAN_TOLERANCE = 1e-6

Drive = Callable[[float], ArrayLike]


class PhaseSpace:
    """The flow of `system` under the paper's Hamiltonian, on the points q = (π, x).

    `hessian` is 𝓑 = diag(A, A⁻¹𝒦), `symplectic` is J and `generator` is J𝓑, each (4n, 4n).

    Args:
        system: an `Oscillators` with n coordinates.
        gauge: a symmetric, invertible A, (2n, 2n), with 𝒦A = A𝒦ᵀ. The default is `system.similarity()`.

    Example:
        >>> flow = qpm.PhaseSpace(qpm.Oscillators(K=1, Gamma=1))
        >>> flow.mean(flow.on_shell(u0=1, v0=0), t=1)[2:].round(4)  # u = (1 + t)·exp(−t), and its rate
        array([ 0.7358, -0.3679])
    """

    def __init__(self, system: Oscillators, gauge: ArrayLike | None = None) -> None:
        check_system(system)
        self.system, extended = system, system.extended
        self.gauge = A = system.similarity() if gauge is None else square_matrix("gauge", gauge, len(extended))
        _check_gauge(system, A)
        potential = np.linalg.solve(A, extended)
        self.hessian = linalg.block_diag(A, (potential + potential.T) / 2)
        self.symplectic = symplectic_form(len(A))
        self.generator = self.symplectic @ self.hessian

    def on_shell(self, u0: ArrayLike, v0: ArrayLike, f0: ArrayLike = 0) -> Array:
        """The point q, (4n,), from which the flow is the damped motion with u(0) = u0, u̇(0) = v0 and f(0) = f0."""
        u, v, f = (vector(name, value, self.system.size) for name, value in [("u0", u0), ("v0", v0), ("f0", f0)])
        velocity = self.system.generator @ np.concatenate([u, v]) - np.concatenate([0 * f, f])
        return np.concatenate([np.linalg.solve(self.gauge, velocity), u, v])

    def transfer(self, t: float) -> Array:
        """Λ_t = exp(J𝓑t), which maps q at the time t back to time 0. Its inverse is `transfer(-t)`."""
        with np.errstate(all="ignore"):
            return _finite(linalg.expm(self.generator * checks.number("t", t)), t)

    def shift(self, t: float, f: Drive) -> Array:
        """Δ_t = ∫₀ᵗ Λ_s J𝒞(s) ds, (4n,), with 𝒞 = (0, A⁻¹F) and F = (f, ḟ − 2Γf). `f(t)` is minus the force, (n,).

        f may jump. It is sampled adaptively, and a pulse shorter than t/1000 can be missed.
        """
        with np.errstate(all="ignore"):
            return _finite(-self.transfer(t) @ self._driven(t, f), t)

    def mean(self, q0: ArrayLike, t: float, f: Drive | None = None) -> Array:
        """⟨q⟩ = Λ_t⁻¹(q0 − Δ_t), (4n,). It warns once growing modes have amplified rounding error to 1e-6 of it."""
        t, start = checks.number("t", t), vector("q0", q0, len(self.hessian))
        forward = self.transfer(-t)
        with np.errstate(all="ignore"):
            result = _finite(forward @ start + (0 if f is None else self._driven(t, f)), t)
            rounding = np.finfo(float).eps * (abs(forward) @ abs(start)).max()
        if rounding > _MEAN_TOLERANCE * abs(result).max():
            message = f"growing modes have amplified rounding error to {rounding:.1g}; use Oscillators.evolve instead"
            warn(message, ConvergenceWarning)
        return result

    def evolve(self, state: WignerState, t: float, f: Drive | None = None) -> WignerState:
        """The state of 2n modes whose Wigner function is W₀(Λ_t z + Δ_t).

        Only its mean describes the damped system, and only from a start `on_shell`. `ThermalBath` damps a whole state.
        """
        if not isinstance(state, WignerState) or state.modes != len(self.gauge):
            raise InputError(f"state must be a WignerState of {len(self.gauge)} modes, for u and for v, not {state!r}")
        drift = self.mean(0, t, f)
        if self.hessian.imag.any() or drift.imag.any():
            raise InputError("a complex gauge, system or force makes H non-Hermitian, and W complex or non-integrable")
        return state.transformed(self.transfer(-checks.number("t", t)).real, drift.real)

    def _driven(self, t: float, f: Drive) -> Array:
        """−Λ_t⁻¹Δ_t: where the force takes the point q = 0."""
        if not callable(f):
            raise InputError(f"f must be a function of time, not {type(f).__name__}")
        size = self.system.size
        direct, derivative = np.hsplit(self.symplectic[:, 2 * size :] @ np.linalg.inv(self.gauge), 2)
        # q + derivative·f obeys an equation without ḟ.
        weights = direct - derivative @ (2 * self.system.Gamma) - self.generator @ derivative

        def drive(time: float) -> Array:
            return vector(f"f({time:g})", f(time), size)

        end = propagate(-self.generator, derivative @ drive(0), np.array([float(t)]), drive, -weights)[0]
        return end - derivative @ drive(t)


def _check_gauge(system: Oscillators, gauge: Array) -> None:
    balanced, rate = in_own_time(system)
    scales = np.repeat([1, rate], system.size)
    A, extended = gauge / np.outer(scales, scales), balanced.extended
    for name, matrix in [("A", A), ("𝒦A", extended @ A)]:
        if abs(matrix - matrix.T).max() > _GAUGE_TOLERANCE * abs(A).max():
            raise InputError(f"this is not a gauge of the system, since {name} is not symmetric")
    if np.linalg.matrix_rank(A) < len(A):
        raise InputError("the gauge A must be invertible")


def _finite(values: Array, t: float) -> Array:
    if not np.isfinite(values).all():
        raise InputError(f"the flow overflows by |t| = {abs(t):g}: each decaying mode has a twin that grows as exp(Γt)")
    return values
