"""How fast a two-level emitter decays beside a medium, how far its line moves, and how much of its light escapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.linalg import diagonal
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, DEBYE, EV, SPEED_OF_LIGHT
from ..environments.size import includes_retardation
from ..medium.medium import Medium, extent
from ..medium.validity import warn_if_extrapolated
from ..response.illumination import radiated_squares
from ..theory.fluctuations import emission_weight
from .bath import NUDGE, SHIFT_ROUTES, SLOWEST, Bath, check_passive, warn_if_not_markovian, warn_of_rate_misfit
from .emitter import Emitter
from .misfit import relative, warn_of_misfit

_NEAR = 2e-2  # the longest relative step to a neighbouring frequency that may serve for a derivative


@dataclass(frozen=True, eq=False)
class EmitterRates:
    """What `emitter_rates` returns: one value for each of the transition `energies`, each array (F,).

    Rates are ħγ in eV, so a lifetime is 0.658 fs·eV over a rate.

    Attributes:
        energies: of the transition, in eV.
        decay: ħγ(ω), into the medium's heat. Radiation is excluded.
        excitation: ħγ(−ω), out of the medium's heat.
        radiative: the decay into light, by the emitter's dipole and the one that it induces.
        free: the decay into light without the medium, but in its host.
        purcell: (decay + radiative)/free. It is infinite for transition charges with no dipole.
        quantum_yield: radiative/(decay + radiative), for an emitter with no losses of its own.
        memory: |dΞ/dω| at 0 K, which is about the relative error of treating the rates as constant in time.

    Example:
        >>> medium = qpm.build("wfq", qpm.builders.sphere("Na", 5))
        >>> rates = qpm.emitter_rates(medium, [0, 0, 10], [0, 0, 1], 2.0)
        >>> print(f"{1e3 * rates.shift[0]:.2f} meV, with a misfit of {rates.shift_misfit[0]:.0%}")
        -1.76 meV, with a misfit of 0%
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
    _shift_route: str = field(default="fitted", repr=False)
    _chosen: int | slice = field(default=0, repr=False)  # among the bath's emitters
    _delay_shift: RealArray | float = field(default=0.0, repr=False)  # what retardation adds to the resonant part

    @cached_property
    def shift(self) -> RealArray:
        """Of the transition, S(ω) − S(−ω), in eV. It is computed on first use, which may take as long again."""
        warn_of_misfit("the shift", _worst(self.shift_misfit), SHIFT_ROUTES[self._shift_route], self.energies)
        return self._of_transition(self._bath.shifts) + self._delay_shift

    @cached_property
    def shift_misfit(self) -> RealArray:
        """The error that an oscillator fit leaves in `shift`, over the shift or half the decay rate if that is more."""
        errors = self._of_transition(self._bath.shift_errors)
        true_shift = self._of_transition(self._bath.shifts) + self._delay_shift - errors
        return relative(errors, np.maximum(abs(true_shift), (self.decay - self._decay_errors) / 2))

    @cached_property
    def decay_misfit(self) -> RealArray:
        """The relative error that an oscillator fit leaves in `decay` and `excitation`. Most often there is no fit."""
        return relative(self._decay_errors, self.decay - self._decay_errors)

    @cached_property
    def _decay_errors(self) -> RealArray:
        errors = np.zeros_like(self.decay)
        decays = (self.energies > 0) | (self._bath.thermal_energy > 0)  # at 0 eV and 0 K no fit is needed
        errors[decays] = diagonal(self._bath.rate_errors(self.energies[decays] * EV))[:, self._chosen].real / EV
        return errors

    def _of_transition(self, level_shifts: Callable[[RealArray, str], ComplexArray]) -> RealArray:
        """The upper level's shift less the lower one's, in eV."""
        omega = np.concatenate([self.energies, -self.energies]) * EV
        upper, lower = np.split(diagonal(level_shifts(omega, self._shift_route))[:, self._chosen].real, 2)
        return (upper - lower) / EV


def emitter_rates(
    medium: Medium,
    position: ArrayLike | Emitter,
    dipole: ArrayLike | None,
    energies: ArrayLike,
    temperature: float = 0.0,
    *,
    charges: ArrayLike | None = None,
    shifts: str = "fitted",
    retardation: bool | str = False,
    tol: float = 1e-5,
    progress: bool = True,
) -> EmitterRates:
    """The rates and the shift of a two-level emitter at each transition energy.

    An `ApproximationWarning` says when the coupling is too strong for a constant rate, or when an oscillator fit leaves
    a rate or the shift off by more than 5%.

    Args:
        medium: from `build`.
        position: (3,), in Å; or (k, 3) for a transition density; or an `Emitter`, with None as the `dipole`.
        dipole: the transition dipole at each position, a real vector in debye. It may be None if there are `charges`.
        energies: (F,), in eV. At 0 eV the rates are their limit, which is not zero if the medium is warm.
        temperature: of the medium and the light, in K.
        charges: a transition charge at each position, in units of e.
        shifts: "fitted" takes the whole shift from the medium's oscillator fit. "unfitted" takes its resonant part from
            the medium as it is, which is more accurate near a plasmon.
        retardation: True, False or "auto", as for `spectrum`, but not over a substrate. It enters the rates and the
            resonant part of the shift, and the emitter may then be any distance away. At 10 nm from gold spheres of 50
            to 150 nm, the radiative rate and the decay into heat are about 1% from Mie's or better.
        tol: the relative error allowed in the field that the medium sends back.
        progress: whether to show a progress bar on a long run.

    Returns:
        The rates, the shift, the Purcell factor and the quantum yield at each energy.

    Example:
        >>> medium = qpm.build("wfq", qpm.builders.sphere("Na", 5))
        >>> rates = qpm.emitter_rates(medium, [0, 0, 10], [0, 0, 1], 2.0)
        >>> print(f"{0.658 / rates.decay[0] / 1e3:.1f} ps")
        0.6 ps
    """
    if isinstance(position, Emitter) and (dipole is not None or charges is not None):
        raise InputError("an Emitter has its own dipoles and charges; pass None for the dipole")
    emitter = position if isinstance(position, Emitter) else Emitter(position, dipole, charges)
    return rates_of_each(medium, [emitter], energies, temperature, shifts, tol, progress, 0, retardation)


