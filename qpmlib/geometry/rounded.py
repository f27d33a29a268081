"""Meshes of cubes, prisms, bipyramids and disks with rounded edges, centred on the origin. Lengths are in Å.

Each is a sharp core grown by a ball, so every point of it is a point of the core plus `rounding` times a normal.
Charge gathers at edges, so the triangles narrow towards them. Flat faces lie exactly where they should, and the points
on the curved parts stand off a little, so that the mesh has the true volume.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.spatial import ConvexHull

from ..base import checks
from ..base.arrays import RealArray, unit_vectors
from ..base.errors import InputError
from .mesh import Mesh, clusters
from .shapes import checked_count, checked_length

_SAME_POINT = 1e-5  # of the extent
_LEAST_CORE = 1e-7  # of the extent; a fully rounded plate keeps so thick a core, which gives its sides their normals
_SHARPEST = 1e-3  # of the extent: the least rounding other than zero
_FLATTEST = 1e-3  # of the extent: the least thickness
_TURN = 9.0  # an arc is cut every _TURN/fineness radians: for a cube of 2000 triangles, into four
_MOST_SIDES = 24

# A cloud takes a fineness, which is about the number of steps across the shape. It gives points (n, 3) on the surface,
# and the direction (n, 3) in which each may be moved out to correct the volume. On a flat face that direction is zero.
Cloud = Callable[[float], tuple[RealArray, RealArray]]


def cube_mesh(side: float, rounding: float, triangles: int = 2000) -> Mesh:
    """A cube with rounded edges and corners, and its faces across x, y and z.

    Args:
        side: from face to face, in Å.
        rounding: the radius of the edges, in Å. A tenth of the side is typical of silver cubes; 0 is sharp.
        triangles: about how many the mesh has.

    Returns:
        A `Mesh` with the rounded cube's exact volume.

    Example:
        >>> round(qpm.cube_mesh(10, 1, 500).volume)
        976
    """
    side = checked_length("side", side)
    rounding = _rounding(rounding, side, side)
    half = _core(side, rounding, side)
    return _grown(_prism(_polygon(4, half * np.sqrt(2), np.pi / 4), half), rounding, triangles)


def prism_mesh(side: float, thickness: float, rounding: float, triangles: int = 2000) -> Mesh:
    """A triangular prism that lies in the xy plane, with a tip towards +x.

    Args:
        side: of the equilateral triangle before its tips are rounded, in Å.
        thickness: along z, in Å.
        rounding: the radius of the edges and tips, in Å, up to half the thickness.
        triangles: about how many the mesh has.

    Returns:
        A `Mesh` with the rounded prism's exact volume.

    Example:
        >>> np.ptp(qpm.prism_mesh(500, 100, 20, 500).vertices[:, 2]).round(6).item()
        100.0
    """
    side, thickness = checked_length("side", side), checked_length("thickness", thickness)
    inscribed, extent = side / np.sqrt(3), max(side, thickness)  # the diameter of the circle within the triangle
    rounding = _rounding(rounding, min(thickness, inscribed), extent)
    outline = _polygon(3, 2 * _core(inscribed, rounding, extent))
    return _grown(_prism(outline, _core(thickness, rounding, extent)), rounding, triangles)


def bipyramid_mesh(radius: float, length: float, rounding: float, triangles: int = 2000, sides: int = 5) -> Mesh:
    """Two pyramids base to base, along z.

    Args:
        radius: from the axis to the rounded corners of the waist, in Å.
        length: from one rounded tip to the other, in Å.
        rounding: the radius of the tips and edges, in Å.
        triangles: about how many the mesh has.
        sides: of the waist. Gold bipyramids have 5; 4 with length = 2·radius is an octahedron.

    Returns:
        A `Mesh` with the rounded bipyramid's exact volume.

    Example:
        >>> round(qpm.bipyramid_mesh(3, 6, 0, 300, sides=4).volume)
        36
    """
    width, length = 2 * checked_length("radius", radius), checked_length("length", length)
    sides = checks.integer("sides", sides, 3, _MOST_SIDES)
    rounding = _rounding(rounding, min(width, length), max(width, length))
    if 2 * rounding > 0.99 * min(width, length):
        raise InputError("so large a rounding leaves a bipyramid no faces; make it smaller, or use a rod or a disk")
    waist, tip = _polygon(sides, width / 2 - rounding), np.array([0, 0, length / 2 - rounding])
    faces = [np.array([a, b, end]) for a, b in pairwise([*waist, waist[0]]) for end in (tip, -tip)]
    return _grown(faces, rounding, triangles)


def disk_mesh(radius: float, thickness: float, rounding: float, triangles: int = 2000) -> Mesh:
    """A disk, or a cylinder with flat ends, around the z axis.

    Args:
        radius: in Å.
        thickness: along z, in Å.
        rounding: the radius of the two rims, in Å, up to half the thickness.
        triangles: about how many the mesh has.

    Returns:
        A `Mesh` with the rounded disk's exact volume.

    Example:
        >>> round(qpm.disk_mesh(10, 4, 0, 500).volume)
        1257
    """
    radius, thickness = checked_length("radius", radius), checked_length("thickness", thickness)
    rounding = _rounding(rounding, min(2 * radius, thickness), max(2 * radius, thickness))
    inner, half = radius - rounding, thickness / 2 - rounding

    def cloud(fineness: float) -> tuple[RealArray, RealArray]:
        step = np.sqrt(2 * np.pi * radius * (radius + thickness)) / fineness
        around = 6 * max(round(np.pi * radius / (3 * step)), 2)
        # Each ring has a radius, a height, the angle of its normal from z, and a number of points.
        face = inner * (1 - _insets(inner, step))
        rings = [(r, thickness / 2, 0.0, 6 * round(around * r / (6 * inner)) or 1) for r in face if inner]
        angles = np.pi / 2 * _arc(np.pi / 2, rounding, step, fineness)
        rings += [(inner + rounding * np.sin(a), half + rounding * np.cos(a), a, around) for a in angles]
        rings += [(radius, half * (2 * t - 1), np.pi / 2, around) for t in _graded(2 * half, step) if t >= 0.5]
        points, normals = [], []
        for r, height, angle, count in rings:
            circle = _polygon(count, 1)
            widening = np.sinc(2 / around) ** -0.5  # gives the polygon the circle's area
            points.append(r * widening * circle + [0, 0, height])
            normals.append((np.sin(angle) * circle + [0, 0, np.cos(angle)]) * (0 < angle < np.pi / 2) * rounding)
        upper = np.array([np.vstack(points), np.vstack(normals)])
        return tuple(np.hstack([upper, upper * [1, 1, -1]]))

    rims = rounding**2 * (np.pi * inner / 2 + 2 * rounding / 3)
    return _wrapped(cloud, triangles, 2 * np.pi * (radius**2 * half + inner**2 * rounding + rims))


def _rounding(value: float, thinnest: float, extent: float) -> float:
    if thinnest < _FLATTEST * extent:
        raise InputError(f"a shape {extent:g} Å long and {thinnest:g} Å across is too slender to mesh; check the units")
    rounding = checks.positive("rounding", value, or_zero=True)
    if rounding > thinnest / 2 * (1 + 1e-9) or 0 < rounding < _SHARPEST * extent:
        raise InputError(
            f"rounding is the radius of the edges; for this shape it may be 0, or from {_SHARPEST * extent:.4g} to "
            f"{thinnest / 2:.4g} Å, not {rounding:g}"
        )
    return min(rounding, thinnest / 2)


def _core(width: float, rounding: float, extent: float) -> float:
    """Half of the core's width."""
    return max(width / 2 - rounding, _LEAST_CORE * extent)


