"""A growing basis, and T projected on it. The routes "lanczos", "greedy" and "sampled" all build one.

A term's sources are written u = B·w, so that they conserve charge whatever w is. The vectors w are kept orthonormal in
the inner product of B, and their sources are the rows of a matrix U. Galerkin's projection then turns the n equations
into the few of (1/g + U T Uᵀ)·y = U·d, with u = Uᵀy. The routes differ only in which vectors they offer next.
"""

import numpy as np

from ..base import checks
from ..base.arrays import Array, IntArray, RealArray
from ..medium.magnetic import has_dipoles, turn
from ..medium.medium import Medium
from .blocks import Block, blocks_of

# Each of these is a ratio of squared norms.
_ALREADY_IN_BASIS = 1e-24  # if so little of a candidate is left, what is left is rounding error
_DEPENDENT = 1e-14  # a combination of candidates this small shows that they are not independent
_LITTLE = 1e-12  # a pass that removes so little shows that the vectors were already orthogonal
_NO_CANCELLATION = 1e-3  # a vector that keeps this much has lost under two digits to the subtraction


class Rows:
    """A matrix that grows by rows without being copied each time."""

    def __init__(self, width: int) -> None:
        self._store = np.empty((32, width))  # the system provides pages only as they are written
        self._count = 0

    @property
    def array(self) -> RealArray:
        return self._store[: self._count]

    def append(self, rows: RealArray) -> None:
        needed = self._count + len(rows)
        if needed > len(self._store):
            size = 2 * needed * self._store[0].nbytes
            checks.memory(f"a basis of {needed:,} vectors", size, "raise tol, or narrow the range of energies")
            larger = np.empty((2 * needed, self._store.shape[1]))
            larger[: self._count] = self.array
            self._store = larger
        self._store[self._count : needed] = rows
        self._count = needed

    def keep_last(self, count: int) -> None:
        self._store[:count] = self.array[self._count - count :]
        self._count = count


