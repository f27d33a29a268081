"""The Coulomb matrix of Gaussian charges and dipoles."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit, prange

from ..base import jit  # noqa: F401
from ..base.arrays import RealArray

# Beyond six widths erfc is below 3e-17, so two Gaussians interact as points.
_POINT_LIKE = 6.0
_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


@dataclass(frozen=True, eq=False)
class GaussianSources:
    """A charge, a dipole or both on each of N sites. A source of width R has density ∝ exp(−r²/R²).

    The sources are ordered as N charges, then x, y and z of each dipole in turn. A charge's self-interaction is its
    hardness. A dipole's is zero by default, because the susceptibility holds it.
    """

    positions: RealArray  # (N, 3)
    hardness: RealArray | None = None  # (N,)
    charge_widths: RealArray | None = None  # (N,)
    dipole_widths: RealArray | None = None  # (N,)
    dipole_hardness: float = 0.0

    @property
    def charge_count(self) -> int:
        return 0 if self.charge_widths is None else len(self.positions)

    @property
    def size(self) -> int:
        return self.charge_count + (0 if self.dipole_widths is None else 3 * len(self.positions))

    def assemble(self) -> RealArray:
        """T, (size, size)."""
        matrix = np.empty((self.size, self.size))
        charge_squared = np.empty(0) if self.charge_widths is None else self.charge_widths**2
        if self.hardness is not None:
            x, y, z = np.ascontiguousarray(self.positions.T)
            _fill_charges(matrix, x, y, z, charge_squared, self.hardness)
        if self.dipole_widths is not None:
            _fill_dipoles(matrix, np.ascontiguousarray(self.positions), charge_squared, self.dipole_widths**2)
        np.fill_diagonal(matrix[self.charge_count :, self.charge_count :], self.dipole_hardness)
        return matrix


@njit(parallel=True, cache=True, error_model="numpy")
def _fill_charges(
    matrix: RealArray, x: RealArray, y: RealArray, z: RealArray, squared_widths: RealArray, hardness: RealArray
) -> None:
    sites = len(x)
    for i in prange(sites):
        row = matrix[i]
        # Two passes, so that the first has no branch and vectorises.
        for j in range(sites):
            row[j] = 1.0 / math.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2)
        for j in range(sites):
            width_over_r_squared = (squared_widths[i] + squared_widths[j]) * row[j] ** 2
            if width_over_r_squared > _POINT_LIKE**-2:
                row[j] *= math.erf(1.0 / math.sqrt(width_over_r_squared))
        row[i] = hardness[i]


@njit(cache=True, error_model="numpy", inline="always")
def _screening(r_squared: float, width_squared: float) -> tuple[float, float]:
    """The share s of a Gaussian that lies within r, and r·ds/dr."""
    if r_squared > _POINT_LIKE**2 * width_squared:
        return 1.0, 0.0
    ratio = math.sqrt(r_squared / width_squared)
    tail = _TWO_OVER_ROOT_PI * ratio * math.exp(-(ratio**2))
    return math.erf(ratio) - tail, 2.0 * ratio**2 * tail


@njit(parallel=True, cache=True, error_model="numpy")
def _fill_dipoles(
    matrix: RealArray, positions: RealArray, charge_squared: RealArray, dipole_squared: RealArray
) -> None:
    # Each site fills its own four rows: using the symmetry would halve the arithmetic but scatter the writes.
    sites, charges = len(positions), len(charge_squared)
    for i in prange(sites):
        row = charges + 3 * i
        for j in range(sites):
            column = charges + 3 * j
            r = (
                positions[i, 0] - positions[j, 0],
                positions[i, 1] - positions[j, 1],
                positions[i, 2] - positions[j, 2],
            )
            r_squared = r[0] ** 2 + r[1] ** 2 + r[2] ** 2
            inverse_square = 0.0 if i == j else 1.0 / r_squared
            inverse_cube = inverse_square * math.sqrt(inverse_square)
            if charges:
                charge_dipole = _screening(r_squared, charge_squared[i] + dipole_squared[j])[0] * inverse_cube
                dipole_charge = _screening(r_squared, dipole_squared[i] + charge_squared[j])[0] * inverse_cube
                for a in range(3):
                    matrix[i, column + a] = charge_dipole * r[a]
                    matrix[row + a, j] = -dipole_charge * r[a]
            share, slope = _screening(r_squared, dipole_squared[i] + dipole_squared[j])
            radial = (slope - 3.0 * share) * inverse_cube * inverse_square
            for a in range(3):
                for b in range(3):
                    matrix[row + a, column + b] = radial * (r[a] * r[b])
                matrix[row + a, column + a] += share * inverse_cube
