"""The curved surface that a mesh of flat triangles stands for."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import BoolArray, IntArray, RealArray, unit_vectors
from .mesh import (
    RADON_POINTS,
    RADON_WEIGHTS,
    SHARP,
    Mesh,
    components,
    from_shafts,
    outlines_of,
    paired_sides,
    side_lengths,
    vector_areas_of,
)

# Around a vertex whose edges differ in length by more than this factor, the large triangles are taken to be flat.
_UNEVEN = 3.0


class CurvedSurface:
    """A curved patch for each triangle of a mesh.

    The meshes of `shapes` know their true surface. For any other mesh it is inferred: cubic patches (PN triangles) pass
    through the vertices and have the normals found there, so that flat faces stay flat and real edges stay sharp.

    Attributes:
        sharp: (n, 3), whether each side of each triangle lies on a real edge.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._corners, self._outlines = mesh.corners, outlines_of(mesh)
        self._known = self._outlines["radius"] > 0
        sides, faces = paired_sides(mesh.triangles), np.repeat(mesh.vector_areas / mesh.areas[:, None], 3, axis=0)
        smooth = np.einsum("ex,ex->e", *faces[sides]) > np.cos(SHARP)
        self.sharp = np.isin(np.arange(len(faces)), sides[:, ~smooth]).reshape(-1, 3) & ~self._known[:, None]
        self._tangents = _edge_tangents(mesh, faces, sides, smooth)

    def at(self, triangles: IntArray, weights: RealArray) -> RealArray:
        """The points (m, 3) with the barycentric `weights` (m, 3) on the patches of these `triangles` (m,)."""
        corners, outlines, known = self._corners[triangles], self._outlines[triangles], self._known[triangles]
        points = np.einsum("mk,mkx->mx", weights, corners)
        points[known] = _projected(points[known], outlines[known])

        # The patch leaves the plane as far as its tangents leave the sides. The second factor serves its middle.
        bends = self._tangents[triangles] - (corners[:, None] - corners[:, :, None])
        shares = weights[:, :, None] ** 2 * weights[:, None] + weights.prod(axis=1)[:, None, None] / 2
        points[~known] += np.einsum("mjk,mjkx->mx", shares, bends)[~known]
        return points


def straddling(vertices: RealArray, triangles: IntArray, outlines: np.ndarray) -> RealArray:
    """The `vertices`, moved along their normals until the flat triangles fit their known `outlines` by least squares.

    The triangles then lie as much outside the surface as inside it, around every vertex. A sharp resonance in a gap
    would show a mean offset of a hundredth of their sag.
    """
    known = outlines["radius"] > 0
    if not known.any():
        return vertices
    used, triangles = np.unique(triangles[known], return_inverse=True)
    points, outlines = vertices[used], outlines[known].repeat(len(RADON_WEIGHTS))
    areas, normals = vector_areas_of(points[triangles]), np.zeros_like(points)
    np.add.at(normals, triangles, areas[:, None])
    normals, faces = unit_vectors(normals), unit_vectors(areas).repeat(len(RADON_WEIGHTS), axis=0)
    places = np.arange(len(faces)).repeat(3), triangles.repeat(len(RADON_WEIGHTS), axis=0).ravel()
    shares = sparse.csr_array((np.tile(RADON_POINTS.ravel(), len(areas)), places))
    weighted = shares.T * np.outer(np.linalg.norm(areas, axis=1), RADON_WEIGHTS).ravel()
    factors = splu((weighted @ shares).tocsc())
    for _ in range(3):  # each pass leaves about the sag over the radius
        samples = shares @ points
        points += normals * factors.solve(weighted @ np.vecdot(_projected(samples, outlines) - samples, faces))[:, None]
    vertices = vertices.copy()
    vertices[used] = points
    return vertices


def _projected(points: RealArray, outlines: np.ndarray) -> RealArray:
    """Each point moved onto its outline, along the ray from the nearest point of the outline's shaft."""
    offsets, axes = from_shafts(points, outlines), outlines["axis"]
    along = np.vecdot(offsets, axes)
    across = np.linalg.norm(offsets - along[:, None] * axes, axis=1)
    return points - offsets + offsets / np.hypot(across / outlines["radius"], along / outlines["cap"])[:, None]


