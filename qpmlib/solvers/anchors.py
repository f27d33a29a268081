"""Many functions of the frequency that share their poles, from their values at a few frequencies, the *anchors*.

This is greedy minimal rational interpolation (Pradovera, SIAM J. Numer. Anal. 58, 2265 (2020)). The interpolant is
Σ wₛfₛ/(ω − ωₛ) over Σ wₛ/(ω − ωₛ), with the unit vector w that makes Σ wₛfₛ least. The next anchor goes where
the last one has changed the interpolant most, and measures the error there.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.progress import Progress

_FIRST = 9
_PASSES = 2  # so many new anchors in a row must have changed nothing


def from_anchors(
    exact: Callable[[int], ComplexArray], omega: RealArray, tol: float, progress: Progress
) -> ComplexArray:
    """The values (len(omega), p) at the distinct frequencies `omega`, where `exact` gives those at one index.

    `tol` is relative to the largest imaginary part at each frequency. If no interpolant meets it, all become anchors.
    """
    anchors = np.unique(np.linspace(0, len(omega) - 1, _FIRST).astype(int)).tolist()
    known, passes = np.array([exact(index) for index in anchors]), 0
    earlier = _interpolated(omega, anchors[::2], known[::2])
    while True:
        values = _interpolated(omega, anchors, known)
        rounding = 10 * np.finfo(known.dtype).eps * abs(values).max(axis=1) + 1e-300
        excess = abs((values - earlier).imag).max(axis=1) / (tol * abs(values.imag).max(axis=1) + rounding)
        passes = (passes + 1) * (excess.max() <= 1)
        if passes == _PASSES or len(anchors) == len(omega):
            return values
        excess[anchors] = -1
        if passes:  # a table of measurements may have a kink where no anchor has seen it
            excess = abs(np.arange(len(omega))[:, None] - anchors).min(axis=1)
        anchors.append(int(excess.argmax()))
        known, earlier = np.vstack([known, exact(anchors[-1])]), values
        progress.advance(0.5 + 0.5 * len(anchors) / (len(anchors) + 5), f"{len(anchors)} anchors")


def _interpolated(omega: RealArray, anchors: list[int], known: ComplexArray) -> ComplexArray:
    known = known.astype(complex)
    sizes = np.maximum(np.linalg.norm(known, axis=1), 1e-150)
    weights = np.linalg.svd(np.linalg.qr((known / sizes[:, None]).T, mode="r"))[2][-1].conj() / sizes
    others = np.setdiff1d(np.arange(len(omega)), anchors)
    shares = weights / (omega[others, None] - omega[anchors])
    values = np.empty((len(omega), known.shape[1]), dtype=complex)
    values[anchors], values[others] = known, shares / (shares.sum(axis=1, keepdims=True) + 1e-300) @ known
    return values
