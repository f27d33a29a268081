"""Cutting a shape from a crystal."""

from collections.abc import Callable

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError

# An atom within this many Å of a boundary belongs to the shape, whichever way its coordinates were rounded.
ON_BOUNDARY = 1e-6
# The largest media that can be solved have about a million atoms.
MAX_BUILT_ATOMS = 5_000_000


def check_size(atoms: float) -> None:
    if atoms > MAX_BUILT_ATOMS:
        raise InputError(
            f"this shape, with any hole filled, takes about {atoms:.1e} atoms; the limit is {MAX_BUILT_ATOMS:,} "
            "(lengths are in Å)"
        )


def cut(cell: Atoms, half_extent: ArrayLike, inside: Callable[[RealArray], BoolArray]) -> RealArray:
    """The sites of a crystal that `inside` accepts. They must lie within ±`half_extent` of the origin.

    `cell` is rectangular, and repeats along its periodic axes.
    """
    lengths = np.where(cell.pbc, cell.cell.lengths(), np.inf)
    reach = np.where(cell.pbc, np.ceil(np.asarray(half_extent) / lengths) + 1, 0)
    check_size(len(cell) * np.prod(2 * reach + 1) / 2)  # a round shape fills about half of its box
    steps = np.stack(np.meshgrid(*(np.arange(-count, count + 1) for count in reach), indexing="ij"), axis=-1)
    sites = ((steps.reshape(-1, 3) @ cell.cell.array)[:, None] + cell.positions).reshape(-1, 3)
    return sites[inside(sites)]
