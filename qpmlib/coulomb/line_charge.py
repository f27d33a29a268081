"""What a straight line of charge, modulated as exp(ikz), puts on Gaussian charges and dipoles. Atomic units.

At a distance ρ, its potential is 2·K₀(kρ)·exp(ikz). Averaged over a Gaussian of width w, the first factor becomes

    ∫ dt/t · exp(−k²t − ρ²/4t),    from t = w²/4 upwards,

which is finite on the line. The integrand is a function of k times a function of ρ, so one matrix product tabulates it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range

# The tables are even in log(1 + ρ²/w²). Straight lines between their entries err by 3e-6.
_STEP = 1 / 200
# The integral is a trapezoid sum in log(t − w²/4). It starts where 1e-7 is left out, and ends at this k²t.
_LOG_STEP, _LOG_START, _DECAYED = 0.3, -16.0, 50.0


class Targets(NamedTuple):
    """Sources of one kind. Each is the mean of c Gaussians at `points` (m, c, 3), with one of the `widths` (m,)."""

    points: RealArray
    widths: RealArray

    def every(self, step: int) -> "Targets":
        return Targets(self.points[::step], self.widths[::step])


class LineCharges:
    """Lines along the unit vector `axis`, at most `reach` from any source, with |k| of at least `lowest`.

    `widths` lists all that the sources have. There should be few distinct ones, since each has its own table.
    """

    def __init__(self, axis: RealArray, widths: RealArray, reach: float, lowest: float) -> None:
        self._axis, self._widths = axis, np.unique(widths)
        narrowest = self._widths[0]
        spreads = np.expm1(_STEP * np.arange(3 + math.log1p((reach / narrowest) ** 2) / _STEP))  # ρ²/w²
        last = max(math.log(4 * _DECAYED / (lowest * narrowest) ** 2), 0)
        excess = np.exp(np.arange(_LOG_START, last + _LOG_STEP, _LOG_STEP))
        self._times = 1 + excess  # t, in units of w²/4
        self._radial = _LOG_STEP * excess / self._times * np.exp(-spreads[:, None] / self._times)

    def drives(
        self, charges: Targets, dipoles: Targets, lines: RealArray, k: RealArray, factors: ComplexArray
    ) -> RealArray:
        """The potential at each charge and then its gradient at each dipole, (len(k), len(lines), n).

        The `lines` (p, 3) are given by a point of each. Entry j is the real part of that for the charge per length
        factors[j]·exp(i·k[j]·z), with z measured along the axis from the origin.
        """
        times = self._times[:, None] * self._widths[:, None, None] ** 2 / 4
        decays = np.exp(-times * k**2)
        values, count = self._radial @ decays, len(charges.points)
        drives = np.zeros((len(k), len(lines), count + 3 * len(dipoles.points)))
        lines = self._across(lines)

        def waves(targets: Targets) -> ComplexArray:
            return factors * np.exp(1j * k * (targets.points @ self._axis)[..., None]) / targets.points.shape[1]

        def places(targets: Targets) -> tuple[RealArray, IntArray, RealArray]:
            return self._across(targets.points), np.searchsorted(self._widths, targets.widths), self._widths**-2

        if count:
            arguments = (*places(charges), values, waves(charges).real.copy())
            split_range(_add_potentials, len(lines), drives, lines, *arguments, least=8)
        if len(dipoles.points):
            slopes, own = self._radial @ (decays / (-2 * times)), waves(dipoles)[:, 0]
            arguments = (*places(dipoles), values, slopes, own.real.copy(), -k * own.imag, self._axis)  # type: ignore[assignment]
            split_range(_fill_gradients, len(lines), drives, count, lines, *arguments, least=8)
        return drives

    def _across(self, points: RealArray) -> RealArray:
        return np.ascontiguousarray(points - (points @ self._axis)[..., None] * self._axis)


@kernel(fastmath=True)
def _add_potentials(
    start: int,
    stop: int,
    drives: RealArray,
    lines: RealArray,
    points: RealArray,
    kinds: IntArray,
    sharpness: RealArray,
    values: RealArray,
    waves: RealArray,
) -> None:
    for p in range(start, stop):
        for i in range(len(points)):
            kind = kinds[i]
            for c in range(points.shape[1]):
                x, y, z = points[i, c, 0] - lines[p, 0], points[i, c, 1] - lines[p, 1], points[i, c, 2] - lines[p, 2]
                row, share = _place_in_table((x * x + y * y + z * z) * sharpness[kind])
                for j in range(len(drives)):
                    value = (1 - share) * values[kind, row, j] + share * values[kind, row + 1, j]
                    drives[j, p, i] += value * waves[i, c, j]


@kernel(fastmath=True)
def _fill_gradients(
    start: int,
    stop: int,
    drives: RealArray,
    first: int,
    lines: RealArray,
    points: RealArray,
    kinds: IntArray,
    sharpness: RealArray,
    values: RealArray,
    slopes: RealArray,
    waves: RealArray,
    wave_slopes: RealArray,
    axis: RealArray,
) -> None:
    """`slopes` are the derivatives of the `values` by ρ, over ρ. `wave_slopes` are those of the `waves` by z."""
    for p in range(start, stop):
        for i in range(len(points)):
            x, y, z = points[i, 0, 0] - lines[p, 0], points[i, 0, 1] - lines[p, 1], points[i, 0, 2] - lines[p, 2]
            kind, own = kinds[i], first + 3 * i
            row, share = _place_in_table((x * x + y * y + z * z) * sharpness[kind])
            for j in range(len(drives)):
                across = ((1 - share) * slopes[kind, row, j] + share * slopes[kind, row + 1, j]) * waves[i, j]
                along = ((1 - share) * values[kind, row, j] + share * values[kind, row + 1, j]) * wave_slopes[i, j]
                drives[j, p, own] = across * x + along * axis[0]
                drives[j, p, own + 1] = across * y + along * axis[1]
                drives[j, p, own + 2] = across * z + along * axis[2]


@kernel(fastmath=True)
def _place_in_table(spread: float) -> tuple[int, float]:
    place = math.log(1 + spread) / _STEP
    return int(place), place - int(place)