class Basis:
    """One block's vectors w, orthonormal in the inner product of B, and their sources B·w."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.vectors = Rows(len(block.sources))
        self.sources = self.vectors if block.is_local else Rows(len(block.sources))

    def extend(self, candidates: RealArray, recent: int = 0) -> RealArray:
        """Add what is new in the rows of `candidates`, and return the sources of the added vectors.

        `recent` says that, but for rounding, the candidates overlap only with so many of the last vectors.
        """
        coupling = self.block.coupling
        # A potential that is constant on a conductor moves no charge, so `deflate` removes that part. If a candidate
        # held nothing else, only rounding error is left, and it must be dropped before it is normalised.
        vectors = coupling.deflate(candidates)
        vectors = vectors[np.vecdot(vectors, vectors) > _ALREADY_IN_BASIS * np.vecdot(candidates, candidates)]
        # This is Gram and Schmidt's method. One pass leaves errors that normalising a small remainder magnifies, so it
        # is repeated until a pass finds little to remove.
        sources, sound = vectors, False
        for attempt, start in enumerate((-recent, 0, 0)):
            known = vectors @ self.sources.array[start:].T
            vectors, removed = coupling.deflate(vectors - known @ self.vectors.array[start:]), np.sum(known**2)
            # A product with B can be costly. If the last pass lost no digits and this one changed little, the
            # sources are updated by the same subtraction instead.
            reuse = sound and removed < _LITTLE and not self.block.is_local
            sources = sources - known @ self.sources.array if reuse else coupling.apply(vectors)
            # The eigenvectors of the candidates' overlaps make them orthonormal among themselves.
            squares, directions = np.linalg.eigh(vectors @ sources.T)
            kept = squares > max(_DEPENDENT * squares.max(initial=0), _ALREADY_IN_BASIS * removed)
            transform = (directions[:, kept] / np.sqrt(squares[kept])).T
            vectors, sources = transform @ vectors, transform @ sources
            sound = bool((squares > _NO_CANCELLATION * squares.max(initial=0)).all())
            # One pass is enough if it met the whole basis and lost no digits.
            whole_at_once = len(self.vectors.array) <= recent and sound and (squares > _NO_CANCELLATION * removed).all()
            if whole_at_once or (attempt and removed < _LITTLE):
                break
        self.vectors.append(vectors)
        if not self.block.is_local:
            self.sources.append(sources)
        return sources

    def keep_last(self, count: int) -> None:
        self.vectors.keep_last(count)
        self.sources.keep_last(count)


class Subspace:
    """A basis for each block of a medium. `drive` (n, p) is d, the external potential or field at each source."""

    complete = False

    def __init__(self, medium: Medium, drive: RealArray, *, share: bool = True) -> None:
        self.medium, self.drive = medium, drive
        self.blocks = blocks_of(medium, share=share)
        self.bases = [Basis(block) for block in self.blocks]
        self.labels: IntArray = np.empty(0, dtype=int)
        # The lower triangle of U T Uᵀ: for each `extend`, the new rows, which end at the diagonal.
        self.coulomb_rows: list[RealArray] = []
        self.projected_drive = Rows(drive.shape[1])

    @property
    def size(self) -> int:
        return len(self.labels)

    def extend(self, label: int, candidates: RealArray, recent: int = 0) -> RealArray:
        """Grow one block's basis by the rows of `candidates`. Return T·u for each new vector, (added, n)."""
        added = self.bases[label].extend(candidates, recent)
        potentials = self.medium.coulomb.apply(self.spread(label, added))
        self.labels = np.concatenate([self.labels, np.full(len(added), label)])
        self.coulomb_rows.append(self.project(potentials.T).T)
        self.projected_drive.append(added @ self.drive[self.blocks[label].span])
        return potentials

    def spread(self, label: int, own_sources: RealArray) -> RealArray:
        """Rows of all n sources, from rows of one block's."""
        sources = np.zeros((len(own_sources), self.medium.size))
        sources[:, self.blocks[label].span] = own_sources
        return sources

    def project(self, potentials: RealArray) -> RealArray:
        """U·potentials, from (n, k) to (m, k)."""
        projected = np.empty((self.size, potentials.shape[1]))
        for label, basis in enumerate(self.bases):
            projected[self.labels == label] = basis.sources.array @ potentials[basis.block.span]
        return projected

    def expand(self, label: int, amplitudes: Array) -> Array:
        """One block's sources, (its sources, k), from amplitudes on its first vectors, (vectors, k)."""
        return self.bases[label].sources.array[: len(amplitudes)].T @ amplitudes

    def coulomb(self) -> RealArray:
        """U T Uᵀ, in the order in which the vectors were added."""
        matrix, stop = np.zeros((self.size, self.size)), 0
        for rows in self.coulomb_rows:
            stop += len(rows)
            own, reached = slice(stop - len(rows), stop), slice(stop - rows.shape[1], stop)
            matrix[own, reached], matrix[reached, own] = rows, rows.T
        return (matrix + matrix.T) / 2

    def by_term(self) -> "Subspace":
        """The same space with a basis for each term, as oscillators need, since each term has its own.

        In a magnetic field each basis gets turned copies of its vectors too, so that the Lorentz force stays in it.
        """
        medium = self.medium
        if medium.reciprocal and len(self.blocks) == len(medium.terms):
            return self
        split = Subspace(medium, self.drive, share=False)
        for block, basis in zip(self.blocks, self.bases, strict=True):
            for label in block.terms:
                sources, rows = medium.terms[label].sources, basis.vectors.array[:, block.owners == label]
                across = -turn(medium, sources, turn(medium, sources, rows))  # the part at right angles to the field
                split.extend(label, rows - across)
                if not medium.reciprocal and has_dipoles(medium, medium.terms[label]):
                    split.extend(label, np.vstack([across, turn(medium, sources, across)]))
        return split
