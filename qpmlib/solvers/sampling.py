"""The route "sampled": a basis of solutions at a few frequencies, for large media with several terms.

A basis of residuals holds every step on the way to these solutions, and in a large irregular particle that is
thousands of vectors. Here an iteration finds each solution, and its steps are forgotten. This is the classical
reduced-basis method, with snapshots.

The price is that the error bound, which lets thousands of faint modes all err with one sign, is too pessimistic to
meet. So the error is measured instead: what a new sample adds to the response is the error that the basis had there.
Each gap between samples is split until the error found in its middle is below the tolerance. One half of a gap may be
much harder than that middle, though. So at the end the bound is scaled to the measured error, and taken in each half.
"""

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from .correction import Corrector
from .reduced import ReducedModel
from .request import Answers, Request
from .residuals import Residuals, ResidualSubspace
from .rough import RoughProduct

_SAMPLES_AT_ONCE, _SAMPLES_FOR_ONE_DRIVE = 5, 8  # a product with T is cheapest for about 16 or 32 real vectors
_INNER_MARGIN = 0.15  # of the tolerance: how far a sample is solved
_SHARE_OF_PRODUCT = 0.3  # of the tolerance: what a rough product with T may spoil
_NEGLIGIBLE = 0.03  # of the tolerance: a sample that finds a smaller error does not join the basis
_SAFETY = 3  # on an error that is only estimated: the iteration's own, and one scaled from a bound
_MOST_VISITS = 8  # to one frequency; after that, it is rounding that stands in the way
# Diagonalising is cheaper if the first samples take more steps than the first figure, plus one per so many sources.
_STEPS_ALLOWED, _SOURCES_PER_STEP = 50, 80


def sampled(request: Request, max_basis: int, final: bool) -> tuple[Answers, ResidualSubspace]:
    """Grow the basis until the measured errors meet the tolerance, or it holds `max_basis` vectors.

    Sharp lines make the iteration slow. Unless this attempt is the `final` one, they are left to another route.
    """
    space, count = ResidualSubspace(request), len(request.omega)
    errors, visits, earlier = np.full(count, np.inf), np.zeros(count, dtype=int), None
    shares = np.zeros(count)  # the error over its bound, at the sample that speaks for each frequency
    at_once = _SAMPLES_AT_ONCE if space.drive.shape[1] > 1 else _SAMPLES_FOR_ONE_DRIVE
    product, grown = RoughProduct(request.medium.coulomb, request.operators), True
    while True:
        if grown:
            model = space.model()
            if request.keep_sources:  # their error shows in the residual alone, so here the bound must serve
                answers = request.unanswered()
                space.answer(model, np.arange(count), answers)
                errors = answers.truncation / answers.scale
            else:
                answers = model.answer_everywhere()
                if earlier is not None:
                    # What the last samples have changed was an error, and between samples it may not be gone.
                    change = abs(answers.response - earlier).max(axis=(1, 2)) / answers.scale
                    errors = np.where(visits == 0, np.maximum(errors, change), errors)
        if (errors * answers.scale <= answers.allowance(request.tol)).all() and not request.keep_sources:
            for own in _middles(visits, at_once):
                likely = shares[own] * _residuals(space, model, own)[1] / answers.scale[own]
                errors[own] = np.maximum(errors[own], _SAFETY * likely)
        earlier, answers.truncation[:] = answers.response, errors * answers.scale
        excess = answers.excess(request.tol)
        request.progress.converging(space.size, float(min(excess.max(), 1 / request.tol)))
        picks = _next_samples(np.where(visits < _MOST_VISITS, excess, 0), visits, at_once)
        if not picks or space.size >= max_basis:
            return answers, space

        where = np.array([index for index, _ in picks])
        allowed = answers.allowance(request.tol)[where]
        residuals, bounds = _residuals(space, model, where)
        corrections, found, left, steps = _correct(model, where, residuals, allowed, product)
        slow = steps > _STEPS_ALLOWED + request.medium.size / _SOURCES_PER_STEP
        if slow and visits.sum() <= at_once and not final:
            return answers, space
        visits[where] += 1
        useful = (found > _NEGLIGIBLE * allowed) | request.keep_sources
        for (index, gap), bound, before, after in zip(picks, bounds, found + left, left + found * ~useful, strict=True):
            errors[gap], shares[gap] = before / answers.scale[index], before / max(bound, before, 1e-300)
            errors[index] = _SAFETY * after / answers.scale[index]
        # A vector's own entry of T enters the response in proportion to the error that the vector removes.
        accuracy = np.min(_SHARE_OF_PRODUCT * allowed / np.maximum(found, allowed)) * (not request.keep_sources)
        grown = useful.any()
        for label, rows in enumerate(corrections if grown else ()):
            rows = rows[useful.repeat(space.drive.shape[1])]
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
            rows = np.vstack([rows.real, rows.imag], dtype=float)[: max(0, max_basis - space.size)]
            space.extend_roughly(label, rows, accuracy if visits.sum() > len(where) else 0)


def _next_samples(excess: RealArray, visits: IntArray, at_once: int) -> list[tuple[int, slice]]:
    """The worst frequencies in rising order, each with the gap between samples that its error will speak for."""
    if not visits.any():
        return [(int(index), slice(0)) for index in np.unique(np.linspace(0, len(excess) - 1, at_once).astype(int))]
    edges = np.flatnonzero(visits)
    candidates = [(excess[index], index, slice(0)) for index in edges]
    for start, stop in zip(edges[:-1] + 1, edges[1:], strict=True):
        if start < stop:
            # The error vanishes at the samples, so it tends to be largest halfway between them.
            hump = np.sin(np.pi * np.arange(1, stop - start + 1) / (stop - start + 1)) ** 2
            worst = np.argmax(hump * np.minimum(excess[start:stop], 1e30))
            candidates.append((excess[start:stop].max(), start + worst, slice(start, stop)))
    candidates.sort(key=lambda candidate: -candidate[0])
    return sorted((int(index), gap) for value, index, gap in candidates[:at_once] if value > 1)


def _middles(visits: IntArray, at_once: int) -> list[IntArray]:
    """The middle of each gap between samples, a few at a time."""
    edges = np.flatnonzero(visits)
    middles = np.setdiff1d((edges[:-1] + edges[1:]) // 2, edges)
    return [middles[start : start + at_once] for start in range(0, len(middles), at_once)]


def _residuals(space: ResidualSubspace, model: ReducedModel, where: IntArray) -> tuple[Residuals, RealArray]:
    return space.residuals(model, where, model.on_basis(model.solve(where)[0]))


def _correct(
    model: ReducedModel, where: IntArray, residuals: Residuals, allowed: RealArray, product: RoughProduct
) -> tuple[list[ComplexArray], RealArray, RealArray, float]:
    """Each block's corrections as rows; at each frequency the error removed and that left; and the mean steps taken."""
    drives = model.request.drive.shape[1]
    rows = np.hstack([scaled.reshape(len(scaled), -1).T for scaled, _ in residuals])
    corrector = Corrector(model, np.repeat(where, drives), product)
    corrections, *errors = corrector.solve(rows, np.repeat(_INNER_MARGIN * allowed, drives))
    found, left = (values.reshape(-1, drives).max(axis=1) for values in errors)
    return corrections, found, left, corrector.steps / len(rows)
