"""A correlation function as a few decaying exponentials, fitted to its transform.

C(t) = Σ c·exp(−νt) has the transform Ξ(ω) = Σ c/(ν − iω). Its real part is half a rate and its imaginary part a shift.
The rate is often a hundred times smaller than the shift, so each part has its own allowed error.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import AAA
from scipy.optimize import least_squares

from ..base.arrays import ComplexArray, RealArray

_LOSSLESS = 1e-9  # the Re ν, over the highest frequency, of a line that stands for a mode with no loss
_SIZE_PENALTY = 0.1  # on the amplitudes, since large ones that nearly cancel would cost digits
_TRIAL_PLACES = 40  # for a new line, spread over the samples
_TRIAL_WIDTHS = (1e-6, 0.003, 0.03, 0.3)  # of a new line, over its frequency
_TRIAL_POLES = 30
_STEPS = 40  # of each search


class Exponents(NamedTuple):
    """The correlation function Σ amplitudes·exp(−rates·t), with Re rates > 0."""

    amplitudes: ComplexArray
    rates: ComplexArray

    def transform(self, omega: RealArray) -> ComplexArray:
        return (1 / (self.rates - 1j * omega[:, None])) @ self.amplitudes


def fit_exponents(
    omega: RealArray, transform: ComplexArray, allowed: RealArray, fastest: float
) -> Iterator[tuple[Exponents, RealArray]]:
    """Yield fits by one exponential, then two, and so on, each with its errors (2, F) in units of those `allowed`.

    `allowed` (2, F) holds the errors allowed in the real and in the imaginary part at the rising frequencies `omega`.
    No exponential turns faster than `fastest`, since that would make the equations of motion stiff. Faster modes only
    add a smooth shift, so the imaginary part is fitted up to a straight line, which the caller must account for.

    The method is variable projection: the amplitudes follow from linear least squares, and only the rates are searched.
    """
    problem = _Problem(omega, transform, allowed, fastest)
    lines = np.empty((0, 2))
    while True:
        lines = problem.improved(np.vstack([lines, problem.best_new_line(lines)]))
        yield problem.result(lines)


class _Problem:
    """The least-squares problem, with the highest frequency as the unit. A line is the pair (log Re ν, Im ν)."""

    def __init__(self, omega: RealArray, transform: ComplexArray, allowed: RealArray, fastest: float) -> None:
        self.unit, self.size = abs(omega).max(), abs(transform).max()
        self.omega, self.weights = omega / self.unit, self.size / allowed.reshape(-1, 1)
        self.target = self._rows(transform[:, None] / self.size)[:, 0]
        self.background = self._rows(1j * np.vander(self.omega, 2))
        limit = fastest / self.unit
        self.bounds = np.array([[np.log(_LOSSLESS), -limit], [np.log(limit / 2), limit]])
        self.trials = _trial_lines(self.omega, transform).clip(*self.bounds)

    def best_new_line(self, lines: RealArray) -> RealArray:
        """The trial line that removes most of the present error."""
        basis, _, residual = self._solve(lines)
        basis, residual = basis[: len(self.target)], residual[: len(self.target)]
        columns = self._columns(self.trials)
        columns -= basis @ (basis.T @ columns)
        gains = (residual @ columns) ** 2 / ((columns**2).sum(axis=0) + _SIZE_PENALTY**2)
        return self.trials[gains.reshape(2, -1).sum(axis=0).argmax()]

    def improved(self, lines: RealArray) -> RealArray:
        solved: dict[bytes, tuple[RealArray, RealArray, RealArray]] = {}

        def residual(x: RealArray) -> RealArray:
            solved.clear()  # the Jacobian is asked for only at the latest point
            return solved.setdefault(x.tobytes(), self._solve(x.reshape(-1, 2)))[2]

        def jacobian(x: RealArray) -> RealArray:
            """Kaufman's approximation: the slopes at fixed amplitudes, less what the amplitudes can make up for."""
            basis, coefficients, _ = solved.get(x.tobytes()) or self._solve(x.reshape(-1, 2))
            rates = _rates(x.reshape(-1, 2))
            by_rate = -_amplitudes(coefficients) / (rates - 1j * self.omega[:, None]) ** 2
            slopes = self._rows(np.stack([by_rate * rates.real, 1j * by_rate], axis=2).reshape(-1, len(x)))
            slopes = np.pad(slopes, ((0, len(x)), (0, 0)))
            return slopes - basis @ (basis.T @ slopes)

        bounds = np.tile(self.bounds, len(lines))
        found = least_squares(residual, lines.ravel(), jacobian, bounds, x_scale="jac", ftol=1e-3, max_nfev=_STEPS)
        return found.x.reshape(-1, 2)

    def result(self, lines: RealArray) -> tuple[Exponents, RealArray]:
        _, coefficients, residual = self._solve(lines)
        exponents = Exponents(_amplitudes(coefficients) * self.size * self.unit, _rates(lines) * self.unit)
        return exponents, abs(residual[: len(self.target)]).reshape(2, -1)

    def _solve(self, lines: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """An orthonormal basis of all that these lines can fit, the best coefficients, and the residual."""
        count = 2 * len(lines)
        matrix = np.block([[self._columns(lines), self.background], [_SIZE_PENALTY * np.eye(count, count + 2)]])
        target = np.pad(self.target, (0, count))
        basis, triangle = np.linalg.qr(matrix)
        projected = basis.T @ target
        return basis, np.linalg.solve(triangle, projected), basis @ projected - target

    def _columns(self, lines: RealArray) -> RealArray:
        """One for the real part of each amplitude, and then one for each imaginary part."""
        shapes = 1 / (_rates(lines) - 1j * self.omega[:, None])
        return self._rows(np.hstack([shapes, 1j * shapes]))

    def _rows(self, columns: ComplexArray) -> RealArray:
        return np.vstack([columns.real, columns.imag]) * self.weights


def _trial_lines(omega: RealArray, transform: ComplexArray) -> RealArray:
    """Lines of several widths across the samples, and the poles of a rational interpolant, which finds sharp ones."""
    places = np.quantile(omega, np.linspace(0, 1, _TRIAL_PLACES))
    spread = np.outer(_TRIAL_WIDTHS, abs(places)) + 1j * places
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a guess need not converge
        poles = AAA(omega, transform, rtol=1e-6, max_terms=_TRIAL_POLES, clean_up=False).poles()
    rates = np.append(spread, 1j * poles)
    return np.column_stack([np.log(abs(rates.real) + _LOSSLESS), rates.imag])


def _rates(lines: RealArray) -> ComplexArray:
    return np.exp(lines[:, 0]) + 1j * lines[:, 1]


def _amplitudes(coefficients: RealArray) -> ComplexArray:
    real, imaginary = np.split(coefficients[:-2], 2)
    return real + 1j * imaginary
