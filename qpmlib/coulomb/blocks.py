"""Blocks of T between two sets of smeared charges and dipoles, in NumPy alone."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import RealArray
from ..base.threads import split_range
from .damping import Smearing
from .radial import radial

_PAIRS_AT_ONCE = 25_000  # so that the work arrays stay in cache


class Sites(NamedTuple):
    """Gaussian charges and dipoles, with positions (count, 3) and widths (count,). A width of zero is a point."""

    charge_positions: RealArray
    charge_widths: RealArray
    dipole_positions: RealArray
    dipole_widths: RealArray

    def groups(self) -> list["Group"]:
        return [
            Group(0, self.charge_positions, Smearing.gaussian(self.charge_widths)),
            Group(1, self.dipole_positions, Smearing.gaussian(self.dipole_widths)),
        ]


class Group(NamedTuple):
    """Sites that each hold a charge (rank 0) or a dipole (rank 1)."""

    rank: int
    positions: RealArray
    smearing: Smearing

    @property
    def size(self) -> int:
        return 3**self.rank * len(self.positions)


def interaction(rows: Sites, columns: Sites) -> RealArray:
    """The block of T between two sets of sources. Each lists its charges, then x, y and z of each dipole."""
    return assemble(rows.groups(), columns.groups())


def potentials_and_fields_at(points: RealArray, sources: Sites) -> RealArray:
    """The potential and the field (x, y, z) of each of n unit sources at `points` (m, 3), as (m, 4, n)."""
    places = np.reshape(points, (-1, 3))
    count, widths = len(places), np.zeros(len(places))
    # The row of T for a point charge is the potential, and those for a point dipole are minus the field.
    block = interaction(Sites(places, widths, places, widths), sources)
    block[count:] *= -1
    return np.concatenate([block[:count, None], block[count:].reshape(count, 3, block.shape[1])], axis=1)


def assemble(rows: list[Group], columns: list[Group]) -> RealArray:
    """The block of T between the sources of several groups, in their order."""
    row_edges, column_edges = (np.cumsum([0, *(group.size for group in groups)]) for groups in (rows, columns))
    matrix = np.empty((row_edges[-1], column_edges[-1]))
    blocks = [np.split(band, column_edges[1:-1], axis=1) for band in np.split(matrix, row_edges[1:-1])]
    for (i, targets), (j, sources) in product(enumerate(rows), enumerate(columns)):
        if rows is columns and j < i:
            blocks[i][j][:] = blocks[j][i].T
        elif blocks[i][j].size:
            least = 1 + _PAIRS_AT_ONCE // len(sources.positions)
            split_range(_fill_rows, len(targets.positions), least, blocks[i][j], targets, sources, least=least)
    return matrix


def dipole_tensors(offsets: RealArray, form: int, lengths: RealArray) -> RealArray:
    """B₁·I − B₂·rrᵀ, (3, 3, …), for the separations `offsets` (3, …)."""
    squared = np.einsum("a...,a...->...", offsets, offsets)
    with np.errstate(invalid="ignore"):  # a point dipole on itself
        tensors = -radial(form, 2, squared, lengths) * offsets[:, None] * offsets
        isotropic = radial(form, 1, squared, lengths)
        for axis in range(3):
            tensors[axis, axis] += isotropic
    return tensors


def _fill_rows(start: int, stop: int, step: int, block: RealArray, targets: Group, sources: Group) -> None:
    rank, form, columns = targets.rank + sources.rank, sources.smearing.form, sources.positions.T.copy()
    by_site = block.reshape(len(targets.positions), 3**targets.rank, len(sources.positions), 3**sources.rank)
    alike = targets.smearing.is_uniform() and sources.smearing.is_uniform()
    one_length = targets.smearing.of(0).lengths(sources.smearing.of(0))  # it serves every pair of like sites
    for first in range(start, stop, step):
        own = np.arange(first, min(first + step, stop))
        offsets = targets.positions[own].T[:, :, None] - columns[:, None]
        lengths = one_length if alike else targets.smearing.of(own[:, None]).lengths(sources.smearing)
        if rank == 2:
            values = dipole_tensors(offsets, form, lengths)
        else:
            values = radial(form, rank, np.einsum("aij,aij->ij", offsets, offsets), lengths)
            if rank == 1:
                with np.errstate(invalid="ignore"):  # a point on itself
                    values = offsets * (values if sources.rank else -values)
        values = values.reshape(3**targets.rank, 3**sources.rank, *offsets.shape[1:])
        for a, b in np.ndindex(values.shape[:2]):
            by_site[first : first + len(own), a, :, b] = values[a, b]
