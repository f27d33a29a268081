"""A medium projected on a few vectors, and its solution at many frequencies.

Each term g·B gets vectors w that are orthonormal in the inner product of B, and contributes the sources B·w. With
those sources as the rows of U, the equation u = χ(d − Tu) projects to

    (diag(1/g) + U T Uᵀ) y = U d,        u = Uᵀy.

This is Galerkin's method. The projection is real and symmetric, so it keeps passivity, reciprocity and each piece's
charge. The routes differ in how they choose the vectors; all but "direct" end in this equation.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array, ComplexArray, IntArray, RealArray, on_complex, real_times_complex
from .blocks import Block
from .remainder import Remainder
from .request import Answers, Request

# How far screening, and modes that are not in the basis yet, may lie below a conductor's lowest projected stiffness.
_STATIC_SAFETY = 1e-2
_AMPLITUDES_AT_ONCE = 4_000_000


class Projection(Protocol):
    """Vectors for each block of a medium. Their sources are the rows of U."""

    blocks: list[Block]
    labels: IntArray  # the block of each vector
    complete: bool

    def project(self, potentials: RealArray) -> RealArray:
        """U·potentials, from (n, k) to (m, k)."""

    def expand(self, label: int, amplitudes: Array) -> Array:
        """One block's sources, (its sources, k), from amplitudes on its first vectors, (vectors, k)."""

    def coulomb(self) -> RealArray:
        """U T Uᵀ, as a new array."""


class Varying(NamedTuple):
    """A part of the projected matrix: Σₖ factorsₖ(ω)·matricesₖ, on some of the basis vectors."""

    vectors: IntArray  # (count,), rising
    matrices: RealArray  # (k, count, count)
    factors: ComplexArray  # (frequencies, k)


class ReducedModel:
    """The projected equation of a request.

    On vectors where only one g varies, one eigendecomposition serves every frequency. The largest such set is the
    *pivot*. Eliminating it leaves a small `Remainder` on the others, or for a medium with one term nothing at all.
    Amplitudes are listed on the pivot's eigenvectors and then on the other vectors; `on_basis` turns them into y.

    Args:
        coulomb: U T Uᵀ, (m, m), for the first m vectors of `basis`.
        drive: U d, (m, p).
        varying: what else depends on the frequency, beside the 1/g of blocks that have a single one.
    """

    def __init__(
        self, request: Request, basis: Projection, coulomb: RealArray, drive: RealArray, varying: Sequence[Varying] = ()
    ) -> None:
        self.request, self.basis, self.coulomb, self.size = request, basis, coulomb, len(coulomb)
        self.labels = labels = basis.labels[: self.size]
        self.losses = static_losses(request, basis.blocks, self._lowest_stiffness)
        plain = np.ones(self.size, dtype=bool)
        for part in varying:
            plain[part.vectors] = False
        in_pivot = plain & (labels == np.bincount(labels[plain], minlength=1).argmax())
        self._pivot, self._rest = pivot, rest = np.flatnonzero(in_pivot), np.flatnonzero(~in_pivot)
        levels, self._rotation = np.linalg.eigh(coulomb[np.ix_(pivot, pivot)])
        self._drive = np.vstack([self._rotation.T @ drive[pivot], drive[rest]])
        others = coulomb[np.ix_(rest, rest)]
        self._norm = max(abs(levels).max(initial=0), float(np.linalg.norm(others)))

        # The 1/g and the δ of each block. One that several terms share has its 1/g in `varying`.
        single = [len(block.terms) == 1 for block in basis.blocks]
        impedances = request.impedances[:, [block.terms[0] for block in basis.blocks]] * single
        losses = np.column_stack([self.losses[:, block.terms].min(axis=1) for block in basis.blocks])
        matrices = [others[None]]
        for part in varying:
            places = np.searchsorted(rest, part.vectors)
            matrices.append(np.zeros((len(part.matrices), *others.shape)))
            matrices[-1][:, places[:, None], places] = part.matrices
        self._remainder = Remainder(
            levels,
            self._rotation.T @ coulomb[np.ix_(pivot, rest)],
            np.concatenate(matrices),
            np.hstack([np.ones((len(impedances), 1), complex), *(part.factors for part in varying)]),
            self._drive,
            np.append(labels[pivot], labels[rest]),
            impedances,
            losses,
            request.medium.reciprocal,
        )

    def batches(self, where: IntArray) -> list[IntArray]:
        """Split frequencies so that their amplitudes fit in memory."""
        count = 1 + len(where) * self._drive.size // _AMPLITUDES_AT_ONCE
        return np.array_split(where, min(count, len(where)))

    def solve(self, where: IntArray) -> tuple[ComplexArray, RealArray]:
        """The amplitudes at the frequencies with indices `where`, and their error as `Remainder` bounds it."""
        return self._remainder.solve(where, self.request.tol)

    def on_basis(self, amplitudes: ComplexArray) -> ComplexArray:
        y, count = np.empty_like(amplitudes), len(self._pivot)
        y[self._pivot], y[self._rest] = real_times_complex(self._rotation, amplitudes[:count]), amplitudes[count:]
        return y

    def answers(self, amplitudes: ComplexArray, truncation: RealArray) -> Answers:
        own = amplitudes[..., : self._drive.shape[1]]  # without those of a reversed magnetic field
        return Answers(
            real_times_complex(self._drive.T, own).transpose(1, 0, 2),
            sources_of(self.request, self.basis, self.on_basis(own) if self.request.keep_sources else own),
            truncation,
            np.finfo(float).eps * self._norm * inner_products(own, own).max(axis=1),
            np.full(len(truncation), self.size),
        )

    def answer_everywhere(self) -> Answers:
        """The answers at every frequency, taking the basis to be complete."""
        everywhere = np.arange(len(self.request.omega))
        return Answers.join([self.answers(*self.solve(where)) for where in self.batches(everywhere)])

    def _lowest_stiffness(self, label: int) -> float:
        own = np.flatnonzero(self.labels == label)
        return np.linalg.eigvalsh(self.coulomb[np.ix_(own, own)])[0] if len(own) else 1.0


def static_losses(request: Request, blocks: list[Block], lowest_stiffness: Callable[[int], float]) -> RealArray:
    """`request.losses`, but a conductor at rest, which has none, gets a share of its block's lowest stiffness."""
    losses = request.losses.copy()
    for label, block in enumerate(blocks):
        if (static := losses[:, block.terms] == 0).any():
            losses[:, block.terms] += static * _STATIC_SAFETY * abs(lowest_stiffness(label))
    return losses


def sources_of(request: Request, basis: Projection, y: ComplexArray) -> ComplexArray:
    """u = Uᵀy, (frequencies, n, p), for y (m, frequencies, p). It has no rows if the request does not keep them."""
    sources = np.zeros((request.kept_sources, *y.shape[1:]), dtype=complex)
    for label, block in enumerate(basis.blocks if request.keep_sources else ()):
        sources[block.span] += on_complex(partial(basis.expand, label), y[basis.labels[: len(y)] == label])
    return sources.transpose(1, 0, 2)


def inner_products(left: ComplexArray, right: ComplexArray) -> RealArray:
    """|Re Σ left*·right| over the first axis, for arrays (rows, frequencies, drives)."""
    shape = (len(left), 2 * left.shape[1] * left.shape[2])
    products = np.einsum("ij,ij->j", *(np.ascontiguousarray(part).view(float).reshape(shape) for part in (left, right)))
    return abs(products.reshape(*left.shape[1:], 2).sum(axis=2))
