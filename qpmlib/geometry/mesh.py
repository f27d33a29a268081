"""A closed surface of triangles, put in order whatever state it arrives in."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import BoolArray, IntArray, RealArray
from ..base.errors import InputError
from .triangles import winding_numbers

MAX_TRIANGLES = 200_000
_SAME_POINT = 1e-7  # of the mesh's extent: STL repeats each corner, in single precision
_NO_AREA = 1e-9  # of the square of a triangle's longest side
_SIZES = (1e-6, 1e12)  # Å
# Triangles that meet at more than this angle form a real edge. It is the default of most meshing programs.
SHARP = np.radians(30)
_THINNEST = 1e-4  # coat, of the mesh's extent
# An outline is the exact surface that a triangle stands for, in Å: a cylinder of length 2·shaft along a unit axis,
# between two half spheroids of height `cap`. That covers spheres, spheroids and rods.
OUTLINE = np.dtype([("centre", float, 3), ("axis", float, 3), ("radius", float), ("cap", float), ("shaft", float)])
# Radon's seven points, in barycentric coordinates, give the mean over a triangle of any polynomial up to degree 5.
_ROOTS = np.sqrt(15) * np.array([-1, 1])
RADON_POINTS = np.vstack([np.full(3, 1 / 3), *(share + (1 - 3 * share) * np.eye(3) for share in (6 + _ROOTS) / 21)])
RADON_WEIGHTS = np.repeat([9 / 40, *(155 + _ROOTS) / 1200], [1, 3, 3])


class Mesh:
    """The surface of one or more bodies. Triangles may face either way.

    A surface inside another bounds a hollow, unless `build` is given a permittivity for each closed surface.

    Args:
        vertices: (count, 3), in Å. Vertices that coincide are merged.
        triangles: (n, 3), indices of vertices. Each edge must belong to exactly two triangles.

    Attributes:
        vertices: (count, 3), in Å.
        triangles: (len(self), 3), indices of vertices that run anticlockwise when seen from outside the body.
        bodies: (len(self),), the body of each triangle, counting from 0 in order of appearance.
        surfaces: (len(self),), the closed surface of each triangle, counted in the same way.
        parents: for each closed surface, the one that lies just around it, or −1.

    Example:
        >>> corners = [[0, 0, 0], [6, 0, 0], [0, 6, 0], [0, 0, 6]]
        >>> tetrahedron = qpm.Mesh(corners, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
        >>> tetrahedron + tetrahedron.translated([10, 0, 0])
        Mesh(8 triangles, 2 bodies, 72 Å³)
    """

    _outlines: np.ndarray
    _outlined_vertices: RealArray

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self.vertices, self.triangles = _welded(*_checked(vertices, triangles))
        flat = self.areas <= _NO_AREA * side_lengths(self.corners).max(axis=1) ** 2
        if flat.any():
            raise InputError(f"the triangle at {place(self.centres[flat][0])} has no area; mesh the surface again")
        surfaces, reversed_ = _consistent_sides(self.vertices, self.triangles)
        self._turn(reversed_)
        volumes = np.bincount(surfaces, self._cone_volumes())
        if (abs(volumes) <= _NO_AREA * np.bincount(surfaces, self.areas) ** 1.5).any():
            raise InputError("a part of the mesh is a sheet that encloses no volume; give it a thickness")
        self._turn(volumes[surfaces] < 0)
        inside = self._enclosures(surfaces)
        depths = inside.sum(axis=1)
        hollow = depths % 2 == 1
        self._turn(hollow[surfaces])
        self.surfaces: IntArray = surfaces
        self.parents: IntArray = np.where(depths > 0, (inside * (depths + 1)).argmax(axis=1), -1)
        owners = np.where(hollow, self.parents, np.arange(len(depths)))
        self.bodies: IntArray = _in_order_of_appearance(owners[surfaces])
        outlined(self, np.zeros(len(self), OUTLINE))

    def __len__(self) -> int:
        return len(self.triangles)

    def __repr__(self) -> str:
        count = self.bodies.max() + 1
        if (self.parents >= 0).any():
            return f"Mesh({len(self)} triangles, {len(self.parents)} nested surfaces)"
        return f"Mesh({len(self)} triangles, {count} {'body' if count == 1 else 'bodies'}, {self.volume:.6g} Å³)"

    def __add__(self, other: "Mesh") -> "Mesh":
        both = Mesh([*self.vertices, *other.vertices], [*self.triangles, *(other.triangles + len(self.vertices))])
        return outlined(both, np.concatenate([outlines_of(self), outlines_of(other)]))

    def translated(self, offset: ArrayLike) -> "Mesh":
        """A copy moved by `offset` (3,), in Å."""
        shift = checks.real_array("offset", offset)
        if shift.shape != (3,):
            raise InputError(f"offset must be three numbers in Å, not {offset!r}")
        return moved(self, np.eye(3), shift)

    def rotated(self, angle: float, axis: ArrayLike) -> "Mesh":
        """A copy turned anticlockwise about an axis through the origin.

        Args:
            angle: in degrees.
            axis: "x", "y", "z" or a vector.

        Example:
            >>> lying = qpm.rod_mesh(10, 60, 300).rotated(90, "y")
            >>> np.ptp(lying.vertices, axis=0).argmax().item()
            0
        """
        from scipy.spatial.transform import Rotation

        turn = checks.number("angle", angle) * checks.direction("axis", axis)
        return moved(self, Rotation.from_rotvec(turn, degrees=True).as_matrix(), np.zeros(3))

    def coated(self, thickness: float) -> "Mesh":
        """This mesh, followed by a new surface around each of its outermost ones. Sharp edges stay sharp.

        Args:
            thickness: of the coat, in Å.

        Example:
            >>> particle = qpm.sphere_mesh(100, 180).coated(20)
            >>> particle, qpm.build("bem", particle, permittivity=["Au", "SiO2"]).size
            (Mesh(360 triangles, 2 nested surfaces), 360)
        """
        thickness, outermost = checks.positive("thickness", thickness), self.parents[self.surfaces] < 0
        if thickness < _THINNEST * np.ptp(self.vertices, axis=0).max():
            raise InputError(f"a coat of {thickness:g} Å is too thin for a mesh of this size; is it in Å?")
        triangles = self.triangles[outermost]
        vertices = self.vertices + thickness * _outward_steps(self)
        sides, before = (np.diff(points[triangles[:, [0, 1, 2, 0]]], axis=1) for points in (vertices, self.vertices))
        if (folded := (np.vecdot(sides, before) <= 0).any(axis=1)).any():
            raise InputError(
                f"a coat of {thickness:g} Å folds over itself in the hollow near "
                f"{place(self.centres[outermost][folded][0])}; make it thinner"
            )
        outlines = outlines_of(self)[outermost]
        round_ = (outlines["radius"] == outlines["cap"]) & (outlines["cap"] > 0)  # a coated spheroid is no spheroid
        outlines["radius"] = outlines["cap"] = (outlines["cap"] + thickness) * round_
        both = self + outlined(Mesh(vertices, triangles), outlines)
        if (both.parents[len(self.parents) :] >= 0).any():
            raise InputError(f"a coat of {thickness:g} Å swallows a neighbouring body; make it thinner")
        return both

    def refined(self) -> "Mesh":
        """The same shape with each triangle cut in four."""
        a, b, c = self.corners.transpose(1, 0, 2)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        corners = np.stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca], axis=1).reshape(-1, 3)
        return outlined(Mesh(corners, np.arange(len(corners)).reshape(-1, 3)), outlines_of(self).repeat(4))

    @property
    def corners(self) -> RealArray:
        """(len(self), corner, axis), in Å."""
        return self.vertices[self.triangles]

    @property
    def centres(self) -> RealArray:
        """(len(self), 3), in Å."""
        return self.corners.mean(axis=1)

    @property
    def vector_areas(self) -> RealArray:
        """(len(self), 3): the outward normals times the areas, in Å²."""
        return vector_areas_of(self.corners)

    @property
    def areas(self) -> RealArray:
        """(len(self),), in Å²."""
        return np.linalg.norm(self.vector_areas, axis=1)

    @property
    def volume(self) -> float:
        """In Å³."""
        return float(self._cone_volumes().sum())

    def contains(self, points: ArrayLike) -> BoolArray:
        """Whether each of `points` (m, 3), in Å, lies in a body."""
        grid = checks.real_array("points", points)
        if grid.size % 3:
            raise InputError(f"points must have shape (m, 3), not {grid.shape}")
        return winding_numbers(self.corners, grid.reshape(-1, 3)) > 0.5

    def _cone_volumes(self) -> RealArray:
        """The signed volume between each triangle and the mesh's centre."""
        return np.einsum("ij,ij->i", self.centres - self.vertices.mean(axis=0), self.vector_areas) / 3

    def _turn(self, which: BoolArray) -> None:
        self.triangles[which] = self.triangles[which, ::-1]

    def _enclosures(self, surfaces: IntArray) -> BoolArray:
        """Entry (a, b) says whether the closed surface a lies inside b."""
        corners, centres, sizes = self.corners, self.centres, np.bincount(surfaces)
        inside = np.zeros((len(sizes), len(sizes)), dtype=bool)
        reach, firsts = 2 * side_lengths(corners).max(), np.unique(surfaces, return_index=True)[1]
        for outer in range(len(sizes)):
            own = corners[surfaces == outer]
            boxed = ((centres >= own.min(axis=(0, 1))) & (centres <= own.max(axis=(0, 1)))).all(axis=1)
            candidates = np.flatnonzero(boxed & (surfaces != outer))
            # Surfaces can cross only where they are close. Elsewhere one triangle speaks for all.
            distances = KDTree(own.mean(axis=1)).query(centres[candidates], distance_upper_bound=reach)[0]
            tested = candidates[np.isfinite(distances) | np.isin(candidates, firsts)]
            within = tested[winding_numbers(own, centres[tested]) > 0.25]  # a point on the surface has ½
            counts = np.bincount(surfaces[within], minlength=len(sizes))
            outside = np.bincount(surfaces[np.union1d(tested, np.flatnonzero(~boxed))], minlength=len(sizes)) - counts
            crossing = within[outside[surfaces[within]] > 0]
            if len(crossing):
                raise InputError(
                    f"two surfaces of the mesh cross near {place(centres[crossing[0]])}; "
                    "fuse the bodies into one, or move them apart"
                )
            inside[:, outer] = counts > 0
        return inside


def outlined(mesh: Mesh, outlines: np.ndarray) -> Mesh:
    """Let `mesh` remember the true surface of each triangle, as an `OUTLINE` that is all zeros if it is unknown."""
    kept_all = len(outlines) == len(mesh)  # repeated triangles are dropped
    mesh._outlines = outlines if kept_all else np.zeros(len(mesh), OUTLINE)
    mesh._outlined_vertices = mesh.vertices.copy()
    return mesh


def moved(mesh: Mesh, turn: RealArray, shift: RealArray) -> Mesh:
    """The mesh, turned or mirrored by the orthogonal matrix `turn` and then shifted."""
    outlines = outlines_of(mesh)
    outlines["centre"], outlines["axis"] = outlines["centre"] @ turn.T + shift, outlines["axis"] @ turn.T
    return outlined(Mesh(mesh.vertices @ turn.T + shift, mesh.triangles), outlines)


def _outward_steps(mesh: Mesh) -> RealArray:
    """(vertices, 3): the step of each vertex that moves the surface around it out by one."""
    corners, faces = mesh.corners, mesh.vector_areas / mesh.areas[:, None]
    leaving = (np.roll(corners, -1, axis=1) - corners) / side_lengths(corners)[..., None]
    # Weights by angle do not depend on how a flat face is cut into triangles.
    angles = np.arccos(np.clip(-np.vecdot(leaving, np.roll(leaving, 1, axis=1)), -1, 1)).ravel()
    own, faces = mesh.triangles.ravel(), faces.repeat(3, axis=0)
    weighted = faces * (angles / np.bincount(own, angles)[own])[:, None]
    means, spreads = np.zeros_like(mesh.vertices), np.zeros((len(mesh.vertices), 3, 3))
    np.add.at(means, own, weighted)
    np.add.at(spreads, own, weighted[:, :, None] * faces[:, None])
    cosines = np.linalg.norm(means, axis=1, keepdims=True)
    # A step of 1/cosine would move each flat triangle by one. But a sphere runs a quarter of the way from their
    # middles to their corners, and a thin metal shell would show the difference.
    steps = means / cosines * (1 + 0.75 * (1 / cosines - 1))
    # At a real edge, find the point that lies one outside each face. Nearly equal planes count as one.
    sharp = cosines[:, 0] < np.cos(SHARP)
    steps[sharp] = (np.linalg.pinv(spreads[sharp], rcond=0.03) @ means[sharp, :, None])[..., 0]

    outlines = outlines_of(mesh).repeat(3)
    known = (outlines["radius"] == outlines["cap"]) & (outlines["cap"] > 0)
    steps[own[known]] = from_shafts(mesh.vertices[own[known]], outlines[known]) / outlines["radius"][known, None]
    return steps


def from_shafts(points: RealArray, outlines: np.ndarray) -> RealArray:
    """The vector to each point from the nearest point of its outline's shaft."""
    offsets, axes = points - outlines["centre"], outlines["axis"]
    return offsets - axes * np.clip(np.vecdot(offsets, axes), -outlines["shaft"], outlines["shaft"])[:, None]


def outlines_of(mesh: Mesh) -> np.ndarray:
    """The true surface of each triangle. It is unknown once the user has moved the mesh's vertices."""
    unchanged = np.array_equal(mesh.vertices, mesh._outlined_vertices)
    return mesh._outlines.copy() if unchanged else np.zeros(len(mesh), OUTLINE)


def side_lengths(corners: RealArray) -> RealArray:
    """(n, 3) for `corners` (n, corner, axis). Side k of a triangle runs from its corner k to the next."""
    return np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)


