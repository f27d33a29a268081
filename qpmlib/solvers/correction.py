"""What a reduced model lacks at a few frequencies, found by iteration.

The method is COCG, conjugate gradients for complex symmetric systems (van der Vorst and Melissen, IEEE Trans. Magn. 26,
706 (1990)). Its result only suggests new basis vectors, so a rough and fast product with T is good enough.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from .reduced import ReducedModel

_ROUGH_ACCURACY = 1e-2
# A rough T limits the factor by which one visit can lower the error; the next visit starts afresh.
_GAIN_OF_GRID, _GAIN_OF_MATRIX = 1e-3, 1e-5
# The error that remains is taken to be what this many steps have just removed. Fewer can be fooled by a pause.
_DELAY = 6
_MOST_STEPS = 400


class Corrector:
    """Solves (1/g + (T + ΔT)·B)·w = r, for one residual r at each of the frequencies with indices `where`.

    Work arrays have a row for each residual, and along it the sources of each block in turn. `steps` counts the
    steps of all the rows.
    """

    steps = 0

    def __init__(self, model: ReducedModel, where: IntArray) -> None:
        self._request, self._blocks = request, blocks = model.request, model.basis.blocks
        self._coulomb = request.medium.coulomb.within(_ROUGH_ACCURACY)
        self._operators = [operator.within(_ROUGH_ACCURACY) for operator in request.operators]
        self._gain = _GAIN_OF_MATRIX if self._coulomb.stored else _GAIN_OF_GRID
        self._cuts = np.cumsum([len(block.sources) for block in blocks])[:-1]
        owners = np.concatenate([block.owners for block in blocks])
        # The preconditioner weighs each term by its impedance and by the typical stiffness of its block.
        stiffness = np.ones(len(request.medium.terms))
        for label, block in enumerate(blocks):
            if (own := model.labels == label).any():
                stiffness[block.terms] = abs(model.coulomb.diagonal()[own]).mean()
        impedances, self._strengths = request.impedances[where], request.strengths[where]
        self._impedances = impedances.astype(np.complex64)[:, owners]
        self._weights = (1 / (abs(impedances) + stiffness)).astype(np.float32)[:, owners]
        self._inverse_losses = (1 / model.losses[where]).astype(np.float32)[:, owners]

    def solve(self, scaled: ComplexArray, target: RealArray) -> tuple[list[ComplexArray], RealArray, RealArray]:
        """Iterate on the residuals r/√δ until the error of rᵀB·w is below `target`, or as low as the rough T allows.

        Returns:
            w for each block; |rᵀB·w|, which is the error of the model that left r; and the error that remains.
        """
        residuals = scaled / np.sqrt(self._inverse_losses)
        units = np.maximum(np.linalg.norm(residuals, axis=1), 1e-150)  # single precision needs numbers near one
        residuals, target = (residuals / units[:, None]).astype(np.complex64), target / units**2
        certain = self._request.keep_sources  # only the bound, and no estimate, says when sources are right
        solutions, directions, sources = np.zeros((3, *residuals.shape), dtype=np.complex64)
        totals, remaining = np.zeros((_MOST_STEPS + 1, len(target)), dtype=complex), np.full(len(target), np.inf)
        active, previous = np.arange(len(target)), np.ones(len(target), dtype=complex)  # of the unfinished rows
        impedances, weights, inverse_losses = self._impedances, self._weights, self._inverse_losses
        for step in range(_MOST_STEPS):
            currents = self._by_block(residuals, [block.coupling.apply for block in self._blocks])
            remaining[active] = abs(np.vecdot(residuals * inverse_losses, currents))
            if step == 0:
                first_bound = remaining.copy()
            elif step >= _DELAY and not certain:
                recent = abs(totals[step - _DELAY : step, active] - totals[step, active]).max(axis=0)
                remaining[active] = np.minimum(remaining[active], recent)
            floor = self._gain * (first_bound if certain else abs(totals[step]))
            going = (remaining > np.maximum(target, floor))[active]
            if not going.any():
                break
            if not going.all():
                active, previous, residuals, currents = (
                    rows[going] for rows in (active, previous, residuals, currents)
                )
                directions, sources = directions[going], sources[going]
                impedances, weights, inverse_losses = impedances[going], weights[going], inverse_losses[going]
            self.steps += len(active)
            currents *= weights
            square = _dot(residuals, currents)
            kept = (square / previous).astype(np.complex64)[:, None]
            directions, sources = kept * directions + weights * residuals, kept * sources + currents
            images = self._potentials(sources, active) + impedances * directions
            length, previous = (square / _dot(sources, images))[:, None], square
            solutions[active] += length * directions
            residuals -= length * images
            totals[step + 1 :, active] = totals[step, active] + length[:, 0] * square
        found = abs(totals[-1])
        return np.hsplit(solutions, self._cuts), found * units**2, np.maximum(remaining, self._gain * found) * units**2

    def _potentials(self, sources: ComplexArray, active: IntArray) -> ComplexArray:
        """(T + ΔT)·u on each block, without the part that moves nothing there."""
        total = np.zeros((len(sources), self._coulomb.size), dtype=sources.dtype)
        for block, own in zip(self._blocks, np.hsplit(sources, self._cuts), strict=True):
            total[:, block.span] += own
        felt = _on_rows(self._coulomb.apply, total)
        for operator, strengths in zip(self._operators, self._strengths[active].T, strict=True):
            felt += strengths[:, None] * _on_rows(operator.apply, total)
        by_block = np.hstack([felt[:, block.span] for block in self._blocks])
        return self._by_block(by_block, [block.coupling.deflate for block in self._blocks])

    def _by_block(self, rows: ComplexArray, maps: list[Callable[[RealArray], RealArray]]) -> ComplexArray:
        parts = zip(self._blocks, maps, np.hsplit(rows, self._cuts), strict=True)
        return np.hstack([own if block.is_local else _on_rows(linear_map, own) for block, linear_map, own in parts])


def _dot(left: ComplexArray, right: ComplexArray) -> Array:
    """Row by row, with no complex conjugate."""
    return (left[:, None] @ right[:, :, None])[:, 0, 0]


def _on_rows(linear_map: Callable[[RealArray], RealArray], rows: ComplexArray) -> ComplexArray:
    result = np.empty_like(rows)
    result.real, result.imag = np.split(linear_map(np.vstack([rows.real, rows.imag])), 2)
    return result
