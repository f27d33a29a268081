"""The smooth part of the Coulomb interaction, by B-splines and FFTs on a mesh with open boundaries."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit, prange
from scipy import fft
from scipy.special import erf

from ..base import jit  # noqa: F401
from ..base.arrays import IntArray, RealArray
from ..base.threads import core_count, thread_map

_SINGLE_PRECISION_SUFFICES = 1e-5
_SLAB_POINTS = 100_000  # complex numbers transformed at once, so that they stay in cache


def precision(accuracy: float) -> type[np.floating]:
    """Single precision halves the work, where its rounding is well below the error that is allowed."""
    return np.float32 if accuracy > _SINGLE_PRECISION_SUFFICES else np.float64


@cache
def resolution(accuracy: float) -> tuple[int, float]:
    """The order of the splines, and the mesh steps per width of the kernel, that give this relative error."""
    order = 2 * math.ceil(2 - math.log10(accuracy) / 2)
    # A wave of θ radians a step is aliased by (θ/(2π − θ))^order. The kernel damps it, and dipoles differentiate it.
    theta, steps = np.linspace(0.1, np.pi, 100), np.arange(1.0, 8.0, 0.05)[:, None]
    errors = (theta / (2 * np.pi - theta)) ** (order - 1) * np.exp(-((theta * steps) ** 2) / 4)
    return order, float(steps[np.argmax(errors.max(axis=1) < accuracy), 0])


@dataclass(frozen=True)
class Box:
    """A box around sites, turned to fit them, with its axes (rows) from the shortest side to the longest."""

    axes: RealArray
    corner: RealArray
    sides: RealArray

    @classmethod
    def around(cls, positions: RealArray, margin: float) -> "Box":
        centred = positions - positions.mean(axis=0)
        boxes = []
        for axes in (np.eye(3), np.linalg.eigh(centred.T @ centred)[1].T):
            along = axes @ positions.T
            sides = np.ptp(along, axis=1)
            order = np.argsort(sides)
            boxes.append(cls(axes[order], along.min(axis=1)[order], sides[order]))
        return min(boxes, key=lambda box: float(np.prod(box.sides + margin)))

    def nodes(self, width: float, accuracy: float, dipoles: bool) -> IntArray:
        """The mesh's shape. Charges in a plane or on a line need one layer across it."""
        order, steps = resolution(accuracy)
        flat = (self.sides < width * math.sqrt(accuracy)) & (not dipoles)
        return np.where(flat, 1, (self.sides * steps / width).astype(int) + order + 1)


