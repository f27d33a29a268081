"""T′ of evenly charged triangles, by the rules of `panels`: three points each if distant, and exactly if near."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from .blocks import Sites
from .corrected import CorrectedCoulomb
from .dense import DenseCoulomb
from .images import matrix_free_images, mirrored
from .interface import Coulomb
from .panels import Panels
from .radial import gaussian

# Of the shortest side. A point on the plane would meet its own image, so points this close to it get this width.
_CONTACT = 0.05


def panel_images(panels: Panels, plane: float, stored: bool) -> Coulomb:
    """T′ for the plane z = `plane`, as a matrix if `stored`."""
    if stored:
        return DenseCoulomb(len(panels), partial(_assemble, panels, plane))
    (points, spread), width = panels.edge_sites, _CONTACT * panels.sides.min()
    width *= points[:, 2].min() - plane < width
    base = matrix_free_images(Sites(points, np.full(len(points), width), points[:0], np.empty(0)), plane)
    (rows, columns), values = _near_entries(panels, plane)
    for one, other in np.ndindex(3, 3) if len(values) else ():
        offsets = panels.middles[rows, one] - mirrored(panels.middles[columns, other], plane)
        values -= gaussian(0, np.vecdot(offsets, offsets), 2 * width**2) / 9
    half = sparse.csr_array((values / (1 + (rows == columns)), (rows, columns)), (len(panels),) * 2)
    return CorrectedCoulomb(base, half + half.T, spread)


def _assemble(panels: Panels, plane: float) -> RealArray:
    matrix = np.zeros((len(panels),) * 2)
    split_range(_add_lower, len(panels), matrix, panels.middles.transpose(1, 2, 0).copy(), float(plane), least=64)
    matrix += np.tril(matrix, -1).T
    (rows, columns), values = _near_entries(panels, plane)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _near_entries(panels: Panels, plane: float) -> tuple[IntArray, RealArray]:
    """Each near pair of a triangle and an image once, (2, pairs), and its entry: a mean over the smaller of the two."""
    large, small, touching = panels.near_pairs(mirrored(panels.centres, plane))
    both = Panels(np.vstack([panels.corners, mirrored(panels.corners, plane)]))
    values, _ = both.exact_entries(np.stack([small, large + len(panels)]), touching)
    return np.stack([small, large]), values


@kernel
def _add_lower(start: int, stop: int, matrix: RealArray, middles: RealArray, plane: float) -> None:
    """`middles` is (side, axis, triangle), so that the inner loop vectorises."""
    for i in range(len(matrix) - stop, len(matrix) - start):  # the longest rows are handed out first
        row = matrix[i]
        for p in range(3):
            x0, y0, z0 = middles[p, 0, i], middles[p, 1, i], 2 * plane - middles[p, 2, i]
            for q in range(3):
                xs, ys, zs = middles[q, 0], middles[q, 1], middles[q, 2]
                for j in range(i + 1):
                    x, y, z = x0 - xs[j], y0 - ys[j], z0 - zs[j]
                    row[j] += (1 / 9) / math.sqrt(x * x + y * y + z * z)
