"""Choosing few curves whose sum is close to the sum of all."""

import numpy as np

from ..base.arrays import BoolArray, ComplexArray


def select_by_contribution(contributions: ComplexArray, error: float) -> BoolArray:
    """Which rows of `contributions` (curves, points) to keep, for a largest error of `error` times the largest sum.

    Each step takes the curve that overlaps most with what is still missing. A curve that only cancels another is
    therefore passed over, however large it is, while a ranking by size would have to take both.
    """
    missing = contributions.sum(axis=0)
    allowed = error * abs(missing).max(initial=0)
    curves = np.ascontiguousarray(contributions).view(float)
    overlaps = curves @ curves.T
    with_missing = overlaps.sum(axis=1)
    kept = np.zeros(len(curves), dtype=bool)
    while abs(missing).max() > allowed and not kept.all():
        best = np.argmax(np.where(kept, -1, abs(with_missing)))
        kept[best] = True
        missing = missing - contributions[best]
        with_missing -= overlaps[best]
    return kept
