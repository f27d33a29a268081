"""Pseudo-bosons and their number and bi-coherent states (the paper's Section II.C).

With s² the eigenvalues of 𝒦, H₀ = ħb̃ᵀsb + ħ·tr(s)/2, where [b, b̃ᵀ] = 1 but b̃ is not b†.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray
from ..base.errors import InputError
from .matrices import vector
from .oscillators import Oscillators, check_system, in_own_time

# Rounding splits a defective eigenvalue by √ε, and leaves its eigenvectors that close to parallel.
_SPLIT = 1e-7
_ROUNDING = 1e-10


class PseudoBosons:
    """The 2n pairs of ladder operators of `system`, whose √𝒦 must be diagonalisable and invertible.

    `frequencies` is s, `vectors` is P, `gauge` is A = PPᵀ and `width` is W = P⁻ᵀsP⁻¹/ħ: the vacuum is exp(−½xᵀWx).
    `lowering` and `raising`, (2n, 4n), give b and b̃ when applied to the operators (π, x).

    Args:
        system: an `Oscillators` with n coordinates.
        branch: the root s of each eigenvalue q² of 𝒦. "decaying" is s = −q, which gives the damped motion, "growing"
            is s = q, and "principal" has Re s ≥ 0.
        scales: (2n,) factors on the eigenvectors, which change the gauge. Without them the states are normalisable
            whenever any scaling makes them so, for real K and Γ.
        hbar: ħ in the system's units.

    Example:
        >>> [qpm.PseudoBosons(qpm.Oscillators(1, Gamma)).normalisable for Gamma in (0.1, 2)]
        [False, True]
    """

    def __init__(
        self, system: Oscillators, branch: str = "decaying", scales: ArrayLike | None = None, hbar: float = 1.0
    ) -> None:
        check_system(system)
        self.hbar = checks.positive("hbar", hbar)
        s, P = _eigenpairs(system, checks.choice("branch", branch, ["decaying", "growing", "principal"]))
        if scales is not None:
            scales = vector("scales", scales, len(s))
            if not scales.all():
                raise InputError("scales must not be zero")
            P = P * scales
        self.frequencies, self.vectors, self.gauge = s, P, P @ P.T
        if abs(self.gauge.imag).max() < _ROUNDING * abs(self.gauge).max():
            self.gauge = self.gauge.real
        self._to_normal = np.sqrt(s / self.hbar)[:, None] * np.linalg.inv(P)  # ξ = √(s/ħ)·P⁻¹x
        self._from_normal = P / np.sqrt(s / self.hbar)
        self.width = self._to_normal.T @ self._to_normal
        momenta = 1j * self._from_normal.T / self.hbar
        self.lowering = np.hstack([momenta, self._to_normal]) / np.sqrt(2)
        self.raising = np.hstack([-momenta, self._to_normal]) / np.sqrt(2)
        # When Re W > 0 every eigenvalue of W lies right of the cut, so this is the branch of the Gaussian integral.
        self._log_factor = np.log(np.linalg.eigvals(self.width) / np.pi).sum() / 4

    @property
    def confined_directions(self) -> int:
        """In how many of its 2n directions the vacuum falls off: the number of positive eigenvalues of Re W."""
        # Each axis in its own unit, so that a soft mode beside a stiff one still counts.
        scale = np.linalg.norm(self._to_normal, axis=0)
        return int((np.linalg.eigvalsh(self.width.real / np.outer(scale, scale)) > _ROUNDING).sum())

    @property
    def normalisable(self) -> bool:
        """Whether the states are square-integrable. One damped mode that still oscillates rules it out."""
        return self.confined_directions == len(self.width)

    def centre(self, alpha: ArrayLike, t: float = 0.0) -> ComplexArray:
        """μ = √(2ħ/s)·Pα at the time t, (2n,). On the decaying branch it follows the damped motion of (u, u̇)."""
        return np.sqrt(2) * self._from_normal @ self._evolved(alpha, t)

    def psi(self, alpha: ArrayLike, x: ArrayLike, t: float = 0.0) -> ComplexArray:
        """exp(−iH₀t/ħ)ψ_α at the points x, (..., 2n), where bψ_α = αψ_α. The states need not be normalisable."""
        start, xi = self._evolved(alpha), self._normal(x)
        now = self._evolved(alpha, t)
        with np.errstate(all="ignore"):
            constant = (
                self._log_factor - (now @ now + np.vdot(start, start) + 1j * float(t) * self.frequencies.sum()) / 2
            )
            return _finite(np.exp(constant + np.sqrt(2) * xi @ now - (xi**2).sum(axis=-1) / 2))

    def phi(self, alpha: ArrayLike, x: ArrayLike, t: float = 0.0) -> ComplexArray:
        """exp(−iH₀†t/ħ)φ_α at the points x, (..., 2n), where b̃†φ_α = αφ_α."""
        # H₀† is the complex conjugate of H₀, so conjugation with time reversal turns ψ into φ.
        return self.psi(self._evolved(alpha).conj(), x, -checks.number("t", t)).conj()

    def number_state(self, quanta: ArrayLike, x: ArrayLike) -> ComplexArray:
        """Π b̃_k^(n_k)/√(n_k!) on the vacuum, at the points x, (..., 2n). Its partner is its complex conjugate."""
        counts = [checks.integer("quanta", n, 0) for n in vector("quanta", quanta, len(self.width)).tolist()]
        values = self.psi(0, x)
        with np.errstate(all="ignore"):
            for count, xi in zip(counts, np.moveaxis(self._normal(x), -1, 0), strict=True):
                below = np.zeros_like(values)
                for n in range(count):  # the recurrence of the Hermite functions
                    below, values = values, (np.sqrt(2) * xi * values - np.sqrt(n) * below) / np.sqrt(n + 1)
        return _finite(values)

    def overlap(self, beta: ArrayLike, alpha: ArrayLike) -> complex:
        """∫φ_β*ψ_α dx, which time does not change. It is 1 for β = α. InputError if the integral does not exist."""
        self._require_normalisable()
        left, right = (self._evolved(value) for value in (beta, alpha))
        return complex(np.exp(1j * np.vdot(left, right).imag - np.vdot(left - right, left - right).real / 2))

    def norm(self, alpha: ArrayLike, t: float = 0.0) -> float:
        """(∫|ψ_α|² dx)^½ at the time t. InputError if the integral does not exist."""
        self._require_normalisable()
        # |ψ|² is a real Gaussian, so its integral is its peak times its volume.
        peak = np.linalg.solve(self.width.real, (self.width @ self.centre(alpha, t)).real)
        return float(abs(self.psi(alpha, peak, t)) * np.exp(-np.linalg.slogdet(self.width.real / np.pi)[1] / 4))

    def _require_normalisable(self) -> None:
        if not self.normalisable:
            raise InputError(
                f"these states are not normalisable: they fall off in {self.confined_directions} of "
                f"{len(self.width)} directions. For real K and Γ, no branch or scaling helps if a mode is both damped "
                "and oscillating; otherwise take the principal branch and the default scales"
            )

    def _evolved(self, alpha: ArrayLike, t: float = 0.0) -> ComplexArray:
        amplitudes = vector("alpha", alpha, len(self.width))
        with np.errstate(all="ignore"):
            return _finite(np.exp(-1j * checks.number("t", t) * self.frequencies) * amplitudes)

    def _normal(self, x: ArrayLike) -> ComplexArray:
        points = checks.real_array("x", x)
        if points.shape[-1:] != self.frequencies.shape:
            raise InputError(f"x must have shape (..., {len(self.frequencies)}), for u and v, not {points.shape}")
        return points @ self._to_normal.T


def _eigenpairs(system: Oscillators, branch: str) -> tuple[ComplexArray, ComplexArray]:
    """The roots s, in order of their real and then imaginary parts, and the eigenvectors."""
    balanced, rate = in_own_time(system)
    K, generator = system.K, balanced.generator
    rates, vectors = (part + 0j for part in np.linalg.eig(generator))
    if np.linalg.matrix_rank(K) < len(K):
        raise InputError("K is singular: a zero mode has no ladder operators; project it out first")
    if np.linalg.cond(vectors) * _SPLIT > 1:
        raise InputError("√𝒦 is defective, as at critical damping, so it has no basis of ladder operators")

    # Some pairs of a real system span an eigenspace of 𝒦 with a real eigenvalue: they get a real basis of it.
    undamped, creeping = (abs(part) < _ROUNDING * abs(rates) for part in (rates.real, rates.imag))
    rates = np.where(undamped, 1j * rates.imag, np.where(creeping, rates.real, rates))
    s = -1j * rates if branch == "growing" else 1j * rates
    if branch == "principal":
        s = np.where(np.where(creeping, s.imag, s.real) > 0, s, -s)
    real = (creeping | (undamped & (branch == "principal"))) & np.isrealobj(generator)
    for first in np.flatnonzero(real & (vectors.imag != 0).any(axis=0))[::2]:  # LAPACK keeps conjugates adjacent
        vectors[:, first : first + 2] = np.column_stack([vectors[:, first].real, vectors[:, first].imag])
    vectors[len(K) :] *= rate
    # The largest entry is made positive, so that the gauge does not depend on LAPACK's phases.
    largest = vectors[abs(vectors / np.linalg.norm(vectors, axis=0)).round(8).argmax(axis=0), range(len(s))]
    vectors *= abs(largest) / largest / np.linalg.norm(vectors, axis=0)
    vectors[:, real] *= np.sqrt(s / abs(s))[real]  # which makes their share of W real and positive
    order = np.lexsort((s.imag.round(9), s.real.round(9)))
    return s[order] * rate + 0, vectors[:, order]


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError(
            "the state overflows, as it grows with time or with |x|; choose an earlier time or nearer points"
        )
    return values
