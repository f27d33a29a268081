"""Choosing how to split 1/r between meshes and near pairs, from the geometry and a model of the costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ..base.arrays import IntArray, RealArray
from .grid import Box, Grid, resolution
from .near import NearField, table_length

# Nanoseconds on one core, for each vector of a few. Only the ratios matter.
_PER_PAIR = 3.0
_PER_SPLINE_WEIGHT = 1.0
_PER_PADDED_NODE = 12.0
_PER_TABLE_ENTRY = 20.0  # to make it, shared among the products of a spectrum
_PER_STAGE = 2e5
_SAMPLED_SITES = 24
# Groups of sites are sought that lie these fractions of the whole apart.
_GAPS = (1 / 8, 1 / 24, 1 / 72)


@dataclass(frozen=True)
class Plan:
    """Stages whose kernels add up to the true one, not yet built, and what they will cost."""

    stages: tuple[Callable[[], Grid | NearField], ...] = ()
    nanoseconds: float = 0.0
    bytes: float = 0.0

    def __add__(self, other: "Plan") -> "Plan":
        return Plan(self.stages + other.stages, self.nanoseconds + other.nanoseconds, self.bytes + other.bytes)


class Planner:
    """For sites (N, 3) whose `kinds` index `widths` (kinds, 1 or 2), at a relative error `accuracy`."""

    def __init__(self, positions: RealArray, kinds: IntArray, widths: RealArray, accuracy: float) -> None:
        self._positions, self._kinds, self._widths, self._accuracy = positions, kinds, widths, accuracy
        self._dipoles = widths.shape[1] > 1
        self._widest = math.sqrt(2) * widths.max()
        self._range = math.sqrt(-math.log(accuracy))  # in widths: past it, a Gaussian acts as a point

    def plan(self, members: IntArray, outer: float = math.inf) -> Plan:
        """The cheapest way to the true kernel less erf(r/outer)/r among `members`.

        One mesh serves a compact body. Bodies with empty space between them share a coarse mesh, whose remainder
        does not cross the gaps, and each is then planned by itself.
        """
        box = Box.around(self._positions[members], self._widest)
        best = self._single_level(members, box, outer)
        for gap in box.sides.max() * np.array(_GAPS):
            width = gap / self._range
            if not self._widest < width < outer:
                continue
            coarse = self._mesh(members, box, width, outer)
            if coarse.nanoseconds > best.nanoseconds / 2:
                break
            groups = _groups(self._positions[members] @ box.axes.T - box.corner, gap)
            if 1 < len(groups) < best.nanoseconds / _PER_STAGE:
                split = sum((self.plan(members[group], width) for group in groups), coarse)
                return min(best, split, key=lambda plan: plan.nanoseconds)
        return best

    def _single_level(self, members: IntArray, box: Box, outer: float) -> Plan:
        """A wider kernel needs a coarser mesh but more pairs. With the width `outer` it needs no mesh at all."""
        diagonal = float(np.linalg.norm(box.sides)) + self._widest
        widths = self._widest * 1.1 ** np.arange(math.log(min(diagonal, outer) / self._widest, 1.1))
        widths = np.append(widths, outer)
        cutoffs = np.minimum(self._range * widths, diagonal)
        own = self._positions[members]
        samples = own[np.linspace(0, len(own) - 1, _SAMPLED_SITES).astype(int)]
        shells = sum(np.histogram(cdist([sample], own), np.append(0, cutoffs))[0] for sample in samples)
        plans = []
        for width, cutoff, neighbours in zip(widths, cutoffs, np.cumsum(shells) / len(samples), strict=True):
            near = partial(
                NearField, self._positions, members, self._kinds, self._widths, width, cutoff, self._accuracy
            )
            entries = self._widths.size**2 * table_length(self._widths, cutoff, self._accuracy)
            cost = _PER_STAGE + _PER_PAIR * len(members) * neighbours + _PER_TABLE_ENTRY * entries
            plan = Plan((near,), cost, 150.0 * (len(members) + entries))
            plans.append(plan + self._mesh(members, box, width, outer) if width < outer else plan)
        return min(plans, key=lambda plan: plan.nanoseconds)

    def _mesh(self, members: IntArray, box: Box, width: float, outer: float) -> Plan:
        nodes = box.nodes(width, self._accuracy, self._dipoles)
        spans = np.minimum(nodes, resolution(self._accuracy)[0])
        padded = np.where(nodes > 1, 2.0 * nodes, 1).prod()
        cost = _PER_STAGE + _PER_PADDED_NODE * padded + _PER_SPLINE_WEIGHT * len(members) * spans.prod()
        mesh = partial(Grid, self._positions, members, box, width, outer, self._accuracy, self._dipoles)
        return Plan((mesh,), cost, 24 * padded + (16.0 * spans.sum() + 100) * len(members))


def _groups(positions: RealArray, gap: float) -> list[IntArray]:
    """Groups of sites that are at least `gap` from all others. The coordinates start at zero."""
    voxels = tuple((np.maximum(positions, 0) / gap).astype(int).T)
    occupied = np.zeros(np.max(voxels, axis=1) + 1, dtype=bool)
    occupied[voxels] = True
    labels = ndimage.label(occupied, np.ones((3, 3, 3)))[0][voxels]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[1:-1])
