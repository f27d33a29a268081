"""Fields and energies of permanent multipoles, up to octupoles.

A site's moments are one row: the full Cartesian tensors M_l of ranks 0, 1, … in turn, so 1, 4, 13 or 40 numbers. M_l
is the traceless part of Σ q·r^l/l!, which makes the potential Σ_l B_l·(M_l contracted l times with r).
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit, prange
from scipy import sparse

from ..base import jit  # noqa: F401
from ..base.arrays import IntArray, RealArray
from .damping import Smearing, factors, pair_length, reach

_STARTS = (0, 1, 4, 13, 40)  # of each rank in a row
_PAIRINGS = np.array([[math.perm(rank, k) / math.sqrt(math.factorial(k)) for k in range(4)] for rank in range(4)])


def traceless_moments(moments: Sequence[RealArray]) -> RealArray:
    """Rows from the Cartesian moments Σ q·r^l, given as arrays (sites,), (sites, 3), (sites, 3, 3), …"""
    rows = []
    for rank, tensor in enumerate(moments):
        if rank == 2:
            tensor = tensor - np.einsum("naa,bc->nbc", tensor, np.eye(3)) / 3
        elif rank == 3:
            trace = np.einsum("naab,cd->nbcd", tensor, np.eye(3))
            tensor = tensor - (trace + trace.transpose(0, 2, 1, 3) + trace.transpose(0, 2, 3, 1)) / 5
        rows.append(tensor.reshape(len(tensor), -1) / math.factorial(rank))
    return np.hstack(rows)


def potentials_and_fields(
    positions: RealArray, moments: RealArray, targets: IntArray, smearing: Smearing, removed: sparse.csr_array
) -> RealArray:
    """The potential and the field (len(targets), 4) at the sites `targets`, from all other sites.

    Only the first len(`moments`) sites have multipoles. `removed` (sites, sites) holds the share of a pair's
    interaction that is left out.
    """
    return _potentials_and_fields(targets.astype(np.int64), smearing, *_arguments(positions, moments, removed))


def multipole_energy(positions: RealArray, moments: RealArray, removed: sparse.csr_array) -> float:
    """The sum over pairs, with no damping."""
    return float(_energy(*_arguments(positions, moments, removed)))


def _arguments(positions: RealArray, moments: RealArray, removed: sparse.csr_array) -> tuple:
    shares = (removed.indptr.astype(np.int64), removed.indices.astype(np.int64), removed.data.astype(float))
    return np.ascontiguousarray(positions), np.ascontiguousarray(moments), _STARTS.index(moments.shape[1]), shares


@njit(cache=True)
def _weights(i: int, count: int, shares: tuple[IntArray, IntArray, RealArray]) -> RealArray:
    """How much site i feels each of the first `count` sites."""
    starts, columns, removed = shares
    weights = np.ones(count)
    for entry in range(starts[i], starts[i + 1]):
        if columns[entry] < count:
            weights[columns[entry]] -= removed[entry]
    weights[i : i + 1] = 0.0
    return weights


@njit(cache=True, inline="always")
def _contract(moments: RealArray, site: int, ranks: int, x: float, y: float, z: float, out: RealArray) -> None:
    """Row l of `out` gets, in the place of each rank k ≤ l, M_l contracted l − k times with r."""
    for rank in range(ranks):
        for entry in range(_STARTS[rank], _STARTS[rank + 1]):
            out[rank, entry] = moments[site, entry]
        # In this layout, entries 3e + 1 to 3e + 3 are those that add an index to entry e.
        for entry in range(_STARTS[rank] - 1, -1, -1):
            out[rank, entry] = (
                x * out[rank, 3 * entry + 1] + y * out[rank, 3 * entry + 2] + z * out[rank, 3 * entry + 3]
            )


@njit(cache=True, error_model="numpy", inline="always")
def _bare(squared: float, count: int, out: RealArray) -> None:
    """B₀ and the next `count` − 1."""
    inverse = 1 / squared
    out[0] = math.sqrt(inverse)
    for n in range(1, count):
        out[n] = (2 * n - 1) * inverse * out[n - 1]


@njit(parallel=True, cache=True, error_model="numpy")
def _potentials_and_fields(
    targets: IntArray, smearing: Smearing, positions: RealArray, moments: RealArray, ranks: int, shares: tuple
) -> RealArray:
    result = np.zeros((len(targets), 4))
    for target in prange(len(targets)):
        _add_fields(targets[target], positions, moments, ranks, shares, smearing, result[target])
    return result


@njit(cache=True, error_model="numpy")
def _add_fields(
    i: int, positions: RealArray, moments: RealArray, ranks: int, shares: tuple, smearing: Smearing, out: RealArray
) -> None:
    form, sizes, rates = smearing
    weights, radial, parts = _weights(i, len(moments), shares), np.empty(5), np.zeros((4, 40))
    for j in range(len(moments)):
        if weights[j] == 0:
            continue
        r = (positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1], positions[i, 2] - positions[j, 2])
        _bare(r[0] ** 2 + r[1] ** 2 + r[2] ** 2, ranks + 1, radial)
        inverse_v = radial[0] * pair_length(form, sizes[i], sizes[j], rates[i], rates[j])
        if inverse_v * reach(form) > 1:
            damping = factors(form, 1 / inverse_v)
            for n in range(ranks + 1):
                radial[n] *= damping[n]
        _contract(moments, j, ranks, r[0], r[1], r[2], parts)
        for rank in range(ranks):
            out[0] += weights[j] * radial[rank] * parts[rank, 0]
            for a in range(3):
                outward = radial[rank + 1] * parts[rank, 0] * r[a]
                out[1 + a] += weights[j] * (outward - rank * radial[rank] * parts[rank, 1 + a])


@njit(parallel=True, cache=True)
def _energy(positions: RealArray, moments: RealArray, ranks: int, shares: tuple) -> float:
    count = len(positions)
    energies = np.zeros(count)
    for step in prange(count):
        half = step // 2
        i = half if step % 2 else count - 1 - half  # long and short rows alternate, which balances the threads
        energies[step] = _energy_with_earlier(int(i), positions, moments, ranks, shares)
    return energies.sum()


@njit(cache=True, error_model="numpy")
def _energy_with_earlier(i: int, positions: RealArray, moments: RealArray, ranks: int, shares: tuple) -> float:
    """Ranks l and m that share k indices give C(l, k)·C(m, k)·k! equal terms in B_{l+m−k}."""
    weights, radial = _weights(i, i, shares), np.empty(7)
    theirs, ours = np.empty((4, 40)), np.empty((4, 40))
    total = 0.0
    for j in range(i):
        if weights[j] == 0:
            continue
        x, y, z = (
            positions[i, 0] - positions[j, 0],
            positions[i, 1] - positions[j, 1],
            positions[i, 2] - positions[j, 2],
        )
        _bare(x**2 + y**2 + z**2, 2 * ranks - 1, radial)
        _contract(moments, j, ranks, x, y, z, theirs)
        _contract(moments, i, ranks, -x, -y, -z, ours)
        for left in range(ranks):
            for right in range(ranks):
                for k in range(min(left, right) + 1):
                    product = 0.0
                    for entry in range(_STARTS[k], _STARTS[k + 1]):
                        product += theirs[left, entry] * ours[right, entry]
                    total += weights[j] * _PAIRINGS[left, k] * _PAIRINGS[right, k] * radial[left + right - k] * product
    return total
