"""The points on which a near field or an induced density is drawn or stored. All lengths are in Å."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..medium.medium import Medium, check_medium, source_positions

_LENGTHS = (1e-4, 1e9)  # Å; far below an atom, and far above any wavelength
_BYTES_PER_POINT = 200.0
_DEFAULT_STEPS = 80  # along the longest edge of a box


@dataclass(frozen=True, eq=False)
class Plane:
    """A rectangle that is parallel to two axes, divided into pixels."""

    axes: list[int]  # the horizontal and the vertical one
    centre: RealArray  # (3,)
    sides: RealArray  # (2,)
    points: RealArray  # (rows, columns, 3), the centres of the pixels


def plane_through(medium: Medium, view: str, centre: ArrayLike | None, size: ArrayLike | None, pixels: int) -> Plane:
    """The arguments are those of `field_map`."""
    middle, spans = _middle_and_spans(medium)
    axes = ["xyz".index(axis) for axis in checks.choice("view", view, ["xy", "xz", "yx", "yz", "zx", "zy"])]
    middle = middle if centre is None else checks.real_array("centre", centre)
    if middle.shape != (3,) or abs(middle).max() > _LENGTHS[1]:
        raise InputError(f"centre must be three numbers, in Å and below {_LENGTHS[1]:g}")
    sides = spans[axes] + max(16, 0.4 * spans.max()) if size is None else checks.real_array("size", size)
    if sides.shape not in ((), (2,)):
        raise InputError("size must be one or two positive numbers")
    sides = np.array([_length("size", side) for side in sides * np.ones(2)])
    counts = np.ceil(min(checks.integer("pixels", pixels), 10**9) * sides / sides.max())
    checks.memory(f"a map of {counts.prod():.3g} pixels", _BYTES_PER_POINT * counts.prod(), "use fewer pixels")
    columns, rows = counts.astype(int)
    points = np.tile(middle, (rows, columns, 1))
    points[..., axes] += ((np.indices((columns, rows)).T + 0.5) / counts - 0.5) * sides
    return Plane(axes, middle, sides, points)


def box_around(medium: Medium, spacing: float | None, margin: float) -> tuple[RealArray, float]:
    """The points (nx, ny, nz, 3) and their step. The arguments are those of `write_cube`."""
    middle, spans = _middle_and_spans(medium)
    edges = spans + 2 * _length("margin", margin)
    step = edges.max() / _DEFAULT_STEPS if spacing is None else _length("spacing", spacing)
    counts = np.ceil((edges / step).round(9)) + 1
    checks.memory(f"a grid of {counts.prod():.3g} points", _BYTES_PER_POINT * counts.prod(), "use a larger spacing")
    return middle + step * (np.moveaxis(np.indices(counts.astype(int).tolist()), 0, -1) - (counts - 1) / 2), step


def _middle_and_spans(medium: Medium) -> tuple[RealArray, RealArray]:
    check_medium(medium)
    sites = source_positions(medium) / ANGSTROM
    return (sites.min(axis=0) + sites.max(axis=0)) / 2, np.ptp(sites, axis=0)


def _length(name: str, value: float) -> float:
    if not _LENGTHS[0] <= (length := checks.positive(name, value)) <= _LENGTHS[1]:
        raise InputError(f"{name} must lie between {_LENGTHS[0]:g} and {_LENGTHS[1]:g} Å, not {length:g}")
    return length