def _polygon(sides: int, radius: float, turn: float = 0) -> RealArray:
    angles = turn + 2 * np.pi * np.arange(sides) / sides
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides)])


def _prism(outline: RealArray, half: float) -> list[RealArray]:
    up = np.array([0, 0, half])
    walls = [np.array([a - up, b - up, b + up, a + up]) for a, b in pairwise([*outline, outline[0]])]
    return [outline + up, outline - up, *walls]


def _graded(length: float, step: float) -> RealArray:
    """Shares of an edge, from 0 to 1, that lie closer together towards both ends."""
    even = np.linspace(0, 1, max(round(length / step + 0.5), 1) + 1)
    return (even + np.sin(np.pi * even / 2) ** 2) / 2


def _insets(depth: float, step: float) -> RealArray:
    """Shares of the way from a face's border (left out) to its middle, closer together near the border."""
    return np.linspace(0, 1, max(round(1.4 * depth / step), 1) + 1)[1:] ** 1.5


def _arc(angle: float, rounding: float, step: float, fineness: float) -> RealArray:
    """Shares of an arc, from 0 to 1. With pieces of much more than half a radian, it would act as a sharp edge."""
    return np.linspace(0, 1, max(round(angle * max(rounding / step, fineness / _TURN, 2)), 2) + 1)


def _between(first: RealArray, second: RealArray, shares: RealArray) -> RealArray:
    """Unit vectors along the great circle from one to another."""
    angle = np.arccos(np.clip(first @ second, -1, 1 - 1e-15))
    return unit_vectors(np.outer(np.sin((1 - shares) * angle), first) + np.outer(np.sin(shares * angle), second))


