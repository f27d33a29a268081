"""Gaussian and cat states as Wigner functions on z = (momenta, coordinates).

Each is a sum of Gaussians that share one real covariance. The interference terms of a cat have complex centres.
Linear dynamics, with or without noise, only moves the centres and changes that covariance.
"""

import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError
from .matrices import finite_array, is_symmetric, square_matrix, vector

# Beyond this ratio of variances, the smallest has fewer than four good digits.
_MOST_STRETCHED = 1e12
_ROUNDING = 1e-10
# The grid for the negativity, in standard deviations: a Gaussian is 2e-8 of its peak at the edge.
_REACH, _STEP, _POINTS_PER_FRINGE = 6.0, 0.04, 200
# Fringes of a larger wavenumber average out under their envelope, so the negativity no longer depends on it.
_FINEST_FRINGES = 20.0


def symplectic_form(modes: int) -> RealArray:
    """J = [[0, 1], [−1, 0]] in blocks of order `modes`, so that [q, qᵀ] = −iħJ for q = (momenta, coordinates)."""
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(modes))


class WignerState:
    """A state of N modes. Call it on points z = (momenta, coordinates), (..., 2N), for its Wigner function.

    The constructor makes the Gaussian with the given moments. The named constructors take one value for each mode, of
    unit mass and frequency: the annihilation operator is (x + ip)/√(2ħ).

    Args:
        mean: (2N,), the momenta and then the coordinates.
        covariance: (2N, 2N), symmetric. It must obey the uncertainty relation.
        hbar: ħ in the same units.

    Example:
        >>> vacuum = qpm.WignerState([0, 0], np.eye(2) / 2)
        >>> round(float(vacuum([0, 0])), 4)  # 1/π
        0.3183
    """

    def __init__(self, mean: ArrayLike, covariance: ArrayLike, hbar: float = 1.0) -> None:
        self.hbar = checks.positive("hbar", hbar)
        centre = checks.real_array("mean", mean)
        if centre.ndim != 1 or not len(centre) or len(centre) % 2:
            raise InputError(f"mean must list N momenta and N coordinates, not have shape {centre.shape}")
        self.modes = len(centre) // 2
        self._spread = spread = self._real_matrix("covariance", covariance)
        if not is_symmetric(spread, _ROUNDING):
            raise InputError("covariance must be symmetric")
        scale = np.maximum(spread.diagonal(), 1e-100) ** -0.5  # so that the units of the axes do not matter
        moments = np.outer(scale, scale) * (spread + 0.5j * self.hbar * symplectic_form(self.modes))
        if np.linalg.eigvalsh(moments)[0] < -_ROUNDING:
            raise InputError("this covariance is not a quantum state: it breaks the uncertainty relation M + iħJ/2 ≥ 0")
        self._centres: ComplexArray = centre[None] + 0j
        self._log_weights: ComplexArray = np.zeros(1, complex)  # a large cat's weights would underflow

    @classmethod
    def squeezed(cls, r: ArrayLike, alpha: ArrayLike = 0, occupation: ArrayLike = 0, hbar: float = 1) -> "WignerState":
        """A thermal state of mean `occupation`, its coordinates narrowed by exp(−r), then displaced by `alpha`."""
        given = checks.real_array("r", r), finite_array("alpha", alpha), checks.real_array("occupation", occupation)
        values = np.atleast_1d(*given)
        if len({value.shape for value in values} - {(1,)}) > 1 or any(v.ndim > 1 or not v.size for v in values):
            raise InputError("r, alpha and occupation must each be one number, or one for each mode")
        squeezing, amplitudes, quanta = np.broadcast_arrays(*values)
        if quanta.min() < 0 or abs(squeezing).max() > np.log(_MOST_STRETCHED) / 4:
            raise InputError(f"occupation must not be negative, nor |r| above {np.log(_MOST_STRETCHED) / 4:.1f}")
        hbar = checks.positive("hbar", hbar)
        variances = hbar * np.tile(quanta + 0.5, 2) * np.exp(2 * np.concatenate([squeezing, -squeezing]))
        return cls(np.sqrt(2 * hbar) * np.concatenate([amplitudes.imag, amplitudes.real]), np.diag(variances), hbar)

    @classmethod
    def coherent(cls, alpha: ArrayLike, hbar: float = 1) -> "WignerState":
        return cls.squeezed(0, alpha, 0, hbar)

    @classmethod
    def thermal(cls, occupation: ArrayLike, hbar: float = 1) -> "WignerState":
        return cls.squeezed(0, 0, occupation, hbar)

    @classmethod
    def cat(cls, alpha: ArrayLike, phase: float = 0, hbar: float = 1) -> "WignerState":
        """|α⟩ + exp(i·phase)|−α⟩, normalised."""
        state, phase = cls.coherent(alpha, hbar), checks.number("phase", phase)
        offset = state.mean
        if abs(offset).max() > 1e5 * np.sqrt(state.hbar):  # the fringes' height is a difference of two terms ~ |α|²
            raise InputError("alpha is too large for the fringes of a cat to be computed")
        fringe = 1j * symplectic_form(state.modes) @ offset
        log_overlap = -offset @ offset / state.hbar
        norm = 2 + 2 * np.exp(log_overlap) * np.cos(phase)
        if norm < 1e-8:  # the terms would cancel to half their digits
            raise InputError("the two halves of this cat cancel; give a larger alpha or another phase")
        state._centres = np.array([offset, -offset, fringe, -fringe])
        state._log_weights = np.array([0, 0, log_overlap + 1j * phase, log_overlap - 1j * phase]) - np.log(norm)
        return state

    def __repr__(self) -> str:
        return f"WignerState({'Gaussian' if len(self._centres) == 1 else 'cat'}, modes={self.modes})"

    def __call__(self, points: ArrayLike) -> RealArray:
        return self.marginal(range(2 * self.modes), points)

    def marginal(self, axes: ArrayLike, points: ArrayLike) -> RealArray:
        """W integrated over all but these `axes` of z, at `points` (..., len(axes)). One bare axis takes any shape."""
        kept = _indices("axes", axes, 2 * self.modes)
        z = checks.real_array("points", points)
        z = z[..., None] if np.ndim(axes) == 0 else z
        if z.shape[-1:] != (len(kept),):
            raise InputError(f"points must have shape (..., {len(kept)}), not {z.shape}")
        whiten = _whitening(self._spread[np.ix_(kept, kept)])
        return np.linalg.det(whiten) * _gaussians(z @ whiten.T, self._centres[:, kept] @ whiten.T, self._log_weights)

    def reduced(self, modes: ArrayLike) -> "WignerState":
        """The state of these modes alone, with the others traced out."""
        kept = _indices("modes", modes, self.modes)
        return self._mapped(np.eye(2 * self.modes)[np.concatenate([kept, kept + self.modes])], 0, 0)

    def transformed(self, matrix: ArrayLike, shift: ArrayLike = 0, noise: ArrayLike = 0) -> "WignerState":
        """The state after z → matrix·z + shift + ξ, where ξ is Gaussian with the covariance `noise`.

        The result is a quantum state if `matrix` is symplectic or `noise` makes up for it. That is not checked.
        """
        return self._mapped(
            self._real_matrix("matrix", matrix),
            vector("shift", checks.real_array("shift", shift), 2 * self.modes),
            self._real_matrix("noise", noise),
        )

    @property
    def mean(self) -> RealArray:
        return (np.exp(self._log_weights) @ self._centres).real

    @property
    def covariance(self) -> RealArray:
        """M = Re⟨δq δqᵀ⟩."""
        offsets = self._centres - self.mean
        return self._spread + (offsets.T * np.exp(self._log_weights) @ offsets).real

    @property
    def purity(self) -> float:
        """tr ρ² = (2πħ)ᴺ∫W²."""
        whiten = _whitening(2 * self._spread / self.hbar)
        gaps = (self._centres[:, None] - self._centres) @ whiten.T
        exponents = self._log_weights[:, None] + self._log_weights - (gaps**2).sum(axis=-1) / (2 * self.hbar)
        return float(abs(np.linalg.det(whiten)) * np.exp(exponents).sum().real)

    @property
    def visibility(self) -> float:
        """The height of a cat's fringes over the sum of its two peaks: 1 when pure, and 0 for a mere mixture."""
        if len(self._centres) == 1:
            raise InputError("a Gaussian state has no fringes, and so no visibility")
        fringe = _whitening(self._spread) @ self._centres[2].imag
        return float(np.exp((self._log_weights[2] - self._log_weights[0]).real + fringe @ fringe / 2))

    @property
    def negativity(self) -> float:
        """∫|W| − 1, twice the volume below zero, to about 1e-4."""
        if len(self._centres) == 1:
            return 0.0
        # Once whitened, the terms differ only within the plane of the fringes and the peaks. The rest integrates to 1.
        centres = (self._centres - self._centres[2].real) @ _whitening(self._spread).T
        centres = centres @ np.linalg.qr(np.column_stack([centres[2].imag, centres[0].real]))[0]
        coarse = centres.real + 1j * centres.imag.clip(-_FINEST_FRINGES, _FINEST_FRINGES)
        log_weights = self._log_weights + (centres.imag**2 - coarse.imag**2).sum(axis=1) / 2
        step = 2 * np.pi / _POINTS_PER_FRINGE / (1 + abs(coarse.imag).max())
        grid = np.stack(np.meshgrid(np.arange(-_REACH, _REACH, step), np.arange(-_REACH, _REACH, _STEP)), axis=-1)
        return float(2 * step * _STEP * np.maximum(-_gaussians(grid, coarse, log_weights), 0).sum())

    def _real_matrix(self, name: str, values: ArrayLike) -> RealArray:
        return square_matrix(name, checks.number_array(name, values, real=True, largest=np.inf), 2 * self.modes)

    def _mapped(self, matrix: RealArray, shift: RealArray | float, noise: RealArray | float) -> "WignerState":
        state = copy.copy(self)
        with np.errstate(over="ignore", invalid="ignore"):
            state._centres = self._centres @ matrix.T + shift
            spread = matrix @ self._spread @ matrix.T + noise
            state.modes, state._spread = len(matrix) // 2, (spread + spread.T) / 2
        if not (np.isfinite(state._spread).all() and np.isfinite(state._centres).all()):
            raise InputError("the state overflows, as growing modes make it do in time; choose a shorter time")
        return state


