"""Cutting a mesh's triangles finer where a source lies close to them."""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, IntArray, RealArray
from .curved import CurvedSurface
from .mesh import MAX_TRIANGLES, Mesh, outlined, outlines_of, paired_sides, side_lengths

MOST_ADDED = 10_000  # triangles; one emitter needs about a tenth of them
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
    pieces, most = _Pieces(mesh), min(len(mesh) + MOST_ADDED, MAX_TRIANGLES)
    smallest = _SMALLEST * np.ptp(mesh.vertices, axis=0).max()
    while True:
        vertices = pieces.curved_vertices()
        corners = vertices[pieces.triangles]
        excess = coarseness(corners, points) * (side_lengths(corners).max(axis=1) > smallest)
        excess[pieces.on_real_edges()] *= _FINER_ON_EDGES
        # The coarsest go first, so that all points are served alike if the allowance runs out.
        coarse = excess > max(target, min(excess.max() / 2, 1))
        if not coarse.any() or not pieces.bisect(coarse, most):
            break
    if len(pieces.triangles) == len(mesh):
        return mesh
    order = np.argsort(pieces.parents, kind="stable")
    return outlined(Mesh(vertices, pieces.triangles[order]), outlines_of(mesh)[pieces.parents[order]])


class _Pieces:
    """A mesh's flat triangles, cut into pieces. `weights` (piece, corner, 3) places each corner within its parent."""

    def __init__(self, mesh: Mesh) -> None:
        self.triangles, self.parents = mesh.triangles.copy(), np.arange(len(mesh))
        self._weights, self._vertices = np.tile(np.eye(3), (len(mesh), 1, 1)), mesh.vertices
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
        self.triangles, self.parents, self._weights = (
            np.concatenate([array, array[pieces]]) for array in (self.triangles, self.parents, self._weights)
        )
        for halves, corners in (pieces, starts), (copies, ends):
            self.triangles[halves, corners], self._weights[halves, corners] = middles, weights
        return True

    def _next_sides(self, wanted: BoolArray) -> IntArray:
        """(2, edges): follow longest edges from the `wanted` to those that are the longest of both their pieces."""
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
