"""The smooth part of the Coulomb interaction, on a mesh: the particle-mesh method of Essmann et al. (1995).

Sources are spread on the nodes with B-splines, the mesh is convolved with the kernel, and the same splines gather the
potential. Gathering is the transpose of spreading, which keeps T exactly symmetric.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.jit import kernel
from ..base.threads import split_range, thread_map
from .convolution import Convolution, splines
from .lanes import EIGHT, load, store, total, zeros
from .plan import MeshStage, precision, resolution

_ROWS_PER_PIECE = 300_000  # of eight weights: enough work to be worth a thread


class _Stencils(NamedTuple):
    """The nodes that each site touches, and their weights (sites, derivatives, nodes) along each axis."""

    first: IntArray  # each site's first node, in the flattened mesh
    strides: tuple[int, int]
    xs: RealArray
    ys: RealArray
    zs: RealArray  # padded with zeros to a multiple of eight nodes


class Grid:
    """One stage of a plan, each site's interaction with itself included.

    Args:
        rank: the highest derivative that is needed: 0 for charges, 1 for dipoles or fields, and so on.
        channels: for a kernel that depends on the pair, each site's weight in each channel (channels, sites), and the
            `softening` of `Convolution`.
    """

    def __init__(
        self, positions: RealArray, stage: MeshStage, rank: int, channels: tuple[RealArray, RealArray] | None = None
    ) -> None:
        (order, steps), box, shape = resolution(stage.accuracy), stage.box, stage.shape
        spacing, self._real, self._shape = stage.width / steps, precision(stage.accuracy), shape
        self._gradient = box.axes / spacing  # takes a vector to the mesh's axes and steps
        scaled = np.maximum(positions[stage.members] @ box.axes.T - box.corner, 0) / spacing * (np.array(shape) > 1)
        # Sites two stripes apart touch different nodes, so alternate stripes can be spread at the same time.
        stripes = scaled[:, 1].astype(int) // order
        sequence = np.lexsort((scaled[:, 2], scaled[:, 0].astype(int) // order, stripes))
        self._members, scaled = stage.members[sequence], scaled[sequence]
        edges = np.searchsorted(stripes[sequence], np.arange(stripes.max() + 2))
        bounds = np.column_stack([edges[:-1], edges[1:]])
        self._stripes = [bounds[0::2].copy(), bounds[1::2].copy()]

        def weights(axis: int) -> RealArray:
            span = min(order, shape[axis])
            result = np.zeros((len(scaled), rank + 1, 8 * math.ceil(span / 8) if axis == 2 else span), self._real)
            for first in range(0, len(scaled), 20_000):  # a piece stays in cache
                for derivative in range(rank + 1):
                    own = splines(scaled[first : first + 20_000, axis] % 1, span, derivative)
                    result[first : first + 20_000, derivative, :span] = own.T
            return result

        first = np.ravel_multi_index(tuple(scaled.astype(int).T), shape)
        self._stencils = _Stencils(first, (shape[1] * shape[2], shape[2]), *thread_map(weights, range(3)))
        self._least = 1 + _ROWS_PER_PIECE // min(order, shape[0]) // min(order, shape[1])  # sites
        shares, softening = channels or (np.ones((1, len(positions))), np.zeros((1, 1)))
        self._shares = np.ascontiguousarray(shares[:, self._members])
        self.convolve = Convolution(stage, softening)

    def add_to(self, potentials: RealArray, sources: RealArray, dipoles_from: int) -> None:
        """Add the product with each row of `sources`. A row has a charge for every site, then any dipoles."""

        def one(row: int) -> None:
            meshes, nodes = self._empty()
            for channel, shares in enumerate(self._shares):
                self._spread(nodes[channel * meshes[0].size :], self._stencils, sources[row], shares, dipoles_from)
            self.gather(self.convolve(meshes), potentials[row], dipoles_from)

        thread_map(one, range(len(sources)))

    def spread_moments(self, tensors: list[RealArray]) -> RealArray:
        """The mesh of point multipoles, from a tensor (3, …, 3, sites) for each rank in turn."""
        strengths: dict[tuple[int, ...], RealArray] = defaultdict(lambda: np.zeros(tensors[0].shape))
        for rank, tensor in enumerate(tensors):
            for _ in range(rank):
                tensor = np.moveaxis(np.tensordot(self._gradient, tensor, 1), 0, rank - 1)
            for axes in np.ndindex((3,) * rank):
                strengths[tuple(axes.count(axis) for axis in range(3))] += tensor[axes]
        # Each component is spread as a charge would be, but with derivatives of the splines.
        (meshes, nodes), own = self._empty(), self._stencils
        for orders, strength in strengths.items():
            xs, ys, zs = (weights[:, n : n + 1].copy() for weights, n in zip(own[2:], orders, strict=True))
            self._spread(nodes, own._replace(xs=xs, ys=ys, zs=zs), strength, self._shares[0], 0)
        return meshes

    def gather(self, meshes: RealArray, potentials: RealArray, dipoles_from: int) -> None:
        """Add each site's potential to `potentials` and, unless `dipoles_from` is 0, its gradient from there on."""
        padded, nodes = self._empty()
        padded[:] = meshes
        for channel, shares in enumerate(self._shares):
            layout = (self._stencils, self._members, shares, dipoles_from, self._gradient)
            split_range(_gather, len(shares), nodes[channel * meshes[0].size :], potentials, *layout, least=self._least)

    def _empty(self) -> tuple[RealArray, RealArray]:
        """The meshes, and the same memory as a flat array with room for a last row of eight."""
        nodes = np.zeros(len(self._shares) * math.prod(self._shape) + 8, self._real)
        return nodes[:-8].reshape(-1, *self._shape), nodes

    def _spread(
        self, nodes: RealArray, stencils: _Stencils, sources: RealArray, shares: RealArray, dipoles_from: int
    ) -> None:
        layout = (stencils, self._members, shares, dipoles_from, self._gradient)
        for stripes in self._stripes:
            least = 1 + 2 * len(stripes) * self._least // len(shares)
            split_range(_spread, len(stripes), stripes, nodes, sources, *layout, least=least)


