"""Cutting a mesh's triangles finer where a source, a plane or another body lies close to them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, IntArray, RealArray, unit_vectors
from ..base.errors import InputWarning, warn
from .curved import CurvedSurface, reach_along
from .mesh import MAX_TRIANGLES, Mesh, outlined, outlines_of, paired_sides, place, side_lengths, vector_areas_of

MOST_ADDED = 10_000  # triangles; one emitter needs about a tenth of them
_MOST_ADDED_AT_GAPS = 3000  # a gap between spheres needs a few hundred; one along a line or a rim would take any number
# The share by which a gap's width changes across a triangle: what refinement aims at, and what gets a warning.
GAP_FINE, GAP_COARSE = 0.6, 2.0
_SAG_WEIGHT = 20.0  # a sag is an error in the gap itself, so it is held to a few per cent of it
_MOST_SAG = 0.2  # of a triangle's longest side
# This share of the mesh's extent is added to every gap, so that a contact takes a bounded number of triangles.
_NARROWEST = 2e-3
_FINER_ON_EDGES = 6  # the charge density diverges at a real edge, so the triangles along it must be smaller
_SMALLEST = 1e-5  # of the mesh's extent: far smaller triangles would be merged as having the same corners


def coarseness(corners: RealArray, points: RealArray) -> RealArray:
    """Each triangle's longest side, over the distance from its centre to the nearest of `points` (m, 3)."""
    distances = KDTree(points).query(corners.mean(axis=1))[0]
    return side_lengths(corners).max(axis=1) / np.maximum(distances, 1e-100)


def refined_near(mesh: Mesh, points: RealArray, target: float) -> Mesh:
    """A mesh of the same curved surface whose `coarseness` is at most `target`, as far as `MOST_ADDED` allows.

    It is `mesh` itself if that is fine enough. The bodies keep their numbers. The method is Rivara's bisection of
    longest edges, which keeps the surface closed and the triangles' angles bounded.
    """
    if coarseness(mesh.corners, points).max() <= target / _FINER_ON_EDGES:
        return mesh

    def excess(corners: RealArray, pieces: _Pieces) -> RealArray:
        return coarseness(corners, points) * np.where(pieces.on_real_edges(), _FINER_ON_EDGES, 1)

    return _refined(mesh, excess, target, MOST_ADDED, 1)[0]


def lowest_point(mesh: Mesh) -> float:
    """The lowest z of the curved surface that the mesh stands for, in Å."""
    return -reach_along(mesh, np.array([0, 0, -1.0]))


def refined_near_plane(mesh: Mesh, height: float, target: float = GAP_FINE) -> Mesh:
    """A mesh that resolves its gap to the plane z = `height`, in Å. It warns if it stays too coarse."""
    narrowest = _NARROWEST * np.ptp(mesh.vertices, axis=0).max()

    def change(corners: RealArray, sags: RealArray, surfaces: IntArray) -> RealArray:
        return _change(narrowest + abs(corners[..., 2] - height), sags)

    return _refined_at_gaps(mesh, change, target)


def refined_between_bodies(mesh: Mesh) -> Mesh:
    """A mesh that resolves the gaps between its closed surfaces. It warns if it stays too coarse."""
    numbers, narrowest = np.arange(len(mesh.parents)), _NARROWEST * np.ptp(mesh.vertices, axis=0).max()

    def change(corners: RealArray, sags: RealArray, surfaces: IntArray) -> RealArray:
        changes = np.zeros(len(corners))
        for surface, parent in enumerate(mesh.parents):
            own, beside = surfaces == surface, (mesh.parents == parent) & (numbers != surface)
            # A coat bends with its core, so their sags do not change the gap between them.
            for others, bends in (beside, sags[own]), ((mesh.parents == surface) | (numbers == parent), 0.0):
                if others.any():
                    widths = narrowest + _distances(corners[own], corners[others[surfaces]])
                    changes[own] = np.maximum(changes[own], _change(widths, bends))
        return changes

    return mesh if len(numbers) == 1 else _refined_at_gaps(mesh, change, GAP_FINE)


