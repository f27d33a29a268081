"""Meshes of simple shapes, centred on the origin. Lengths are in Å.

Flat triangles with their corners on a convex surface enclose too little, so each mesh is scaled to the true volume.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial import ConvexHull

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from .mesh import MAX_TRIANGLES, Mesh


def sphere_mesh(radius: float, triangles: int = 2000) -> Mesh:
    """A sphere with the symmetry of an icosahedron. It has 20k² triangles, as near to `triangles` as that allows."""
    radius = checks.positive("radius", radius)
    return spheroid_mesh(radius, 2 * radius, triangles)


def spheroid_mesh(radius: float, length: float, triangles: int = 2000) -> Mesh:
    """`sphere_mesh` stretched or flattened along z. `radius` is the equator's; `length` runs from pole to pole."""
    radius, length = checks.positive("radius", radius), checks.positive("length", length)
    golden = (1 + math.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    steps = round(math.sqrt(_count(triangles) / 20))
    grid = np.array([(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)])
    # Equal steps in angle, not along the chord, keep the triangles near one size.
    points = (np.sin(grid / steps * math.atan(2)) @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = points[np.unique(points.round(9), axis=0, return_index=True)[1]]
    stretched = points * [radius, radius, length / 2]
    return _with_volume(stretched, ConvexHull(points).simplices, 2 * np.pi / 3 * radius**2 * length)


def rod_mesh(radius: float, length: float, triangles: int = 2000) -> Mesh:
    """A cylinder along z with hemispherical caps, in about that many `triangles`. `length` runs from tip to tip."""
    radius, length = checks.positive("radius", radius), checks.positive("length", length)
    if length < 2 * radius:
        raise InputError(f"a rod's length, {length:g} Å, includes its caps and must be at least twice its radius")
    side = math.sqrt(8 * np.pi * radius * length / (math.sqrt(3) * _count(triangles)))
    if side > 1.2 * radius:
        raise InputError(f"{triangles} triangles are too few for a rod this slender; ask for more")
    shaft, meridian = length / 2 - radius, length + (np.pi - 2) * radius
    along = np.linspace(-meridian / 2, meridian / 2, round(meridian / (side * math.sqrt(3) / 2)) + 1)
    straight = np.clip(along, -shaft, shaft)
    latitudes = (along - straight) / radius
    counts = np.maximum(np.round(2 * np.pi * radius * np.cos(latitudes) / side).astype(int), 1)
    turns = [(np.arange(count) + ring % 2 / 2) / count for ring, count in enumerate(counts)]
    circle = np.repeat(radius * np.cos(latitudes), counts) * np.exp(2j * np.pi * np.concatenate(turns))
    points = np.column_stack([circle.real, circle.imag, np.repeat(straight + radius * np.sin(latitudes), counts)])
    starts = np.cumsum(counts) - counts
    bands = [start + _band(*pair) for start, pair in zip(starts, pairwise(turns), strict=False)]
    return _with_volume(points, np.vstack(bands), np.pi * radius**2 * (length - 2 * radius / 3))


def _band(lower: RealArray, upper: RealArray) -> IntArray:
    """The triangles between two rings, whose vertices lie at these fractions of a turn. Indices start in `lower`."""
    # Walk once around, always along the ring whose next edge has its middle first.
    middles = np.concatenate([ring + 0.5 / len(ring) for ring in (lower, upper)])
    in_upper = np.argsort(middles, kind="stable") >= len(lower)
    low, high = np.cumsum(~in_upper), np.cumsum(in_upper)
    behind = np.where(in_upper, len(lower) + (high - 1) % len(upper), (low - 1) % len(lower))
    return np.column_stack([low % len(lower), len(lower) + high % len(upper), behind])


def _count(triangles: int) -> int:
    count = checks.integer("triangles", triangles, minimum=20)
    if count > MAX_TRIANGLES:
        raise InputError(f"triangles may be at most {MAX_TRIANGLES:,}, not {triangles}")
    return count


def _with_volume(vertices: RealArray, triangles: IntArray, volume: float) -> Mesh:
    mesh = Mesh(vertices, triangles)
    mesh.vertices *= (volume / mesh.volume) ** (1 / 3)
    return mesh
