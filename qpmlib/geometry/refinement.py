"""Cutting a mesh's triangles finer where a source, a plane or another body lies close to them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, ComplexArray, IntArray, RealArray, unit_vectors
from ..base.errors import InputWarning, warn
from .curved import CurvedSurface, reach_along, straddling
from .mesh import MAX_TRIANGLES, Mesh, outlined, outlines_of, paired_sides, place, side_lengths, vector_areas_of

MOST_ADDED = 10_000  # triangles; one emitter needs about a tenth of them
_MOST_ADDED_AT_GAPS = 3000  # a gap between spheres needs hundreds; one along a line or a rim would take any number
# What refinement aims at, and what gets a warning: for the share by which a gap's width changes across a triangle,
# and for the error of the gap's plasmons, as a share of the spectrum's peak.
_CHANGE_FINE, _CHANGE_COARSE, _ERROR_FINE, _ERROR_COARSE = 0.6, 2.0, 0.005, 0.01
# That error is about this times sharpness·(sag/width)·(side/width)³. The form and the factor are fitted to the series
# for spheres of silver, gold and aluminium, in pairs and over substrates, at gaps from a fifth of the radius to 1/200.
_ERROR_FACTOR = 0.015
_FINEST_WAVE, _LEAST_LOSS = 2.0, 0.01  # light hardly excites a plasmon whose 2·wavenumber·width is beyond the first
_SAG_WEIGHT = 20.0  # a sag is an error in the gap itself, so it is held to a few per cent of it
_MOST_SAG = 0.2  # of a triangle's longest side
# No gap counts as narrower than this share of a surface's extent, so a contact takes a bounded number of triangles.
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
        return coarseness(corners, points) * np.where(pieces.on_real_edges(), _FINER_ON_EDGES, 1)[None]

    return _refined(mesh, excess, target, MOST_ADDED, 1)[0]


def lowest_point(mesh: Mesh) -> float:
    """The lowest z of the curved surface that the mesh stands for, in Å."""
    return -reach_along(mesh, np.array([0, 0, -1.0]))


def refined_near_plane(mesh: Mesh, height: float, images: ComplexArray, below: ComplexArray) -> Mesh:
    """A mesh that resolves its gap to the plane z = `height`, in Å. It warns if it stays too coarse.

    `images` (closed surfaces, frequencies) is β = (ε behind − ε in front)/(ε behind + ε in front) for each surface of
    the mesh, seen from outside. `below` (frequencies,) is that of the plane.
    """
    # A weak image gathers little charge, so beside it the triangles may be larger.
    strength = np.clip(abs(below).max(), 1e-3, 1)
    narrowest, sharpness = _narrowest(mesh), strength * sharpness_of(images * below)

    def measure(corners: RealArray, sags: RealArray, surfaces: IntArray) -> RealArray:
        return _misfits(corners, abs(corners[..., 2] - height), narrowest[surfaces], sags, sharpness[surfaces])

    return _refined_at_gaps(mesh, measure, _CHANGE_FINE / strength)


def refined_between_bodies(mesh: Mesh, images: ComplexArray) -> Mesh:
    """As `refined_near_plane`, for the gaps between the mesh's closed surfaces."""
    numbers, narrowest = np.arange(len(mesh.parents)), _narrowest(mesh)
    # Both sides of such a gap are curved, and both are made of triangles. Each doubles the error.
    sharpness = 4 * np.array([sharpness_of(own * images) for own in images])

    def measure(corners: RealArray, sags: RealArray, surfaces: IntArray) -> RealArray:
        misfits = np.zeros((2, len(corners)))
        for surface, parent in enumerate(mesh.parents):
            own, beside = surfaces == surface, (mesh.parents == parent) & (numbers != surface)
            # A coat bends with its core, so their sags do not change the gap between them.
            for others, bends in (beside, sags[own]), ((mesh.parents == surface) | (numbers == parent), 0.0):
                if others.any():
                    widths, nearest = _distances(corners[own], corners[others[surfaces]])
                    facing = sharpness[surface, surfaces[others[surfaces]][nearest]].max(axis=1)
                    found = _misfits(corners[own], widths, narrowest[surface], bends, facing)
                    misfits[:, own] = np.maximum(misfits[:, own], found)
        return misfits

    return mesh if len(numbers) == 1 else _refined_at_gaps(mesh, measure, _CHANGE_FINE)


def _narrowest(mesh: Mesh) -> RealArray:
    owns = (mesh.vertices[mesh.triangles[mesh.surfaces == surface]] for surface in range(len(mesh.parents)))
    return _NARROWEST * np.array([np.ptp(own, axis=(0, 1)).max() for own in owns])


def sharpness_of(echoes: ComplexArray) -> RealArray:
    """How much a gap's plasmons magnify a mesh's error, from the product (..., frequencies) of its two sides' β.

    A wave of wavenumber k returns across the width w times this product and exp(−2kw). So it resonates if the product
    exceeds 1, the finer the larger that is, and the more sharply the smaller its phase is.
    """
    waves = np.log(np.clip(abs(echoes), 1, np.exp(_FINEST_WAVE)))
    return (waves**3 / np.maximum(abs(np.angle(echoes)), _LEAST_LOSS)).max(axis=-1)


