"""Grouping a medium's terms by the basis that they use.

Each term normally gets a basis of its own. An alloy has a local term for every mixture of neighbours, and dozens of
small bases would each cost a product with T in every round. Local terms act on different sources, so they can share.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import ComplexArray, IntArray
from ..medium.couplings import Coupling, Identity
from ..medium.medium import Medium


@dataclass(frozen=True, eq=False)
class Block:
    """Sources that share one basis: those of one term, or of several that respond locally on different sources."""

    sources: IntArray
    coupling: Coupling
    terms: IntArray  # indices into medium.terms
    owners: IntArray  # the term of each source

    @property
    def is_local(self) -> bool:
        return isinstance(self.coupling, Identity)

    @cached_property
    def span(self) -> slice | IntArray:
        """`sources` as a slice where it can be one, since slicing copies nothing."""
        consecutive = (np.diff(self.sources) == 1).all()
        return slice(self.sources[0], self.sources[-1] + 1) if consecutive else self.sources

    def per_source(self, values: ComplexArray) -> ComplexArray:
        """Spread values (frequencies, terms) so that they broadcast against (sources, frequencies, drives)."""
        return values.T[self.terms if len(self.terms) == 1 else self.owners, :, None]


def blocks_of(medium: Medium, *, share: bool) -> list[Block]:
    """One block for each term, except that with `share` all local terms form one block."""
    blocks = [
        Block(term.sources, term.coupling, np.array([index]), np.full(len(term.sources), index))
        for index, term in enumerate(medium.terms)
    ]
    local = [block for block in blocks if block.is_local]
    if not share or len(local) < 2:
        return blocks
    sources = np.concatenate([block.sources for block in local])
    owners = np.concatenate([block.owners for block in local])
    shared = Block(sources, Identity(len(sources)), np.unique(owners), owners)
    return [block for block in blocks if block not in local] + [shared]
