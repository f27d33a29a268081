"""What a reduced model lacks at a few frequencies, by conjugate gradients for complex symmetric systems (COCG)."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..coulomb import Coulomb
from .blocks import Block

# The error that remains is taken to be what this many steps have just removed.
_DELAY = 6
_MOST_STEPS = 400


def correct(
    blocks: list[Block],
    coulomb: Coulomb,
    impedances: list[ComplexArray],
    weights: list[RealArray],
    losses: list[RealArray],
    residuals: list[ComplexArray],
    target: RealArray,
    *,
    certain: bool,
    most_gain: float,
) -> tuple[list[ComplexArray], RealArray, RealArray]:
    """Solve (1/g + T·B)·w = r for k residuals, until the error of rᵀB·w is below `target` (k,).

    Each list has an array for each block that broadcasts to (k, its sources): 1/g, a positive preconditioner, the δ of
    the error bound, and r. With `certain` only the bound ends the iteration, and otherwise an estimate may.
    It also ends once the error has fallen by the factor `most_gain`, which is as far as T is to be trusted.
    Returns w; |rᵀB·w|, which is the error of the model that left r; and the error that remains.
    """
    solutions = [np.zeros_like(residual) for residual in residuals]
    totals, remaining = np.zeros((_MOST_STEPS + 1, len(target)), dtype=complex), np.full(len(target), np.inf)
    # The work arrays hold the unfinished rows alone. Each vector goes with its product by B.
    active, previous = np.arange(len(target)), np.ones(len(target), dtype=complex)
    directions, sources = [np.zeros_like(part) for part in solutions], [np.zeros_like(part) for part in solutions]
    for step in range(_MOST_STEPS):
        currents = [_on_rows(block.coupling.apply, part) for block, part in zip(blocks, residuals, strict=True)]
        bound = abs(_dot([part.conj() / loss[active] for part, loss in zip(residuals, losses, strict=True)], currents))
        if step == 0:
            first_bound = bound
        remaining[active] = bound
        if step >= _DELAY and not certain:
            recent = abs(totals[step - _DELAY : step, active] - totals[step, active]).max(axis=0)
            remaining[active] = np.minimum(bound, recent)
        going = (
            remaining[active] > np.maximum(target, most_gain * (first_bound if certain else abs(totals[step])))[active]
        )
        if not going.any():
            break
        if not going.all():
            active, previous = active[going], previous[going]
            residuals, currents, directions, sources = (
                [part[going] for part in parts] for parts in (residuals, currents, directions, sources)
            )
        scaled = [weight[active] * current for weight, current in zip(weights, currents, strict=True)]
        square = _dot(residuals, scaled)
        total = np.zeros((len(active), coulomb.size), dtype=complex)
        for label, block in enumerate(blocks):
            kept = (square / previous)[:, None]
            directions[label] = weights[label][active] * residuals[label] + kept * directions[label]
            sources[label] = scaled[label] + kept * sources[label]
            total[:, block.span] += sources[label]
        potentials = _on_rows(coulomb.apply, total)
        images = [
            _on_rows(block.coupling.deflate, potentials[:, block.span]) + impedance[active] * direction
            for block, impedance, direction in zip(blocks, impedances, directions, strict=True)
        ]
        length, previous = square / _dot(sources, images), square
        for solution, direction in zip(solutions, directions, strict=True):
            solution[active] += length[:, None] * direction
        residuals = [residual - length[:, None] * image for residual, image in zip(residuals, images, strict=True)]
        totals[step + 1 :, active] = totals[step, active] + length * square
    return solutions, abs(totals[-1]), np.maximum(remaining, most_gain * abs(totals[-1]))


def _dot(left: list[ComplexArray], right: list[ComplexArray]) -> ComplexArray:
    """Row by row, over all blocks."""
    return np.sum([np.einsum("ij,ij->i", *pair) for pair in zip(left, right, strict=True)], axis=0)


def _on_rows(linear_map: Callable[[RealArray], RealArray], rows: ComplexArray) -> ComplexArray:
    result, parts = np.empty_like(rows), np.vstack([rows.real, rows.imag])
    result.real, result.imag = np.split(linear_map(parts), 2)
    return result
