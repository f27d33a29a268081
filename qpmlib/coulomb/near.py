"""What a mesh leaves out: the short-ranged difference between the true interaction and a smooth one."""

import math

import numpy as np
from numba import njit, prange
from scipy.special import gamma, gammainc

from ..base import jit  # noqa: F401
from ..base.arrays import IntArray, RealArray
from ..base.threads import core_count

_SITES_PER_CELL = 4


class NearField:
    """The true kernel less erf(r/width)/r, among the sites `members` that are within `cutoff` of each other.

    `kinds` (sites,) indexes `widths` (kinds, 1 or 2): a charge's width and, if there are dipoles, a dipole's. A site
    interacts with itself by the same formula. Nothing is stored for a pair, so the memory is that of the sites.
    """

    def __init__(
        self,
        positions: RealArray,
        members: IntArray,
        kinds: IntArray,
        widths: RealArray,
        width: float,
        cutoff: float,
        accuracy: float,
    ) -> None:
        own = positions[members] - positions[members].min(axis=0)
        keys, self._rows = _cells(own, cutoff)
        sequence = np.argsort(keys, kind="stable")
        self._members, self._positions, self._cutoff = members[sequence], own[sequence], cutoff
        self._kinds = kinds[self._members]
        self._keys, starts = np.unique(keys[sequence], return_index=True)
        self._starts = np.append(starts, len(members))
        self._table = _table(widths, width, np.linspace(0, cutoff, table_length(widths, cutoff, accuracy)))

    def add_to(self, potentials: RealArray, sources: RealArray) -> None:
        """Both are (vectors, sites, 1 or 4): a charge and a dipole, or the potential and its gradient."""
        own = np.ascontiguousarray(sources.transpose(1, 2, 0)[self._members])
        cells = (self._keys, self._starts, self._rows)
        sums = _sum(own, self._positions, self._kinds, *cells, self._cutoff, self._table, core_count())
        potentials[:, self._members] += sums.transpose(2, 0, 1)


def table_length(widths: RealArray, cutoff: float, accuracy: float) -> int:
    """How many distances are tabulated. Cubic interpolation errs by about step⁴/30, in units of a pair's width."""
    return 1 + math.ceil(cutoff / (math.sqrt(2) * widths.min() * accuracy**0.25))


def derivative(order: int, r: RealArray | float, width: RealArray | float) -> RealArray:
    """(−d/(r·dr))^order of erf(r/width)/r. Orders 0, 1 and 2 make up the kernels of charges and dipoles."""
    x = (np.maximum(r, 1e-9) / width) ** 2
    return (
        2**order
        * gamma(order + 0.5)
        * gammainc(order + 0.5, x)
        / (math.sqrt(math.pi) * np.maximum(r, 1e-9) ** (2 * order + 1))
    )


def _cells(positions: RealArray, cutoff: float) -> tuple[IntArray, IntArray]:
    """Each site's cell as one number, and the ranges (rows, 2) of the differences to neighbouring cells' numbers."""
    for reach in (3, 2, 1):  # small cells fit the sphere of neighbours better, but share the work less
        cells = (positions * (reach / cutoff)).astype(int) + reach
        shape = cells.max(axis=0) + reach + 1
        keys = np.ravel_multi_index(tuple(cells.T), tuple(shape))
        if len(keys) >= _SITES_PER_CELL * len(np.unique(keys)):
            break
    steps = np.arange(-reach, reach + 1)
    return keys, ((steps[:, None] * shape[1] + steps) * shape[2]).reshape(-1, 1) + np.array([-reach, reach + 1])


