"""What Gaussian sources do at a few points outside them."""

import numpy as np

from ..base.arrays import RealArray
from .blocks import Group, Sites, assemble
from .damping import Smearing


def charge_rows(point: RealArray, positions: RealArray, widths: RealArray) -> RealArray:
    """The potential and the field (x, y, z) at `point` of a unit charge on each of N sites, (4, N)."""
    return _felt(point, Group(0, positions, Smearing.gaussian(widths)))


def dipole_rows(point: RealArray, positions: RealArray, widths: RealArray) -> RealArray:
    """The same for x, y and z of a unit dipole on each site in turn, (4, 3N)."""
    return _felt(point, Group(1, positions, Smearing.gaussian(widths)))


def _felt(point: RealArray, sources: Group) -> RealArray:
    """T's rows for a point charge and a point dipole are the potential and minus the field."""
    place, width = np.reshape(point, (1, 3)), np.zeros(1)
    return assemble(Sites(place, width, place, width).groups(), [sources]) * [[1], [-1], [-1], [-1]]
