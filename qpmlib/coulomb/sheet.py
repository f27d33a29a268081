"""T for equal charges on a flat, perfect lattice, as in a flake of graphene.

There T depends only on the difference between two sites' lattice indices. So a product is a plain convolution, with
neither splines nor near pairs. The discrete dipole approximation is made fast in the same way (Goodman, Draine and
Flatau, Opt. Lett. 16, 1198 (1991)).
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.threads import core_count
from .interface import Coulomb
from .radial import pair_length, radial
from .sources import Sources

_LARGEST_MISFIT = 1e-8  # of the spacing; it is as accurate as the matrix-free product is by default
_MOST_POINTS_PER_SITE = 8  # in an emptier box, as round a thin ring, the general product is the faster
_WORTH_THREADS = 1e5  # lattice points


def on_sheet(sources: Sources, general: Coulomb) -> Coulomb:
    """A faster form of `general`, which is the T of these sources, if they form such a sheet. Otherwise `general`."""
    widths = sources.charge_widths
    if widths is None or sources.dipole_widths is not None or np.ptp(widths) > 0:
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
    return SheetCoulomb(sources, general, indices.astype(int), fitted[:2]) if misfit < _LARGEST_MISFIT else general


class SheetCoulomb:
    """Products by FFT for sites at `indices` (N, 2) @ `axes` (2, 3). Everything else is left to `general`."""

    accuracy = _LARGEST_MISFIT

    def __init__(self, sources: Sources, general: Coulomb, indices: IntArray, axes: RealArray) -> None:
        self.sources, self._general, self._indices, self._axes = sources, general, indices, axes
        self.size, self.stored = general.size, general.stored
        self._shape, self._diagonal = tuple(indices.max(axis=0) + 1), sources.diagonal()

    def __reduce__(self) -> tuple[Any, ...]:
        return SheetCoulomb, (self.sources, self._general, self._indices, self._axes)

    def within(self, accuracy: float) -> Coulomb:
        return self if self.accuracy <= 1.001 * accuracy else self._general.within(accuracy)

    def matrix(self) -> RealArray:
        return self._general.matrix()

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
    def _places(self) -> IntArray:
        return self._indices @ [self._spectrum.shape[1], 1]

    @cached_property
    def _spectrum(self) -> RealArray:
        """The Fourier transform of the interaction at every difference of indices."""
        from scipy import fft

        lengths = [fft.next_fast_len(2 * count - 1, real=True) for count in self._shape]
        i, j = np.ix_(*(np.fft.fftfreq(length, 1 / length) for length in lengths))
        metric, width = self._axes @ self._axes.T, self.sources.groups()[0].smearing.sizes[0]
        squared = metric[0, 0] * i**2 + 2 * metric[0, 1] * i * j + metric[1, 1] * j**2
        kernel = radial(self.sources.form, 0, squared, pair_length.python(self.sources.form, width, width, 1.0, 1.0))
        kernel[0, 0] = 0
        return fft.fft2(kernel, workers=core_count()).real.copy()
