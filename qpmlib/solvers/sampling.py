"""A basis of solutions at a few frequencies, for large media with several terms.

A basis of residuals holds every step on the way to these solutions, and in a large irregular particle that is
thousands of vectors. Here the steps are forgotten. The price is that the error bound, which ignores every
cancellation, is too pessimistic to meet. The error is measured instead, at each new sample before it joins the basis.
"""

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..coulomb import Coulomb, DenseCoulomb, MatrixFreeCoulomb
from .correction import correct
from .reduced import ReducedModel
from .residuals import ResidualSubspace
from .solution import Solution

_SAMPLES_AT_ONCE, _SAMPLES_FOR_ONE_DRIVE = 4, 8  # a product with T is cheaper by the dozen
_INNER_MARGIN = 0.3  # of the tolerance: how far a sample is solved
# While T only suggests directions it may be rough. That limits what one visit gains; the next starts afresh.
_ROUGH_ACCURACY, _MESH_GAIN, _DENSE_GAIN = 1e-2, 1e-3, 1e-5
_MOST_VISITS = 8  # to one frequency; after that, it is rounding that stands in the way


def sample(space: ResidualSubspace, max_basis: int) -> Solution:
    """Grow `space` until the measured errors meet the tolerance, or it holds `max_basis` vectors."""
    request = space.request
    errors, visits = np.full(len(request.omega), np.inf), np.zeros(len(request.omega), dtype=int)
    earlier, at_once = None, _SAMPLES_AT_ONCE if space.drive.shape[1] > 1 else _SAMPLES_FOR_ONE_DRIVE
    rough = _rough(space.medium.coulomb)
    while True:
        model = space.model()
        result = _solve_everywhere(space, model)
        if request.keep_sources:  # their error shows in the residual alone
            errors = result.truncation / result.scale
        elif earlier is not None:
            # What the last samples have changed was an error, and between samples nothing says that it is gone.
            change = abs(result.response - earlier).max(axis=(1, 2)) / result.scale
            errors = np.where(visits == 0, np.maximum(errors, change), errors)
        earlier, result.truncation[:] = result.response, errors * result.scale
        excess = result.excess(request.tol)
        request.progress.converging(space.size, float(min(excess.max(), 1 / request.tol)))
        picks = _next_samples(np.where(visits < _MOST_VISITS, excess, 0), visits, at_once)
        if not picks or space.size >= max_basis:
            return result
        where = np.array([index for index, _ in picks])
        corrections, measured, remaining = _correct(space, model, rough, where, result.allowance(request.tol)[where])
        for (index, gap), before, after in zip(picks, measured + remaining, remaining, strict=True):
            errors[gap] = before / result.scale[index]
            errors[index] = 3 * after / result.scale[index]
        visits[where] += 1
        for label, correction in enumerate(corrections):
            correction /= np.maximum(np.linalg.norm(correction, axis=1, keepdims=True), 1e-300)
            rows = np.vstack([correction.real, correction.imag])
            space.extend(label, rows[: max(0, max_basis - space.size)])


def _rough(coulomb: Coulomb) -> tuple[Coulomb, float]:
    """A faster T, and the most that a visit can gain with it."""
    if isinstance(coulomb, MatrixFreeCoulomb):
        return coulomb.within(_ROUGH_ACCURACY), _MESH_GAIN
    return coulomb.in_single_precision() if isinstance(coulomb, DenseCoulomb) else coulomb, _DENSE_GAIN


def _solve_everywhere(space: ResidualSubspace, model: ReducedModel) -> Solution:
    request = space.request
    if not request.keep_sources:
        return model.respond(request)
    result = request.unsolved()
    space.sweep(model, model.losses(request.impedances), np.arange(len(request.omega)), result)
    return result


def _next_samples(excess: RealArray, visits: IntArray, at_once: int) -> list[tuple[int, slice]]:
    """The worst frequencies, each with the gap between samples that its measured error will speak for."""
    count = len(excess)
    if not visits.any():
        return [(int(index), slice(0)) for index in np.unique(np.linspace(0, count - 1, at_once).astype(int))]
    edges = np.flatnonzero(visits)
    candidates = [(excess[index], index, slice(0)) for index in edges]
    for start, stop in zip(edges[:-1] + 1, edges[1:], strict=True):
        if start < stop:
            # The error vanishes at the samples, so it tends to be largest halfway between them.
            hump = np.sin(np.pi * np.arange(1, stop - start + 1) / (stop - start + 1)) ** 2
            worst = np.argmax(hump * np.minimum(excess[start:stop], 1e30))
            candidates.append((excess[start:stop].max(), start + worst, slice(start, stop)))
    candidates.sort(key=lambda candidate: -candidate[0])
    return [(int(index), gap) for value, index, gap in candidates[:at_once] if value > 1]


def _correct(
    space: ResidualSubspace, model: ReducedModel, rough: tuple[Coulomb, float], where: IntArray, allowed: RealArray
) -> tuple[list[ComplexArray], RealArray, RealArray]:
    """Each block's corrections as rows, and for each frequency the model's error before and after them."""
    request, (coulomb, gain), drives = space.request, rough, space.drive.shape[1]
    all_losses = model.losses(request.impedances)
    scaled_residuals = space.solve(model, all_losses, where)[1]
    impedances, weights, losses, residuals = [], [], [], []
    for label, (block, (scaled, _)) in enumerate(zip(space.blocks, scaled_residuals, strict=True)):
        impedance, loss = (
            np.repeat(block.per_source(values[where])[..., 0].T, drives, axis=0)
            for values in (request.impedances, all_losses)
        )
        stiffness = abs(model.coulomb.diagonal()[model.labels == label])
        impedances.append(impedance)
        weights.append(1 / (abs(impedance) + (stiffness.mean() if len(stiffness) else 1)))
        losses.append(loss)
        residuals.append(np.ascontiguousarray(scaled.reshape(len(scaled), -1).T) * np.sqrt(loss))
    target = np.repeat(_INNER_MARGIN * allowed, drives)
    corrections, *errors = correct(
        space.blocks,
        coulomb,
        impedances,
        weights,
        losses,
        residuals,
        target,
        certain=request.keep_sources,
        most_gain=gain,
    )
    before, after = (values.reshape(-1, drives).max(axis=1) for values in errors)
    return corrections, before, after