def vector_areas_of(corners: RealArray) -> RealArray:
    """(n, 3) for `corners` (n, corner, axis): each triangle's normal, by the right-hand rule, times its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def paired_sides(triangles: IntArray) -> IntArray:
    """(2, edges): the two sides that meet at each edge of a closed surface. Side k of triangle t is number 3t + k."""
    ends = np.stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()])
    return np.lexsort(np.sort(ends, axis=0)).reshape(-1, 2).T


def _checked(vertices: ArrayLike, triangles: ArrayLike) -> tuple[RealArray, IntArray]:
    points, indices = checks.real_array("vertices", vertices), checks.real_array("triangles", triangles)
    if any(array.ndim != 2 or array.shape[1] != 3 or len(array) == 0 for array in (points, indices)):
        raise InputError(f"vertices and triangles must have shape (count, 3), not {points.shape} and {indices.shape}")
    if len(indices) > MAX_TRIANGLES:
        raise InputError(f"the mesh has {len(indices):,} triangles; the limit is {MAX_TRIANGLES:,}")
    if indices.min() < 0 or indices.max() >= len(points) or (indices % 1).any():
        raise InputError(f"a triangle names a vertex that is not among the {len(points)} given")
    used = points[indices.astype(int).ravel()]
    if abs(used).max() > _SIZES[1] or np.ptp(used, axis=0).max() < _SIZES[0]:
        raise InputError(f"the mesh must measure between {_SIZES[0]:g} and {_SIZES[1]:g} Å; check its unit of length")
    return points, indices.astype(int)


def _welded(vertices: RealArray, triangles: IntArray) -> tuple[RealArray, IntArray]:
    """Merge vertices that coincide, and drop unused vertices and collapsed or repeated triangles."""
    points, indices = np.unique(vertices[triangles.ravel()], axis=0, return_inverse=True)
    labels = clusters(points, _SAME_POINT * np.ptp(points, axis=0).max())
    triangles = labels[indices].reshape(-1, 3)
    ordered = np.sort(triangles, axis=1)
    kept = np.sort(np.unique(ordered, axis=0, return_index=True)[1])
    kept = kept[np.diff(ordered[kept], axis=1).all(axis=1)]
    if len(kept) == 0:
        raise InputError("no triangle of the mesh has three distinct corners")
    return points[np.unique(labels, return_index=True)[1]], triangles[kept]


def _consistent_sides(vertices: RealArray, triangles: IntArray) -> tuple[IntArray, BoolArray]:
    """The closed surface of each triangle, and the triangles to reverse so that each surface has one outer side."""
    edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    distinct, uses = np.unique(np.sort(edges, axis=1), axis=0, return_counts=True)
    faults = {
        "the mesh is open: {} edges belong to one triangle only, the first at {}; close the holes": uses == 1,
        "{} edges belong to more than two triangles, the first at {}; remove the mesh's inner walls": uses > 2,
    }
    for message, faulty in faults.items():
        if faulty.any():
            raise InputError(message.format(faulty.sum(), place(vertices[distinct[faulty][0]].mean(axis=0))))
    first, second = paired_sides(triangles)
    # Triangle t has a front, number 2t, and a back, 2t + 1. If two neighbours run along their common edge in opposite
    # senses, front joins front and back joins back; otherwise they clash, and front joins back. The joined faces then
    # make up the outside and the inside of each closed surface.
    clash = edges[first, 0] == edges[second, 0]
    joins = np.hstack([[2 * (first // 3) + side, 2 * (second // 3) + (side ^ clash)] for side in (0, 1)])
    front, back = components(joins, 2 * len(triangles)).reshape(-1, 2).T
    if (front == back).any():
        raise InputError("the mesh has only one side, so it passes through itself; mesh the surface again")
    return _in_order_of_appearance(np.minimum(front, back)), front > back


def components(pairs: IntArray, count: int) -> IntArray:
    """A label for each of `count` items, shared by those that a chain of `pairs` (2, m) joins."""
    graph = sparse.coo_array((np.ones(pairs.shape[1]), pairs), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(int)


def clusters(points: RealArray, reach: float) -> IntArray:
    """A label for each of `points` (m, 3), shared by those that a chain of steps no longer than `reach` joins."""
    return components(KDTree(points).query_pairs(reach, output_type="ndarray").T, len(points))


def _in_order_of_appearance(labels: IntArray) -> IntArray:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def place(point: RealArray) -> str:
    """A point as a message shows it."""
    return f"({', '.join(f'{value:.4g}' for value in point)}) Å"
