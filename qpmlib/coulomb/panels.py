"""The single and double layer operators of flat triangles with uniform densities, by Galerkin's method."""

import math

import numpy as np
from numba import njit, prange

from ..base import jit  # noqa: F401
from ..base.arrays import RealArray
from ..geometry.triangles import Vector, dot, solid_angle, triple, vector_from


def _orbit(share: float) -> RealArray:
    """Three points, in barycentric coordinates, that the triangle's symmetries exchange."""
    return share + (1 - 3 * share) * np.eye(3)


THREE_POINTS = _orbit(1 / 6)  # equal weights; exact to degree 2
_ROOT = math.sqrt(15)
_NEAR_POINTS = np.vstack([np.full(3, 1 / 3), _orbit((6 - _ROOT) / 21), _orbit((6 + _ROOT) / 21)])  # to degree 5
_NEAR_WEIGHTS = np.repeat([9 / 40, (155 - _ROOT) / 1200, (155 + _ROOT) / 1200], [1, 3, 3])
_MIDDLES = (1 - np.eye(3)) / 2
_QUARTERS = np.array([_MIDDLES, *((np.eye(3) + corner) / 2 for corner in np.eye(3))])
# Each rule serves the pairs whose centres are within so many times the sum of their radii. Beside an edge the potential
# is not smooth, so triangles that may touch get the same points on each quarter.
_RULES = (
    (2.0, _NEAR_POINTS, _NEAR_WEIGHTS),
    (1.01, np.vstack(_NEAR_POINTS @ _QUARTERS), np.tile(_NEAR_WEIGHTS / 4, 4)),
)


def layer_operators(corners: RealArray) -> tuple[RealArray, RealArray]:
    """S and DA, each (n, n), for `corners` (n, corner, axis) that run anticlockwise about the outward normal.

    Entry (i, j) is the mean potential on triangle i of a unit charge spread over j, or of a layer of outward dipoles
    of unit density on j. The rows of DA sum to −2π on a closed surface, and that fixes its diagonal.
    """
    a, b, c = corners.transpose(1, 0, 2)
    vector_areas = np.cross(b - a, c - a) / 2
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    single, double = np.empty((2, len(corners), len(corners)))
    _fill_far(single, double, np.ascontiguousarray((THREE_POINTS @ corners).transpose(1, 2, 0)), vector_areas.T.copy())
    for reach, points, weights in _RULES:
        _fill_near(single, double, corners, points @ corners, weights, vector_areas, centres, reach * radii)
    sides = np.linalg.norm([b - c, c - a, a - b], axis=2)
    half = sides.sum(axis=0) / 2
    np.fill_diagonal(single, 4 / 3 * (np.log(half / (half - sides)) / sides).sum(axis=0))
    np.fill_diagonal(double, 0)
    np.fill_diagonal(double, -2 * np.pi - double.sum(axis=1))
    return single, double


@njit(parallel=True, cache=True, error_model="numpy")
def _fill_far(single: RealArray, double: RealArray, points: RealArray, vector_areas: RealArray) -> None:
    """Three points on each triangle; `points` is (point, axis, triangle), so that the inner loop vectorises."""
    ax, ay, az = vector_areas[0], vector_areas[1], vector_areas[2]
    for i in prange(len(single)):
        charge_row, dipole_row = single[i], double[i]
        charge_row[:] = 0.0
        dipole_row[:] = 0.0
        for p in range(3):
            x0, y0, z0 = points[p, 0, i], points[p, 1, i], points[p, 2, i]
            for q in range(3):
                xs, ys, zs = points[q, 0], points[q, 1], points[q, 2]
                for j in range(len(single)):
                    x, y, z = x0 - xs[j], y0 - ys[j], z0 - zs[j]
                    inverse = 1.0 / math.sqrt(x * x + y * y + z * z)
                    charge_row[j] += inverse * (1 / 9)
                    dipole_row[j] += (x * ax[j] + y * ay[j] + z * az[j]) * inverse * inverse * inverse * (1 / 9)


@njit(parallel=True, cache=True, error_model="numpy")
def _fill_near(
    single: RealArray,
    double: RealArray,
    corners: RealArray,
    points: RealArray,
    weights: RealArray,
    vector_areas: RealArray,
    centres: RealArray,
    radii: RealArray,
) -> None:
    """The exact potential of one triangle, averaged over points of the other."""
    for i in prange(len(single)):
        for j in range(i):
            offset = vector_from(centres[i], centres[j])
            if dot(offset, offset) > (radii[i] + radii[j]) ** 2:
                continue
            on_i, double[i, j] = _mean_potentials(points[i], weights, corners[j], vector_areas[j])
            on_j, double[j, i] = _mean_potentials(points[j], weights, corners[i], vector_areas[i])
            # The two are equal in theory. The mean over the smaller triangle is the more accurate.
            trust = radii[j] ** 4 / (radii[i] ** 4 + radii[j] ** 4)
            single[i, j] = single[j, i] = trust * on_i + (1 - trust) * on_j


@njit(cache=True, error_model="numpy")
def _mean_potentials(
    points: RealArray, weights: RealArray, corners: RealArray, vector: RealArray
) -> tuple[float, float]:
    """Of a unit charge, and of a unit density of dipoles, on the triangle with these corners and this vector area."""
    single = double = 0.0
    area = math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
    unit = (vector[0] / area, vector[1] / area, vector[2] / area)
    for k in range(len(points)):
        a, b, c = (
            vector_from(points[k], corners[0]),
            vector_from(points[k], corners[1]),
            vector_from(points[k], corners[2]),
        )
        angle = solid_angle(a, b, c)
        edges = _edge_term(a, b, unit) + _edge_term(b, c, unit) + _edge_term(c, a, unit)
        single += weights[k] * (edges - dot(a, unit) * angle)
        double -= weights[k] * angle
    return single / area, double


@njit(cache=True, error_model="numpy")
def _edge_term(a: Vector, b: Vector, normal: Vector) -> float:
    """The edge's distance from the point's projection, times the integral of 1/r along it."""
    length = math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2 + (b[2] - a[2]) ** 2)
    reach = math.sqrt(dot(a, a)) + math.sqrt(dot(b, b))
    return triple(normal, a, b) / length * math.log((reach + length) / (reach - length)) if reach > length else 0.0
