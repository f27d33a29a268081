"""Exact integrals over flat triangles, as compiled kernels.

The corners a, b and c are vectors from the point of observation. They run anticlockwise about the triangle's normal.
"""

import math

import numpy as np

from ..base.arrays import RealArray
from ..base.jit import kernel
from ..base.threads import split_range

Vector = tuple[float, float, float]

# The field of a charged triangle diverges at its edges, as a logarithm. It is cut off at a thousandth of their length.
_ON_THE_EDGE = 2e-6


def winding_numbers(corners: RealArray, points: RealArray) -> RealArray:
    """The solid angle of triangles (n, corner, axis) over 4π, at `points` (m, 3): 1 inside a surface, 0 outside."""
    angles = np.zeros(len(points))
    if len(points):
        split_range(_add_solid_angles, len(points), angles, corners, np.ascontiguousarray(points), least=16)
    return angles / (4 * np.pi)


@kernel
def _add_solid_angles(start: int, stop: int, angles: RealArray, corners: RealArray, points: RealArray) -> None:
    for i in range(start, stop):
        for own in corners:
            a, b, c = vector_from(points[i], own[0]), vector_from(points[i], own[1]), vector_from(points[i], own[2])
            angles[i] += _solid_angle(a, b, c)


@kernel
def charged_triangle(point: RealArray, corners: RealArray, normal: RealArray) -> tuple[float, Vector, float]:
    """The potential and the field at `point` of a unit density of charge, and the triangle's solid angle there.

    The solid angle is positive from behind. By Stokes's theorem, the rest is a sum over the edges.
    """
    a, b, c = vector_from(point, corners[0]), vector_from(point, corners[1]), vector_from(point, corners[2])
    n, angle = (normal[0], normal[1], normal[2]), _solid_angle(a, b, c)
    potential, x, y, z = -dot(a, n) * angle, -n[0] * angle, -n[1] * angle, -n[2] * angle
    for start, end in ((a, b), (b, c), (c, a)):
        outward = _cross((end[0] - start[0], end[1] - start[1], end[2] - start[2]), n)
        length = math.sqrt(dot(outward, outward))
        detour = math.sqrt(dot(start, start)) + math.sqrt(dot(end, end))
        mean_inverse_distance = math.log((detour + length) / max(detour - length, _ON_THE_EDGE * length)) / length
        potential += dot(outward, start) * mean_inverse_distance
        x += outward[0] * mean_inverse_distance
        y += outward[1] * mean_inverse_distance
        z += outward[2] * mean_inverse_distance
    return potential, (x, y, z), angle


@kernel
def _solid_angle(a: Vector, b: Vector, c: Vector) -> float:
    ra, rb, rc = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    return 2 * math.atan2(dot(a, _cross(b, c)), ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb)


@kernel
def vector_from(origin: RealArray, point: RealArray) -> Vector:
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
