"""How fast a two-level emitter decays beside a medium, how far its line moves, and how much of its light escapes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.units import DEBYE, EV, SPEED_OF_LIGHT
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..models.surface import host_of
from ..theory.fluctuations import emission_weight
from .emitter import Emitter, drive_of
from .reaction import SLOWEST, Bath, check_passive, warn_if_not_markovian

_NUDGE, _NEAR = 1e-3, 2e-2  # relative steps in ω for dR/dω: the usual one, and the longest to a neighbour


@dataclass(frozen=True, eq=False)
class EmitterRates:
    """One value for each of the transition `energies`. Rates are ħγ in eV, so a lifetime is 0.658 fs·eV over a rate.

    Attributes:
        decay, excitation: ħγ(ω) and ħγ(−ω), into and out of the medium's heat. Radiation is excluded.
        radiative: the decay into light, by the emitter's dipole and the one that it induces.
        free: the decay into light without the medium, but in its host.
        purcell: (decay + radiative)/free. It is infinite for transition charges with no dipole.
        quantum_yield: radiative/(decay + radiative), for an emitter with no losses of its own.
        memory: |dΞ/dω| at 0 K, which is about the relative error of treating the rates as constant in time.
    """

    energies: RealArray
    decay: RealArray
    excitation: RealArray
    radiative: RealArray
    free: RealArray
    purcell: RealArray
    quantum_yield: RealArray
    memory: RealArray
    _bath: Bath = field(repr=False)

    @cached_property
    def shift(self) -> RealArray:
        """Of the transition, S(ω) − S(−ω), in eV. It needs an oscillator form, and is computed on first use."""
        omega = self.energies * EV
        upper, lower = np.split(self._bath.causal.shifts(np.concatenate([omega, -omega]))[:, 0, 0].real, 2)
        return (upper - lower) / EV


def emitter_rates(
    medium: Medium,
    position: ArrayLike,
    dipole: ArrayLike | None,
    energies: ArrayLike,
    temperature: float = 0.0,
    *,
    charges: ArrayLike | None = None,
    tol: float = 1e-5,
    progress: bool = True,
) -> EmitterRates:
    """The rates and shift of a two-level emitter at each transition energy, from one reduced model.

    Args:
        position: (3,), in Å; or (k, 3) for a transition density.
        dipole: the transition dipole at each position, a real vector in debye. It may be None if there are `charges`.
        energies: in eV. At 0 eV the rates are their limit, which is not zero if the medium is warm.
        temperature: of the medium and the light, in K.
        charges: a transition charge at each position, in units of e.
        tol: the relative error allowed in the field that the medium sends back.
    """
    check_medium(medium)
    emitter, energies = Emitter(position, dipole, charges), checks.energies(energies)
    omega, drive = energies * EV, drive_of(emitter, medium)[:, None]
    bath = Bath(medium, drive, temperature, tol, progress, light=True)
    check_passive(medium, omega)
    warn_if_extrapolated(medium, omega)

    sampled = np.maximum(omega, SLOWEST)
    beside = _just_above(sampled)
    values, nudged = np.split(bath.reaction(np.concatenate([sampled, beside])), 2)
    memory = abs(nudged - values)[:, 0, 0] / (beside - sampled)
    warn_if_not_markovian(memory.max(), f" at {energies[memory.argmax()]:.4g} eV")

    # Spontaneous rates. Dipoles that include their screening radiate as host^(5/2); a cavity's host lies outside it.
    absorbed, moment = np.maximum(2 * values[:, 0, 0].imag, 0), emitter.moment * DEBYE
    host = host_of(medium)
    emission = 4 / 3 * (sampled / SPEED_OF_LIGHT) ** 3 * host**2.5
    radiated = emission * (abs(moment / medium.ambient + values[:, 1:, 0]) ** 2).sum(axis=1)
    free = emission * (moment @ moment) / host**2

    down, up = (emission_weight(sign * omega, bath.thermal_energy) / sampled / EV for sign in (1, -1))
    slow = (omega < SLOWEST) & (down > 0)
    decay, excitation = down * absorbed, up * absorbed
    if slow.any():
        decay[slow], excitation[slow] = (bath.rates(sign * omega[slow])[:, 0, 0].real / EV for sign in (1, -1))
    light = down * (omega / sampled) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        purcell, quantum_yield = (absorbed + radiated) / free, radiated / (absorbed + radiated)
    return EmitterRates(
        energies, decay, excitation, light * radiated, light * free, purcell, quantum_yield, memory, bath
    )


def _just_above(omega: RealArray) -> RealArray:
    """A slightly higher frequency for each. On a fine grid it is one of the others, which costs no solve."""
    grid, nudged = np.append(np.sort(omega), np.inf), omega * (1 + _NUDGE)
    following = grid[np.searchsorted(grid, nudged)]
    return np.where(following <= omega * (1 + _NEAR), following, nudged)
