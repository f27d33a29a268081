"""Eigenpairs of √𝒦 for oscillators with a symmetric stiffness, and the pole expansion of their response.

The equation is M(ẍ + γẋ) + Sx = b·E(t), with M and γ diagonal. In the paper's notation K = M⁻¹S, Γ = γ/2 and
f = −M⁻¹b·E. A mass may be negative. An eigenvalue q of √𝒦 belongs to a motion exp(iqt), so Im q > 0 is decay.
A magnetic field replaces γ by γ − C, where C is antisymmetric and links only coordinates of equal mass.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base.arrays import Array, ComplexArray, IntArray, RealArray

# LAPACK's eigenvalues share one absolute error, so those this far below the largest get a second pass.
_SLOW = 1e-7
# Relative to the largest stiffness, a smaller one is rounding error: the mode is a zero mode.
_ZERO_STIFFNESS = 1e-14


@dataclass(frozen=True, eq=False)
class Poles:
    """For E ∝ exp(−iωt), x = Σ_k shapes[:, columns[k]]·excitations[k] / (ω + eigenvalues[k])·E."""

    eigenvalues: ComplexArray  # (2n,)
    excitations: ComplexArray  # (2n,), or (2n, p) for p drives
    shapes: Array  # (n, distinct shapes)
    columns: IntArray  # (2n,)


def find_poles(
    masses: RealArray, dampings: RealArray, stiffness: RealArray, drive: RealArray, gyration: RealArray | None = None
) -> Poles:
    """`masses` and `dampings` have shape (n,), `stiffness` and `gyration` (C) (n, n), `drive` (n,) or (n, p)."""
    # With masses of ±1, the matrices are balanced.
    scale = abs(masses) ** -0.5
    stiffness = stiffness * scale[:, None]
    stiffness *= scale
    rows = scale * drive.T
    if gyration is None and (masses > 0).all() and (dampings == dampings[0]).all():
        poles = _uniformly_damped(dampings[0], stiffness, rows)
    else:
        poles = _generally_damped(np.sign(masses), dampings, stiffness, rows, gyration)
    poles.shapes[:] *= scale[:, None]
    return poles


def oscillator_roots(squared_frequencies: RealArray, dampings: RealArray | float) -> tuple[ComplexArray, ComplexArray]:
    """The two q with q² − iγq = ω₀². When they are imaginary, the second is the slower."""
    discriminant = squared_frequencies - dampings**2 / 4
    # At exactly critical damping the poles merge and their residues diverge; one rounding error apart, they do not.
    discriminant = np.where(discriminant == 0, np.finfo(float).eps * squared_frequencies, discriminant)
    first = 0.5j * dampings + np.sqrt(discriminant + 0j)
    overdamped = discriminant < 0
    slower = -squared_frequencies / np.where(overdamped, first, 1)  # subtracting the root would cancel
    return first, np.where(overdamped, slower, -first.conj())


def _uniformly_damped(damping: float, stiffness: RealArray, drive: RealArray) -> Poles:
    """Γ is a multiple of the identity, so the undamped modes survive and each gives a quadratic for q."""
    levels, shapes = linalg.eigh(stiffness, driver="evd", check_finite=False)
    slow = abs(levels) < _SLOW * levels[-1]
    levels[slow], shapes[:, slow] = _refine(shapes[:, slow], stiffness, np.ones(len(levels)))
    first, second = oscillator_roots(levels, damping)
    excitations = (drive @ shapes / np.where(levels == 0, np.inf, first - second)).T
    columns = np.tile(np.arange(len(levels)), 2)
    return Poles(np.concatenate([first, second]), np.concatenate([excitations, -excitations]), shapes, columns)


def _generally_damped(
    signs: RealArray, dampings: RealArray, stiffness: RealArray, drive: RealArray, gyration: RealArray | None
) -> Poles:
    size = len(signs)
    # i√𝒦 is real, which quarters the work and makes the conjugate pairs exact.
    generator = np.block([[np.zeros((size, size)), np.eye(size)], [-signs[:, None] * stiffness, -np.diag(dampings)]])
    if gyration is not None:
        generator[size:, size:] += gyration
    rates, vectors = linalg.eig(generator, overwrite_a=True, check_finite=False)
    kick = np.hstack([np.zeros_like(drive), signs * drive]).T
    excitations = 1j * linalg.lu_solve(linalg.lu_factor(vectors, check_finite=False), kick)
    eigenvalues, shapes = -1j * rates, vectors[:size].astype(complex)

    slow = abs(rates) < min(_SLOW * abs(rates).max(), 1e-2 * dampings.min())
    if slow.any():
        # These modes creep rather than swing. Friction balances stiffness, so the two define their shapes.
        span = linalg.svd(np.hstack([shapes[:, slow].real, shapes[:, slow].imag]), full_matrices=False)[0]
        levels, creeping = _refine(span[:, : slow.sum()], stiffness, signs * dampings)
        inertia = signs @ creeping**2
        fast, eigenvalues[slow] = oscillator_roots(levels / inertia, 1 / inertia)
        excitations[slow] = (np.where(levels == 0, 0, drive @ creeping) / inertia / (eigenvalues[slow] - fast)).T
        shapes[:, slow] = creeping
    return Poles(eigenvalues, excitations, shapes, np.arange(2 * size))


def _refine(span: RealArray, stiffness: RealArray, metric: RealArray) -> tuple[RealArray, RealArray]:
    """Solve S·x = level·diag(metric)·x within `span`, where the levels are all small and so keep their digits."""
    levels, mixtures = linalg.eigh(span.T @ (stiffness @ span), span.T @ (metric[:, None] * span))
    shapes = span @ mixtures
    levels[abs(levels) < _ZERO_STIFFNESS * abs(stiffness.diagonal()).max() * (shapes**2).sum(axis=0)] = 0
    return levels, shapes
