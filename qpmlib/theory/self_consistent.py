"""The field that oscillating Gaussian charges radiate, in (k, ω) space (the paper's Section IV.B).

Units are Gaussian, fields vary as exp(ik·r − iωt), and a transform is ∫ exp(−ik·r) d³r. Every function is corrected
by default, and gives the paper's form with `printed=True`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError
from .auxiliary import auxiliary_coupling
from .matrices import finite_array, is_symmetric
from .oscillators import Oscillators
from .phase_space import PhaseSpace


def green_function(k: ArrayLike, omega: complex, c: float, *, printed: bool = False) -> Array:
    """The field per unit polarization, 𝒢 = −4π(ω² − c²kk)/(ω² − c²k²), in Gaussian units.

    Args:
        k: wavevectors, (..., 3).
        omega: one frequency. The retarded function is the limit from Im ω > 0.
        c: the speed of light.
        printed: give the paper's form, which lacks the minus sign.

    Returns:
        𝒢, (..., 3, 3).

    Example:
        >>> qpm.theory.green_function([0, 0, 1], 2.0, c=1.0).diagonal().round(2)  # −4π along k
        array([-16.76, -16.76, -12.57])
    """
    waves = checks.positive("c", c) * _wavevectors(k)
    distance = omega**2 - (waves**2).sum(axis=-1)[..., None, None]
    if not distance.all():
        raise InputError("the Green's function has a pole at c|k| = ω; give omega a small positive imaginary part")
    return (4 if printed else -4) * np.pi * (omega**2 * np.eye(3) - waves[..., None] * waves[..., None, :]) / distance


class GaussianScatterer:
    """The coordinates u of a system as Gaussian charges that scatter light, in Gaussian units and in (k, ω) space.

    Args:
        system: n oscillators. The mass is 1 if it has none.
        positions: of the charges, (n, 3).
        covariances: their shapes Σ_α (n, 3, 3), or one matrix for all, or one variance.
        c: the speed of light.

    Example:
        >>> pair = qpm.theory.GaussianScatterer(qpm.Oscillators(np.eye(2), 0.1), [[0, 0, -1], [0, 0, 1]], 0.2, c=137)
        >>> (pair.polarization([0, 0, 0]) @ [-1, 1]).real  # at k = 0, the dipole of the charges ∓1
        array([0., 0., 2.])
    """

    def __init__(self, system: Oscillators, positions: ArrayLike, covariances: ArrayLike, c: float) -> None:
        self.system, self.c = system, checks.positive("c", c)
        self.positions = checks.real_array("positions", positions)
        if self.positions.shape != (system.size, 3):
            raise InputError(f"positions must have shape ({system.size}, 3), not {self.positions.shape}")
        spreads = checks.real_array("covariances", covariances)
        if spreads.shape not in ((), (3, 3), (system.size, 3, 3)):
            raise InputError(f"covariances must be one number, (3, 3) or ({system.size}, 3, 3), not {spreads.shape}")
        self.covariances = np.broadcast_to(spreads if spreads.ndim else spreads * np.eye(3), (system.size, 3, 3))
        if not all(is_symmetric(spread) and np.linalg.eigvalsh(spread)[0] > 0 for spread in self.covariances):
            raise InputError("each covariance must be symmetric and positive definite")

    def density(self, k: ArrayLike) -> ComplexArray:
        """G̃ = exp(−ik·R_α − ½kΣ_αk) of each unit charge, (..., n)."""
        return np.exp(self._exponents(_wavevectors(k), self.positions, self.covariances))

    def polarization(self, k: ArrayLike, *, printed: bool = False, anchor: ArrayLike | None = None) -> ComplexArray:
        """P̃ of each unit charge, (..., 3, n). It is printed as R_α·G̃, which depends on the origin.

        Corrected, it is what flows as a Gaussian of the mean shape moves from `anchor` to R_α and takes the shape Σ_α.
        For neutral charges −∇·P is then their density. The anchor, by default their centre, affects only ∇×P.
        """
        waves = _wavevectors(k)
        if printed:
            return self.positions.T * self.density(waves)[..., None, :]
        start = self.positions.mean(axis=0) if anchor is None else _wavevectors(anchor, "anchor").reshape(3)
        shape = self.covariances.mean(axis=0)
        flow = (self.positions - start).T - 0.5j * np.einsum("aij,...j->...ia", self.covariances - shape, waves)
        first = self._exponents(waves, start[None], shape[None])
        last = self._exponents(waves, self.positions, self.covariances)
        # The exponent is linear along the path. Starting from its larger end, nothing overflows.
        larger, step = np.where(first.real > last.real, [first + 0 * last, last - first], [last, first - last])
        mean = np.exp(larger) * np.divide(np.expm1(step), step, out=np.ones_like(step), where=step != 0)
        return flow * mean[..., None, :]

    def response(self, omega: complex, gauge: ArrayLike | None = None) -> ComplexArray:
        """u per unit h for the coupling h·u, (n, n). It is −(S − ω²M − 2iωMΓ)⁻¹.

        Given a gauge A, it is instead the paper's: the u rows of −i(ω + iJ𝓑)⁻¹, applied to (h, L̃h, 0, 0).
        """
        system, n = self.system, self.system.size
        if gauge is None:
            matrix = omega**2 * np.eye(n) + 2j * omega * system.Gamma - system.K
            return np.linalg.inv(matrix if system.mass is None else system.mass @ matrix)
        generator = PhaseSpace(system, gauge).generator
        drive = np.vstack([np.eye(n), auxiliary_coupling(system.Gamma, gauge, omega), np.zeros((2 * n, n))])
        return -1j * np.linalg.solve(omega * np.eye(4 * n) + 1j * generator, drive)[2 * n : 3 * n]

    def kernel(
        self, k: ArrayLike, omega: complex, gauge: ArrayLike | None = None, *, printed: bool = False
    ) -> ComplexArray:
        """T (..., n, 3), for which u = ∫ T(−k)·Ẽ(k) d³k. The printed form needs a gauge."""
        if printed and gauge is None:
            raise InputError("the printed kernel depends on the gauge; pass one, such as system.similarity()")
        coupling = np.swapaxes(self.polarization(k, printed=printed), -1, -2)
        return -self.response(omega, gauge) @ coupling / (2 * np.pi) ** 3

    def first_order_field(
        self,
        k: ArrayLike,
        omega: complex,
        wavevectors: ArrayLike,
        amplitudes: ArrayLike,
        gauge: ArrayLike | None = None,
        *,
        printed: bool = False,
    ) -> ComplexArray:
        """The scattered Ẽ(k), (..., 3), for the incident field Σ_p amplitudes_p·exp(i·wavevectors_p·r), each (p, 3).

        The total field adds (2π)³ Σ_p amplitudes_p·δ(k − wavevectors_p).
        """
        waves, fields = _wavevectors(wavevectors, "wavevectors").reshape(-1, 3), finite_array("amplitudes", amplitudes)
        if fields.shape != np.shape(wavevectors):
            raise InputError(f"amplitudes must have the shape of wavevectors, not {fields.shape}")
        kernels = self.kernel(-waves, omega, gauge, printed=printed)
        sources = (2 * np.pi) ** 3 * np.einsum("pal,pl->a", kernels, fields.reshape(-1, 3))
        green = green_function(k, omega, self.c, printed=printed)
        return np.einsum("...ij,...j->...i", green, self.polarization(k, printed=printed) @ sources)

    @staticmethod
    def _exponents(waves: RealArray, positions: RealArray, covariances: RealArray) -> ComplexArray:
        return -1j * waves @ positions.T - np.einsum("...i,aij,...j->...a", waves, covariances, waves) / 2


def _wavevectors(values: ArrayLike, name: str = "k") -> RealArray:
    vectors = checks.real_array(name, values)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"{name} must have shape (..., 3), not {vectors.shape}")
    return vectors
