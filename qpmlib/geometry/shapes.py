"""Meshes of simple shapes, centred on the origin. Lengths are in Å.

Flat triangles with their corners on a convex surface enclose too little, so each mesh is scaled to the true volume.
All but the torus also remember their true surface, which refinement follows.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial import ConvexHull

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from .mesh import MAX_TRIANGLES, OUTLINE, Mesh, outlined

_LONGEST = 1e12  # Å


def sphere_mesh(radius: float, triangles: int = 2000) -> Mesh:
    """A sphere around the origin, with the symmetry of an icosahedron.

    Args:
        radius: in Å.
        triangles: the mesh has 20k² triangles, as near to this number as that allows.

    Returns:
        A `Mesh` with the sphere's exact volume.

    Example:
        >>> qpm.sphere_mesh(10, 300)
        Mesh(320 triangles, 1 body, 4188.79 Å³)
    """
    return spheroid_mesh(radius, 2 * checked_length("radius", radius), triangles)


def spheroid_mesh(radius: float, length: float, triangles: int = 2000) -> Mesh:
    """`sphere_mesh` stretched or flattened along z.

    Args:
        radius: of the equator, in Å.
        length: from pole to pole, in Å.
        triangles: the mesh has 20k² triangles, as near to this number as that allows.

    Returns:
        A `Mesh` with the spheroid's exact volume.

    Example:
        >>> qpm.spheroid_mesh(10, 40, 80)
        Mesh(80 triangles, 1 body, 8377.58 Å³)
    """
    radius, length = checked_length("radius", radius), checked_length("length", length)
    golden = (1 + math.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    steps = round(math.sqrt(checked_count(triangles) / 20))
    grid = np.array([(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)])
    # Equal steps in angle, not along the chord, keep the triangles near one size.
    points = (np.sin(grid / steps * math.atan(2)) @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = points[np.unique(points.round(9), axis=0, return_index=True)[1]]
    return _shape(points * [radius, radius, length / 2], ConvexHull(points).simplices, radius, length / 2, 0)


def rod_mesh(radius: float, length: float, triangles: int = 2000) -> Mesh:
    """A cylinder along z with hemispherical caps, around the origin.

    Args:
        radius: in Å.
        length: from tip to tip, in Å.
        triangles: about how many the mesh has.

    Returns:
        A `Mesh` with the rod's exact volume.

    Example:
        >>> round(qpm.rod_mesh(10, 50, 400).volume)
        13614
    """
    radius, length = checked_length("radius", radius), checked_length("length", length)
    if length < 2 * radius:
        raise InputError(f"a rod's length, {length:g} Å, includes its caps and must be at least twice its radius")
    side = math.sqrt(8 * np.pi * radius * length / (math.sqrt(3) * checked_count(triangles)))
    if side > 1.2 * radius:
        raise InputError(f"{triangles} triangles are too few for a rod this slender; ask for more")
    # The vertices lie on rings, which are evenly spaced along a meridian.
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
    return _shape(points, np.vstack(bands), radius, radius, shaft)


def torus_mesh(radius: float, tube_radius: float, triangles: int = 2000) -> Mesh:
    """A ring around the z axis.

    Args:
        radius: from the axis to the middle of the tube, in Å.
        tube_radius: in Å.
        triangles: about how many the mesh has.

    Returns:
        A `Mesh` with the torus's exact volume.

    Example:
        >>> round(qpm.torus_mesh(10, 2, 500).volume)
        790
    """
    radius, tube = checked_length("radius", radius), checked_length("tube_radius", tube_radius)
    if tube >= radius:
        raise InputError(
            f"tube_radius, {tube:g} Å, must be less than the radius, {radius:g} Å, or the ring has no hole"
        )
    # The field changes faster around the tube than along it, so the triangles are twice as long as they are wide.
    across = 2 * round(math.sqrt(checked_count(triangles) * tube / radius) / 2)
    along = 2 * round(int(float(triangles)) / (4 * max(across, 1)))
    if min(across, along) < 6:
        raise InputError(f"{triangles} triangles are too few for this torus; ask for more")
    # Each polygon is widened to keep its circle's area.
    section = tube * np.sinc(2 / across) ** -0.5 * np.exp(2j * np.pi * (np.arange(across) + 0.5) / across)
    ring = np.outer(radius + section.real, np.exp(2j * np.pi * np.arange(along) / along)) * np.sinc(2 / along) ** -0.5
    points = np.column_stack([ring.real.ravel(), ring.imag.ravel(), section.imag.repeat(along)])
    band = _band(*[np.arange(along) / along] * 2)
    return Mesh(points, np.vstack([(start + band) % len(points) for start in range(0, len(points), along)]))


def _band(lower: RealArray, upper: RealArray) -> IntArray:
    """The triangles between two rings, whose vertices lie at these fractions of a turn. Indices start in `lower`."""
    # Walk once around, always along the ring whose next edge has its middle first.
    middles = np.concatenate([ring + 0.5 / len(ring) for ring in (lower, upper)])
    in_upper = np.argsort(middles, kind="stable") >= len(lower)
    low, high = np.cumsum(~in_upper), np.cumsum(in_upper)
    behind = np.where(in_upper, len(lower) + (high - 1) % len(upper), (low - 1) % len(lower))
    return np.column_stack([low % len(lower), len(lower) + high % len(upper), behind])


def checked_count(triangles: int) -> int:
    return checks.integer("triangles", triangles, 20, MAX_TRIANGLES)


def checked_length(name: str, value: float) -> float:
    if checks.positive(name, value) > _LONGEST:
        raise InputError(f"{name} may be at most {_LONGEST:g} Å, not {value!r}; check its unit")
    return float(value)


def _shape(vertices: RealArray, triangles: IntArray, radius: float, cap: float, shaft: float) -> Mesh:
    """The mesh of a cylinder of length 2·shaft between two half spheroids of height `cap`, with their volume."""
    mesh = Mesh(vertices, triangles)
    mesh.vertices *= (np.pi * radius**2 * (2 * shaft + 4 / 3 * cap) / mesh.volume) ** (1 / 3)
    return outlined(mesh, np.array([((0, 0, 0), (0, 0, 1), radius, cap, shaft)], OUTLINE).repeat(len(mesh)))