@kernel(fastmath=True)
def _spread(
    start: int,
    stop: int,
    stripes: IntArray,
    nodes: RealArray,
    sources: RealArray,
    stencils: _Stencils,
    members: IntArray,
    shares: RealArray,
    dipoles_from: int,
    gradient: RealArray,
) -> None:
    first, (x_stride, y_stride), xs, ys, zs = stencils
    real, slope = nodes.dtype.type, np.uint64(xs.shape[1] > 1)
    for stripe in range(start, stop):
        for site in range(np.uint64(stripes[stripe, 0]), np.uint64(stripes[stripe, 1])):
            q, px, py, pz = real(shares[site] * sources[members[site]]), real(0), real(0), real(0)
            for a in range(3 if dipoles_from else 0):
                component = sources[dipoles_from + 3 * members[site] + a]
                px += real(gradient[0, a] * component)
                py += real(gradient[1, a] * component)
                pz += real(gradient[2, a] * component)
            for k in range(0, zs.shape[2], 8):
                at = np.int64(site) * zs.shape[1] * zs.shape[2] + k
                z = load(zs, at, EIGHT)
                with_x = q * z + pz * load(zs, at + np.int64(slope) * zs.shape[2], EIGHT)
                for i in range(xs.shape[2]):
                    with_y = xs[site, 0, i] * with_x + px * xs[site, slope, i] * z
                    with_slope, node = py * xs[site, 0, i] * z, first[site] + i * x_stride + k
                    for j in range(ys.shape[2]):
                        row = load(nodes, node, EIGHT) + ys[site, 0, j] * with_y + ys[site, slope, j] * with_slope
                        store(nodes, node, row)
                        node += y_stride


@kernel(fastmath=True)
def _gather(
    start: int,
    stop: int,
    nodes: RealArray,
    potentials: RealArray,
    stencils: _Stencils,
    members: IntArray,
    shares: RealArray,
    dipoles_from: int,
    gradient: RealArray,
) -> None:
    first, (x_stride, y_stride), xs, ys, zs = stencils
    nothing, slope = zeros(nodes, EIGHT), np.uint64(xs.shape[1] > 1)
    for site in range(np.uint64(start), np.uint64(stop)):
        potential = gx = gy = gz = nothing
        for k in range(0, zs.shape[2], 8):
            at = np.int64(site) * zs.shape[1] * zs.shape[2] + k
            value = x_slope = y_slope = nothing
            for i in range(xs.shape[2]):
                line, line_slope, node = nothing, nothing, first[site] + i * x_stride + k
                for j in range(ys.shape[2]):
                    row = load(nodes, node, EIGHT)
                    line += ys[site, 0, j] * row
                    line_slope += ys[site, slope, j] * row
                    node += y_stride
                value += xs[site, 0, i] * line
                x_slope += xs[site, slope, i] * line
                y_slope += xs[site, 0, i] * line_slope
            z = load(zs, at, EIGHT)
            potential += z * value
            gx += z * x_slope
            gy += z * y_slope
            gz += load(zs, at + np.int64(slope) * zs.shape[2], EIGHT) * value
        potentials[members[site]] += shares[site] * total(potential)
        for a in range(3 if dipoles_from else 0):
            along = gradient[0, a] * total(gx) + gradient[1, a] * total(gy) + gradient[2, a] * total(gz)
            potentials[dipoles_from + 3 * members[site] + a] += along
