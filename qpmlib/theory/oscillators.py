"""Coupled damped oscillators, and the extended system without a friction term (the paper's Sections II.A and II.B)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..base import checks
from ..base.arrays import Array, ComplexArray
from ..base.errors import InputError
from .matrices import is_symmetric, square_matrix, vector
from .propagation import check_times, propagate
from .similarity import symmetric_gauge, symmetrizer

_FASTEST = 1e100  # 𝒦 holds the cube of a rate


class Oscillators:
    """ü + 2Γu̇ + Ku + f = 0 for n coordinates, in any units. Note that f is minus the force.

    With x = (u, u̇), the motion obeys ẋ = i√𝒦·x − (0, f), and therefore ẍ + 𝒦x + F = 0.

    Args:
        K, Gamma: (n, n). They may be complex, singular or defective. One number stands for a multiple of the identity.
        mass: a symmetric M, (n, n), for which MK and MΓ are symmetric. It is optional, and selects the gauge.

    Example:
        >>> qpm.Oscillators(K=25, Gamma=3).eigenvalues().round(6)
        array([-4.+3.j,  4.+3.j])
    """

    def __init__(self, K: ArrayLike, Gamma: ArrayLike, *, mass: ArrayLike | None = None) -> None:
        self.K = square_matrix("K", K)
        self.Gamma = square_matrix("Gamma", Gamma, self.size)
        if max(abs(self.K).max() ** 0.5, abs(self.Gamma).max()) > _FASTEST:
            raise InputError("K or Gamma is too large for 𝒦 to be represented; choose a shorter unit of time")
        self.mass = None if mass is None else square_matrix("mass", mass, self.size)
        if self.mass is not None:
            for name, matrix in (("mass", np.eye(self.size)), ("mass @ K", self.K), ("mass @ Gamma", self.Gamma)):
                if not is_symmetric(self.mass @ matrix, 1e-10):
                    raise InputError(f"{name} must be symmetric; leave mass out for general matrices")

    @property
    def size(self) -> int:
        """The number of oscillators, n."""
        return len(self.K)

    @property
    def generator(self) -> Array:
        """L = i√𝒦 = [[0, I], [−K, −2Γ]], (2n, 2n). It is real when K and Γ are."""
        return np.block([[np.zeros(self.K.shape), np.eye(self.size)], [-self.K, -2 * self.Gamma]])

    @property
    def root(self) -> ComplexArray:
        """√𝒦 = i[[0, −I], [K, 2Γ]], (2n, 2n): the one root of 𝒦 for which exp(i√𝒦·t) is the damped motion."""
        return -1j * self.generator

    @property
    def extended(self) -> Array:
        """𝒦 = [[K, 2Γ], [−2ΓK, K − 4Γ²]], (2n, 2n)."""
        friction = 2 * self.Gamma
        return np.block([[self.K, friction], [-friction @ self.K, self.K - friction @ friction]])

    def eigenvalues(self) -> ComplexArray:
        """The 2n eigenvalues q of √𝒦, by rising real part. A mode moves as exp(iqt), so Im q > 0 is decay."""
        return np.sort_complex(-1j * linalg.eigvals(self.generator))

    def evolve(
        self, times: ArrayLike, u0: ArrayLike, v0: ArrayLike, f: Callable[[float], ArrayLike] | None = None
    ) -> Array:
        """u at each time, (len(times), n), given u = u0 and u̇ = v0 at t = 0. It is real if all the input is.

        f(t) returns n numbers and may jump. It is sampled adaptively, at first 1,000 times or more and between each
        pair of `times`: put a time inside any pulse that is shorter than a thousandth of the span.
        """
        return self.trajectory(times, u0, v0, f)[:, : self.size]

    def trajectory(
        self, times: ArrayLike, u0: ArrayLike, v0: ArrayLike, f: Callable[[float], ArrayLike] | None = None
    ) -> Array:
        """As `evolve`, but x = (u, u̇), (len(times), 2n)."""
        instants = check_times(times)
        if f is not None and not callable(f):
            raise InputError(f"f must be a function of time or None, not {type(f).__name__}")
        checks.memory("the trajectory", 64 * len(instants) * self.size, "ask for fewer times")
        start = np.concatenate([vector("u0", u0, self.size), vector("v0", v0, self.size)])
        force = None if f is None else lambda time: vector(f"f({time:g})", f(time), self.size)
        return propagate(self.generator, start, instants, force, -np.eye(2 * self.size, self.size, -self.size))

    def similarity(self) -> Array:
        """A symmetric A, (2n, 2n), with 𝒦 = A𝒦ᵀA⁻¹ and also √𝒦·A = A·√𝒦ᵀ. It is real if K and Γ are.

        A is not unique. With a `mass`, or with M = I for symmetric K and Γ, it is [[2MΓ, M], [M, 0]]⁻¹.
        Otherwise it is built from invariant subspaces, at the cost of an eigendecomposition.
        """
        if self.mass is not None:
            return symmetric_gauge(self.mass, self.mass @ self.Gamma)
        if is_symmetric(self.K, 1e-15) and is_symmetric(self.Gamma, 1e-15):
            return symmetric_gauge(np.eye(self.size), self.Gamma)
        if np.array_equal(self.Gamma, self.Gamma[0, 0] * np.eye(self.size)):
            return np.kron(np.array([[0, 1], [1, -2 * self.Gamma[0, 0]]]), symmetrizer(self.K))
        # In the system's own unit of time, u and u̇ are of one size.
        squares = abs(self.K) + abs(self.Gamma) @ abs(self.Gamma)
        rate = linalg.matrix_balance(squares, permute=False)[0].max() ** 0.5
        if rate == 0 or 0.1 < squares.max() < 10:  # the units suit already, even if K is nearly nilpotent
            rate = 1.0
        scales = np.repeat([1, rate], self.size)
        return symmetrizer(Oscillators(self.K / rate**2, self.Gamma / rate).generator) * np.outer(scales, scales)

    def __repr__(self) -> str:
        return f"Oscillators(n={self.size})"


def check_system(system: object) -> None:
    if not isinstance(system, Oscillators):
        raise InputError(f"system must be an Oscillators, not {type(system).__name__}")


def in_own_time(system: Oscillators) -> tuple[Oscillators, float]:
    """The system in a unit of time in which u and u̇ are of one size, and the rate that this unit makes 1."""
    rate = max(abs(system.K).max() ** 0.5, abs(system.Gamma).max()) or 1.0
    return Oscillators(system.K / rate**2, system.Gamma / rate), rate
