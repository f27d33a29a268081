"""A small basis that stands in for the complete one, for given drives and frequencies."""

from typing import Protocol

import numpy as np

from ..base.arrays import Array, IntArray, RealArray
from ..base.progress import Progress
from ..medium.medium import Medium, static_limit
from .complete import CompleteBasis
from .solution import Request
from .subspace import Subspace
from .sweep import break_even, grow, warn_if_missed


class Projection(Protocol):
    """Vectors for each term, orthonormal in the inner product of its B. Their sources B·w are the rows of U."""

    labels: IntArray  # the term of each vector
    complete: bool

    def project(self, potentials: RealArray) -> RealArray:
        """U·potentials, from (n, k) to (m, k)."""

    def expand(self, label: int, amplitudes: Array) -> Array:
        """One term's sources, (its sources, k), from amplitudes on its vectors, (its vectors, k)."""

    def coulomb(self) -> RealArray:
        """U T Uᵀ, as a new array."""


def reduced_basis(
    medium: Medium, drive: RealArray, omega: RealArray, tol: float = 1e-6, progress: bool = False
) -> Projection:
    """A basis on which dᵀu meets `tol` for the columns d of `drive` (n, p) at the frequencies `omega` (a.u.).

    It is the complete basis where that is cheaper.
    """
    omega = np.unique(omega)
    if len(omega) > 1 and omega[0] == 0 and static_limit(medium) is not medium:
        omega = omega[1:]  # charge takes for ever to cross a bottleneck, so no dynamics sees this limit
    request = Request(medium, drive, omega, tol, Progress("reduced model", progress))
    # With several terms the oscillators' eigenproblem is not symmetric, and so dear that any reduction pays.
    limit = break_even(medium) if len(medium.terms) == 1 else None
    with request.progress:
        solution, space = grow(request, limit, finish=limit is None)
    if limit is not None and not (solution.excess(tol) <= 1).all():
        return CompleteBasis(medium)
    warn_if_missed(request, solution)
    return _by_term(space)


def _by_term(space: Subspace) -> Subspace:
    """Split a basis that several terms share, since each term has oscillators of its own."""
    if len(space.blocks) == len(space.medium.terms):
        return space
    split = Subspace(space.medium, space.drive, share=False)
    for block, basis in zip(space.blocks, space.bases, strict=True):
        for term in block.terms:
            split.extend(term, basis.vectors.array[:, block.owners == term])
    return split
