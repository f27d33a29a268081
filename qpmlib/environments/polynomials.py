"""Polynomial fields without divergence, from which the patterns of polarization are made."""

from itertools import product

import numpy as np

from ..base.arrays import IntArray, RealArray


def harmonic_orders(order: int) -> IntArray:
    return np.repeat(np.arange(1, order + 1), 2 * np.arange(1, order + 1) + 1)


def solid_harmonics(points: RealArray, order: int) -> tuple[RealArray, RealArray]:
    """Harmonic polynomials (N, p) that span the degrees 1 to `order`, and their gradients (N, 3, p).

    (v·r)ˡ is harmonic if v·v = 0, and 2l + 1 such vectors around a cone give all those of degree l.
    """
    degrees = harmonic_orders(order)
    angles = 2 * np.pi * np.arange(len(degrees)) / (2 * degrees + 1)
    null = np.array([1j * np.cos(angles), 1j * np.sin(angles), np.ones(len(angles))])
    along = points @ null
    lowered = (1 - 1j) * along ** (degrees - 1)  # the real part is then the sum of both parts
    return (lowered * along).real / degrees, lowered.real[:, None] * null.real - lowered.imag[:, None] * null.imag


def curls(points: RealArray, order: int) -> tuple[RealArray, IntArray]:
    """Fields (N, 3, p) that span those without divergence, of degree 1 to `order` − 1, and each one's degree + 1.

    They are the curls of monomials along x and y. A vector potential needs no third component.
    """
    exponents = np.array([one for one in product(range(order + 1), repeat=3) if 2 <= sum(one) <= order], dtype=int)
    exponents = exponents.reshape(-1, 3)
    x, y, z = (np.vander(coordinate, order + 1, increasing=True) for coordinate in points.T)
    slopes = []
    for axis in range(3):
        lowered = np.maximum(exponents - np.eye(3, dtype=int)[axis], 0).T
        slopes.append(exponents[:, axis] * x[:, lowered[0]] * y[:, lowered[1]] * z[:, lowered[2]])
    none = np.zeros_like(slopes[0])
    fields = np.dstack([np.stack([none, slopes[2], -slopes[1]], 1), np.stack([-slopes[2], none, slopes[0]], 1)])
    return fields, np.tile(exponents.sum(axis=1), 2)


def orthonormal_by_group(gram: RealArray, groups: IntArray, floor: float) -> tuple[RealArray, IntArray]:
    """Orthonormal combinations, as columns, that mix no later group into an earlier one, and the group of each.

    A combination whose square is under `floor` is dropped: a flat or small medium cannot tell some fields apart.
    """
    mixtures, labels = np.empty((len(gram), 0)), []
    for group in np.unique(groups):
        new = np.eye(len(gram))[:, groups == group]
        for least in (floor, 0):  # the second pass removes what normalising magnified
            new = new - mixtures @ (mixtures.T @ gram @ new)
            squares, directions = np.linalg.eigh(new.T @ gram @ new)
            kept = squares > least
            new = new @ directions[:, kept] / np.sqrt(squares[kept])
        mixtures = np.hstack([mixtures, new])
        labels += [group] * new.shape[1]
    return mixtures, np.array(labels, dtype=int)
