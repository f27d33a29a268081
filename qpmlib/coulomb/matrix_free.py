"""T as a procedure: meshes for the smooth part of 1/r, and near pairs for the rest.

This is Ewald's split, 1/r = erf(r/w)/r + erfc(r/w)/r. The first part is smooth, so a mesh and an FFT can sum it over
all pairs. The second dies within a few widths w, so it is summed over neighbours, together with the effect of the
sources' smearing. A wide w makes the mesh cheap and the neighbours many; `plan` finds the cheapest balance.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..base import checks
from ..base.arrays import RealArray
from .dense import DenseCoulomb
from .plan import Plan, Planner, precision
from .radial import GAUSSIAN, OHNO, range_of
from .sources import Sources

if TYPE_CHECKING:
    from .grid import Grid
    from .near import NearField

# The accuracies on offer. Rounding spoils the spline coefficients beyond the last.
_ACCURACIES = (1e-2, 1e-3, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10)
# Vectors that are taken together share the near pairs' kernels, but need work arrays.
_VECTORS_AT_ONCE, _ENTRIES_AT_ONCE = 32, 13_000_000
# The nanoseconds that one near pair costs for each vector:
_PER_KEPT_PAIR = 1.5  # if the pair's kernel is kept from one product to the next
_PER_PAIR = 7.0  # if it is worked out afresh for a few vectors
_PER_ROUGH_PAIR = 0.9  # in single precision, where solvers pass dozens of vectors that share that work
_MOST_KEPT_PAIRS = 1.2e8  # of 12 bytes each


class MatrixFreeCoulomb:
    """Products with T in O(N log N) time and O(N) memory, exactly symmetric.

    Nothing is built before the first product. `within` gives the same T at another accuracy.

    Args:
        sources: the charges and dipoles, as `GaussianSources`.
        accuracy: a bound on |error|/|T·x| for a random x. Rounding sets a floor near 1e-10.

    Example:
        >>> pair = qpm.GaussianSources(np.array([[0, 0, 0], [0, 0, 10.0]]), np.full(2, 0.5), np.ones(2))
        >>> qpm.MatrixFreeCoulomb(pair).within(1e-6).accuracy
        1e-06
    """

    stored = False

    def __init__(self, sources: Sources, accuracy: float = 1e-8) -> None:
        accuracy = checks.relative_error("accuracy", accuracy)
        self.sources, self.accuracy, self.size = sources, accuracy, sources.size
        self._dense = DenseCoulomb(sources.size, sources.assemble)
        self._dipoles = sources.dipole_widths is not None
        self._stage_accuracy = accuracy / (10 if self._dipoles else 1)  # a field varies faster than a potential
        self._variants: dict[float, Any] = {accuracy: self}  # one for each accuracy, shared between them all

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sources, self.accuracy)

    def within(self, accuracy: float) -> Self:
        offered = max((option for option in _ACCURACIES if option <= accuracy * 1.001), default=_ACCURACIES[-1])
        if offered not in self._variants:
            variant = type(self)(self.sources, offered)
            variant._variants, variant._dense = self._variants, self._dense
            self._variants[offered] = variant
        return self._variants[offered]

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        """Multiply each row of `vectors` (k, n) by T. Rows in single precision may come back so."""
        sites, real, given = len(self.sources.positions), precision(self._stage_accuracy), vectors.dtype
        absent = sites - self.sources.charge_count  # the stages expect a charge on every site
        vectors = np.ascontiguousarray(np.pad(vectors, ((0, 0), (absent, 0))) if absent else vectors, dtype=real)
        result, (grids, near_fields) = np.zeros_like(vectors), self._stages
        batch = max(4, min(_VECTORS_AT_ONCE, _ENTRIES_AT_ONCE // self.size))
        for near in near_fields:
            for start in range(0, len(vectors), batch):
                near.add_to(result[start : start + batch], vectors[start : start + batch])
        for grid in grids:
            grid.add_to(result, vectors, sites if self._dipoles else 0)
        return result[:, absent:].astype(np.promote_types(real, given), copy=False)

    @cached_property
    def plan(self) -> Plan:
        """The meshes and near pairs that make up the product. Charges alone keep their pairs' kernels if they fit."""
        accuracy, reach = self._stage_accuracy, self._reach
        per_pair = _PER_ROUGH_PAIR if precision(accuracy) is np.float32 else _PER_PAIR
        channels = len(self._channels[1]) if self._channels else 1
        planner = Planner(self._centred.positions, accuracy, reach, self._dipoles, per_pair, channels)
        keeping = replace(planner, per_pair=_PER_KEPT_PAIR, most_pairs=_MOST_KEPT_PAIRS)
        if self._dipoles or not _can_keep(plan := keeping.plan()):
            return planner.plan()
        # A plan far inside the limit is the cheapest of all. At the limit, keeping may no longer pay.
        pressed = plan.pairs > _MOST_KEPT_PAIRS / 2
        return min(plan, planner.plan(), key=lambda one: one.nanoseconds) if pressed else plan

    @property
    def _reach(self) -> float:
        """The distance beyond which smeared sites act as points. Ohno's never do, so their meshes soften as well."""
        longest, form = max(group.smearing.longest() for group in self.sources.groups()), self.sources.form
        return longest * range_of(GAUSSIAN if form == OHNO else form, self._stage_accuracy)

    @cached_property
    def _centred(self) -> Sources:
        return replace(self.sources, positions=self.sources.positions - self.sources.positions.mean(axis=0))

    @cached_property
    def _stages(self) -> tuple[list["Grid"], list["NearField"]]:
        from .grid import Grid
        from .near import NearField

        checks.memory(f"the Coulomb mesh of {self.size:,} sources", self.plan.bytes, "use fewer atoms")
        sources, keep = self._centred, not self._dipoles and _can_keep(self.plan)
        return (
            [Grid(sources.positions, stage, int(self._dipoles), self._channels) for stage in self.plan.meshes],
            [NearField(sources, stage, self._stage_accuracy, keep) for stage in self.plan.near],
        )

    @cached_property
    def _channels(self) -> tuple[RealArray, RealArray] | None:
        """The meshes, or channels, that Ohno's kernel needs side by side. Other kernels need only one, and get None.

        Ohno's kernel depends on the hardness of both sites at any distance, so each hardness gets a mesh of its own.
        If there are many, a few values stand for them all, and each site is shared among those by interpolation.

        Returns:
            Each site's weight in each channel (channels, sites), and Ohno's length for each pair of channels.
        """
        if self.sources.form != OHNO:
            return None
        logs = np.log(self.sources.diagonal())
        nodes = np.unique(logs)
        if len(nodes) > 2:
            # Chebyshev interpolation in log η gains this factor with each node, as the nearest poles are π/2 off.
            gain = math.exp(math.asinh(math.pi / np.ptp(logs)))
            needed = 1 + math.ceil(-math.log(10 * self.accuracy, gain))
            if needed < len(nodes):
                nodes = nodes[0] + np.ptp(logs) * (1 + np.polynomial.chebyshev.chebpts1(needed)) / 2
        others = [np.delete(nodes, index)[:, None] for index in range(len(nodes))]
        weights = [((logs - rest) / (node - rest)).prod(axis=0) for node, rest in zip(nodes, others, strict=True)]
        return np.array(weights), 2 / np.add.outer(np.exp(nodes), np.exp(nodes))


def _can_keep(plan: Plan) -> bool:
    return plan.pairs < _MOST_KEPT_PAIRS
