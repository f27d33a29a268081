"""Cutting a shape from a crystal."""

from collections.abc import Callable

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError
from ..io.fields import MAX_ATOMS

# Å. An atom exactly on a boundary belongs to the shape, whichever way its coordinates were rounded.
ON_BOUNDARY = 1e-6


def check_count(estimate: float) -> None:
    if estimate > MAX_ATOMS:
        raise InputError(f"this shape takes about {estimate:.1e} atoms; the limit is {MAX_ATOMS:,} (lengths are in Å)")


def cut(cell: Atoms, half_extent: ArrayLike, inside: Callable[[RealArray], BoolArray]) -> RealArray:
    """The sites of a crystal that `inside` accepts. They must lie within ±`half_extent` of the origin.

    `cell` is rectangular, and repeats along its periodic axes.
    """
    lengths = np.where(cell.pbc, cell.cell.lengths(), np.inf)
    reach = np.where(cell.pbc, np.ceil(np.asarray(half_extent) / lengths) + 1, 0)
    check_count(len(cell) * np.prod(2 * reach + 1) / 2)
    steps = np.stack(np.meshgrid(*(np.arange(-count, count + 1) for count in reach), indexing="ij"), axis=-1)
    sites = ((steps.reshape(-1, 3) @ cell.cell.array)[:, None] + cell.positions).reshape(-1, 3)
    return sites[inside(sites)]
