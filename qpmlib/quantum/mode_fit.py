"""The search for a few coupled lossy modes whose response g·(Ω − iκ/2 − ω)⁻¹·gᵀ has a given imaginary part.

Modes are added one at a time where they remove most error, and all parameters are then improved together by Levenberg
and Marquardt's method. Lawson's reweighting turns that least-squares fit into one whose largest error is least.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, RealArray

_SAMPLES = 120  # that the search uses; a fit is judged on all
_SHIFT_WEIGHT = 0.5  # of an error in the real part, against one in the imaginary part at its peak
_TREND_WEIGHT = 0.5  # about the mean error of an imaginary part that just passes
_SPARE_MODES = 2  # that may be spent on the real part's trend, which an acausal material can put out of reach
_RESTRAINT = 0.03  # on every parameter, since modes that are far away or nearly cancel make the dynamics stiff
_TRIALS, _TRIAL_STEPS, _STEPS = 3, 12, 60
_WITHIN_REACH, _REWEIGHTINGS = 3.0, 6  # reweighting lowers the largest error by less than this factor


class Network(NamedTuple):
    """Ω (n, n), κ (n,) and g (p, n), all real."""

    energies: RealArray
    losses: RealArray
    couplings: RealArray

    def normal_modes(self) -> tuple[ComplexArray, ComplexArray]:
        """The eigenvalues of Ω − iκ/2, and its eigenvectors V, scaled so that VᵀV = 1."""
        poles, vectors = np.linalg.eig(self.energies - 0.5j * np.diag(self.losses))
        return poles, vectors / np.sqrt((vectors**2).sum(axis=0))

    def amplitudes(self, omega: RealArray) -> ComplexArray:
        """(Ω − iκ/2 − ω)⁻¹·gᵀ, (F, n, p)."""
        poles, vectors = self.normal_modes()
        return vectors @ (np.linalg.solve(vectors, self.couplings.T) / (poles - omega[:, None])[:, :, None])

    def response(self, omega: RealArray) -> ComplexArray:
        return self.couplings @ self.amplitudes(omega)


def fewest_modes(
    omega: RealArray, response: ComplexArray, allowed: RealArray, most: int, report: Callable[[int, float], None]
) -> tuple[Network, float]:
    """The smallest network found whose errors are allowed, or else the best, with its largest error over that allowed.

    Args:
        omega: rising frequencies, (F,).
        response: symmetric, (F, p, p). Its real part is followed loosely and up to a constant. Its trend is held
            closely, since that slope is the share of an excitation that the modes outside the window hold.
        allowed: (F, p). Entry (a, b) of the imaginary part may err by √(allowed_a·allowed_b).
        most: the most modes.
        report: called with the number of modes and their error.
    """
    problem = _Problem(omega, response, allowed)
    network, tried = Network(np.zeros((0, 0)), np.zeros(0), np.zeros((allowed.shape[1], 0))), []
    for count in range(1, most + 1):
        network = problem.best_of(problem.with_new_mode(network))
        tried.append(problem.levelled(network))
        report(count, tried[-1].excess)
        if tried[-1].worst <= 1 or sum(fit.excess <= 1 for fit in tried) > _SPARE_MODES:
            break
    best = min(tried, key=lambda fit: (max(fit.excess, 1), fit.worst))
    # A mode that was the best choice early on may be needless among the later ones.
    while best.excess <= 1 < len(best.network.losses):
        smaller = problem.levelled(problem.best_of(problem.without_a_mode(best.network)))
        if smaller.excess > 1 or smaller.worst > max(best.worst, 1):
            break
        best = smaller
    return problem.restored(best.network), best.excess


class _Fit(NamedTuple):
    """A network, the largest error of its imaginary part over that allowed, and the same with the real part's trend."""

    network: Network
    excess: float
    worst: float


