"""Compiled vector algebra on triangles."""

import math

import numpy as np
from numba import njit, prange

from ..base import jit  # noqa: F401
from ..base.arrays import RealArray

Vector = tuple[float, float, float]


@njit(parallel=True, cache=True)
def total_solid_angles(corners: RealArray, points: RealArray) -> RealArray:
    """At each of `points` (m, 3), summed over the triangles. A triangle counts as positive from behind."""
    totals = np.zeros(len(points))
    for i in prange(len(points)):
        for own in corners:
            totals[i] += solid_angle(
                vector_from(points[i], own[0]), vector_from(points[i], own[1]), vector_from(points[i], own[2])
            )
    return totals


@njit(cache=True)
def solid_angle(a: Vector, b: Vector, c: Vector) -> float:
    ra, rb, rc = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    return 2 * math.atan2(triple(a, b, c), ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb)


@njit(cache=True)
def vector_from(origin: RealArray, point: RealArray) -> Vector:
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


@njit(cache=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def triple(a: Vector, b: Vector, c: Vector) -> float:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])