def _table(widths: RealArray, smooth: float, r: RealArray) -> RealArray:
    """Cubics (target kind, source kind, interval, function, power), with a last interval of zeros.

    The functions are those of charge-charge, charge-dipole, dipole-charge and, twice, dipole-dipole.
    """
    uses = [(0, 0, 0)] if widths.shape[1] == 1 else [(0, 0, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1), (2, 1, 1)]
    table = np.zeros((len(widths), len(widths), len(r), len(uses), 4))
    for function, (order, target, source) in enumerate(uses):
        pair = np.hypot(widths[:, None, target], widths[:, source])[..., None]
        value, slope = (derivative(n, r, pair) - derivative(n, r, smooth) for n in (order, order + 1))
        slope *= -r * r[1]
        rise, start, end = np.diff(value), slope[..., :-1], slope[..., 1:]
        cubic = [value[..., :-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise]
        table[:, :, :-1, function] = np.stack(cubic, axis=-1)
    return table


@njit(cache=True)
def _neighbours(
    cell: int, positions: RealArray, keys: IntArray, starts: IntArray, rows: IntArray, cursors: IntArray, cutoff: float
) -> IntArray:
    """The sites within `cutoff` of the box around one cell's sites. Cells come in order, so `cursors` only advance."""
    candidates = 0
    for row in range(len(rows)):
        for end in range(2):
            while cursors[row, end] < len(keys) and keys[cursors[row, end]] < keys[cell] + rows[row, end]:
                cursors[row, end] += 1
        candidates += starts[cursors[row, 1]] - starts[cursors[row, 0]]
    own = positions[starts[cell] : starts[cell + 1]]
    low = (own[:, 0].min(), own[:, 1].min(), own[:, 2].min())
    high = (own[:, 0].max(), own[:, 1].max(), own[:, 2].max())
    found, count = np.empty(candidates, dtype=np.int64), 0
    for row in range(len(rows)):
        for site in range(starts[cursors[row, 0]], starts[cursors[row, 1]]):
            squared = 0.0
            for a in range(3):
                squared += max(low[a] - positions[site, a], positions[site, a] - high[a], 0.0) ** 2
            found[count] = site
            count += squared < cutoff**2
    return found[:count]


@njit(parallel=True, cache=True)
def _sum(
    sources: RealArray,
    positions: RealArray,
    kinds: IntArray,
    keys: IntArray,
    starts: IntArray,
    rows: IntArray,
    cutoff: float,
    table: RealArray,
    threads: int,
) -> RealArray:
    """For sources (sites, 1 or 4, vectors). A pair's kernel is worked out once, for all the vectors."""
    sums = np.zeros_like(sources)
    for thread in prange(threads):
        cursors = np.zeros(rows.shape, dtype=np.int64)
        for cell in range(thread, len(keys), threads):
            near = _neighbours(cell, positions, keys, starts, rows, cursors, cutoff)
            _sum_cell(sums, sources, positions, kinds, starts[cell], starts[cell + 1], near, cutoff, table)
    return sums


@njit(cache=True, fastmath=True, error_model="numpy")
def _sum_cell(
    sums: RealArray,
    sources: RealArray,
    positions: RealArray,
    kinds: IntArray,
    first: int,
    stop: int,
    near: IntArray,
    cutoff: float,
    table: RealArray,
) -> None:
    count, last, functions = len(near), table.shape[2] - 1, table.shape[3]
    at = np.ascontiguousarray(positions[near].T)
    steps, inside = np.empty(count), np.empty(count, dtype=np.uint64)
    others, f = np.empty(count, dtype=np.uint64), np.empty((count, 1 if functions == 1 else 8), sources.dtype)
    for site in range(first, stop):
        x, y, z = positions[site, 0], positions[site, 1], positions[site, 2]
        for j in range(count):
            steps[j] = math.sqrt((x - at[0, j]) ** 2 + (y - at[1, j]) ** 2 + (z - at[2, j]) ** 2) * (last / cutoff)
        found = np.uint64(0)
        for j in range(count):  # no branch, since it could not be predicted
            inside[found] = j
            found += np.uint64(steps[j] < last)
        cubics = table[kinds[site]].reshape(-1, functions, 4)
        for n in range(found):
            j = inside[n]
            others[n], whole = near[j], np.uint64(steps[j])
            row, t = np.uint64(kinds[others[n]] * (last + 1)) + whole, steps[j] - whole
            f[n, 0] = _cubic(cubics, row, 0, t)
            if functions > 1:
                for function in (1, 2, 3, 4):
                    f[n, function] = _cubic(cubics, row, function, t)
                f[n, 5], f[n, 6], f[n, 7] = x - at[0, j], y - at[1, j], z - at[2, j]
        if functions > 1:
            _sum_dipoles(sums[site], sources, others[:found], f)
            continue
        for k in range(sources.shape[2]):
            total = 0.0
            for n in range(found):
                total += f[n, 0] * sources[others[n], 0, k]
            sums[site, 0, k] = total


@njit(cache=True, fastmath=True)
def _sum_dipoles(sums: RealArray, sources: RealArray, others: IntArray, f: RealArray) -> None:
    """A row of f has the table's five functions and the separation. The inner loop runs over the vectors."""
    vectors = np.uint64(sources.shape[2])
    potential, gx, gy, gz = sums[0].copy(), sums[1].copy(), sums[2].copy(), sums[3].copy()  # these cannot overlap
    for n, other in enumerate(others):
        f0, f1, f2, f3, f4, dx, dy, dz = f[n, 0], f[n, 1], f[n, 2], f[n, 3], f[n, 4], f[n, 5], f[n, 6], f[n, 7]
        for k in range(vectors):
            q, px, py, pz = sources[other, 0, k], sources[other, 1, k], sources[other, 2, k], sources[other, 3, k]
            along = px * dx + py * dy + pz * dz
            radial = f2 * q + f4 * along
            potential[k] += f0 * q + f1 * along
            gx[k] += f3 * px - radial * dx
            gy[k] += f3 * py - radial * dy
            gz[k] += f3 * pz - radial * dz
    sums[0], sums[1], sums[2], sums[3] = potential, gx, gy, gz


@njit(cache=True, fastmath=True, inline="always")
def _cubic(cubics: RealArray, row: np.uint64, function: int, t: float) -> float:
    tail = cubics[row, function, 2] + t * cubics[row, function, 3]
    return cubics[row, function, 0] + t * (cubics[row, function, 1] + t * tail)
