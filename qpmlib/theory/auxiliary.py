"""How a field that couples to u also drives the auxiliary coordinates v (the paper's Section IV.B).

The coupling h·u + g·v gives ü + 2Γu̇ + Ku + f = 0 only if g(ω) = L̃(ω)·h(ω). Both L̃ and f depend on the gauge, which
is the symmetric matrix A = [[A₁, A₂], [A₂ᵀ, A₃]] with 𝒦 = A𝒦ᵀA⁻¹. Quantities vary as exp(−iωt).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, ComplexArray
from ..base.errors import InputError


def auxiliary_coupling(damping: ArrayLike, gauge: ArrayLike, omega: ArrayLike) -> ComplexArray:
    """L̃(ω) = −[A₃ + (iω + 2Γ)A₂]⁻¹[A₂ᵀ + (iω + 2Γ)A₁]: the coupling to v that must go with a unit coupling to u.

    Args:
        damping: Γ, (n, n).
        gauge: A, (2n, 2n).
        omega: frequencies of any shape, real or complex. Quantities vary as exp(−iωt).

    Returns:
        L̃, complex (*omega.shape, n, n).

    Example:
        >>> qpm.theory.auxiliary_coupling(0.1, [[0, 1], [1, -0.2]], 2.0).imag  # i/ω in this gauge
        array([[0.5]])
    """
    gamma = np.atleast_2d(damping)
    first, mixed, last = _blocks(gauge, len(gamma))
    rate = 1j * np.asarray(omega)[..., None, None] * np.eye(len(gamma)) + 2 * gamma
    try:
        return -np.linalg.solve(last + rate @ mixed, mixed.T + rate @ first)
    except np.linalg.LinAlgError:
        raise InputError("in this gauge L̃(ω) has a pole at one of the frequencies") from None


def gauge_force(damping: ArrayLike, gauge: ArrayLike, omega: ArrayLike) -> ComplexArray:
    """A₁ + A₂L̃(ω): the f per unit h that the coupling h·u + (L̃h)·v gives in this gauge. The physical one is M⁻¹.

    Args:
        damping: Γ, (n, n).
        gauge: A, (2n, 2n).
        omega: frequencies of any shape, real or complex. Quantities vary as exp(−iωt).

    Returns:
        Complex (*omega.shape, n, n).

    Example:
        >>> qpm.theory.gauge_force(0.1, [[1, 0], [0, -1]], 2.0).real  # the one gauge that gives a unit mass
        array([[1.]])
    """
    coupling = auxiliary_coupling(damping, gauge, omega)
    first, mixed, _ = _blocks(gauge, coupling.shape[-1])
    return first + mixed @ coupling


def _blocks(gauge: ArrayLike, size: int) -> tuple[Array, Array, Array]:
    matrix = np.asarray(gauge)
    if matrix.shape != (2 * size, 2 * size):
        raise InputError(f"the gauge of {size} oscillators must have shape {(2 * size, 2 * size)}, not {matrix.shape}")
    return matrix[:size, :size], matrix[:size, size:], matrix[size:, size:]
