"""Fields and energies of permanent multipoles, up to octupoles.

A site's moments are one row: the full Cartesian tensors M_l of ranks 0, 1, … in turn, so 1, 4, 13 or 40 numbers. M_l
is the traceless part of Σ q·r^l/l!, which makes the potential Σ_l B_l·(M_l contracted l times with r). That holds for
any radial kernel, so many sites split 1/r between meshes and near pairs, as the matrix-free product does.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.threads import thread_map
from .damping import Smearing
from .plan import NearStage, Plan, Planner
from .radial import gaussian, radial, range_of

if TYPE_CHECKING:
    from .grid import Grid

_STARTS = (0, 1, 4, 13, 40)  # of each rank in a row
_MOST_DIRECT_PAIRS = 1e7  # beyond them, loading the compiler and building a mesh takes less time
_ACCURACY = 1e-9
# In bohr. The mesh errs in each multipole's energy with itself, which grows steeply as the smooth kernel narrows.
_LEAST_REACH = 16.0
_NANOSECONDS_PER_PAIR = 20.0  # for each order of B, on the scale of a mesh that is built for one use
_PAIRS_AT_ONCE = 30_000


class _Pairs(NamedTuple):
    """Pairs of sites that interact by `weights` times the true kernel, less erf(r/width)/r."""

    targets: IntArray
    sources: IntArray
    weights: RealArray
    width: float = math.inf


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
    sums = _Sums(positions, moments, targets, smearing, removed)
    sites = len(positions)
    felt, smooth = np.zeros((sites, 4)), np.zeros(4 * sites)
    for own, values in thread_map(lambda batch: sums.fields(batch()), sums.batches()):
        felt[own] += values
    for grid, mesh in sums.meshes():
        grid.gather(grid.convolve(mesh), smooth, sites)
    return (felt + np.column_stack([smooth[:sites], -smooth[sites:].reshape(-1, 3)]))[targets]


def multipole_energy(positions: RealArray, moments: RealArray, removed: sparse.csr_array) -> float:
    """The sum over pairs, with no damping."""
    sites = len(positions)
    sums = _Sums(positions, moments, np.arange(sites), Smearing.gaussian(np.zeros(sites)), removed)
    energy = sum(thread_map(lambda batch: sums.energy(batch()), sums.batches()))
    return float(energy + sum(np.vdot(mesh, grid.convolve(mesh)) / 2 for grid, mesh in sums.meshes()))


class _Sums:
    """The meshes and the batches of pairs that make up a sum over all sources, and what each batch adds."""

    def __init__(
        self, positions: RealArray, moments: RealArray, targets: IntArray, smearing: Smearing, removed: sparse.csr_array
    ) -> None:
        self._positions, self._source_count = (positions - positions.mean(axis=0)).T.copy(), len(moments)
        self._ranks = _STARTS.index(moments.shape[1])
        self._moments = np.pad(moments.T, ((0, 0), (0, len(positions) - len(moments))))
        self._targets, self._smearing, self._removed = targets, smearing, removed
        self._plan = Plan()
        if len(targets) * len(moments) > _MOST_DIRECT_PAIRS:
            reach = max(smearing.longest() * range_of(smearing.form, _ACCURACY), _LEAST_REACH)
            self._plan = Planner(self._positions.T, _ACCURACY, reach, True, _NANOSECONDS_PER_PAIR * self._ranks).plan()

    def meshes(self) -> Iterator[tuple["Grid", RealArray]]:
        """Each mesh of the plan, with the multipoles spread on it."""
        for stage in self._plan.meshes:
            from .grid import Grid

            checks.memory(f"the mesh of {self._source_count:,} multipoles", self._plan.bytes, "use fewer atoms")
            grid = Grid(self._positions.T, stage, max(1, self._ranks - 1))
            ranks = np.split(self._moments, _STARTS[1 : self._ranks])
            yield grid, grid.spread_moments([tensor.reshape(*[3] * rank, -1) for rank, tensor in enumerate(ranks)])

    def batches(self) -> list[Callable[[], _Pairs]]:
        """Functions that each list a batch of pairs, which are too many to hold at once."""
        if not self._plan.near:
            pieces = _pieces(self._targets, len(self._targets) * self._source_count)
            return [partial(self._with_every_source, piece) for piece in pieces]
        batches = [partial(self._excluded, piece) for piece in _pieces(self._targets, self._removed.nnz)]
        return batches + [batch for stage in self._plan.near for batch in self._near_batches(stage)]

    def _with_every_source(self, targets: IntArray) -> _Pairs:
        weights = 1 - self._removed[targets][:, : self._source_count].toarray().astype(float)
        rows, sources = np.nonzero(weights)
        return _Pairs(targets[rows], sources, weights[rows, sources])

    def _excluded(self, targets: IntArray) -> _Pairs:
        shares = self._removed[targets].tocoo()
        return _Pairs(targets[shares.row], shares.col, -shares.data.astype(float))

    def _near_batches(self, stage: NearStage) -> list[Callable[[], _Pairs]]:
        from scipy.spatial import KDTree

        sources, targets = (
            stage.members[stage.members < self._source_count],
            np.intersect1d(stage.members, self._targets),
        )
        if not (len(sources) and len(targets)):
            return []
        tree = KDTree(self._positions.T[sources])

        def near(own: IntArray) -> _Pairs:
            found = KDTree(self._positions.T[own]).sparse_distance_matrix(tree, stage.cutoff, output_type="ndarray")
            return _Pairs(own[found["i"]], sources[found["j"]], np.ones(len(found)), stage.width)

        targets = targets[KDTree(self._positions.T[targets]).indices]  # so that a piece is compact
        return [partial(near, piece) for piece in _pieces(targets, stage.pairs * len(targets) / len(stage.members))]

    def fields(self, pairs: _Pairs) -> tuple[IntArray, RealArray]:
        """The sites that feel these pairs, and the potential and the field at each."""
        r, kernels = self._kernels(pairs, self._ranks + 1)
        potential, outward, field = np.zeros(r.shape[1]), np.zeros(r.shape[1]), np.zeros(r.shape)
        for rank, parts in enumerate(_contractions(self._moments.take(pairs.sources, axis=1), r)):
            potential += kernels[rank] * parts[0][0]
            outward += kernels[rank + 1] * parts[0][0]
            if rank:
                field -= rank * kernels[rank] * parts[1]
        felt = np.zeros(self._positions.shape[1], dtype=bool)
        felt[pairs.targets] = True
        sites = np.flatnonzero(felt)
        rows = np.searchsorted(sites, pairs.targets)
        return sites, np.column_stack([np.bincount(rows, values) for values in (potential, *(field + outward * r))])

    def energy(self, pairs: _Pairs) -> float:
        """Each pair counts once, and a site with itself by half."""
        once = pairs.sources <= pairs.targets
        pairs = _Pairs(pairs.targets[once], pairs.sources[once], pairs.weights[once], pairs.width)
        r, kernels = self._kernels(pairs, 2 * self._ranks - 1)
        theirs = _contractions(self._moments.take(pairs.sources, axis=1), r)
        ours = _contractions(self._moments.take(pairs.targets, axis=1), -r)
        energies = np.zeros(r.shape[1])
        for left, right in np.ndindex(self._ranks, self._ranks):
            for k in range(min(left, right) + 1):
                # Ranks l and m that share k indices give C(l, k)·C(m, k)·k! equal terms in B_{l+m−k}.
                terms = math.comb(left, k) * math.perm(right, k)
                energies += terms * kernels[left + right - k] * np.einsum("ep,ep->p", theirs[left][k], ours[right][k])
        return float(energies.sum() - energies[pairs.sources == pairs.targets].sum() / 2)

    def _kernels(self, pairs: _Pairs, count: int) -> tuple[RealArray, list[RealArray]]:
        """The separations (3, pairs), and the first `count` orders of B. A site feels only its own smooth part."""
        r = self._positions.take(pairs.targets, axis=1) - self._positions.take(pairs.sources, axis=1)
        squared, apart = np.einsum("ap,ap->p", r, r), pairs.targets != pairs.sources
        lengths = self._smearing.of(pairs.targets).lengths(self._smearing.of(pairs.sources))
        weights, nonzero = pairs.weights * apart, np.where(apart, squared, 1.0)
        kernels = [weights * radial(self._smearing.form, order, nonzero, lengths) for order in range(count)]
        for order in range(count if pairs.width < math.inf else 0):
            kernels[order] -= gaussian(order, squared, pairs.width**2)
        return r, kernels


def _contractions(moments: RealArray, r: RealArray) -> list[list[RealArray]]:
    """Entry [l][k] is M_l contracted l − k times with r, as (3ᵏ, pairs)."""
    result = []
    for rank, tensor in enumerate(np.split(moments, _STARTS[1 : _STARTS.index(len(moments))])):
        result.append([tensor])
        for k in reversed(range(rank)):
            result[-1].insert(0, np.einsum("aep,ap->ep", result[-1][0].reshape(3, 3**k, r.shape[1]), r))
    return result


def _pieces(targets: IntArray, pairs: float) -> list[IntArray]:
    return np.array_split(targets, max(1, min(len(targets), int(pairs / _PAIRS_AT_ONCE))))
