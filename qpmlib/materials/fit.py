"""A passive Drude-Lorentz fit to a susceptibility that has no oscillator form."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.threads import blas_threads
from ..base.units import EV
from .susceptibility import DrudeLorentz, Susceptibility, about

# The fit works in eV, where its parameters are of order one. It follows its target at these energies.
_FITTED = np.linspace(0.05, 7.0, 140)
_VERIFIED = np.geomspace(1e-4, 1e5, 20_000)  # where gain is ruled out; the narrowest line spans 20 of these
_FOCUS_WIDTH, _FOCUS_WEIGHT = 0.25, 10.0  # within this width of a resonance, errors weigh this much more
_FREQUENCIES = (0.5, 20.0)  # the limits on an oscillator's frequency
# Each new oscillator is tried at these frequencies. Starting all of them at once from the poles of a rational (AAA)
# approximation is quicker, but as often ends in a worse minimum.
_FIRST_GUESSES = (2.0, 3.0, 4.0, 5.0, 7.0)
# Later oscillators only trim the residual, so one guess each will do.
_SEARCHED_OSCILLATORS = 6
_PASSIVITY_MARGIN = 1e-3  # the least share by which loss must outweigh gain
_HIGHEST_BACKGROUND = 100.0  # a line this far up stands for the constant part of a permittivity
_GUARDED = np.geomspace(0.02, 200.0, 160)  # where gain is penalised
_GAIN_PENALTY = 10.0
# Large oscillators that nearly cancel fit slightly better, but make the eigenvectors of √𝒦 ill-conditioned.
_SIZE_PENALTY = 0.03
# The limits on damping over frequency. At 2 an oscillator would be critically damped, and √𝒦 defective.
_RELATIVE_DAMPINGS = (0.02, 1.5)


@lru_cache(maxsize=256)
def fit_oscillators(target: Susceptibility, count: int) -> DrudeLorentz:
    """`count` oscillators that follow `target` up to 7 eV, most closely near its resonances.

    Strengths may be negative, which an absorption edge needs, but the sum has Im g ≥ 0 at every frequency.
    """
    values = 1 / target.inverse(_FITTED * EV)
    focus = about(target).resonances()
    nearness = np.exp(-(((_FITTED[:, None] - np.array(focus) / EV) / _FOCUS_WIDTH) ** 2)).max(axis=1, initial=0)
    misfit = Misfit(_FITTED, values, (1 + _FOCUS_WEIGHT * nearness) / abs(values), abs(values).mean(), _FREQUENCIES)
    return _fitted(misfit, np.empty((0, 3)), count, EV)


def fit_permittivity(omega: RealArray, values: ComplexArray, count: int) -> DrudeLorentz:
    """ε − 1 as `count` oscillators, and a Drude term too if ε starts negative. `values` is ε at rising `omega`."""
    unit = omega[-1] / _FITTED[-1]
    energies = omega / unit
    # Below a metal's table the Drude term is a better guess than any line.
    limits = (energies[0] if values[0].real < 0 else min(_FREQUENCIES[0], energies[0]), _HIGHEST_BACKGROUND)
    misfit = Misfit(energies, values - 1, _weights(values), max(abs(values[-1] - 1), 0.1), limits)
    drude = np.empty((0, 3))
    if values[0].real < 0:
        pole = (1 - values[0]) * energies[0] ** 2
        damping = np.clip(-pole.imag / pole.real * energies[0], 1e-3, 100)
        drude = np.array([[abs(pole) / misfit.scale, 0, np.log(damping)]])
    # Beyond the ends of a narrow table only the penalty opposes gain, so it is raised in several rounds.
    return _fitted(misfit, drude, count, unit, stiffenings=3)


def fit_bound_part(omega: RealArray, bound: ComplexArray, free: ComplexArray, count: int) -> DrudeLorentz:
    """`bound` − 1 as `count` oscillators, where a metal's ε at rising `omega` is `bound` + `free`."""
    unit = omega[-1] / _FITTED[-1]
    limits = (min(_FREQUENCIES[0], omega[0] / unit), _HIGHEST_BACKGROUND)
    misfit = Misfit(omega / unit, bound - 1, _weights(bound + free), max(float(np.median(abs(bound - 1))), 0.1), limits)
    return _fitted(misfit, np.empty((0, 3)), count, unit, stiffenings=3)


def _weights(epsilon: ComplexArray) -> RealArray:
    """A particle resonates where ε meets the negative real axis, so an error counts against the distance from it."""
    return _FOCUS_WEIGHT / (np.where(epsilon.real < 0, epsilon.imag, abs(epsilon)) + 0.02 * (1 + abs(epsilon)))


def _fitted(misfit: "Misfit", drude: RealArray, count: int, unit: float, stiffenings: int = 0) -> DrudeLorentz:
    """The fit in atomic units. Oscillators join the `drude` term one at a time, each from the best of a few guesses."""
    parameters, misfit.free = drude, len(drude)
    with blas_threads(1):
        for done in range(count):
            guesses: Any = _FIRST_GUESSES if done < _SEARCHED_OSCILLATORS else [misfit.worst_energy(parameters)]
            guesses = np.unique(np.maximum(guesses, 1.05 * misfit.limits[0])) if stiffenings else guesses
            starts = [np.vstack([parameters, [0.0, np.log(guess), np.log(0.3)]]) for guess in guesses]
            parameters = min((misfit.minimise(start, 1e-3) for start in starts), key=misfit.cost)
        parameters = misfit.minimise(parameters, 1e-13)
        for _ in range(stiffenings):
            misfit.stiffen(parameters)
            parameters = misfit.minimise(parameters, 1e-8)
    weights, scales, dampings = unpack(parameters)
    frequencies = misfit.restored(scales)
    strengths = _without_gain(DrudeLorentz(weights * misfit.scale * scales**2, frequencies, dampings))
    order = np.argsort(frequencies)
    return DrudeLorentz(strengths[order] * unit**2, frequencies[order] * unit, dampings[order] * unit)


