"""The least-squares problem behind an oscillator fit. Energies are in a unit in which the data end near 7."""

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from .susceptibility import DrudeLorentz

_GUARDED = np.geomspace(0.02, 200.0, 160)  # where gain is penalised
_GAIN_PENALTY = 10.0
# Large oscillators that nearly cancel fit slightly better, but make the eigenvectors of √𝒦 ill-conditioned.
_SIZE_PENALTY = 0.03
# The limits on damping over frequency. At 2 an oscillator would be critically damped, and √𝒦 defective.
_RELATIVE_DAMPINGS = (0.02, 1.5)


def unpack(parameters: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Static weights, frequencies and dampings, from rows of weight, log(frequency) and log(damping / frequency)."""
    weights, log_frequency, log_ratio = parameters.reshape(-1, 3).T
    return weights, np.exp(log_frequency), np.exp(log_frequency + log_ratio)


class Misfit:
    """The sum of squares to minimise: the weighted error, a penalty on gain, and a penalty on each line's height.

    The first `free` oscillators have no restoring force. For them the frequency only scales the other two parameters.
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
