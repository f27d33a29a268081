"""What Gaussian sources do at a few points outside them."""

import numpy as np
from scipy.special import gammainc

from ..base.arrays import RealArray

_ON_TOP = 1e-9  # bohr; the formulas below have finite limits at r = 0, which this distance reaches


def charge_rows(point: RealArray, positions: RealArray, widths: RealArray) -> RealArray:
    """The potential and the field (x, y, z) at `point` of a unit charge on each of N sites, (4, N)."""
    offsets, r, x = _separations(point, positions, widths)
    return np.vstack([gammainc(0.5, x) / r, offsets * gammainc(1.5, x) / r**3])


def dipole_rows(point: RealArray, positions: RealArray, widths: RealArray) -> RealArray:
    """The same for x, y and z of a unit dipole on each site in turn, (4, 3N)."""
    offsets, r, x = _separations(point, positions, widths)
    isotropic, radial = gammainc(1.5, x) / r**3, 3 * gammainc(2.5, x) / r**5
    field = radial * offsets[:, None] * offsets - isotropic * np.eye(3)[:, :, None]
    return np.vstack([[isotropic * offsets], field]).transpose(0, 2, 1).reshape(4, -1)


def _separations(point: RealArray, positions: RealArray, widths: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    offsets = (point - positions).T
    r = np.maximum(np.linalg.norm(offsets, axis=0), _ON_TOP)
    return offsets, r, (r / widths) ** 2