def _change(widths: RealArray, sags: RealArray | float) -> RealArray:
    """The share by which a gap changes across each triangle, from its `widths` (n, 3) at the corners.

    Where a gap is narrowest, flat triangles face each other squarely, and only their sags show that it varies.
    """
    return np.maximum(np.ptp(widths, axis=1), _SAG_WEIGHT * sags) / widths.min(axis=1)


def _refined_at_gaps(mesh: Mesh, change: Callable[[RealArray, RealArray, IntArray], RealArray], target: float) -> Mesh:
    """Charge gathers as one over a gap's width, so cut each triangle across which that width changes much.

    Parallel faces and even coats therefore stay as they are. `change` takes the corners, the sag and the closed
    surface of each triangle.
    """
    if change(mesh.corners, _MOST_SAG * side_lengths(mesh.corners).max(axis=1), mesh.surfaces).max() <= target:
        return mesh

    def measure(corners: RealArray, pieces: _Pieces) -> RealArray:
        return change(corners, pieces.sags(), mesh.surfaces[pieces.parents])

    finer, left = _refined(mesh, measure, target, _MOST_ADDED_AT_GAPS, np.inf)
    if left.max() > max(target, GAP_COARSE):
        warn(
            f"the mesh is too coarse for the gap at {place(finer.centres[left.argmax()])}, even with "
            f"{len(finer) - len(mesh):,} more triangles: the gap's width changes by {left.max():.0%} across one of "
            "them; give a finer mesh, or widen the gap",
            InputWarning,
        )
    return finer


def _distances(points: RealArray, corners: RealArray) -> RealArray:
    """From `points` (..., 3) to a surface, whose nearest triangle is taken as a disk."""
    centres, normals = corners.mean(axis=1), unit_vectors(vector_areas_of(corners))
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    nearest = KDTree(centres).query(points)[1]
    offsets = points - centres[nearest]
    heights = np.vecdot(offsets, normals[nearest])
    aside = np.linalg.norm(offsets - heights[..., None] * normals[nearest], axis=-1) - radii[nearest]
    return np.hypot(heights, np.maximum(aside, 0))


def _refined(
    mesh: Mesh, measure: Callable[[RealArray, "_Pieces"], RealArray], target: float, added: int, urgent: float
) -> tuple[Mesh, RealArray]:
    """Halve the pieces until the `measure` of each is at most `target`, or so many triangles are `added`.

    The coarsest go first, so that all places are served alike if the allowance runs out. Those above `urgent` never
    wait. The measure of each triangle is returned with the mesh.
    """
    pieces, most = _Pieces(mesh), min(len(mesh) + added, MAX_TRIANGLES)
    smallest = _SMALLEST * np.ptp(mesh.vertices, axis=0).max()
    while True:
        vertices = pieces.curved_vertices()
        corners = vertices[pieces.triangles]
        excess = measure(corners, pieces) * (side_lengths(corners).max(axis=1) > smallest)
        coarse = excess > max(target, min(excess.max() / 2, urgent))
        if not coarse.any() or not pieces.bisect(coarse, most):
            break
    if len(pieces.triangles) == len(mesh):
        return mesh, excess
    order = np.argsort(pieces.parents, kind="stable")
    return outlined(Mesh(vertices, pieces.triangles[order]), outlines_of(mesh)[pieces.parents[order]]), excess[order]


