"""A medium in thermal equilibrium as the bath of some emitters: its rates, its shifts, and their errors.

A rate needs the medium at the transition's frequency alone. A shift has a resonant part, which does too, and a part
from virtual transitions, which needs imaginary frequencies. Published permittivities are not causal and cover a limited
range, so at imaginary frequencies, and towards zero, a fit of oscillators stands in for them.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.units import EV, KELVIN
from ..materials.solvents import solvents
from ..medium.fitted import as_oscillators, unfitted
from ..medium.magnetic import polarized_impedances
from ..medium.medium import Medium, impedances
from ..theory.fluctuations import Fluctuations
from .emitter import Emitter
from .misfit import relative, trusted_range, warn_of_misfit, with_true_loss
from .reaction import Reaction, resolved_for, without_field

SLOWEST = 1e-4 * EV  # a bath is taken to be ohmic below this frequency
NUDGE = 1e-3  # the relative step in frequency for a derivative
# The two ways to the resonant part of a shift, each with the remedy for its misfit.
SHIFT_ROUTES = {
    "fitted": 'pass shifts="unfitted" to take its resonant part from the material itself',
    "unfitted": "it is closest without oscillators=, and well inside the range in which the material is known",
}

_HOTTEST = 1e9  # K
_FIT_SLACK = 10  # a fit errs by per cent, so media that only stand in or serve for comparison are solved less closely
_GAIN = 1e-9  # as a loss tangent; less is rounding error
# The Markovian rate errs by about the bath's memory. On one resonance, Rabi oscillations begin at 0.25.
_LONG_MEMORY = 0.1


class Bath:
    """A medium at `temperature` (K) as the bath of p emitters. All else is in atomic units.

    The methods take frequencies ω (F,) of either sign, the energy that the system gives up, and return (F, p, p).
    """

    def __init__(
        self,
        medium: Medium,
        emitters: Sequence[Emitter],
        temperature: float,
        tol: float,
        progress: bool,
        *,
        with_light: bool = False,
    ) -> None:
        kelvin = checks.positive("temperature (in K)", temperature, or_zero=True)
        if kelvin > _HOTTEST:
            raise InputError(f"temperature must be at most {_HOTTEST:g} K, not {temperature!r}")
        self.thermal_energy, tol = kelvin * KELVIN, checks.relative_error("tol", tol)
        self.medium = resolved_for(medium, emitters)
        if with_light:
            warn_of_static_solvent(medium)
        self.reaction = Reaction(self.medium, emitters, tol, progress, with_light)

    def rates(self, omega: RealArray) -> ComplexArray:
        """γ, from the medium as it is. Only below `SLOWEST` does it come from the oscillator fit."""
        check_passive(self.medium, omega)
        slow, rates = abs(omega) < SLOWEST, self._zeros(omega)
        if not slow.all():
            rates[~slow] = self._fluctuations(self.reaction).rates(omega[~slow])
        if slow.any():
            rates[slow] = self._fluctuations(self._fit).rates(omega[slow])
        return rates

    def shifts(self, omega: RealArray, route: str) -> ComplexArray:
        """S, by one of the `SHIFT_ROUTES`."""
        return self._joined(self._fit if route == "fitted" else self.reaction, self._fit).shifts(omega)

    def transform(self, omega: RealArray, fitted_below: float = 0.0) -> ComplexArray:
        """Ξ = γ/2 + iS, from the medium as it is at all but the lowest frequencies."""
        return self._joined(self.reaction, self._fit, fitted_below).transform(omega)

    def rate_errors(self, omega: RealArray) -> ComplexArray:
        """By how much `rates` exceed those of the unfitted medium.

        Below `SLOWEST` that medium has no rates. There the fit is taken to err by the same factor as it does at the
        lowest frequency at which the materials are known.
        """
        slow, errors = abs(omega) < SLOWEST, self._zeros(omega)
        if not slow.all() and self._unfitted is not self.reaction:
            fitted, true = (self._fluctuations(each).rates(omega[~slow]) for each in (self._plain_fit, self._unfitted))
            errors[~slow] = fitted - true
        if slow.any() and self._rests_on_fit:
            lowest = np.array(trusted_range(self.medium)[:1])
            fitted, true = (np.trace(each(lowest)[0]).imag for each in (self._plain_fit, self._unfitted))
            errors[slow] = self.rates(omega[slow]) * (1 - relative(true, fitted))
        return errors

    def shift_errors(self, omega: RealArray, route: str) -> ComplexArray:
        """By how much `shifts` exceed those of the unfitted medium, with its true loss in the virtual part as well."""
        if not self._rests_on_fit:
            return self._zeros(omega)
        as_it_is = route == "unfitted" and self._unfitted is self.reaction
        ours = self._joined(self.reaction if as_it_is else self._plain_fit, self._plain_fit)
        better = self._joined(self._unfitted, self._seen_in(with_true_loss(self._plain_fit.medium)))
        return ours.shifts(omega) - better.shifts(omega)

    @cached_property
    def _fit(self) -> Reaction:
        return self._seen_in(as_oscillators(self.medium))

    @cached_property
    def _plain_fit(self) -> Reaction:
        return self._fit if self.medium.reciprocal else self._seen_in(without_field(self._fit.medium))

    @cached_property
    def _unfitted(self) -> Reaction:
        return self._seen_in(unfitted(self.medium))

    @property
    def _rests_on_fit(self) -> bool:
        return self._fit is not self._unfitted

    def _seen_in(self, medium: Medium) -> Reaction:
        """The reaction of another medium to the same emitters."""
        own = self.reaction
        if medium is self.medium:
            return own
        return Reaction(medium, own.emitters, min(own.tol * _FIT_SLACK, 0.1), own.progress)

    def _fluctuations(self, reaction: Reaction) -> Fluctuations:
        return Fluctuations(reaction, self.thermal_energy, SLOWEST)

    def _joined(self, real: Reaction, causal: Reaction, crossover: float = 0.0) -> Fluctuations:
        """A bath that answers as `real` on the real axis, and as `causal` on the imaginary axis and towards zero.

        The shift holds (k_B·T/ω)·(R(ω) − R(0)), which would magnify any gap between the two. So one fades into the
        other below `crossover`, which is by default the thermal energy. It never lies above a known frequency.
        """
        if real is causal:
            return self._fluctuations(real)
        crossover = max(min(crossover or self.thermal_energy, trusted_range(self.medium)[0]), SLOWEST)

        def response(z: Array) -> ComplexArray:
            height = np.clip(z.real / crossover, 0, 1) * (z.real > SLOWEST)
            share = height**2 * (3 - 2 * height)
            values = self._zeros(z)
            for reaction, weights in [(real, share), (causal, 1 - share)]:
                if (used := weights > 0).any():
                    values[used] += weights[used, None, None] * reaction(z[used])
            return values

        return Fluctuations(response, self.thermal_energy, SLOWEST)

    def _zeros(self, omega: Array) -> ComplexArray:
        count = len(self.reaction.emitters)
        return np.zeros((len(omega), count, count), dtype=complex)


def nudge(omega: RealArray) -> RealArray:
    """The step for a derivative at each frequency."""
    return np.maximum(NUDGE * abs(omega), SLOWEST)


def check_passive(medium: Medium, omega: RealArray) -> None:
    """Refuse a medium with gain at `omega`. T is real and symmetric, so the medium absorbs if each term does."""
    omega = np.maximum(abs(omega), SLOWEST)
    values = impedances(medium.terms, omega)[None] if medium.reciprocal else polarized_impedances(medium, omega)
    gain = (values.imag > _GAIN * abs(values)).any(axis=(0, 2))
    if gain.any():
        raise InputError(
            f"the medium is not passive: it amplifies at {omega[gain][0] / EV:.4g} eV, so it has no thermal state and "
            "no decay rate; loss needs Im ε ≥ 0 and positive damping"
        )


def warn_of_static_solvent(medium: Medium) -> None:
    """A cavity takes a solvent's name to mean its static permittivity, which is not the one that light meets."""
    for name, (static, index) in solvents().items() if medium.outer_permittivity != medium.ambient else ():
        if medium.outer_permittivity == static > 1.05 * index**2:
            warn(
                f"this cavity has the static permittivity of {name}, {static:g}, but light meets the optical one; for "
                f"radiative rates and Raman intensities build it with host={index**2:.2f}",
                ApproximationWarning,
            )


def warn_if_not_markovian(memory: float, where: str = "") -> None:
    if memory > _LONG_MEMORY:
        warn(
            f"the Markov approximation fails{where}: the coupling is strong, with |dΞ/dω| = {memory:.2g} where a "
            f"constant rate needs less than {_LONG_MEMORY}; qpmlib.heom gives the dynamics",
            ApproximationWarning,
        )


def warn_of_rate_misfit(medium: Medium, misfits: RealArray, omega: RealArray, remedy: str = "") -> None:
    slow = abs(omega) < SLOWEST
    remedy = (
        (remedy or "raise max_exponents") if unfitted(medium) is medium else "build the medium without oscillators="
    )
    warn_of_misfit("the rate", misfits * ~slow, remedy, omega / EV)
    remedy = "only a fit reaches so low, and this is its error at the lowest energy at which the material is known"
    warn_of_misfit("the rate of dephasing, or of a transition below 0.1 meV,", misfits * slow, remedy)
