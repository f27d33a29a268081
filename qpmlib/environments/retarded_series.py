"""What retardation adds to the field of a dipole: G = (k² + ∇∇)·exp(ikr)/r − ∇∇(1/r). Atomic units.

The coefficient of (ik)ⁿ in G is (n − 1)/n!·rⁿ⁻³·[(n − 3)·r̂r̂ − (n − 1)]. Only the first, with n = 2, is singular.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import gammaln

from ..base.arrays import ComplexArray, RealArray

# The mean of 1/r over a site's own cell, times the spacing. Lattice sums give 3.2 (fcc) and 3.4 (honeycomb).
_OWN_CELL = 3.3
# The series in kr ends where its terms are this small beside the first that radiates.
_LAST_TERM = 1e-13
_SHORT = 0.3  # below this kr the closed form would lose radiation to rounding


def last_power(phase: float) -> int:
    """Of the series, for values of kr up to `phase`."""
    powers = np.arange(4, 200)
    sizes = (powers - 3) * math.log(max(phase, 1e-300)) - gammaln(powers - 1)
    return int(powers[np.argmax(sizes < math.log(_LAST_TERM))])


def retarded_series(sites: RealArray, radii: RealArray, patterns: RealArray, degree: int) -> RealArray:
    """The coefficients of (ik)ⁿ in Σ P·G·P, (degree + 1, p, p), for `patterns` P (N, 3, p) on `sites` (N, 3)."""
    units = sites.T[:, :, None] - sites.T[:, None, :]
    r = np.sqrt(np.einsum("aij,aij->ij", units, units))
    inverse = np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    units *= inverse
    series = np.zeros((degree + 1, patterns.shape[2], patterns.shape[2]))
    if radii.any():
        plain, directed = _blurred(r, np.sqrt(np.add.outer(radii**2, radii**2) / 2))
    else:
        # On a site, 1/r takes its mean over a cell, whose shape the nearest sites give.
        plain = directed = inverse
        nearness = np.square(np.square(np.square(inverse)))
        nearness /= np.maximum(nearness.sum(axis=1, keepdims=True), 1e-300)
        own = _OWN_CELL * np.einsum("ij,ij->i", nearness, inverse)
        shapes = np.eye(3) + np.einsum("aij,bij->iab", nearness * units, units)
        series[2] = -np.einsum("i,iap,iab,ibq->pq", own / 2, patterns, shapes, patterns, optimize=True)

    for a, b in combinations_with_replacement(range(3), 2):
        along, isotropic = units[a] * units[b], np.ones_like(r)  # both hold rⁿ⁻³, from n = 3 on
        for n in range(2, degree + 1):
            if n == 2:
                matrix = -along * directed - (plain if a == b else 0)
            else:
                matrix = along if a != b else along * (n - 3) - (n - 1) * isotropic
            block = (n - 1) / math.factorial(n) * patterns[:, a].T @ (matrix @ patterns[:, b])
            series[n] += block if a == b else (block + block.T) * (n - 3 if n > 2 else 1)
            if n > 2:
                along *= r
                if a == b:
                    isotropic *= r
    return series


def retarded_field(
    k: float, points: RealArray, sites: RealArray, radii: RealArray, dipoles: ComplexArray
) -> ComplexArray:
    """Σ G·p at `points` (m, 3), for c sets of `dipoles` (N, 3, c) on the `sites`, as (m, 3, c)."""
    offsets = points.T[:, :, None] - sites.T[:, None, :]
    r = np.maximum(np.sqrt(np.einsum("aij,aij->ij", offsets, offsets)), 1e-9)
    units, phase = offsets / r, 1j * k * r
    # From n = 3 on, the series are those of these closed forms.
    x = 1j * np.maximum(phase.imag, _SHORT)
    wave = np.exp(x)
    isotropic, along = (wave * (x - x**2 - 1) + 1 + x**2 / 2) / x**3, (wave * (x**2 - 3 * x + 3) - 3 + x**2 / 2) / x**3
    short, n = phase.imag < _SHORT, np.arange(last_power(_SHORT), 2, -1)
    factors = (n - 1) * np.exp(-gammaln(n + 1))
    isotropic[short], along[short] = (np.polyval(factors * own, phase[short]) for own in (1 - n, n - 3))
    plain, directed = _blurred(r, np.maximum(radii, 1.0) / np.sqrt(2))
    isotropic, along = k**2 * (plain / 2 - 1j * k * isotropic), k**2 * (directed / 2 - 1j * k * along)
    field = np.tensordot(isotropic, dipoles, 1)
    for a, b in combinations_with_replacement(range(3), 2):
        matrix = along * (units[a] * units[b])
        field[:, a] += matrix @ dipoles[:, b]
        if a != b:
            field[:, b] += matrix @ dipoles[:, a]
    return field


def leading_field(points: RealArray, sites: RealArray, radii: RealArray, dipoles: RealArray) -> RealArray:
    """The coefficient of k² in Σ G·p at `points` (m, 3), for the `dipoles` (N, 3) on the `sites`, as (m, 3)."""
    offsets = points.T[:, :, None] - sites.T[:, None, :]
    r = np.maximum(np.sqrt(np.einsum("aij,aij->ij", offsets, offsets)), 1e-9)
    plain, directed = _blurred(r, radii)
    along = directed * np.einsum("aij,ja->ij", offsets, dipoles) / r**2
    return (plain @ dipoles + np.einsum("aij,ij->ia", offsets, along)) / 2


def _blurred(r: RealArray, radii: RealArray) -> tuple[RealArray, RealArray]:
    """The factors of 1 and of r̂r̂ in the mean of (1 + r̂r̂)/r over two spherical shells, which may overlap.

    It is the tensor of Rotne and Prager, J. Chem. Phys. 50, 4831 (1969), known from the flow round spheres.
    """
    apart = np.maximum(r, 2 * radii)
    squares, near = (radii / apart) ** 2, r < 2 * radii
    plain = np.where(near, (4 / 3 - 3 * r / (8 * radii)) / radii, (1 + 2 / 3 * squares) / apart)
    return plain, np.where(near, r / (8 * radii**2), (1 - 2 * squares) / apart)