class _Pieces:
    """A mesh's flat triangles, cut into pieces. `weights` (piece, corner, 3) places each corner within its parent."""

    def __init__(self, mesh: Mesh) -> None:
        self.triangles, self._vertices = mesh.triangles.copy(), mesh.vertices
        self.parents: IntArray = np.arange(len(mesh))
        self._weights: RealArray = np.tile(np.eye(3), (len(mesh), 1, 1))
        self._surface = CurvedSurface(mesh)
        self._on_surface = np.empty_like(mesh.vertices)
        self._on_surface[self.triangles.ravel()] = self._surface.at(
            self.parents.repeat(3), self._weights.reshape(-1, 3)
        )
        self._offsets = mesh.vertices - self._on_surface

    def curved_vertices(self) -> RealArray:
        """The vertices on the curved surface.

        Those of `shapes` stand off it, so that flat triangles enclose the true volume. That offset shrinks with the
        area of the pieces around a vertex.
        """
        shares = abs(np.linalg.det(self._weights)).repeat(3)
        shrinkage = np.bincount(self.triangles.ravel(), shares) / np.bincount(self.triangles.ravel())
        return self._on_surface + shrinkage[:, None] * self._offsets

    def sags(self) -> RealArray:
        """How far the curved surface lies from the middle of each flat piece."""
        middles = self._surface.at(self.parents, self._weights.mean(axis=1))
        corners = self._on_surface[self.triangles]
        return abs(np.vecdot(middles - corners[:, 0], unit_vectors(vector_areas_of(corners))))

    def on_real_edges(self) -> BoolArray:
        """Whether each piece has a corner on a sharp side of its parent. On side k, the weight of corner k + 2 is 0."""
        on_sides = np.roll(self._weights == 0, 1, axis=2)
        return (on_sides & self._surface.sharp[self.parents, None]).any(axis=(1, 2))

    def bisect(self, wanted: BoolArray, most: int) -> bool:
        """Take one step towards halving the `wanted` pieces, unless that would make more than `most` in all."""
        sides = self._next_sides(wanted)
        if len(self.triangles) + sides.size > most:
            return False
        pieces, starts = np.divmod(sides.ravel(), 3)
        ends, edges = (starts + 1) % 3, sides.shape[1]
        middles = np.tile(len(self._vertices) + np.arange(edges), 2)
        weights = (self._weights[pieces, starts] + self._weights[pieces, ends]) / 2

        joined = np.stack([self.triangles[pieces, starts], self.triangles[pieces, ends]])[:, :edges]
        self._vertices = np.vstack([self._vertices, self._vertices[joined].mean(axis=0)])
        self._offsets = np.vstack([self._offsets, self._offsets[joined].mean(axis=0)])
        self._on_surface = np.vstack(
            [self._on_surface, self._surface.at(self.parents[pieces[:edges]], weights[:edges])]
        )

        # Each piece is copied. The middle replaces one end of the cut side in the piece, and the other in its copy.
        copies = len(self.triangles) + np.arange(len(pieces))
        kept = np.concatenate([np.arange(len(self.triangles)), pieces])
        self.triangles, self.parents, self._weights = self.triangles[kept], self.parents[kept], self._weights[kept]
        for halves, corners in (pieces, starts), (copies, ends):
            self.triangles[halves, corners], self._weights[halves, corners] = middles, weights
        return True

    def _next_sides(self, wanted: BoolArray) -> IntArray:
        """The edges to cut next, each as the two sides that meet there, (2, edges).

        An edge may be cut only if it is the longest of both its pieces. From each `wanted` piece, cross its longest
        edge to the neighbour, and go on so until such an edge is reached.
        """
        sides = paired_sides(self.triangles)
        # Ranks break ties between equal lengths in the same way for both neighbours.
        lengths = side_lengths(self._vertices[self.triangles]).ravel()[sides[0]]
        sides = sides[:, np.argsort(lengths, kind="stable")]
        ranks = np.empty(self.triangles.size, dtype=int)
        ranks[sides] = np.arange(sides.shape[1])
        longest = ranks.reshape(-1, 3).max(axis=1)
        edges = longest[wanted]
        while not np.array_equal(edges, following := np.unique(longest[sides[:, edges] // 3].max(axis=0))):
            edges = following
        return sides[:, edges]