class Grid:
    """The kernel [erf(r/width) − erf(r/outer)]/r among the sites `members`, each one's self-interaction included."""

    def __init__(
        self,
        positions: RealArray,
        members: IntArray,
        box: Box,
        width: float,
        outer: float,
        accuracy: float,
        dipoles: bool,
    ) -> None:
        order, steps = resolution(accuracy)
        spacing, real = width / steps, precision(accuracy)
        self._shape = tuple(box.nodes(width, accuracy, dipoles).tolist())
        self._gradient = (box.axes / spacing).astype(real)
        scaled = np.maximum(positions[members] @ box.axes.T - box.corner, 0) / spacing * (np.array(self._shape) > 1)
        # Sites two stripes apart touch different nodes, so alternate stripes can be spread at the same time.
        stripes = scaled[:, 2].astype(int) // order
        sequence = np.lexsort((scaled[:, 1], scaled[:, 0].astype(int) // order, stripes))
        self._members, scaled = members[sequence], scaled[sequence]
        self._stripes = np.searchsorted(stripes[sequence], np.arange(stripes.max() + 2))
        self._first = np.ravel_multi_index(tuple(scaled.astype(int).T), self._shape)  # of each site's nodes
        orders = [min(order, nodes) for nodes in self._shape]
        self._splines = tuple(_splines(scaled[:, axis] % 1, orders[axis], dipoles).astype(real) for axis in range(3))
        self._padded = [1 if nodes == 1 else 2 * fft.next_fast_len(nodes, real=True) for nodes in self._shape]
        spectrum = _kernel_spectrum(self._padded, order, spacing, width, outer).astype(real)
        mirrors = np.ix_(*(np.minimum(np.arange(size), size - np.arange(size)) for size in self._padded[:2]))
        depth = max(4, _SLAB_POINTS // (self._padded[0] * self._padded[1]))
        slabs = (slice(start, start + depth) for start in range(0, spectrum.shape[2], depth))
        self._slabs = [(slab, spectrum[:, :, slab][mirrors]) for slab in slabs]

    def add_to(self, potentials: RealArray, sources: RealArray) -> None:
        """Both are (vectors, sites, 1 or 4): a charge and a dipole, or the potential and its gradient."""
        layout = (self._members, self._first, *self._splines, self._gradient)
        for own, result in zip(sources, potentials, strict=True):
            grid = np.zeros(self._shape, sources.dtype)
            _spread(grid, own, self._stripes, core_count(), *layout)
            _gather(self._convolve(grid), result, *layout)

    def _convolve(self, grid: RealArray) -> RealArray:
        """One axis at a time, so that the padding is neither transformed going in nor kept coming out."""
        waves = fft.rfft(grid, self._padded[2], workers=core_count())
        axes = [axis for axis in (0, 1) if self._padded[axis] > 1]

        def filter_slab(entry: tuple[slice, RealArray]) -> None:
            slab, kernel = entry
            part = waves[:, :, slab]
            for axis in axes:
                part = fft.fft(part, self._padded[axis], axis)
            part *= kernel
            for axis in reversed(axes):
                part = fft.ifft(part, axis=axis, overwrite_x=True)[(slice(None),) * axis + (slice(self._shape[axis]),)]
            waves[:, :, slab] = part

        thread_map(filter_slab, self._slabs)
        return np.ascontiguousarray(fft.irfft(waves, self._padded[2], workers=core_count())[:, :, : self._shape[2]])


def _kernel_spectrum(padded: list[int], order: int, spacing: float, width: float, outer: float) -> RealArray:
    """One octant of the transform of the spline coefficients that interpolate the kernel in both its arguments."""
    axes = [axis for axis in range(3) if padded[axis] > 1]
    # The coefficients feel the end of the samples over a few orders' length, so sample that much further.
    counts = [1 if size == 1 else fft.next_fast_len(size // 2 + 4 * order) + 1 for size in padded]
    r = spacing * np.sqrt(sum(steps**2 for steps in np.ix_(*map(np.arange, counts))) + 1e-30)
    samples = fft.dctn((erf(r / width) - erf(r / outer)) / r, 1, axes=axes, workers=core_count())
    at_nodes = _splines(np.zeros(1), order, False)[0, 0]
    for axis in axes:
        response = abs(np.fft.rfft(at_nodes, 2 * counts[axis] - 2)) ** 2
        samples /= np.expand_dims(response, [other for other in range(3) if other != axis])
    coefficients = fft.idctn(samples, 1, axes=axes, workers=core_count())
    return fft.dctn(coefficients[tuple(slice(size // 2 + 1) for size in padded)], 1, axes=axes, workers=core_count())


@njit(cache=True)
def _splines(offsets: RealArray, order: int, slopes: bool) -> RealArray:
    """The weights of `order` consecutive nodes and, if asked for, their derivatives, (sites, 1 or 2, order)."""
    result = np.zeros((len(offsets), 1 + slopes, order))
    for site, offset in enumerate(offsets):
        weights = result[site, 0]
        weights[0] = 1.0
        for degree in range(1, order):
            for k in range(degree, -1, -1):
                left = weights[k - 1] if k else 0.0
                if slopes:
                    result[site, 1, k] = left - weights[k]
                weights[k] = ((offset + degree - k) * left + (k + 1 - offset) * weights[k]) / degree
    return result


@njit(parallel=True, cache=True, fastmath=True)
def _spread(
    grid: RealArray,
    sources: RealArray,
    stripes: IntArray,
    threads: int,
    members: IntArray,
    first: IntArray,
    xs: RealArray,
    ys: RealArray,
    zs: RealArray,
    gradient: RealArray,
) -> None:
    dipoles, zero, nodes = sources.shape[1] > 1, grid.dtype.type(0), grid.ravel()
    for parity in range(2):
        for thread in prange(threads):
            for stripe in range(parity + 2 * thread, len(stripes) - 1, 2 * threads):
                for site in range(stripes[stripe], stripes[stripe + 1]):
                    own = sources[members[site]]
                    q, px, py, pz = own[0], zero, zero, zero
                    for a in range(sources.shape[1] - 1):
                        px += gradient[0, a] * own[1 + a]
                        py += gradient[1, a] * own[1 + a]
                        pz += gradient[2, a] * own[1 + a]
                    for i in range(xs.shape[2]):
                        x = xs[site, 0, i]
                        along_x = q * x + px * xs[site, -1, i]
                        for j in range(ys.shape[2]):
                            y, start = ys[site, 0, j], np.uint64(first[site] + (i * grid.shape[1] + j) * grid.shape[2])
                            value = along_x * y
                            if dipoles:
                                value, slope = value + py * x * ys[site, 1, j], pz * x * y
                                for k in range(np.uint64(zs.shape[2])):
                                    nodes[start + k] += value * zs[site, 0, k] + slope * zs[site, 1, k]
                            else:
                                for k in range(np.uint64(zs.shape[2])):
                                    nodes[start + k] += value * zs[site, 0, k]


@njit(parallel=True, cache=True, fastmath=True)
def _gather(
    grid: RealArray,
    potentials: RealArray,
    members: IntArray,
    first: IntArray,
    xs: RealArray,
    ys: RealArray,
    zs: RealArray,
    gradient: RealArray,
) -> None:
    """The transpose of `_spread`, which keeps T exactly symmetric."""
    dipoles, zero, nodes = potentials.shape[1] > 1, grid.dtype.type(0), grid.ravel()
    for site in prange(len(members)):
        potential = gx = gy = gz = zero
        for i in range(xs.shape[2]):
            for j in range(ys.shape[2]):
                x, y = xs[site, 0, i], ys[site, 0, j]
                start = np.uint64(first[site] + (i * grid.shape[1] + j) * grid.shape[2])
                value = slope = zero
                if dipoles:
                    for k in range(np.uint64(zs.shape[2])):
                        value += nodes[start + k] * zs[site, 0, k]
                        slope += nodes[start + k] * zs[site, 1, k]
                    gx += value * xs[site, 1, i] * y
                    gy += value * x * ys[site, 1, j]
                    gz += slope * x * y
                else:
                    for k in range(np.uint64(zs.shape[2])):
                        value += nodes[start + k] * zs[site, 0, k]
                potential += value * x * y
        potentials[members[site], 0] += potential
        for a in range(potentials.shape[1] - 1):
            potentials[members[site], 1 + a] += gradient[0, a] * gx + gradient[1, a] * gy + gradient[2, a] * gz