def _gaussians(points: RealArray, centres: ComplexArray, log_weights: ComplexArray) -> RealArray:
    """The weighted sum of unit Gaussians at these centres."""
    terms = zip(log_weights, centres, strict=True)
    total = sum(np.exp(weight - ((points - centre) ** 2).sum(axis=-1) / 2).real for weight, centre in terms)
    return total / (2 * np.pi) ** (centres.shape[1] / 2)


def _whitening(covariance: RealArray) -> RealArray:
    """The triangular X with X·covariance·Xᵀ = 1."""
    if (covariance.diagonal() > 0).all():
        scale = covariance.diagonal() ** -0.5  # so that the units of the axes do not count as stretching
        correlation = scale[:, None] * covariance * scale
        levels = np.linalg.eigvalsh(correlation)
        if levels[0] * _MOST_STRETCHED > levels[-1]:
            return linalg.solve_triangular(np.linalg.cholesky(correlation), np.diag(scale), lower=True)
    raise InputError(
        "the state is stretched too thin to resolve, as growing modes make it in time; take a shorter time"
    )


def _indices(name: str, values: ArrayLike, count: int) -> Array:
    kept = np.atleast_1d(checks.real_array(name, values))
    if kept.ndim > 1 or not kept.size or not set(kept) <= set(range(count)) or len(set(kept)) < len(kept):
        raise InputError(f"{name} must be distinct whole numbers from 0 to {count - 1}, not {values!r}")
    return kept.astype(int)
