"""T for equal charges on a flat, perfect lattice, as in a flake of graphene.

There T depends only on the difference between two sites' lattice indices. So a product is a plain convolution, with
neither splines nor near pairs. The discrete dipole approximation is made fast in the same way (Goodman, Draine and
Flatau, Opt. Lett. 16, 1198 (1991)). The sheet's image in a substrate is another convolution, and so is their sum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.threads import core_count
from .interface import Coulomb
from .radial import pair_length, radial
from .sources import Sources

SMALLEST_SHEET = 1000  # sources; below this, reading the stored matrix is as fast as an FFT
_LARGEST_MISFIT = 1e-8  # of the spacing; it is as accurate as the matrix-free product is by default
_MOST_POINTS_PER_SITE = 8  # in an emptier box, as round a thin ring, the general product is the faster
_WORTH_THREADS = 1e5  # lattice points


class Layer(NamedTuple):
    """One summand of T: `factor` times the interaction of `sources` with a copy of them `depth` below."""

    sources: Sources
    depth: float
    factor: float


def on_sheet(sources: Sources, general: Coulomb, depth: float = 0.0) -> Coulomb:
    """A faster form of `general`, if the sources form such a sheet, and otherwise `general` itself.

    `general` is their T, or with `depth` their interaction with a copy of them so far below.
    """
    widths = sources.charge_widths
    if sources.size <= SMALLEST_SHEET or widths is None or sources.dipole_widths is not None or np.ptp(widths) > 0:
        return general
    # Two bonds of a central site span a lattice that holds the whole honeycomb, with a third of its points empty.
    places = sources.positions - sources.positions.mean(axis=0)
    places -= places[np.argmin(np.vecdot(places, places))]
    bonds = places[np.argsort(np.vecdot(places, places))[1:3]]
    indices = np.rint(places @ np.linalg.pinv(bonds))
    indices -= indices.min(axis=0)
    if np.prod(indices.max(axis=0) + 1) > _MOST_POINTS_PER_SITE * len(places):
        return general
    # A file's coordinates are rounded, so the lattice is fitted to all the sites.
    design = np.column_stack([indices, np.ones(len(places))])
    fitted = np.linalg.lstsq(design, places)[0]
    misfit = float((design @ fitted - places).std() / np.linalg.norm(bonds[0]))
    if not misfit < _LARGEST_MISFIT:
        return general
    return SheetCoulomb((Layer(sources, depth, 1.0),), general, indices.astype(int), fitted[:2])


@dataclass(frozen=True, eq=False)
class SheetCoulomb:
    """Products by FFT for sites at `indices` (N, 2) @ `axes` (2, 3). Everything else is left to `general`."""

    layers: tuple[Layer, ...]
    general: Coulomb
    indices: IntArray
    axes: RealArray
    accuracy = _LARGEST_MISFIT

    @property
    def size(self) -> int:
        return self.general.size

    @property
    def stored(self) -> bool:
        return self.general.stored

    def __reduce__(self) -> tuple[Any, ...]:
        return SheetCoulomb, (self.layers, self.general, self.indices, self.axes)

    def within(self, accuracy: float) -> Coulomb:
        return self if self.accuracy <= 1.001 * accuracy else self.general.within(accuracy)

    def matrix(self) -> RealArray:
        return self.general.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        from scipy import fft

        result, (rows, columns) = vectors * self._diagonal, self._shape
        options = {"overwrite_x": True, "workers": core_count() if rows * columns > _WORTH_THREADS else 1}
        for start in range(0, len(vectors), 2):
            # The kernel is real, so two vectors can share one transform as its real and imaginary parts.
            pair, grid = vectors[start : start + 2], np.zeros(self._spectrum.shape, dtype=complex)
            grid.ravel()[self._places] = pair[0] + 1j * pair[-1]
            # Padding keeps the periodic images apart. One axis at a time, lines of mere padding can be skipped.
            grid[:, :columns] = fft.fft(grid[:, :columns], axis=0, **options)
            grid = fft.fft(grid, axis=1, **options)
            grid *= self._spectrum
            grid = fft.ifft(grid, axis=1, **options)
            grid[:, :columns] = fft.ifft(grid[:, :columns], axis=0, **options)
            felt = grid.ravel()[self._places]
            for row, part in zip(result[start : start + 2], (felt.real, felt.imag), strict=False):
                row += part
        return result

    @cached_property
    def _shape(self) -> IntArray:
        return self.indices.max(axis=0) + 1

    @cached_property
    def _diagonal(self) -> RealArray:
        return np.sum([factor * (depth == 0) * sources.diagonal() for sources, depth, factor in self.layers], axis=0)

    @cached_property
    def _places(self) -> IntArray:
        return self.indices @ [self._spectrum.shape[1], 1]

    @cached_property
    def _spectrum(self) -> RealArray:
        """The Fourier transform of the interaction at every difference of indices."""
        from scipy import fft

        lengths = [fft.next_fast_len(2 * count - 1, real=True) for count in self._shape]
        i, j = np.ix_(*(np.fft.fftfreq(length, 1 / length) for length in lengths))
        metric, kernel = self.axes @ self.axes.T, np.zeros(lengths)
        squared = metric[0, 0] * i**2 + 2 * metric[0, 1] * i * j + metric[1, 1] * j**2
        for sources, depth, factor in self.layers:
            width = sources.groups()[0].smearing.sizes[0]
            own = radial(sources.form, 0, squared + depth**2, pair_length.python(sources.form, width, width, 1.0, 1.0))
            own[0, 0] *= depth > 0  # a site meets its copy, but on itself it has its hardness
            kernel += factor * own
        return fft.fft2(kernel, workers=core_count()).real.copy()


def as_one_sheet(parts: list[Coulomb], factors: tuple[float, ...], general: Coulomb) -> Coulomb | None:
    """The sum `general` of `factors` times `parts` as a single convolution, if they all lie on one lattice."""
    sheets = [part for part in parts if isinstance(part, SheetCoulomb)]
    if len(sheets) < len(parts) or not all(np.array_equal(sheet.indices, sheets[0].indices) for sheet in sheets):
        return None
    pairs = zip(sheets, factors, strict=True)
    layers = [layer._replace(factor=layer.factor * factor) for sheet, factor in pairs for layer in sheet.layers]
    return replace(sheets[0], layers=tuple(layers), general=general)
