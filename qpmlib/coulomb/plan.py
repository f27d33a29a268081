"""Choosing how to split 1/r between meshes and near pairs, from the geometry and a model of the costs.

A plan is a list of stages whose kernels add up to the true one. The simplest has two: a mesh for erf(r/width)/r, and
near pairs for what is left. Bodies that lie far apart share a coarse mesh, and each has a finer one of its own.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.arrays import IntArray, RealArray
from .radial import GAUSSIAN, range_of

_SINGLE_PRECISION_SUFFICES = 1e-5
# Nanoseconds on one core, for each vector. Only the ratios matter.
_PER_SPLINE_ROW = 3.0  # of up to eight weights, to spread and to gather
_PER_FFT_NODE = 12.0
_PER_STAGE = 1e5
_SAMPLED_SITES = 24
# Groups of sites are sought that lie these fractions of the whole apart.
_GAPS = (1 / 8, 1 / 24, 1 / 72)


def precision(accuracy: float) -> type[np.floating]:
    """Single precision halves the work, where its rounding is well below the error that is allowed."""
    return np.float32 if accuracy > _SINGLE_PRECISION_SUFFICES else np.float64


@cache
def resolution(accuracy: float) -> tuple[int, float]:
    """The order of the splines, and the mesh steps per width of the kernel, that give this relative error."""
    if accuracy >= 1e-3:
        return 6, 1.55  # measured: on so coarse a mesh, the bound below is ten times too cautious
    order = 2 * math.ceil(2 - math.log10(accuracy) / 2)
    # A wave of θ radians a step is aliased by (θ/(2π − θ))^order. The kernel damps it, and dipoles differentiate it.
    theta, steps = np.linspace(0.1, np.pi, 100), np.arange(1.0, 8.0, 0.05)[:, None]
    errors = (theta / (2 * np.pi - theta)) ** (order - 1) * np.exp(-((theta * steps) ** 2) / 4)
    return order, float(steps[np.argmax(errors.max(axis=1) < accuracy), 0])


@dataclass(frozen=True)
class Box:
    """A box around sites, turned to fit them, with its axes (rows) from the shortest side to the longest."""

    axes: RealArray
    corner: RealArray
    sides: RealArray

    @classmethod
    def around(cls, positions: RealArray, margin: float) -> "Box":
        centred = positions - positions.mean(axis=0)
        boxes = []
        for axes in (np.eye(3), np.linalg.eigh(centred.T @ centred)[1].T):
            along = axes @ positions.T
            sides = np.ptp(along, axis=1)
            order = np.argsort(sides)
            boxes.append(cls(axes[order], along.min(axis=1)[order], sides[order]))
        return min(boxes, key=lambda box: float(np.prod(box.sides + margin)))


@dataclass(frozen=True)
class MeshStage:
    """The kernel [erf(r/width) − erf(r/outer)]/r among the sites `members`, on a mesh with `shape` nodes."""

    members: IntArray
    box: Box
    width: float
    outer: float
    accuracy: float
    shape: tuple[int, ...]


@dataclass(frozen=True)
class NearStage:
    """The true kernel less erf(r/width)/r, among the sites `members` that are within `cutoff` of each other."""

    members: IntArray
    width: float
    cutoff: float
    pairs: float  # an estimate


@dataclass(frozen=True)
class Plan:
    """Stages whose kernels add up to the true one, and what they will cost."""

    meshes: tuple[MeshStage, ...] = ()
    near: tuple[NearStage, ...] = ()
    nanoseconds: float = 0.0
    bytes: float = 0.0

    @property
    def pairs(self) -> float:
        return sum(stage.pairs for stage in self.near)

    def __add__(self, other: "Plan") -> "Plan":
        cost = self.nanoseconds + other.nanoseconds, self.bytes + other.bytes
        return Plan(self.meshes + other.meshes, self.near + other.near, *cost)


@dataclass(frozen=True)
class Planner:
    """Plans for sites at `positions` (N, 3), with the relative error `accuracy`.

    Attributes:
        reach: the distance beyond which the true kernel is that of points.
        dipoles: whether any derivative of the potential is needed.
        per_pair: the nanoseconds that a near pair costs.
        channels: how many meshes the kernel needs side by side.
        most_pairs: a stage with more near pairs is chosen only if there is no other.
    """

    positions: RealArray
    accuracy: float
    reach: float
    dipoles: bool
    per_pair: float
    channels: int = 1
    most_pairs: float = math.inf

    @property
    def _range(self) -> float:
        """The number of widths beyond which erf(r/width)/r may be taken as 1/r."""
        return range_of(GAUSSIAN, self.accuracy)

    @property
    def _narrowest(self) -> float:
        """The least width of a smooth kernel. With less, the near pairs would stop short of `reach`.

        Point sources have no reach, and get 1 bohr, since no two atoms are much closer than that.
        """
        return self.reach / self._range or 1.0

    def plan(self) -> Plan:
        return self._plan(np.arange(len(self.positions)), math.inf)

    def _plan(self, members: IntArray, outer: float) -> Plan:
        """The cheapest way to the true kernel less erf(r/outer)/r among `members`.

        One mesh serves a compact body. Bodies with empty space between them share a coarse mesh, whose remainder
        does not cross the gaps, and each is then planned by itself.
        """
        box = Box.around(self.positions[members], self._narrowest)
        best = self._single_level(members, box, outer)
        for gap in box.sides.max() * np.array(_GAPS):
            width = gap / self._range
            if not self._narrowest < width < outer:
                continue
            coarse = self._mesh(members, box, width, outer)
            if coarse.nanoseconds > best.nanoseconds / 2:
                break
            groups = _groups(self.positions[members] @ box.axes.T - box.corner, gap)
            if 1 < len(groups) < best.nanoseconds / _PER_STAGE:
                split = sum((self._plan(members[group], width) for group in groups), coarse)
                return min(best, split, key=lambda plan: plan.nanoseconds)
        return best

    def _single_level(self, members: IntArray, box: Box, outer: float) -> Plan:
        """A wider kernel needs a coarser mesh but more pairs. With the width `outer` it needs no mesh at all."""
        diagonal = float(np.linalg.norm(box.sides)) + self._narrowest
        widths = self._narrowest * 1.07 ** np.arange(math.log(min(diagonal, outer) / self._narrowest, 1.07))
        widths = np.append(widths, outer)
        cutoffs = np.minimum(self._range * widths, diagonal)
        # The number of pairs within each cutoff is estimated from the neighbours of a few sites.
        own = self.positions[members].T.copy()
        samples = own.T[np.linspace(0, len(members) - 1, _SAMPLED_SITES).astype(int), :, None]
        shells = sum(np.histogram(((own - sample) ** 2).sum(axis=0), np.append(0, cutoffs**2))[0] for sample in samples)
        plans = []
        for width, cutoff, pairs in zip(widths, cutoffs, np.cumsum(shells) / len(samples) * len(members), strict=True):
            near = NearStage(members, width, cutoff, pairs)
            plan = Plan((), (near,), _PER_STAGE + self.per_pair * pairs, 150.0 * len(members))
            plans.append(plan + self._mesh(members, box, width, outer) if width < outer else plan)
        return min(plans, key=lambda plan: (plan.pairs >= self.most_pairs, plan.nanoseconds))

    def _mesh(self, members: IntArray, box: Box, width: float, outer: float) -> Plan:
        """The plan that holds one `MeshStage` alone, with its time and its memory."""
        order, steps = resolution(self.accuracy)
        # Charges in a plane or on a line need one layer of nodes across it.
        flat = (box.sides < width * math.sqrt(self.accuracy)) & (not self.dipoles)
        nodes = np.where(flat, 1, (box.sides * steps / width).astype(int) + order + 1)
        stage = MeshStage(members, box, width, outer, self.accuracy, tuple(nodes.tolist()))
        spans, padded = np.minimum(nodes, order), np.where(nodes > 1, 2.0 * nodes, 1).prod()
        per_node = _PER_FFT_NODE * np.dtype(precision(self.accuracy)).itemsize / 8
        cost = per_node * padded + _PER_SPLINE_ROW * len(members) * spans[0] * spans[1] * math.ceil(spans[2] / 8)
        memory = 8 * padded * (1 + self.channels) ** 2 + (16.0 * spans.sum() + 100) * len(members)
        return Plan((stage,), (), _PER_STAGE + self.channels * cost, memory)


def _groups(positions: RealArray, gap: float) -> list[IntArray]:
    """Groups of sites that are at least `gap` from all others. The coordinates start at zero."""
    from scipy import ndimage

    voxels = tuple((np.maximum(positions, 0) / gap).astype(int).T)
    occupied = np.zeros(np.max(voxels, axis=1) + 1, dtype=bool)
    occupied[voxels] = True
    labels = ndimage.label(occupied, np.ones((3, 3, 3)))[0][voxels]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[1:-1])