def rates_of_each(
    medium: Medium,
    emitters: Sequence[Emitter],
    energies: ArrayLike,
    temperature: float,
    shifts: str,
    tol: float,
    progress: bool,
    chosen: int | slice = slice(None),
    retardation: bool | str = False,
) -> EmitterRates:
    """`emitter_rates` for p emitters, each alone, from shared solves. The arrays are (F, p), unless one is `chosen`."""
    energies, route = checks.energies(energies), checks.choice("shifts", shifts, SHIFT_ROUTES)
    bath = Bath(medium, emitters, temperature, tol, progress, with_light=True)
    omega = energies * EV
    check_passive(medium, omega)
    warn_if_extrapolated(medium, omega)

    sampled = np.maximum(omega, SLOWEST)
    beside = _just_above(sampled)
    both, retarded = np.concatenate([sampled, beside]), None
    reaction, nudged = np.split(diagonal(bath.reaction(both)), 2)
    instant = reaction
    if includes_retardation(retardation, medium, energies, partial(bath.reaction.expected_change, sampled)):
        from .retarded_rates import retarded_rates  # a small medium need not wait for its import

        retarded = retarded_rates(bath.medium, emitters, both, tol, progress)
        reaction, nudged = np.split(retarded.reaction, 2)
    else:
        bath.reaction.warn_if_retarded(sampled)
    memory = abs(nudged - reaction) / (beside - sampled)[:, None]
    warn_if_not_markovian(memory.max(), f" at {energies[_worst(memory).argmax()]:.4g} eV")

    # These are the rates at 0 K. Dipoles that include their screening radiate as host^(5/2).
    absorbed, host = np.maximum(2 * reaction.imag, 0), medium.outer_permittivity
    emission = 4 / 3 * (sampled[:, None] / SPEED_OF_LIGHT) ** 3 * host**2.5
    moments, induced = np.array([one.moment for one in emitters]) * DEBYE, bath.reaction.induced_dipoles(sampled)
    level, squares = extent(medium)[0][2], []
    for index, (emitter, moment) in enumerate(zip(emitters, moments / medium.ambient, strict=True)):
        own = np.tile(moment[:, None], (len(sampled), 1, 1)), emitter.positions[:, 2].mean() * ANGSTROM
        squares.append(radiated_squares(medium, sampled, own, (induced[:, :, [index]], level)))
    radiated, free = emission * np.hstack(squares), emission * (moments**2).sum(axis=1) / host**2
    if retarded is not None:
        absorbed = np.maximum(retarded.absorbed[: len(sampled)], 0)
        radiated = np.maximum(free + retarded.radiated[: len(sampled)], 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        purcell, quantum_yield = (absorbed + radiated) / free, radiated / (absorbed + radiated)

    # Heat multiplies them by n + 1 on the way down and by n on the way up.
    down, up = (emission_weight(sign * omega, bath.thermal_energy) / sampled / EV for sign in (1, -1))
    decay, excitation = down[:, None] * absorbed, up[:, None] * absorbed
    light = (down * (omega / sampled) ** 2)[:, None]
    if (slow := (omega < SLOWEST) & (down > 0)).any():
        decay[slow], excitation[slow] = (diagonal(bath.rates(sign * omega[slow])).real / EV for sign in (1, -1))
    decay, excitation, radiated, free, purcell, quantum_yield, memory = (
        values[:, chosen]
        for values in (decay, excitation, light * radiated, light * free, purcell, quantum_yield, memory)
    )
    delay = (((down + up) * (omega >= SLOWEST))[:, None] * (instant - reaction).real)[:, chosen]
    rates = EmitterRates(
        energies, decay, excitation, radiated, free, purcell, quantum_yield, memory, bath, route, chosen, delay
    )
    warn_of_rate_misfit(medium, _worst(rates.decay_misfit), omega)
    return rates


def _worst(values: RealArray) -> RealArray:
    """The largest at each energy."""
    return values.reshape(len(values), -1).max(axis=1)


def _just_above(omega: RealArray) -> RealArray:
    """A slightly higher frequency for each. On a fine grid it is one of the others, which costs no solve."""
    grid, nudged = np.append(np.sort(omega), np.inf), omega * (1 + NUDGE)
    following = grid[np.searchsorted(grid, nudged)]
    return np.where(following <= omega * (1 + _NEAR), following, nudged)
