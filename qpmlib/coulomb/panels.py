"""Flat triangles with uniform densities: their fields, and their layer operators by Galerkin's method.

Between distant triangles, three points stand for each: the middles of its sides. Near ones are integrated exactly.
"""

import math
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range
from ..geometry.mesh import RADON_POINTS, RADON_WEIGHTS, side_lengths, vector_areas_of
from ..geometry.triangles import charged_triangle, dot, vector_from
from .corrected import CorrectedCoulomb
from .matrix_free import MatrixFreeCoulomb
from .sources import Sources

# Beside an edge the potential is not smooth, so triangles that may touch get Radon's rule on each of their quarters.
_QUARTERS = np.array([(1 - np.eye(3)) / 2, *((np.eye(3) + corner) / 2 for corner in np.eye(3))])
_FINE_POINTS, _FINE_WEIGHTS = np.vstack(RADON_POINTS @ _QUARTERS), np.tile(RADON_WEIGHTS / 4, 4)
# Two triangles are near, or may touch, if their centres are within so many times the sum of their radii.
_NEAR, _TOUCHING = 2.5, 1.01
# Beyond so many of its radii, three points give a triangle's field to 1e-4, at a tenth of the cost.
FIELD_REACH = 12.0


class Panels:
    """The triangles of a closed surface. `corners` (n, corner, axis), in bohr, run anticlockwise seen from outside.

    Entry (i, j) of the single layer S is the mean potential on triangle i of a unit charge spread over j. Entry (i, j)
    of the double layer M = 2π + DA is that of a unit density of outward dipoles on j, seen from just outside. A uniform
    layer of dipoles has no potential there, so the rows of M sum to zero, and that fixes its diagonal.
    """

    def __init__(self, corners: RealArray) -> None:
        self.corners, self.centres = corners, corners.mean(axis=1)
        self.vector_areas = vector_areas_of(corners)
        self.areas = np.linalg.norm(self.vector_areas, axis=1)
        self.normals = self.vector_areas / self.areas[:, None]
        self.radii = np.linalg.norm(corners - self.centres[:, None], axis=2).max(axis=1)
        self.middles = (corners + np.roll(corners, -1, axis=1)) / 2
        self.sides = side_lengths(corners)
        half = self.sides.sum(axis=1, keepdims=True) / 2
        self.self_potentials = 4 / 3 * (np.log(half / (half - self.sides)) / self.sides).sum(axis=1)
        self.widths = math.sqrt(2 / np.pi) / self.self_potentials  # of the Gaussians with the same self-energy
        self._double_diagonals: dict[float, RealArray] = {}

    def __len__(self) -> int:
        return len(self.corners)

    def probe(self, points: RealArray) -> RealArray:
        """The potential and the field (x, y, z) at `points` (m, 3) of a unit charge on each triangle, (m, 4, n)."""
        rows, points = np.empty((len(points), 4, len(self))), np.ascontiguousarray(points, dtype=float)
        shapes = (self.corners, self.middles, self.normals, self.areas, self.centres, FIELD_REACH * self.radii)
        split_range(_fill_probe, len(points), rows, points, *shapes, least=4)
        return rows

    def potentials(self, points: RealArray) -> RealArray:
        """The potentials of `probe` alone, (m, n)."""
        return self.probe(points)[:, 0]

    def matrices(self) -> tuple[RealArray, RealArray]:
        """S and M, each (n, n)."""
        single, double = np.zeros((2, len(self), len(self)))
        by_axis = np.ascontiguousarray(self.middles.transpose(1, 2, 0)), self.vector_areas.T.copy()
        split_range(_add_far, len(self), single, double, *by_axis, least=64)
        pairs, near_single, near_double = self._near_entries()
        single[tuple(pairs)], double[tuple(pairs)] = near_single, near_double
        np.fill_diagonal(double, -double.sum(axis=1))
        return single, double

    def near_pairs(self, centres: RealArray) -> tuple[IntArray, IntArray, BoolArray]:
        """The near pairs of a triangle that is placed at its entry of `centres` (n, 3) and one that stays in place.

        The `centres` are the triangles' own, or their mirror images. Each pair is listed once. The results are the
        index of its larger triangle, that of its smaller one, and whether the two may touch.
        """
        found = KDTree(self.centres).query_ball_point(centres, 2 * _NEAR * self.radii)
        large, small = np.arange(len(self)).repeat(list(map(len, found))), np.concatenate(found).astype(int)
        gaps = np.linalg.norm(centres[large] - self.centres[small], axis=1) / (self.radii[large] + self.radii[small])
        ranks = np.argsort(np.argsort(self.radii))  # these break ties between triangles of one size
        near = (gaps <= _NEAR) & (ranks[large] >= ranks[small])
        return large[near], small[near], gaps[near] <= _TOUCHING

    def exact_entries(self, pairs: IntArray, touching: BoolArray) -> tuple[RealArray, RealArray]:
        """The entries of S and of M at the indices `pairs` (2, m). Pairs that are `touching` get a finer rule."""
        single, double = np.empty((2, len(touching)))
        shapes = (touching, self.corners, self.normals, self.areas)
        split_range(_fill_near, len(single), single, double, pairs, *shapes, least=256)
        return single, double

    @cached_property
    def single_layer(self) -> CorrectedCoulomb:
        """S without its matrix: the product among the middles of the edges, plus a sparse correction for near pairs."""
        sites, spread = self.edge_sites
        zeros = np.zeros(len(sites))  # of the hardness and the widths
        points = MatrixFreeCoulomb(Sources(sites, zeros, zeros))
        return CorrectedCoulomb(points, self._corrections[0], spread)

    def double_layer(self, densities: RealArray, charges: RealArray, accuracy: float) -> tuple[RealArray, RealArray]:
        """M times each row of `densities`, and Mᵀ times each row of `charges`, without the matrix."""
        if accuracy not in self._double_diagonals:
            row_sums, _ = self._off_diagonal(np.ones((1, len(self))), np.empty((0, len(self))), accuracy)
            self._double_diagonals[accuracy] = -row_sums
        diagonal = self._double_diagonals[accuracy]
        potentials, fluxes = self._off_diagonal(densities, charges, accuracy)
        return potentials + diagonal * densities, fluxes + diagonal * charges

    def _off_diagonal(self, densities: RealArray, charges: RealArray, accuracy: float) -> tuple[RealArray, RealArray]:
        (coulomb, as_charges, as_dipoles), correction = self._with_dipoles, self._corrections[1]
        fields = coulomb.within(accuracy).apply(np.vstack([densities @ as_dipoles.T, charges @ as_charges.T]))
        of_dipoles, of_charges = np.split(fields, [len(densities)])
        return of_dipoles @ as_charges + densities @ correction.T, of_charges @ as_dipoles + charges @ correction

    @cached_property
    def edge_sites(self) -> tuple[RealArray, sparse.csr_array]:
        """The middles of the edges, and each triangle's share in each of them."""
        sites, labels = np.unique(self.middles.reshape(-1, 3), axis=0, return_inverse=True)
        spread = sparse.csr_array((np.full(labels.size, 1 / 3), (labels.ravel(), np.arange(labels.size) // 3)))
        return sites, spread

    @cached_property
    def _with_dipoles(self) -> tuple[MatrixFreeCoulomb, sparse.csr_array, sparse.csr_array]:
        """The product among charges and dipoles on the sites, and the maps to its sources from those of triangles."""
        sites, spread = self.edge_sites
        zeros = np.zeros(len(sites))  # of the hardness and the widths
        shares = spread.tocoo()
        rows, shape = len(sites) + 3 * shares.row[:, None] + np.arange(3), (4 * len(sites), len(self))
        moments = shares.data[:, None] * self.vector_areas[shares.col]
        as_charges = sparse.csr_array((shares.data, (shares.row, shares.col)), shape)
        as_dipoles = sparse.csr_array((moments.ravel(), (rows.ravel(), shares.col.repeat(3))), shape)
        return MatrixFreeCoulomb(Sources(sites, zeros, zeros, zeros)), as_charges, as_dipoles

    @cached_property
    def _corrections(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What S and M have for near pairs, less what the middles give. A middle does not act on itself."""
        (targets, sources), single, double = self._near_entries()
        vector_areas = self.vector_areas[sources]
        for one, other in product(range(3), repeat=2):
            offsets = self.middles[targets, one] - self.middles[sources, other]
            squares = np.einsum("px,px->p", offsets, offsets)
            inverse = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
            single -= inverse / 9
            double -= np.einsum("px,px->p", offsets, vector_areas) * inverse * inverse * inverse / 9
        return sparse.csr_array((single, (targets, sources))), sparse.csr_array((double, (targets, sources)))

    def _near_entries(self) -> tuple[IntArray, RealArray, RealArray]:
        """The indices (2, pairs) of the near entries of S and M, and their values. M's diagonal is left at zero."""
        large, small, touching = self.near_pairs(self.centres)
        large, small, touching = (column[large != small] for column in (large, small, touching))
        pairs, own = np.hstack([[large, small], [small, large]]), np.arange(len(self))
        single, double = self.exact_entries(pairs, np.tile(touching, 2))
        # S is symmetric in theory. Of its two entries, the mean over the smaller triangle is the more accurate.
        trust = self.radii[small] ** 4 / (self.radii[large] ** 4 + self.radii[small] ** 4)
        single = trust * single[: len(large)] + (1 - trust) * single[len(large) :]
        diagonal = np.stack([own, own])
        return np.hstack([pairs, diagonal]), np.r_[single, single, self.self_potentials], np.r_[double, 0 * own]


@kernel
def _add_far(
    start: int, stop: int, single: RealArray, double: RealArray, middles: RealArray, vector_areas: RealArray
) -> None:
    """`middles` is (side, axis, triangle) and `vector_areas` is (axis, triangle), so that the inner loop vectorises."""
    ax, ay, az = vector_areas[0], vector_areas[1], vector_areas[2]
    for i in range(start, stop):
        charge_row, dipole_row = single[i], double[i]
        for p in range(3):
            x0, y0, z0 = middles[p, 0, i], middles[p, 1, i], middles[p, 2, i]
            for q in range(3):
                xs, ys, zs = middles[q, 0], middles[q, 1], middles[q, 2]
                for j in range(len(single)):
                    x, y, z = x0 - xs[j], y0 - ys[j], z0 - zs[j]
                    inverse = 1.0 / math.sqrt(x * x + y * y + z * z)
                    charge_row[j] += inverse * (1 / 9)
                    dipole_row[j] += (x * ax[j] + y * ay[j] + z * az[j]) * inverse * inverse * inverse * (1 / 9)


@kernel
def _fill_near(
    start: int,
    stop: int,
    single: RealArray,
    double: RealArray,
    pairs: IntArray,
    touching: BoolArray,
    corners: RealArray,
    normals: RealArray,
    areas: RealArray,
) -> None:
    """The exact potentials of each pair's second triangle, averaged over points of its first."""
    point = np.empty(3)
    for pair in range(start, stop):
        target, source = pairs[0, pair], pairs[1, pair]
        rule, weights = (_FINE_POINTS, _FINE_WEIGHTS) if touching[pair] else (RADON_POINTS, RADON_WEIGHTS)
        single[pair] = double[pair] = 0.0
        for k in range(len(weights)):
            for axis in range(3):
                along = corners[target, :, axis]
                point[axis] = rule[k, 0] * along[0] + rule[k, 1] * along[1] + rule[k, 2] * along[2]
            potential, _, angle = charged_triangle(point, corners[source], normals[source])
            single[pair] += weights[k] * potential / areas[source]
            double[pair] -= weights[k] * angle


@kernel
def _fill_probe(
    start: int,
    stop: int,
    rows: RealArray,
    points: RealArray,
    corners: RealArray,
    middles: RealArray,
    normals: RealArray,
    areas: RealArray,
    centres: RealArray,
    reaches: RealArray,
) -> None:
    for i in range(start, stop):
        point = points[i]
        for j in range(len(corners)):
            offset = vector_from(centres[j], point)
            if dot(offset, offset) < reaches[j] ** 2:
                potential, (x, y, z), _ = charged_triangle(point, corners[j], normals[j])
                share = 1 / areas[j]
            else:
                potential, x, y, z, share = 0.0, 0.0, 0.0, 0.0, 1 / 3
                for side in range(3):
                    offset = vector_from(middles[j, side], point)
                    inverse = 1 / math.sqrt(dot(offset, offset))
                    cube = inverse * inverse * inverse
                    potential, x, y, z = (
                        potential + inverse,
                        x + offset[0] * cube,
                        y + offset[1] * cube,
                        z + offset[2] * cube,
                    )
            rows[i, 0, j], rows[i, 1, j], rows[i, 2, j], rows[i, 3, j] = (
                share * potential,
                share * x,
                share * y,
                share * z,
            )
