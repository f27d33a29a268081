"""What a straight line of charge, modulated as exp(ikz), puts on Gaussian charges and dipoles. Atomic units.

At a distance ρ, its potential is 2·K₀(kρ)·exp(ikz). Averaged over a Gaussian of width w, the first factor becomes

    ∫ dt/t · exp(−k²t − ρ²/4t),    from t = w²/4 upwards,

which is finite on the line. The integrand is a function of k times a function of ρ, so one matrix product tabulates it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range

# The tables have 2⁸ even steps in each octave of 1 + ρ²/w², so that the leading bits of that number name its row and
# no logarithm is needed. Straight lines between the entries err by 2e-6.
_ROW_BITS = 8
_SHARE_BITS, _FIRST_ROW = 52 - _ROW_BITS, 1023 << _ROW_BITS  # a double has 52 bits of fraction, and 1023 stands for 2⁰
# The integral is a trapezoid sum in log(t − w²/4). It starts where 1e-7 is left out, and ends at this k²t.
_LOG_STEP, _LOG_START, _DECAYED = 0.3, -16.0, 50.0


class Targets(NamedTuple):
    """Sources of one kind. Each is the mean of c Gaussians at `points` (m, c, 3), with one of the `widths` (m,)."""

    points: RealArray
    widths: RealArray

    def at(self, some: slice | IntArray) -> "Targets":
        return Targets(self.points[some], self.widths[some])


class LineCharges:
    """Lines along the unit vector `axis`, at most `reach` from any source, with |k| of at least `lowest`.

    `widths` lists all that the sources have. There should be few distinct ones, since each has its own table.
    """

    def __init__(self, axis: RealArray, widths: RealArray, reach: float, lowest: float) -> None:
        self._axis, self._widths = axis, np.unique(widths)
        narrowest = self._widths[0]
        rows = _FIRST_ROW + np.arange(3 + _place_in_table.python((reach / narrowest) ** 2)[0], dtype=np.int64)
        spreads = (rows << _SHARE_BITS).view(float) - 1  # ρ²/w²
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
            points, kinds, sharpness = places(charges)
            tables, phases = values.reshape(-1, len(k)).T.copy(), waves(charges).real.T.copy()
            sites = (points.T.copy(), kinds * len(self._radial), sharpness[kinds])
            split_range(_add_potentials, len(lines), drives, lines, *sites, tables, phases, least=8)
        if len(dipoles.points):
            slopes, own = self._radial @ (decays / (-2 * times)), waves(dipoles)[:, 0]
            arguments = (*places(dipoles), values, slopes, own.real.copy(), -k * own.imag, self._axis)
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
    firsts: IntArray,
    sharpness: RealArray,
    tables: RealArray,
    waves: RealArray,
) -> None:
    """The sources run along the last axis of each array, so that the inner loops vectorise.

    `tables` (j, rows) holds those of all the widths in turn, and `firsts` is the row at which each source's starts.
    """
    _, each, count = points.shape
    rows, shares = np.empty(count, np.uint64), np.empty(count)
    for p in range(start, stop):
        for c in range(each):
            for i in range(count):
                x, y, z = points[0, c, i] - lines[p, 0], points[1, c, i] - lines[p, 1], points[2, c, i] - lines[p, 2]
                row, shares[i] = _place_in_table((x * x + y * y + z * z) * sharpness[i])
                rows[i] = firsts[i] + row
            for j in range(len(drives)):
                drive, below, above, wave = drives[j, p], tables[j], tables[j, 1:], waves[j, c]
                for i in range(count):
                    drive[i] += (below[rows[i]] + shares[i] * (above[rows[i]] - below[rows[i]])) * wave[i]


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
def _place_in_table(spread: float) -> tuple[Any, Any]:
    bits = np.float64(1 + spread).view(np.int64)
    return (bits >> _SHARE_BITS) - _FIRST_ROW, (bits & (2**_SHARE_BITS - 1)) * 0.5**_SHARE_BITS
