"""Finding a site's near neighbours, and the kernel with each: the true interaction less a smooth one.

The sites are sorted into cubic cells, so that a site's neighbours lie in a few runs of consecutive sites. The kernel is
read from a table of cubic polynomials in the distance, which is far faster than evaluating two error functions.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from .lanes import EIGHT, load, store
from .plan import NearStage, precision
from .radial import GAUSSIAN, OHNO, REACH, at_distance, gaussian, pair_length, radial, range_of
from .sources import Sources

_SITES_PER_CELL = 4
_MOST_KINDS = 5  # of site, for which the kernel of every pair of kinds is tabulated
# Sites with a charge and a dipole interact through five functions of the distance. Each is listed as the n of B_n in
# `radial`, the kind of the target, and the kind of the source, where 0 is a charge and 1 a dipole.
_FUNCTIONS = ((0, 0, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1), (2, 1, 1))


class Cells(NamedTuple):
    """Sites in the order of the cubic cells that hold them."""

    positions: RealArray  # (3, sites)
    keys: IntArray  # a number for each cell that is not empty, in rising order
    starts: IntArray  # of each cell's sites
    rows: IntArray  # (rows, 2): ranges of the difference between the keys of a cell and of its neighbours
    cutoff: float


class PairKernel(NamedTuple):
    """The kernel of near pairs, as a cubic polynomial on each interval of distance.

    Sites that are smeared alike are of one kind, and each pair of kinds has its own table. If `direct` is true there is
    one table, of minus the smooth kernel alone, and the true kernel is computed and added for each pair.
    """

    table: RealArray  # (target kind, source kind, interval, power, function)
    kinds: IntArray
    direct: bool
    form: int
    sizes: RealArray  # (sites, 3): that of the charge, that of the dipole, and the rate
    reach: float  # beyond this distance the true kernel is bare
    density: float  # intervals per bohr


def sort_into_cells(positions: RealArray, cutoff: float) -> tuple[IntArray, Cells]:
    """The order of the sites, and the cells."""
    positions = positions - positions.min(axis=0)
    for span in (3, 2, 1):  # small cells fit the sphere of neighbours better, but share the work less
        cells = (positions * (span / cutoff)).astype(int) + span
        shape = cells.max(axis=0) + span + 1
        numbers = np.ravel_multi_index(tuple(cells.T), tuple(shape))
        sequence = np.argsort(numbers, kind="stable")
        keys, starts = np.unique(numbers[sequence], return_index=True)
        if len(numbers) >= _SITES_PER_CELL * len(keys):
            break
    steps = np.arange(-span, span + 1)
    rows = ((steps[:, None] * shape[1] + steps) * shape[2]).reshape(-1, 1) + np.array([-span, span + 1])
    return sequence, Cells(positions[sequence].T.copy(), keys, np.append(starts, len(numbers)), rows, float(cutoff))


def pair_kernel(sources: Sources, members: IntArray, stage: NearStage, accuracy: float) -> PairKernel:
    """The table for the sites `members`. It is `direct` if they are of many kinds, or if their kernel is too sharp."""
    form, smearings = sources.form, [group.smearing.of(members) for group in sources.groups()]
    sizes = np.column_stack([smearings[0].sizes, smearings[-1].sizes, smearings[0].rates])
    # As one complex number a site, since that sorts far faster than rows do.
    _, examples, kinds = np.unique(sizes[:, 0] + 1j * sizes[:, 1], return_index=True, return_inverse=True)
    own = sizes[examples[: _MOST_KINDS + 1], :2]
    direct = form not in (GAUSSIAN, OHNO) or len(own) > _MOST_KINDS or own.min() < stage.cutoff / 100
    shortest = stage.width if direct else pair_length.python(form, own.min(), own.min(), 1, 1)
    longest = max(smearing.longest() for smearing in smearings)
    # Cubic interpolation errs by about step⁴/30, in units of the kernel's length. Ohno's softening adds to a distance.
    end = stage.cutoff + (longest if form == OHNO else 0)
    r = np.linspace(0, end, 2 + math.ceil(end / (shortest * accuracy**0.25)))

    def difference(order: int, target: int, source: int) -> RealArray:
        if direct:
            return -gaussian(order, r**2, stage.width**2)[None, None]
        lengths = pair_length.python(form, own[:, None, target], own[:, source], 1, 1)[..., None]
        softened = r**2 + (lengths**2 if form == OHNO else 0)
        return radial(form, order, r**2, lengths) - gaussian(order, softened, stage.width**2)

    functions, count = _FUNCTIONS[: 1 if sources.dipole_widths is None else 5], 1 if direct else len(own)
    table = np.zeros((count, count, len(r), 4, 1 if len(functions) == 1 else 8), precision(accuracy))
    for function, (order, *ranks) in enumerate(functions):
        value, slope = difference(order, *ranks), -r * r[1] * difference(order + 1, *ranks)
        # Hermite's cubic has the right value and slope at both ends of each interval.
        rise, start, stop = np.diff(value), slope[..., :-1], slope[..., 1:]
        cubic = [value[..., :-1], start, 3 * rise - 2 * start - stop, start + stop - 2 * rise]
        table[:, :, :-1, :, function] = np.stack(cubic, axis=-1)
    reach = REACH[form] if form in (GAUSSIAN, OHNO) else range_of(form, accuracy)
    return PairKernel(table, kinds * (not direct), bool(direct), form, sizes, reach * longest, float(1 / r[1]))


@kernel
def cursors_at(cell: int, cells: Cells) -> IntArray:
    """For each end of each of `cells.rows`, the first cell that is not before it."""
    return np.searchsorted(cells.keys, cells.keys[cell] + cells.rows)


@kernel
def candidates(cell: int, cells: Cells, cursors: IntArray) -> tuple[IntArray, RealArray]:
    """The sites within the cutoff of the box around one cell's sites, and their positions.

    `cursors` come from `cursors_at`. Cells come in order, so they only advance.
    """
    positions, keys, starts, rows, cutoff = cells
    most = 0
    for row in range(len(rows)):
        for end in range(2):
            while cursors[row, end] < len(keys) and keys[cursors[row, end]] < keys[cell] + rows[row, end]:
                cursors[row, end] += 1
        most += starts[cursors[row, 1]] - starts[cursors[row, 0]]
    x, y, z = positions[0], positions[1], positions[2]
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for site in range(starts[cell], starts[cell + 1]):
        x0, y0, z0 = min(x0, x[site]), min(y0, y[site]), min(z0, z[site])
        x1, y1, z1 = max(x1, x[site]), max(y1, y[site]), max(z1, z[site])
    found, places, count = np.empty(most, dtype=np.uint32), np.empty((3, most)), np.uint64(0)
    for row in range(len(rows)):
        for site in range(np.uint64(starts[cursors[row, 0]]), np.uint64(starts[cursors[row, 1]])):
            a, b, c = x[site], y[site], z[site]
            found[count], places[0, count], places[1, count], places[2, count] = site, a, b, c
            squared = (a - min(max(a, x0), x1)) ** 2 + (b - min(max(b, y0), y1)) ** 2 + (c - min(max(c, z0), z1)) ** 2
            count += np.uint64(squared < cutoff**2)  # no branch, since it could not be predicted
    return found[:count], places


@kernel(fastmath={"contract"})
def list_pairs(
    site: int,
    cells: Cells,
    near: IntArray,
    places: RealArray,
    pair: PairKernel,
    distances: RealArray,
    others: IntArray,
    values: RealArray,
) -> np.int64:
    """Write the site's neighbours among the candidates `near` to `others`, itself included, and return their number.

    A row of `values` gets the kernel of charges, or else the five functions and the separation. `distances` is scratch.
    """
    x, y, z = cells.positions[0, site], cells.positions[1, site], cells.positions[2, site]
    for j in range(len(near)):
        distances[j] = math.sqrt((x - places[0, j]) ** 2 + (y - places[1, j]) ** 2 + (z - places[2, j]) ** 2)
    found = np.uint64(0)
    for j in range(len(near)):
        others[found] = j
        found += np.uint64(distances[j] < cells.cutoff)
    table, kinds, direct, form, sizes, reach, density = pair
    count, intervals, dipoles = np.int64(found), table.shape[2], table.shape[4] > 1
    cubics, first_row = table.reshape(-1), kinds[site] * table.shape[1]
    for n in range(count):
        j = others[n]
        other, r = near[j], distances[j]
        others[n], softened = other, r
        if direct and form == OHNO:
            softened = math.sqrt(r * r + pair_length(OHNO, sizes[site, 0], sizes[other, 0], 1.0, 1.0) ** 2)
        interval = int(softened * density)
        at, t = 4 * ((first_row + kinds[other]) * intervals + interval), softened * density - interval
        if dipoles:
            high = load(cubics, 8 * at + 16, EIGHT) + t * load(cubics, 8 * at + 24, EIGHT)
            row = load(cubics, 8 * at, EIGHT) + t * (load(cubics, 8 * at + 8, EIGHT) + t * high)
            store(values, 8 * n, row)
            values[n, 5], values[n, 6], values[n, 7] = x - places[0, j], y - places[1, j], z - places[2, j]
        else:
            place = np.uint64(at)
            high_terms = cubics[place + np.uint64(2)] + t * cubics[place + np.uint64(3)]
            values[n, 0] = cubics[place] + t * (cubics[place + np.uint64(1)] + t * high_terms)
        if not direct or other == site:
            continue
        if r >= reach:
            inverse = 1 / r
            values[n, 0] += inverse
            for function in range(1, 5 if dipoles else 1):
                values[n, function] += inverse**3 if function < 4 else 3 * inverse**5
        elif form in (GAUSSIAN, OHNO):
            for function in range(5 if dipoles else 1):
                order, target, source = _FUNCTIONS[function]
                length = pair_length(form, sizes[site, target], sizes[other, source], 1.0, 1.0)
                values[n, function] += at_distance(form, order, r * r, length)
        else:  # Thole's forms are for dipoles alone
            length = pair_length(form, sizes[site, 1], sizes[other, 1], sizes[site, 2], sizes[other, 2])
            values[n, 3] += at_distance(form, 1, r * r, length)
            values[n, 4] += at_distance(form, 2, r * r, length)
    return count
