"""What a system loses other than to the medium's heat: light, its own non-radiative decay, and its phase."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, DEBYE, EV, SPEED_OF_LIGHT
from ..medium.medium import extent
from ..response.illumination import radiated_squares
from ..theory.fluctuations import emission_weight
from ..theory.lindblad import Transitions
from .bath import SLOWEST, Bath


class Losses:
    """The checked `radiation`, `quantum_yield` and `dephasing` of `lindblad`, for p couplings, in atomic units."""

    def __init__(self, count: int, radiation: bool, quantum_yield: ArrayLike | None, dephasing: ArrayLike) -> None:
        if np.ndim(radiation) or radiation not in (True, False):
            raise InputError(f"radiation must be True or False, not {radiation!r}")
        self.radiates = bool(radiation) or quantum_yield is not None
        self._yields = one_for_each("quantum_yield", 1 if quantum_yield is None else quantum_yield, count)
        if not ((self._yields >= 1 / checks.LARGEST) & (self._yields <= 1)).all():
            raise InputError(f"quantum_yield must be above 0 and at most 1, not {quantum_yield!r}")
        self._dephasing = one_for_each("dephasing", dephasing, count) * EV

    def rates(self, bath: Bath, omega: RealArray, *, own: bool = True) -> ComplexArray:
        """Into light, and into each emitter's `own` heat, (F, p, p). They obey detailed balance."""
        count, medium = len(self._yields), bath.medium
        rates, optical = np.zeros((len(omega), count, count), dtype=complex), abs(omega) >= SLOWEST
        if self.radiates and optical.any():
            omega, host = omega[optical], medium.outer_permittivity
            moments = np.array([emitter.moment for emitter in bath.reaction.emitters]).T * DEBYE
            light = _radiating_products(bath, abs(omega), moments)
            light[omega < 0] = light[omega < 0].conj()
            # Dipoles that include their screening radiate as host^(5/2).
            emission = 4 / 3 * omega**2 * emission_weight(omega, bath.thermal_energy) / SPEED_OF_LIGHT**3 * host**2.5
            internal = np.diag((moments**2).sum(axis=0) / host**2 * (1 / self._yields - 1))
            rates[optical] = emission[:, None, None] * (light + own * internal)
        return rates

    def dephasing_jumps(self, transitions: Transitions) -> list[ComplexArray]:
        """√γ·A⁺A⁻ for each coupling that excites the ground state, scaled to be the projector on what it excites."""
        if not self._dephasing.any():
            return []
        ground = np.linalg.eigh(transitions.hamiltonian)[1][:, 0]
        lowering = lowering_parts(transitions, transitions.frequencies >= SLOWEST)
        strengths = (abs(ground.conj() @ lowering) ** 2).sum(axis=1)
        used = (self._dephasing > 0) & (strengths > 1e-12 * (abs(transitions.operators) ** 2).max(axis=(1, 2)))
        if not used.any():
            raise InputError("dephasing applies to couplings that excite the ground state, as σₓ does, and none does")
        return [
            lowering[a].conj().T @ lowering[a] * self._dephasing[a] ** 0.5 / strengths[a] for a in np.flatnonzero(used)
        ]


def _radiating_products(bath: Bath, omega: RealArray, moments: RealArray) -> ComplexArray:
    """d_a*·d_b, (F, p, p), where d is an emitter's dipole with those that it induces, as light from afar sees them.

    A substrate weights each direction and height, so the products come from the squares of d_a ± d_b and d_a ± i·d_b.
    """
    medium, unit, phases = bath.medium, np.eye(moments.shape[1]), np.array([1, 1j, -1, -1j])
    mixtures = (unit[:, :, None, None] + unit[:, None, :, None] * phases).reshape(len(unit), -1)
    heights = np.array([emitter.positions[:, 2].mean() for emitter in bath.reaction.emitters]) * ANGSTROM
    parts = [(bath.reaction.induced_dipoles(omega) @ mixtures, extent(medium)[0][2])]
    for height in np.unique(heights):
        dipoles = moments * (heights == height) / medium.ambient @ mixtures
        parts.append((np.broadcast_to(dipoles, parts[0][0].shape), height))
    return radiated_squares(medium, omega, *parts).reshape(len(omega), *unit.shape, 4) @ phases.conj() / 4


def lowering_parts(transitions: Transitions, chosen: ArrayLike) -> ComplexArray:
    """Σ A_a(ω) over the `chosen` frequencies, a mask, (p, N, N)."""
    total = np.zeros(transitions.operators.shape, dtype=complex)
    for index in np.flatnonzero(chosen).tolist():
        total += transitions.parts(index)
    return total


def one_for_each(name: str, values: ArrayLike, count: int) -> RealArray:
    """One number that is not negative, or one for each of `count` emitters, as (count,)."""
    result = checks.real_array(name, values)
    if result.shape not in ((), (count,)) or (result < 0).any():
        raise InputError(f"{name} must be a number that is not negative, or one for each of {count} emitters")
    return np.broadcast_to(result, count)