def _without_gain(fit: DrudeLorentz) -> RealArray:
    """The strengths, shifted just enough for loss to outweigh gain everywhere. The penalty leaves little to do."""
    loss = (1 / fit.denominators(_VERIFIED)).imag
    balance = (loss @ fit.strengths) / (loss @ abs(fit.strengths))
    return fit.strengths + max(0.0, _PASSIVITY_MARGIN - balance.min()) * abs(fit.strengths)


def unpack(parameters: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Static weights, frequencies and dampings, from rows of weight, log(frequency) and log(damping / frequency)."""
    weights, log_frequency, log_ratio = parameters.reshape(-1, 3).T
    return weights, np.exp(log_frequency), np.exp(log_frequency + log_ratio)


class Misfit:
    """The sum of squares to minimise: the weighted error, a penalty on gain, and a penalty on each line's height.

    Energies are in a unit in which the data end near 7. The first `free` oscillators have no restoring force. For them
    the frequency only scales the other two parameters.
    """

    def __init__(
        self, energies: RealArray, values: ComplexArray, weights: RealArray, scale: float, limits: tuple[float, float]
    ) -> None:
        self.energies, self.scale, self.limits, self.free = energies, scale, limits, 0
        self.values, self.weights = values / scale, weights * scale
        self._guard(_GUARDED, _GAIN_PENALTY)

    def _guard(self, energies: RealArray, penalty: float) -> None:
        self.guarded, self.penalty = energies, penalty
        # Loss vanishes as ω at one end and as ω⁻³ at the other, so the weights rise towards both.
        self.gain_weights = penalty * (4 / energies + (energies / 4) ** 3) / 2

    def stiffen(self, parameters: RealArray) -> None:
        """Raise the penalty on gain, and extend it to where gain slips between the guarded energies."""
        weights, frequencies, dampings = unpack(parameters)
        between = np.geomspace(_GUARDED[0], _GUARDED[-1], 10 * len(_GUARDED))
        slips = between[(self._lines(between, frequencies, dampings) @ weights).imag < 0]
        self._guard(np.union1d(self.guarded, slips), 5 * self.penalty)

    def restored(self, values: RealArray) -> RealArray:
        """`values`, one for each oscillator, with zero for the free ones."""
        return values * (np.arange(len(values)) >= self.free)

    def minimise(self, start: RealArray, tolerance: float) -> RealArray:
        from scipy.optimize import least_squares  # slow to import

        lower, upper = (
            np.tile([weight, np.log(frequency), np.log(ratio)], (len(start), 1))
            for weight, frequency, ratio in zip((-np.inf, np.inf), self.limits, _RELATIVE_DAMPINGS, strict=True)
        )
        lower[: self.free], upper[: self.free] = (0, -1, -8), (np.inf, 1, 10)
        bounds = lower.ravel(), upper.ravel()
        return least_squares(
            self.residuals, start.ravel(), self.jacobian, bounds, ftol=tolerance, xtol=1e-13, max_nfev=300
        ).x.reshape(-1, 3)

    def cost(self, parameters: RealArray) -> float:
        return float(np.sum(self.residuals(parameters) ** 2))

    def worst_energy(self, parameters: RealArray) -> float:
        """Where the error is largest, among the energies at which a new oscillator would not repeat an old one."""
        error = np.hypot(*self.residuals(parameters)[: 2 * len(self.energies)].reshape(2, -1))
        room = abs(self.energies[:, None] - unpack(parameters)[1]).min(axis=1)
        return float(self.energies[np.argmax(error * room * (self.limits[0] < self.energies))])

    def residuals(self, parameters: RealArray) -> RealArray:
        weights, frequencies, dampings = unpack(parameters)
        error = self.weights * (self._lines(self.energies, frequencies, dampings) @ weights - self.values)
        gain = self.gain_weights * np.minimum((self._lines(self.guarded, frequencies, dampings) @ weights).imag, 0)
        heights = self.restored(_SIZE_PENALTY * weights * frequencies / dampings)
        return np.concatenate([error.real, error.imag, gain, heights])

    def jacobian(self, parameters: RealArray) -> RealArray:
        weights, frequencies, dampings = unpack(parameters)

        def slopes(energies: RealArray) -> ComplexArray:
            lines = self._lines(energies, frequencies, dampings)
            ratio = energies[:, None] / frequencies
            by_damping = weights * lines**2 * 1j * ratio * dampings / frequencies
            by_frequency = -2 * weights * lines**2 * ratio**2 - by_damping
            return np.stack([lines, by_frequency, by_damping], axis=2).reshape(len(energies), -1)

        error = self.weights[:, None] * slopes(self.energies)
        has_gain = (self._lines(self.guarded, frequencies, dampings) @ weights).imag < 0
        gain = (self.gain_weights * has_gain)[:, None] * slopes(self.guarded).imag
        height = np.diag(self.restored(_SIZE_PENALTY * frequencies / dampings))
        size = np.stack([height, 0 * height, -height * weights], axis=2).reshape(len(weights), -1)
        return np.vstack([error.real, error.imag, gain, size])

    def _lines(self, energies: RealArray, frequencies: RealArray, dampings: RealArray) -> ComplexArray:
        lines = DrudeLorentz(frequencies**2, self.restored(frequencies), dampings)
        return lines.strengths / lines.denominators(energies)
