"""What a substrate sends back of a line of charge that crosses it at right angles. Atomic units.

Each piece of the line puts a potential above the surface. For the in-plane wavenumber q, all that the substrate adds to
them is R(q)·J₀(qρ)·exp(−qz). A charge on the line at the depth d has R = exp(−qd), so a fit of R by exponentials is a
short row of images.
"""

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, warn
from ..base.units import EV
from .stack import Stack

_STEP = 0.02  # in log q
_DEPTH_RATIO = 1.5  # between neighbouring images; they then fit a bare substrate to better than 1e-4
_RIDGE = 1e-7  # it keeps the strengths from growing so large that they would cancel to rounding
_POOR = 0.01


class CrossingImages:
    """Images at `depths` under the `stack`, for a body of the given `size` that lies `gap` above it.

    `lowest` is the least |k| of the line.
    """

    def __init__(self, stack: Stack, gap: float, size: float, lowest: float) -> None:
        self._stack, deepest = stack, 30 * min(max(size, 1 / lowest), 100 * size)
        self._q = q = np.exp(np.arange(np.log(0.01 / deepest), np.log(30 / gap), _STEP))
        self.depths = np.append(0, np.exp(np.arange(np.log(gap / 4), np.log(deepest), np.log(_DEPTH_RATIO))))
        # A neutral body does not feel waves much longer than itself, and short ones die out before they reach it.
        self._weights = q * np.minimum(q * size, 1) * np.exp(-q * gap / 2)
        self._images = self._weights[:, None] * np.exp(-np.outer(q, self.depths))
        lengths = np.linalg.norm(self._images, axis=0)
        self._fit = np.linalg.pinv(self._images / lengths, _RIDGE) / lengths[:, None]

    def strengths(self, omega: RealArray, k: RealArray) -> ComplexArray:
        """The charges (len(omega), len(depths)) for a line of exp(ikz) per length, with z = 0 at the surface."""
        wanted = self._returned(omega, k[:, None]) * self._weights
        strengths = wanted @ self._fit.T
        misses = np.linalg.norm(strengths @ self._images.T - wanted, axis=1)
        errors = misses / np.maximum(np.linalg.norm(wanted, axis=1), 1e-9)  # a substrate like the host returns nothing
        if errors.max() > _POOR:
            warn(
                f"images give what these films return of the beam only to {errors.max():.0%}, at "
                f"{omega[errors.argmax()] / EV:.3g} eV; a thick film or a sharp plasmon of a film is beyond them",
                ApproximationWarning,
            )
        return strengths

    def _returned(self, omega: RealArray, k: RealArray) -> ComplexArray:
        """R, by reciprocity: what a potential exp(qz) from above leaves along the line, less that potential."""
        falling, rising = self._stack.potentials(omega, self._q)
        down, up = self._q + 1j * k, self._q - 1j * k
        total, top = rising[0] / up - 1 / down, 0.0
        for film, thickness in enumerate(self._stack.thicknesses, 1):
            total -= falling[film] * np.exp(-down * top) * np.expm1(-down * thickness) / down
            top += thickness
            total -= rising[film] * np.exp(-down * top) * np.expm1(-up * thickness) / up
        return total + falling[-1] * np.exp(-down * top) / down
