"""A correlation function as a few decaying exponentials, fitted to its transform."""

import numpy as np

from ..base.arrays import ComplexArray, RealArray

_RELOCATIONS = 15


def fit_exponents(
    omega: RealArray, transform: ComplexArray, weights: RealArray, count: int
) -> tuple[ComplexArray, ComplexArray]:
    """Amplitudes c and rates ν, each (count,), for which Σ c·exp(−νt) has the transform Σ c/(ν − iω), with Re ν > 0.

    This is vector fitting. The transform is written as a ratio of two sums over trial poles, which makes the
    weighted least-squares problem linear, and the zeros of the denominator become the next poles.
    """
    # The first poles share out the weighted signal between them.
    signal = np.cumsum(np.minimum(weights, np.quantile(weights, 0.9)) * abs(transform))
    centres = np.interp((np.arange(count) + 0.5) / count * signal[-1], signal, omega)
    rates = 1j * centres + 0.05 * abs(centres) + np.diff(omega).min()
    for _ in range(_RELOCATIONS):
        lines = 1 / (rates - 1j * omega[:, None])
        denominator = _least_squares(np.hstack([lines, -transform[:, None] * lines]), transform, weights)[count:]
        rates = np.linalg.eigvals(np.diag(rates) + denominator)
        rates = np.maximum(abs(rates.real), np.finfo(float).eps * abs(rates)) + 1j * rates.imag
    return _least_squares(1 / (rates - 1j * omega[:, None]), transform, weights), rates


def _least_squares(columns: ComplexArray, target: ComplexArray, weights: RealArray) -> ComplexArray:
    weighted = weights[:, None] * columns
    norms = np.linalg.norm(weighted, axis=0)
    return np.linalg.lstsq(weighted / norms, weights * target)[0] / norms