def _misfits(
    corners: RealArray, widths: RealArray, narrowest: RealArray, sags: RealArray | float, sharpness: RealArray
) -> RealArray:
    """For each triangle, the share by which a gap changes across it, and the error of the gap's plasmons, (2, n).

    `widths` (n, 3) are those at its corners. Where a gap is narrowest, flat triangles face each other squarely, and
    only their sags show that it varies.
    """
    least = widths.min(axis=1)
    changes, least = (
        np.maximum(np.ptp(widths, axis=1), _SAG_WEIGHT * sags) / (least + narrowest),
        np.maximum(least, narrowest),
    )
    return np.array([changes, _ERROR_FACTOR * sharpness * sags * side_lengths(corners).max(axis=1) ** 3 / least**4])


def _refined_at_gaps(mesh: Mesh, measure: Callable[[RealArray, RealArray, IntArray], RealArray], change: float) -> Mesh:
    """Cut each triangle across which a gap's width changes by more than `change`, or that would spoil its plasmons.

    Parallel faces and even coats therefore stay as they are. `measure` gives the `_misfits` from the corners, the sag
    and the closed surface of each triangle.
    """
    goals = np.array([[change], [_ERROR_FINE]])
    if (measure(mesh.corners, _MOST_SAG * side_lengths(mesh.corners).max(axis=1), mesh.surfaces) <= goals).all():
        return mesh

    def excess(corners: RealArray, pieces: _Pieces) -> RealArray:
        return measure(corners, pieces.sags(), mesh.surfaces[pieces.parents]) / goals

    finer, left = _refined(mesh, excess, 1, _MOST_ADDED_AT_GAPS, np.inf)
    changes, errors = goals * left
    for values, limit, effect in (
        (changes, max(change, _CHANGE_COARSE), f"its width changes by {changes.max():.0%} across one of them"),
        (errors, _ERROR_COARSE, f"its plasmons may put a spectrum off by more than {_ERROR_COARSE:.0%}"),
    ):
        if values.max() > limit:
            warn(
                f"the mesh is too coarse for the gap at {place(finer.centres[values.argmax()])}, even with "
                f"{len(finer) - len(mesh):,} more triangles: {effect}; give a finer mesh, or widen the gap",
                InputWarning,
            )
            break
    return finer


def _distances(points: RealArray, corners: RealArray) -> tuple[RealArray, IntArray]:
    """From `points` (..., 3) to a surface's nearest triangle, which is taken as a disk, and that triangle's index."""
    centres, normals = corners.mean(axis=1), unit_vectors(vector_areas_of(corners))
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    nearest = KDTree(centres).query(points)[1]
    offsets = points - centres[nearest]
    heights = np.vecdot(offsets, normals[nearest])
    aside = np.linalg.norm(offsets - heights[..., None] * normals[nearest], axis=-1) - radii[nearest]
    return np.hypot(heights, np.maximum(aside, 0)), nearest


def _refined(
    mesh: Mesh, measure: Callable[[RealArray, "_Pieces"], RealArray], target: float, added: int, urgent: float
) -> tuple[Mesh, RealArray]:
    """Halve the pieces until each row of their `measure` in turn is at most `target`, or so many triangles are `added`.

    The coarsest go first, so that all places are served alike if the allowance runs out. Those above `urgent` never
    wait. The measure of each triangle is returned with the mesh.
    """
    pieces, most = _Pieces(mesh), min(len(mesh) + added, MAX_TRIANGLES)
    smallest = _SMALLEST * np.ptp(mesh.vertices, axis=0).max()
    # Fitting the vertices takes time and changes the measure little, so it starts only when the rest is done.
    for fitted in False, True:
        while True:
            outlines = outlines_of(mesh)[pieces.parents]
            vertices = straddling(pieces.on_surface, pieces.triangles, outlines) if fitted else pieces.on_surface
            corners = vertices[pieces.triangles]
            measures = measure(corners, pieces) * (side_lengths(corners).max(axis=1) > smallest)
            excess = measures[(measures > target).any(axis=1).argmax()]
            coarse = excess > max(target, min(excess.max() / 2, urgent))
            if not coarse.any() or not pieces.bisect(coarse, most):
                break
        if len(pieces.triangles) == len(mesh):
            return mesh, measures
    order = np.argsort(pieces.parents, kind="stable")
    return outlined(Mesh(vertices, pieces.triangles[order]), outlines[order]), measures[:, order]


class _Pieces:
    """A mesh's flat triangles, cut into pieces. `weights` (piece, corner, 3) places each corner within its parent."""

    def __init__(self, mesh: Mesh) -> None:
        self.triangles, self._vertices = mesh.triangles.copy(), mesh.vertices
        self.parents: IntArray = np.arange(len(mesh))
        self._weights: RealArray = np.tile(np.eye(3), (len(mesh), 1, 1))
        self._surface = CurvedSurface(mesh)
        self.on_surface = np.empty_like(mesh.vertices)
        self.on_surface[self.triangles.ravel()] = self._surface.at(self.parents.repeat(3), self._weights.reshape(-1, 3))

    def sags(self) -> RealArray:
        """How far the curved surface lies from the middle of each flat piece."""
        middles = self._surface.at(self.parents, self._weights.mean(axis=1))
        corners = self.on_surface[self.triangles]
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
        self.on_surface = np.vstack([self.on_surface, self._surface.at(self.parents[pieces[:edges]], weights[:edges])])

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
