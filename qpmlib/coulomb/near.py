"""What a mesh leaves out: the short-ranged difference between the true interaction and a smooth one.

A product goes through the sites one by one. `pairs` lists a site's neighbours and its kernel with each, and the
functions here add up what those neighbours do to it. Several vectors are multiplied at once, one in each lane of a SIMD
register (see `lanes`). So the sources are first copied into the layout (group of vectors, site, component, lane).
"""

import numpy as np

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range, thread_map
from .lanes import aligned_zeros, load, store, zeros
from .pairs import Cells, PairKernel, candidates, cursors_at, list_pairs, pair_kernel, sort_into_cells
from .plan import NearStage
from .radial import radial
from .sources import Sources

_PAIRS_PER_PIECE = 100_000  # enough work to be worth a thread
_ROUNDED_KERNELS = 1e-7  # from this accuracy up, kernels are kept in single precision, and so are read faster


class NearField:
    """One stage of a plan. It also gives each of its sources the right interaction with itself.

    The kernel of two charges is one number, which is kept if `keep` is true and memory allows. Otherwise a product
    works out each pair's kernel afresh, once for all its vectors, and the memory is that of the sites.
    """

    def __init__(self, sources: Sources, stage: NearStage, accuracy: float, keep: bool) -> None:
        sequence, self._cells = sort_into_cells(sources.positions[stage.members], stage.cutoff)
        members, sites = stage.members[sequence], len(sources.positions)
        self._pair = pair_kernel(sources, members, stage, accuracy)
        self._least = int(1 + len(self._cells.keys) * _PAIRS_PER_PIECE / stage.pairs)  # cells
        # Where each site's charge, and any dipole, lie in a vector.
        ranks = [0] if sources.dipole_widths is None else [0, 1, 1, 1]
        self._slots = np.column_stack([members, sites + 3 * members[:, None] + np.arange(3)])[:, : len(ranks)].copy()
        self._diagonal = np.pad(sources.diagonal(), (sites - sources.charge_count, 0))[self._slots]
        if not self._pair.direct:  # a table treats a site as its own neighbour
            for group in sources.groups():
                own = group.smearing.of(members)
                itself = radial(own.form, group.rank, 0.0, own.lengths(own))
                self._diagonal[:, np.equal(ranks, group.rank)] -= itself[:, None]
        self._kept = []
        if keep and checks.fits_in_memory(24 * stage.pairs):
            cells, real = len(self._cells.keys), np.float32 if accuracy >= _ROUNDED_KERNELS else np.float64

            def piece(start: int) -> tuple:
                *rows, others, values = _keep(start, min(start + 3 * self._least, cells), self._cells, self._pair)
                return *rows, others.copy(), values.astype(real)  # the copies have no spare room

            self._kept = thread_map(piece, range(0, cells, 3 * self._least))

    def add_to(self, potentials: RealArray, sources: RealArray) -> None:
        """Add the product with each row of `sources`. A row has a charge for every site, then any dipoles."""
        # The vectors lie side by side in lanes. Each number of lanes is compiled by itself.
        real, count = self._pair.table.dtype, len(sources)
        lanes = (0,) * (2 if count <= 2 and self._kept else 4 if count <= 4 else 8)
        shape = (-(-count // len(lanes)), *self._slots.shape, len(lanes))
        own, sums = aligned_zeros(shape, real), aligned_zeros(shape, real)
        least = _PAIRS_PER_PIECE // sums[:, 0].size
        split_range(_into_lanes, len(self._slots), own, sources, self._slots, least=least)
        if self._kept:
            thread_map(lambda piece: _sum_kept(sums, own, lanes, *piece), self._kept)
        else:
            split_range(_sum, len(self._cells.keys), sums, own, lanes, self._cells, self._pair, least=self._least)
        split_range(
            _out_of_lanes, len(self._slots), potentials, sums, sources, self._slots, self._diagonal, least=least
        )


@kernel
def _into_lanes(start: int, stop: int, own: RealArray, sources: RealArray, slots: IntArray) -> None:
    for block in range(start, stop, 64):  # a block of sites stays in the first cache
        for vector in range(len(sources)):
            group, lane = divmod(vector, own.shape[3])
            for site in range(block, min(block + 64, stop)):
                for a in range(slots.shape[1]):
                    own[group, site, a, lane] = sources[vector, slots[site, a]]


@kernel
def _out_of_lanes(
    start: int, stop: int, potentials: RealArray, sums: RealArray, sources: RealArray, slots: IntArray, own: RealArray
) -> None:
    for block in range(start, stop, 64):
        for vector in range(len(sources)):
            group, lane = divmod(vector, sums.shape[3])
            for site in range(block, min(block + 64, stop)):
                for a in range(slots.shape[1]):
                    slot = slots[site, a]
                    potentials[vector, slot] += sums[group, site, a, lane] + own[site, a] * sources[vector, slot]


@kernel
def _sum(start: int, stop: int, sums: RealArray, own: RealArray, lanes: tuple, cells: Cells, pair: PairKernel) -> None:
    """Fill `sums` for the sites of these cells from the sources `own`, working out each pair's kernel afresh."""
    cursors = cursors_at(start, cells)
    for cell in range(start, stop):
        near, places = candidates(cell, cells, cursors)
        distances, others = np.empty(len(near)), np.empty(len(near), dtype=np.uint32)
        values = np.empty((len(near), pair.table.shape[4]), pair.table.dtype)
        for site in range(cells.starts[cell], cells.starts[cell + 1]):
            count = list_pairs(site, cells, near, places, pair, distances, others, values)
            if own.shape[2] == 1:
                _sum_charges(sums, own, lanes, site, others, values, 0, count)
            else:
                _sum_dipoles(sums, own, lanes, site, others, values, count)


@kernel
def _keep(start: int, stop: int, cells: Cells, pair: PairKernel) -> tuple[int, IntArray, IntArray, RealArray]:
    """The near pairs of these cells' sites, as the rows of a sparse matrix.

    The results are the site of the first row, where each row starts, and each pair's other site and kernel.
    """
    first, most, cursors = cells.starts[start], 0, cursors_at(start, cells)
    for cell in range(start, stop):
        most += len(candidates(cell, cells, cursors)[0]) * (cells.starts[cell + 1] - cells.starts[cell])
    edges, cursors = np.zeros(cells.starts[stop] - first + 1, dtype=np.int64), cursors_at(start, cells)
    others, values = np.empty(most, dtype=np.uint32), np.empty((most, 1), pair.table.dtype)
    for cell in range(start, stop):
        near, places = candidates(cell, cells, cursors)
        distances = np.empty(len(near))
        for site in range(cells.starts[cell], cells.starts[cell + 1]):
            at = edges[site - first]
            edges[site - first + 1] = at + list_pairs(
                site, cells, near, places, pair, distances, others[at:], values[at:]
            )
    return first, edges, others[: edges[-1]], values[: edges[-1]]


@kernel
def _sum_kept(
    sums: RealArray, own: RealArray, lanes: tuple, first: int, edges: IntArray, others: IntArray, values: RealArray
) -> None:
    for row in range(len(edges) - 1):
        _sum_charges(sums, own, lanes, first + row, others, values, edges[row], edges[row + 1])


@kernel
def _sum_charges(
    sums: RealArray, own: RealArray, lanes: tuple, site: int, others: IntArray, f: RealArray, start: int, stop: int
) -> None:
    """The potential at `site` of the charges on `others[start:stop]`, whose kernels with it are in f."""
    width = len(lanes)
    for group in range(len(own)):
        base, middle = group * own.shape[1] * width, (stop - start) // 2
        # Two sums, so that one addition need not wait for the last.
        front = back = zeros(own, lanes)
        for n in range(np.uint64(start), np.uint64(start + middle)):
            front += f[n, 0] * load(own, base + others[n] * width, lanes)
            back += f[n + np.uint64(middle), 0] * load(own, base + others[n + np.uint64(middle)] * width, lanes)
        for n in range(np.uint64(start + 2 * middle), np.uint64(stop)):
            back += f[n, 0] * load(own, base + others[n] * width, lanes)
        store(sums, base + site * width, front + back)


@kernel
def _sum_dipoles(
    sums: RealArray, own: RealArray, lanes: tuple, site: int, others: IntArray, f: RealArray, count: int
) -> None:
    """The potential and its gradient at `site`. A row of f has a pair's five `pairs._FUNCTIONS` and its separation."""
    width = len(lanes)
    for group in range(len(own)):
        base = group * own.shape[1] * 4 * width
        potential = gx = gy = gz = zeros(own, lanes)
        for n in range(count):
            at = base + others[n] * 4 * width
            q, px = load(own, at, lanes), load(own, at + width, lanes)
            py, pz = load(own, at + 2 * width, lanes), load(own, at + 3 * width, lanes)
            dx, dy, dz = f[n, 5], f[n, 6], f[n, 7]
            along = dx * px + dy * py + dz * pz
            inward = f[n, 2] * q + f[n, 4] * along
            potential = potential + f[n, 0] * q + f[n, 1] * along
            gx = gx + f[n, 3] * px - dx * inward
            gy = gy + f[n, 3] * py - dy * inward
            gz = gz + f[n, 3] * pz - dz * inward
        at = base + site * 4 * width
        store(sums, at, potential)
        store(sums, at + width, gx)
        store(sums, at + 2 * width, gy)
        store(sums, at + 3 * width, gz)