def _grown(faces: list[RealArray], rounding: float, triangles: int) -> Mesh:
    """The convex polyhedron with these faces, which are triangles or rectangles, grown by `rounding`."""
    spans = np.array([np.cross(face - face[0], np.roll(face, -1, axis=0) - face[0]).sum(axis=0) / 2 for face in faces])
    heights = np.vecdot(spans, np.array([face[0] for face in faces]))
    normals = unit_vectors(spans * np.sign(heights)[:, None])
    meeting: dict[tuple, list[RealArray]] = {}
    for face, normal in zip(faces, normals, strict=True):
        for ends in pairwise(map(tuple, [*face, face[0]])):
            meeting.setdefault(tuple(sorted(ends)), []).append(normal)
    edges = [
        (np.array(a), np.array(b), left, right, math.acos(left @ right)) for (a, b), (left, right) in meeting.items()
    ]
    # Steiner's formula gives the area and the volume.
    flat, bend = np.linalg.norm(spans, axis=1).sum(), sum(np.linalg.norm(b - a) * turn for a, b, _, _, turn in edges)
    area = flat + bend * rounding + 4 * np.pi * rounding**2
    volume = abs(heights).sum() / 3 + flat * rounding + bend * rounding**2 / 2 + 4 * np.pi * rounding**3 / 3

    def cloud(fineness: float) -> tuple[RealArray, RealArray]:
        step = np.sqrt(area) / fineness
        parts = [(_within(face, step), normal[None]) for face, normal in zip(faces, normals, strict=True)]
        arcs = [_between(left, right, _arc(turn, rounding, step, fineness)) for _, _, left, right, turn in edges]
        # An edge is a bundle of flat strips. A point of a corner that stood above one would be joined to its far end.
        strips = np.vstack([arc[1:] + arc[:-1] for arc in arcs]) / 2
        for (a, b, left, right, _), arc in zip(edges, arcs, strict=True):
            parts.append((a + np.outer(_graded(float(np.linalg.norm(b - a)), step), b - a), arc))
            for corner in a, b:
                # The cap of a corner is covered with rings, which shrink from the ends of its edges to its middle.
                around = normals[[(face == corner).all(axis=1).any() for face in faces]]
                middle = unit_vectors(np.linalg.lstsq(around, np.ones(len(around)))[0])
                for share in _arc(math.acos(middle @ left), rounding, step, fineness)[:-1]:
                    border = _between(left, right, np.linspace(0, 1, max(round(share * (len(arc) - 1)), 1) + 1))
                    ring = np.vstack([_between(middle, end, share[None]) for end in border])
                    parts.append((corner[None], ring[(ring @ strips.T < np.vecdot(strips, strips)).all(axis=1)]))
        cores = np.vstack([points.repeat(len(out), axis=0) for points, out in parts])
        outward = np.vstack([np.tile(out, (len(points), 1)) for points, out in parts])
        curved = (outward @ normals.T).max(axis=1, keepdims=True) < 1 - 1e-12
        return cores + rounding * outward, rounding * outward * curved

    return _wrapped(cloud, triangles, volume)


def _within(face: RealArray, step: float) -> RealArray:
    """Points within a triangle or a rectangle, on copies of its border that are moved ever further in."""
    leaving = np.roll(face, -1, axis=0) - face
    lengths, ahead = np.linalg.norm(leaving, axis=1), unit_vectors(leaving)
    behind = -np.roll(ahead, 1, axis=0)
    sines = np.linalg.norm(np.cross(ahead, behind), axis=1)
    mitres = (ahead + behind) / sines[:, None]
    depth = float((lengths / np.vecdot(mitres - np.roll(mitres, -1, axis=0), ahead)).min())
    points = [np.empty((0, 3))]
    for inset in depth * _insets(depth, step) if depth > step / 4 else ():
        ring = face + inset * mitres
        for a, b in pairwise([*ring, ring[0]]):
            points.append(np.linspace(a, b, max(round(np.linalg.norm(b - a) / step), 1) + 1))
    return np.vstack(points)


def _wrapped(cloud: Cloud, triangles: int, volume: float) -> Mesh:
    """The mesh through the points of a convex surface, with about so many triangles and with this volume."""
    wanted, tried = checked_count(triangles), []
    fineness = np.sqrt(wanted / 4)
    for _ in range(5):
        points, steps = cloud(fineness)
        kept = np.unique(clusters(points, _SAME_POINT * np.ptp(points, axis=0).max()), return_index=True)[1]
        tried.append((points[kept], steps[kept]))
        fineness *= (wanted / (2 * len(kept) - 4)) ** 0.5
    points, steps = min(tried, key=lambda pair: abs(2 * len(pair[0]) - 4 - wanted))
    # A hull would skip the points within a flat face, so bulge the faces slightly. That gives Delaunay's triangles.
    squares = np.vecdot(points, points)[:, None]
    faces = ConvexHull(points / (1 + 1e-4 * squares / squares.max()) / np.sqrt(squares.max())).simplices
    if not steps.any():
        return Mesh(points, faces)
    # The volume is a cubic in how far the curved parts stand off.
    shares = np.linspace(0, 0.15, 4)
    volumes = [abs(np.linalg.det((points + share * steps)[faces])).sum() / (6 * volume) for share in shares]
    roots = np.polynomial.Polynomial.fit(shares, np.array(volumes) - 1, 3).roots()
    return Mesh(points + roots[np.abs(roots).argmin()].real * steps, faces)