def reach_along(mesh: Mesh, direction: RealArray) -> float:
    """How far the curved surface reaches along a unit vector, in Å from the origin."""
    outlines = outlines_of(mesh)
    if (outlines["radius"] > 0).all():
        along = abs(outlines["axis"] @ direction)
        ends = np.sqrt(outlines["radius"] ** 2 * abs(1 - along**2) + (outlines["cap"] * along) ** 2)
        return float((outlines["centre"] @ direction + outlines["shaft"] * along + ends).max())
    heights = (mesh.corners @ direction).max(axis=1)
    highest = np.flatnonzero(heights > heights.max() - side_lengths(mesh.corners).max(axis=1) / 4)
    weights = np.array([(i, j, 6 - i - j) for i in range(7) for j in range(7 - i)]) / 6
    points = CurvedSurface(mesh).at(highest.repeat(len(weights)), np.tile(weights, (len(highest), 1)))
    return float((points @ direction).max())


def _edge_tangents(mesh: Mesh, faces: RealArray, sides: IntArray, smooth: BoolArray) -> RealArray:
    """(n, 3, 3, axis): the tangent at corner j of a triangle's curved side towards its corner k.

    `faces` (3n, 3) has the triangle's normal at each corner. `smooth` marks the paired `sides` that are no real edge.
    """
    first, second = sides
    # Corners are numbered as the sides that start at them. The two sides of an edge run in opposite senses.
    first_end, second_end = (side - side % 3 + (side + 1) % 3 for side in (first, second))
    joins = np.hstack([[first[smooth], second_end[smooth]], [second[smooth], first_end[smooth]]])
    normals = _corner_normals(mesh, components(joins, len(faces)))
    pointed = np.einsum("cx,cx->c", normals, faces) < np.cos(SHARP)  # as at the tip of a cone
    normals[pointed] = faces[pointed]

    points, tangents = mesh.corners.reshape(-1, 3), np.zeros((len(faces), 3, 3))
    for one, other, far_one, far_other in (
        (first, second_end, first_end, second),
        (second, first_end, second_end, first),
    ):
        # A side lies in the tangent planes of both its triangles. Where they nearly coincide, their mean serves.
        planes, chords = np.stack([normals[one], normals[other]], axis=1), points[far_one] - points[one]
        across = np.linalg.pinv(planes, rcond=np.tan(SHARP / 4)) @ planes @ chords[:, :, None]
        along = chords - across[:, :, 0]
        # With a tangent of this length, a cubic passes through the middle of a circular arc.
        cosines = np.linalg.norm(along, axis=1, keepdims=True) / np.linalg.norm(chords, axis=1, keepdims=True)
        tangents[one, far_one % 3] = tangents[other, far_other % 3] = along * 2 / (cosines * (1 + cosines))
    return tangents.reshape(-1, 3, 3, 3)


def _corner_normals(mesh: Mesh, fans: IntArray) -> RealArray:
    """The unit normal (3n, 3) at each corner. `fans` groups the corners of each vertex between its real edges."""
    leaving = side_lengths(mesh.corners)
    lengths = np.stack([leaving.ravel(), np.roll(leaving, 1, axis=1).ravel()])
    longest, shortest = np.zeros(fans.max() + 1), np.full(fans.max() + 1, np.inf)
    np.maximum.at(longest, fans, lengths.max(axis=0))
    np.minimum.at(shortest, fans, lengths.min(axis=0))
    # Max's weights are exact on a sphere. But they favour small triangles, so a fillet would bend the face beside it.
    weights = np.where((longest > _UNEVEN * shortest)[fans], 1, lengths.prod(axis=0) ** -2)
    sums = np.zeros((len(longest), 3))
    np.add.at(sums, fans, weights[:, None] * np.repeat(mesh.vector_areas, 3, axis=0))
    return (sums / np.linalg.norm(sums, axis=1, keepdims=True))[fans]