class _Problem:
    """The fit, in units in which the window lies within ±1/2 and each emitter's largest loss is 1."""

    def __init__(self, omega: RealArray, response: ComplexArray, allowed: RealArray) -> None:
        self.centre = (omega[0] + omega[-1]) / 2
        self.unit = max(np.ptp(omega), self.centre / 2)
        error = (np.linalg.diagonal(response.imag).max(axis=0) / allowed.max(axis=0)).max() ** -1
        self.sizes = np.sqrt(allowed.max(axis=0) / error)
        self.a, self.b = np.triu_indices(len(self.sizes))
        self.all_omega = (omega - self.centre) / self.unit
        self.all_values = (response / np.outer(self.sizes, self.sizes))[:, self.a, self.b]
        allowed = allowed / self.sizes**2
        self.all_weights = (allowed[:, self.a] * allowed[:, self.b]) ** -0.5

        # Half of the samples are spread evenly, and half go where the response changes.
        change = (abs(np.diff(self.all_values.imag, axis=0)) * self.all_weights[1:]).max(axis=1) + 1e-30
        path = np.append(0, np.cumsum(change / change.sum() + np.diff(omega) / np.ptp(omega)))
        self.used = used = np.unique(np.searchsorted(path, np.linspace(0, path[-1], _SAMPLES)).clip(max=len(omega) - 1))
        self.omega, self.values = self.all_omega[used], self.all_values[used]
        self.weights = self.all_weights[used] / len(used) ** 0.5
        self.shift_weight = _SHIFT_WEIGHT / error / len(used) ** 0.5
        # A slope changes a population by twice itself. These weights (samples, entries) give that over the error.
        offsets = self.omega - self.omega.mean()
        self.trend = np.outer(offsets / (offsets @ offsets), self.sizes[self.a] * self.sizes[self.b])
        self.trend *= 2 / (error * self.unit)
        self.narrowest = np.diff(self.all_omega).min() / 2

    def restored(self, network: Network) -> Network:
        """In the caller's units, with rising energies and each mode's largest coupling positive."""
        order = np.argsort(np.diag(network.energies))
        couplings = network.couplings[:, order] * self.sizes[:, None] * self.unit**0.5
        signs = np.where(couplings.max(axis=0) >= -couplings.min(axis=0), 1, -1)
        energies = network.energies[np.ix_(order, order)] * np.outer(signs, signs) * self.unit
        return Network(
            energies + self.centre * np.eye(len(order)), network.losses[order] * self.unit, couplings * signs
        )

    def with_new_mode(self, network: Network) -> list[Network]:
        """For narrow, middling and broad lines, the network with the one that best matches what is missing."""
        missing = (self.values - network.response(self.omega)[:, self.a, self.b]).imag
        places = np.append(self.omega[::2], [self.omega[0] - 0.2, self.omega[-1] + 0.2])
        trials = []
        for widths in np.split(np.geomspace(4 * self.narrowest, 1, 3 * _TRIALS), _TRIALS):
            poles = (places - 0.5j * widths[:, None]).ravel()
            shapes = (1 / (poles[:, None] - self.omega)).imag
            overlaps, norms = shapes @ (missing * self.weights**2), shapes**2 @ self.weights**2
            best = (overlaps**2 / norms).sum(axis=1).argmax()
            residue = np.zeros((len(self.sizes),) * 2)
            residue[self.b, self.a] = overlaps[best] / norms[best]
            strengths, directions = np.linalg.eigh(residue)
            strength, direction = strengths[abs(strengths).argmax()], directions[:, abs(strengths).argmax()]
            energies = np.pad(network.energies, (0, 1))
            energies[-1, -1] = poles[best].real
            # A line can only add loss. A dip comes from interference, so it needs a coupling to the other modes.
            energies[-1, :-1] = energies[:-1, -1] = (strength < 0) * -poles[best].imag * (direction @ network.couplings)
            couplings = np.column_stack([network.couplings, direction * abs(strength) ** 0.5 / (1 + (strength < 0))])
            trials.append(Network(energies, np.append(network.losses, -2 * poles[best].imag), couplings))
        return trials

    def without_a_mode(self, network: Network) -> list[Network]:
        """The networks that lack one of the modes that are missed least."""
        energies, losses, couplings = network
        kept = ~np.eye(len(losses), dtype=bool)
        trials = [Network(energies[np.ix_(rest, rest)], losses[rest], couplings[:, rest]) for rest in kept]
        return sorted(trials, key=lambda trial: self._judged(trial).excess)[:_TRIALS]

    def best_of(self, trials: list[Network]) -> Network:
        started = [self._improved(trial, self.weights, _TRIAL_STEPS) for trial in trials]
        return self._improved(min(started, key=lambda pair: pair[1])[0], self.weights, _STEPS)[0]

    def levelled(self, network: Network) -> _Fit:
        """The network with its largest error lowered, if that may bring it within what is allowed."""
        tried, emphasis = [self._judged(network)], np.ones_like(self.weights)
        while 1 < tried[-1].excess < _WITHIN_REACH and len(tried) <= _REWEIGHTINGS:
            errors = abs((network.response(self.omega)[:, self.a, self.b] - self.values).imag) * self.weights
            emphasis *= errors / errors.max() + 0.2
            emphasis *= 2 ** len(tried) / emphasis.mean()  # the real part and the restraint give way
            network = self._improved(network, self.weights * emphasis**0.5, _TRIAL_STEPS)[0]
            tried.append(self._judged(network))
        return min(tried, key=lambda fit: fit.excess)

    def _judged(self, network: Network) -> _Fit:
        errors = network.response(self.all_omega)[:, self.a, self.b] - self.all_values
        excess = float(abs(errors.imag * self.all_weights).max())
        return _Fit(network, excess, max(excess, abs((self.trend * errors.real[self.used]).sum(axis=0)).max()))

    def _improved(self, network: Network, weights: RealArray, steps: int) -> tuple[Network, float]:
        """A better network and its sum of squares. The parameters are half of Ω, then √(κ − `narrowest`), then g."""
        count = len(network.losses)
        i, j = np.triu_indices(count)
        cuts, emitters = [len(i), len(i) + count], np.eye(len(self.sizes))

        def unpacked(x: RealArray) -> Network:
            energies = np.zeros((count, count))
            energies[i, j], roots, couplings = np.split(x, cuts)
            energies[j, i] = energies[i, j]
            return Network(energies, self.narrowest + roots**2, couplings.reshape(-1, count))

        def rows(values: ComplexArray) -> RealArray:
            shifts = (values.real - values.real.mean(axis=0)) * self.shift_weight
            trends = np.einsum("fe,fex->ex", self.trend, values.real)[None] * _TREND_WEIGHT
            return np.vstack([values.imag * weights[..., None], shifts, trends]).reshape(-1, values.shape[-1])

        def evaluated(x: RealArray) -> tuple[float, RealArray, ComplexArray]:
            trial = unpacked(x)
            amplitudes = trial.amplitudes(self.omega)
            residual = rows(((trial.couplings @ amplitudes)[:, self.a, self.b] - self.values)[..., None])[:, 0]
            return residual @ residual + _RESTRAINT**2 * x @ x, residual, amplitudes.mT

        roots = np.sqrt(np.maximum(network.losses - self.narrowest, self.narrowest / 100))
        x, damping = np.concatenate([network.energies[i, j], roots, network.couplings.ravel()]), 1e-2
        cost, residual, amplitudes = evaluated(x)
        for _ in range(steps):
            left, right = amplitudes[:, self.a], amplitudes[:, self.b]
            by_energy = (left[..., i] * right[..., j] + left[..., j] * right[..., i]) * np.where(i == j, -0.5, -1)
            by_loss = 1j * left * right * x[cuts[0] : cuts[1]]
            by_coupling = emitters[self.a, :, None] * right[:, :, None] + emitters[self.b, :, None] * left[:, :, None]
            slopes = rows(np.dstack([by_energy, by_loss, by_coupling.reshape(*left.shape[:2], -1)]))
            curvature = slopes.T @ slopes + _RESTRAINT**2 * np.eye(len(x))
            gradient, scale = slopes.T @ residual + _RESTRAINT**2 * x, np.diag(curvature)
            while damping < 1e6:
                step = np.linalg.solve(curvature + damping * np.diag(scale + np.median(scale)), gradient)
                if (found := evaluated(x - step))[0] < cost:
                    break
                damping *= 4
            else:
                break
            gain, x, damping = 1 - found[0] / cost, x - step, damping / 5
            cost, residual, amplitudes = found
            if gain < 1e-4:
                break
        return unpacked(x), cost
