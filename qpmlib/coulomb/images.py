"""T′: the interaction of sources with their own mirror images in a plane z = constant. It is real and symmetric.

A large particle feels its image through a few hundred combinations of its sources, so T′ is factored. Where that
takes too many and there is no room for the matrix, the images join the sources in the one matrix-free product, and the
potential is read at the images. That needs near pairs only beside the plane.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, RealArray
from .blocks import Sites, interaction
from .choice import coulomb_of
from .corrected import CorrectedCoulomb
from .dense import DenseCoulomb
from .factored import FactoredCoulomb, Factors, factors_from_rows
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb
from .plan import Box, MeshStage, Plan, Planner, resolution
from .radial import GAUSSIAN, gaussian, range_of
from .sheet import SheetCoulomb, on_sheet
from .sources import Sources

_FLAT = 1e-6  # bohr
_SMALLEST_FACTORED = 1000  # sources; for fewer, assembling all of T′ is the faster
# In bohr. A sheet's image is a softened sheet, whose near pairs grow with its depth. Below the first depth the softened
# kernel is too sharp for single precision, and beyond the second a mesh round both sheets is the faster.
_SOFTENED_DEPTHS = (0.5, 20.0)
_BARE = 1e-10  # beyond the distance at which two Gaussians differ from points by this much, they count as points


def mirrored(points: RealArray, plane: float) -> RealArray:
    """The images of `points` (..., 3) in z = `plane`."""
    return points * [1, 1, -1] + [0, 0, 2 * plane]


def parities(sites: Sites) -> RealArray:
    """The sign that each source has in a mirror, (n,). Only a dipole's z turns over."""
    return np.append(np.ones(len(sites.charge_positions)), np.tile([1, 1, -1], len(sites.dipole_positions)))


def mirrored_sites(sites: Sites, plane: float) -> Sites:
    return sites._replace(
        charge_positions=mirrored(sites.charge_positions, plane),
        dipole_positions=mirrored(sites.dipole_positions, plane),
    )


def is_sheet(sites: Sites) -> bool:
    """Whether these are charges alone, all at one height."""
    return len(sites.dipole_positions) == 0 and bool(np.ptp(sites.charge_positions[:, 2]) < _FLAT)


def image_coulomb(sites: Sites, plane: float, stored: bool) -> Coulomb:
    """T′ of Gaussian sources, as a matrix if `stored`."""
    if is_sheet(sites) and sites.charge_widths.all():
        positions, widths = sites[:2]
        depth = 2 * (positions[0, 2] - plane)
        if depth < _FLAT:
            return coulomb_of(Sources(positions, math.sqrt(2 / np.pi) / widths, widths))
        sheet = on_sheet(Sources(positions, np.zeros(len(widths)), widths), _stored_images(sites, plane), depth)
        if isinstance(sheet, SheetCoulomb):
            return sheet if stored else replace(sheet, general=matrix_free_images(sites, plane))
        if not stored and _SOFTENED_DEPTHS[0] < depth < _SOFTENED_DEPTHS[1]:
            return _of_sheet(positions, widths, depth)
    whole = _stored_images(sites, plane) if stored else matrix_free_images(sites, plane)
    factored = whole.size >= _SMALLEST_FACTORED and len(sites.dipole_positions)  # charges alone are mostly sheets
    return FactoredCoulomb(whole, partial(_factors, sites, plane)) if factored else whole


def _stored_images(sites: Sites, plane: float) -> DenseCoulomb:
    fill_triangle = None
    if len(sites.dipole_positions) == 0:
        charges = Sources(sites.charge_positions, np.zeros(len(sites.charge_widths)), sites.charge_widths)
        fill_triangle = partial(charges.fill_triangle, plane=plane)
    return DenseCoulomb(len(parities(sites)), partial(_assemble, sites, plane), fill_triangle)


def _assemble(sites: Sites, plane: float) -> RealArray:
    matrix = interaction(sites, mirrored_sites(sites, plane))
    matrix *= parities(sites)
    return matrix


def _factors(sites: Sites, plane: float) -> Factors | None:
    images, signs, count = mirrored_sites(sites, plane), parities(sites), len(sites.charge_positions)

    def rows_of(marked: BoolArray) -> RealArray:
        charges, dipoles = marked[:count], marked[count::3]
        rows = interaction(Sites(*(a[charges] for a in images[:2]), *(a[dipoles] for a in images[2:])), sites)
        rows *= signs[marked, None]
        return rows

    places = np.vstack([sites.charge_positions, sites.dipole_positions.repeat(3, axis=0)])
    squares, widths = (2 * (places[:, 2] - plane)) ** 2, np.append(sites.charge_widths, sites.dipole_widths.repeat(3))
    of_charge, across, curvature = (gaussian(order, squares, 2 * widths**2) for order in range(3))
    diagonal = np.append(of_charge[:count], np.where(signs > 0, across, squares * curvature - across)[count:])
    # An upright mirror plane keeps each site's height and its distance from the axis, and so this mixture of the two.
    rings = np.pi * places[:, 2] + np.linalg.norm(places[:, :2] - places[:, :2].mean(axis=0), axis=1)
    levels = np.sort(rings)
    return factors_from_rows(rows_of, diagonal, np.searchsorted(levels[:-1][np.diff(levels) > _FLAT], rings))


