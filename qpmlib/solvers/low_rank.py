"""Finding the few combinations of sources through which an operator acts, as a particle's image does."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import RealArray

_TRIALS_AT_ONCE, _SPARE = 48, 5  # random vectors that seek a range, and how many must find nothing new


def spanning(
    products: Callable[[int], RealArray], absolute: float, relative: float, highest_rank: int
) -> RealArray | None:
    """Columns (n, rank) that span an operator's range, or None if it would take over `highest_rank` of them.

    The range is spanned by the products with a few more random vectors than the rank (Halko, Martinsson and Tropp,
    SIAM Rev. 53, 217 (2011)).

    Args:
        products: gives the operator's products with so many new random vectors, as columns.
        absolute, relative: a part of the operator is left out if its norm is below either.
    """
    found = products(_TRIALS_AT_ONCE)
    while True:
        # Each size is what a random vector finds beyond the earlier ones. It estimates the norm of what is left.
        sizes = abs(np.diagonal(np.linalg.qr(found, mode="r")))
        rank = np.flatnonzero(sizes > max(absolute, relative * sizes[0])).max(initial=0) + _SPARE
        if rank < len(sizes) or len(sizes) == len(found):
            return found[:, :rank]
        if len(sizes) >= highest_rank:
            return None
        found = np.hstack([found, products(max(_TRIALS_AT_ONCE, len(sizes) // 2))])
