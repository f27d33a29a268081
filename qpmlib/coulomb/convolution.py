"""Convolving a mesh with the smooth kernel. Each axis is padded to twice its length, so the boundaries are open."""

import numpy as np
from scipy import fft

from ..base.arrays import Array, RealArray
from ..base.threads import core_count, thread_map
from .plan import MeshStage, precision, resolution
from .radial import gaussian

_SLAB_POINTS = 100_000  # numbers that are transformed at once, so that they stay in cache


def splines(offsets: RealArray, order: int, derivative: int = 0) -> RealArray:
    """The weights of `order` consecutive nodes in a B-spline, or in a derivative of it, (order, sites)."""
    weights = np.zeros((order + 1, len(offsets)))  # the last row stays zero, and stands for the node before the first
    weights[0] = 1.0
    for degree in range(1, order):
        for k in range(degree, -1, -1):
            if degree < order - derivative:
                weights[k] = ((offsets + (degree - k)) * weights[k - 1] + (k + 1 - offsets) * weights[k]) / degree
            else:
                weights[k] = weights[k - 1] - weights[k]
    return weights[:-1]


class Convolution:
    """Takes meshes (channels, x, y, z) of spread charge to those of the potential's spline coefficients.

    Between channels a and b, the kernel is taken at the distance √(r² + softening[a, b]²).
    """

    def __init__(self, stage: MeshStage, softening: RealArray) -> None:
        self._shape, real = stage.shape, precision(stage.accuracy)
        self._padded = [1 if nodes == 1 else 2 * fft.next_fast_len(nodes, real=True) for nodes in stage.shape]
        spectra = {length: _spectrum(stage, self._padded, length).astype(real) for length in np.unique(softening)}
        octant = np.array([[spectra[length] for length in row] for row in softening])
        x, y = (np.minimum(np.arange(size), size - np.arange(size)) for size in self._padded[:2])
        depth = max(4, _SLAB_POINTS // (len(x) * len(y)))
        slabs = (slice(start, start + depth) for start in range(0, octant.shape[4], depth))
        self._slabs = [(slab, octant[..., slab].take(x, axis=2).take(y, axis=3)) for slab in slabs]

    def __call__(self, meshes: RealArray) -> RealArray:
        """One axis at a time, so that the padding is neither transformed going in nor kept coming out."""
        waves = fft.rfft(meshes, self._padded[2], workers=core_count())
        axes = [axis for axis in (1, 2) if self._padded[axis - 1] > 1]

        def filter_slab(entry: tuple[slice, RealArray]) -> None:
            slab, spectrum = entry
            part = waves[..., slab]
            for axis in axes:
                part = fft.fft(part, self._padded[axis - 1], axis)
            part = _filtered(part, spectrum)
            for axis in reversed(axes):
                kept = (slice(None),) * axis + (slice(meshes.shape[axis]),)
                part = fft.ifft(part, axis=axis, overwrite_x=True)[kept]
            waves[..., slab] = part

        thread_map(filter_slab, self._slabs)
        return fft.irfft(waves, self._padded[2], workers=core_count())[..., : self._shape[2]]


def _filtered(waves: Array, spectrum: RealArray) -> Array:
    if len(waves) == 1:
        return np.multiply(waves, spectrum[0], out=waves)
    mixed = spectrum[:, 0] * waves[0]
    for channel in range(1, len(waves)):
        mixed += spectrum[:, channel] * waves[channel]
    return mixed


def _spectrum(stage: MeshStage, padded: list[int], softening: float) -> RealArray:
    """The factor by which the convolution multiplies each wave. It is even along every axis, so one octant is given.

    It is the Fourier transform of the kernel, divided by the square of the splines' own transform. That undoes the
    blur which the splines add, once in spreading and once in gathering.
    """
    (order, steps), axes = resolution(stage.accuracy), [axis for axis in range(3) if padded[axis] > 1]
    # The coefficients feel the end of the samples over a few orders' length, so sample that much further.
    counts = [1 if size == 1 else fft.next_fast_len(size // 2 + 4 * order) + 1 for size in padded]
    squared = (stage.width / steps) ** 2 * sum(index**2 for index in np.ix_(*map(np.arange, counts))) + softening**2
    samples = gaussian(0, squared, stage.width**2)
    if np.isfinite(stage.outer):
        samples -= gaussian(0, squared, stage.outer**2)
    samples = fft.dctn(samples, 1, axes=axes, workers=core_count())
    at_nodes = splines(np.zeros(1), order)[:, 0]
    for axis in axes:
        response = abs(np.fft.rfft(at_nodes, 2 * counts[axis] - 2)) ** 2
        samples /= np.expand_dims(response, [other for other in range(3) if other != axis])
    coefficients = fft.idctn(samples, 1, axes=axes, workers=core_count())
    return fft.dctn(coefficients[tuple(slice(size // 2 + 1) for size in padded)], 1, axes=axes, workers=core_count())