def _of_sheet(positions: RealArray, widths: RealArray, depth: float) -> Coulomb:
    """Point charges meet their images by 1/√(r² + depth²), which is Ohno's kernel. Near pairs show their widths."""
    count = len(positions)
    points = coulomb_of(Sources.ohno(positions, np.full(count, 1 / depth)))
    reach_squared = 2 * (range_of(GAUSSIAN, _BARE) * widths.max()) ** 2 - depth**2
    if reach_squared <= 0:
        return points
    pairs = KDTree(positions).query_pairs(math.sqrt(reach_squared), output_type="ndarray").T
    rows, columns = np.hstack([pairs, np.tile(np.arange(count), (2, 1))])
    squared = ((positions[rows] - positions[columns]) ** 2).sum(axis=1) + depth**2
    values = gaussian(0, squared, widths[rows] ** 2 + widths[columns] ** 2) - squared**-0.5
    half = sparse.csr_array((values / (1 + (rows == columns)), (rows, columns)))
    return CorrectedCoulomb(points, half + half.T)


def matrix_free_images(sites: Sites, plane: float) -> Coulomb:
    """T′ without its matrix: one product among the sites and their images, fed at the sites and read at the images."""
    charges, dipoles = len(sites.charge_positions), len(sites.dipole_positions)
    places, owners = np.unique(np.vstack([sites.charge_positions, sites.dipole_positions]), axis=0, return_inverse=True)
    count, (of_charges, of_dipoles) = len(places), np.split(owners.ravel(), [charges])
    widths = []
    for own, given in (of_charges, sites.charge_widths), (of_dipoles, sites.dipole_widths):
        # The product wants the same kinds of source on every site. Those that a site lacks stay zero.
        everywhere = np.full(count, given.max(initial=0))
        everywhere[own] = given
        widths.append(np.tile(everywhere, 2) if len(own) else None)
    both = Sources(np.vstack([places, mirrored(places, plane)]), np.zeros(2 * count), widths[0], widths[1])
    slots = np.append(of_charges, both.charge_count + 3 * of_dipoles[:, None] + np.arange(3))
    rows, shape = np.arange(len(slots)), (len(slots), both.size)
    of_images = slots + np.repeat([count, 3 * count], [charges, 3 * dipoles])
    return _Across(
        _WithImages(both),
        sparse.csr_array((np.ones(len(slots)), (rows, slots)), shape),
        sparse.csr_array((parities(sites), (rows, of_images)), shape),
        _stored_images(sites, plane),
    )


@dataclass(frozen=True, eq=False)
class _Across:
    """T′ as one block of the product `both`, which acts among the sites and their images.

    The sparse matrices `real` and `images` give each source's place in that product, and its image's place and sign.
    """

    both: "_WithImages"
    real: sparse.csr_array
    images: sparse.csr_array
    dense: DenseCoulomb
    stored = False

    @property
    def size(self) -> int:
        return self.dense.size

    @property
    def accuracy(self) -> float:
        return self.both.accuracy

    def within(self, accuracy: float) -> "_Across":
        return replace(self, both=self.both.within(accuracy))

    def apply(self, vectors: RealArray) -> RealArray:
        return self.both.apply(vectors @ self.real) @ self.images.T

    def matrix(self) -> RealArray:
        return self.dense.matrix()


class _WithImages(MatrixFreeCoulomb):
    """The product among sites and their images, planned to be right only between the one half and the other."""

    @cached_property
    def plan(self) -> Plan:
        positions = self._centred.positions
        plan = _ImagePlanner(positions, self._stage_accuracy, self._reach, self._dipoles, per_pair=5.0).plan()
        return replace(plan, meshes=tuple(map(_symmetric, plan.meshes)))


class _ImagePlanner(Planner):
    def plan(self) -> Plan:
        """The cheapest plan for the pairs of a site and an image, with the mirror at z = 0.

        Such a pair is close only if both lie near the mirror. So a coarse mesh can serve all the sites, and only those
        in a slab around the mirror need a finer mesh or near pairs. Ever thinner slabs are tried.
        """
        heights, everything = abs(self.positions[:, 2]), np.arange(len(self.positions))
        box, plans = Box.around(self.positions, self._narrowest), [super().plan()]
        width = float(box.sides.max()) / 4 + heights.min() / self._range
        while width > self._narrowest:
            coarse = self._mesh(everything, box, width, math.inf)
            if coarse.nanoseconds > min(plan.nanoseconds for plan in plans):
                break
            slab = np.flatnonzero(heights + heights.min() < self._range * width)
            if len(slab) < len(heights):
                plans.append(coarse + self._plan(slab, width) if len(slab) else coarse)
            width /= 1.3
        return min(plans, key=lambda plan: plan.nanoseconds)


def _symmetric(stage: MeshStage) -> MeshStage:
    """The stage with its nodes placed alike on both sides of the plane z = 0, which makes T′ exactly symmetric."""
    axis = abs(stage.box.axes[:, 2]).argmax()
    if stage.shape[axis] == 1:
        return stage
    corner, step = stage.box.corner.copy(), stage.width / resolution(stage.accuracy)[1] / 2
    corner[axis] = step * math.floor(corner[axis] / step)
    shape = tuple(nodes + int(index == axis) for index, nodes in enumerate(stage.shape))
    return replace(stage, box=replace(stage.box, corner=corner), shape=shape)
