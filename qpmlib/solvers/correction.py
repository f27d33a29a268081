"""What a reduced model lacks at a few frequencies, found by iteration.

The method is COCG, conjugate gradients for complex symmetric systems (van der Vorst and Melissen, IEEE Trans. Magn. 26,
706 (1990)). Its result only suggests new basis vectors, so a rough and fast product with T is good enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.threads import thread_map
from .reduced import ReducedModel
from .rough import RoughProduct, from_halves, in_halves

# A rough T limits the factor by which one visit can lower the error; the next visit starts afresh.
_GAIN_OF_GRID, _GAIN_OF_MATRIX = 1e-3, 1e-5
# The error that remains is taken to be what this many steps have just removed. Fewer can be fooled by a pause.
_DELAY = 6
_MOST_STEPS = 400
_ENTRIES_AT_ONCE = 200_000
# The method can break down, and the residual then grows. A row whose bound had fallen by the first factor, but has
# since stayed above the second times its least for so many steps, returns its best solution and waits for a new visit.
_PROGRESS, _RELAPSE, _PATIENCE = 0.1, 30, 8


class Corrector:
    """Solves (1/g + (T + ΔT)·B)·w = r, for one residual r at each of the frequencies with indices `where`.

    Work arrays have a row for each residual, and along it the sources of each block in turn. `steps` counts the
    steps of all the rows.
    """

    steps = 0

    def __init__(self, model: ReducedModel, where: IntArray, product: RoughProduct) -> None:
        self._request, self._blocks = request, blocks = model.request, model.basis.blocks
        self._product, self._gain = product, _GAIN_OF_MATRIX if product.coulomb.stored else _GAIN_OF_GRID
        edges = np.cumsum([0, *(len(block.sources) for block in blocks)])
        self._places = list(map(slice, edges[:-1], edges[1:]))  # of each block along a row
        owners = np.concatenate([block.owners for block in blocks])
        # The preconditioner weighs each term by its impedance and by the typical stiffness of its block.
        stiffness = np.ones(len(request.medium.terms))
        for label, block in enumerate(blocks):
            if (own := model.labels == label).any():
                stiffness[block.terms] = abs(model.coulomb.diagonal()[own]).mean()
        impedances, self._strengths = request.impedances[where], request.strengths[where]
        weights = (1 / (abs(impedances) + stiffness)).astype(np.float32).take(owners, axis=1)
        self._inverse_losses = (1 / model.losses[where]).astype(np.float32).take(owners, axis=1)
        self._factors = impedances.astype(np.complex64).take(owners, axis=1), weights, self._inverse_losses

    def solve(self, scaled: ComplexArray, target: RealArray) -> tuple[list[ComplexArray], RealArray, RealArray]:
        """Iterate on the residuals r/√δ until the error of rᵀB·w is below `target`, or as low as the rough T allows.

        Returns:
            w for each block; |rᵀB·w|, which is the error of the model that left r; and the error that remains.
        """
        residuals = scaled / np.sqrt(self._inverse_losses)
        units = np.maximum(np.linalg.norm(residuals, axis=1), 1e-150)  # single precision needs numbers near one
        residuals, target = (residuals / units[:, None]).astype(np.complex64, order="C"), target / units**2
        empty, ones = np.zeros((3, *residuals.shape), dtype=np.complex64), np.ones((len(target), 1), dtype=np.complex64)
        rows = _Rows(residuals, empty[0], empty[1], empty[2], ones, *self._factors)
        record = _Record(rows.solutions.copy(), target, self._gain, certain=self._request.keep_sources)
        active = np.arange(len(target))  # the unfinished rows
        while True:
            currents = self._by_block(rows.residuals.copy(), [block.coupling.apply for block in self._blocks])
            going = record.going(active, rows.in_pieces(_Rows.bounds, currents), rows.solutions)
            if not going.any():
                break
            if not going.all():
                active, rows, currents = active[going], rows.of(going), currents[going]
            self.steps += len(active)
            squares = rows.in_pieces(_Rows.turn, currents)
            lengths = rows.in_pieces(_Rows.advance, self._potentials(rows.sources, active))
            record.add(active, lengths * squares)
        found, left = record.errors()
        return [record.solutions[:, place] for place in self._places], found * units**2, left * units**2

    def _potentials(self, sources: ComplexArray, active: IntArray) -> ComplexArray:
        """(T + ΔT)·u on each block, without the part that moves nothing there."""
        total = np.zeros((len(sources), self._request.medium.size), dtype=sources.dtype)
        for block, place in zip(self._blocks, self._places, strict=True):
            total[:, block.span] += sources[:, place]
        felt = self._product.apply(total, self._strengths[active])
        by_block = np.hstack([felt[:, block.span] for block in self._blocks])
        return self._by_block(by_block, [block.coupling.deflate for block in self._blocks])

    def _by_block(self, rows: ComplexArray, maps: list[Callable[[RealArray], RealArray]]) -> ComplexArray:
        """Apply to each block's part of `rows` its own map, in place. That of a local block changes nothing."""
        for block, linear_map, place in zip(self._blocks, maps, self._places, strict=True):
            if not block.is_local:
                rows[:, place] = from_halves(linear_map(in_halves(rows[:, place])))
        return rows


class _Rows(NamedTuple):
    """The state of the iteration, with a row for each residual. The steps change it in place."""

    residuals: ComplexArray
    solutions: ComplexArray
    directions: ComplexArray
    sources: ComplexArray  # B times the directions
    squares: ComplexArray  # (rows, 1): the residual times its weighted current
    impedances: ComplexArray
    weights: RealArray
    inverse_losses: RealArray

    def of(self, chosen: Any) -> "_Rows":
        return _Rows(*(array[chosen] for array in self))

    def in_pieces(self, step: Callable[["_Rows", ComplexArray], Array], given: ComplexArray) -> Array:
        """Take a step side by side on a few rows at a time, which stay in the cache."""
        if (count := 1 + _ENTRIES_AT_ONCE // given.shape[1]) >= len(given):
            return step(self, given)
        pieces = [slice(start, start + count) for start in range(0, len(given), count)]
        return np.concatenate(thread_map(lambda piece: step(self.of(piece), given[piece]), pieces))

    def bounds(self, currents: ComplexArray) -> Array:
        return abs(np.vecdot(self.residuals * self.inverse_losses, currents))

    def turn(self, currents: ComplexArray) -> Array:
        """Make the next directions from the residuals' `currents`, B·r, and return the new squares."""
        currents *= self.weights
        squares = _dot(self.residuals, currents)
        kept, self.squares[:] = squares / self.squares, squares
        self.directions[:] = kept * self.directions + self.weights * self.residuals
        self.sources[:] = kept * self.sources + currents
        return squares[:, 0]

    def advance(self, potentials: ComplexArray) -> Array:
        """Step along the directions, whose sources make these `potentials`, and return the steps' lengths."""
        potentials += self.impedances * self.directions
        lengths = self.squares / _dot(self.sources, potentials)
        np.add(self.solutions, lengths * self.directions, out=self.solutions)
        np.subtract(self.residuals, lengths * potentials, out=self.residuals)
        return lengths[:, 0]


class _Record:
    """How far each row of an iteration has come, which decides when it stops.

    Args:
        solutions: gets each row's last solution, or its best if it breaks down.
        certain: whether the sources are wanted. Only the bound, and no estimate, says when those are right.
    """

    def __init__(self, solutions: ComplexArray, target: RealArray, gain: float, certain: bool) -> None:
        self.solutions, self._target, self._gain, self._certain = solutions, target, gain, certain
        self._totals = [np.zeros(len(target), dtype=complex)]  # rᵀB·w after each step
        self._first, self._least, self._remaining = np.full((3, len(target)), np.inf)  # bounds on its error
        self._relapses = np.zeros(len(target), dtype=int)

    def going(self, active: IntArray, bounds: RealArray, solutions: ComplexArray) -> Array:
        """Which of the `active` rows should take another step, given their present bounds and solutions."""
        steps = len(self._totals) - 1
        if steps == 0:
            self._first = bounds
        least, first, totals = self._least[active], self._first[active], self._totals[-1][active]
        better = bounds < least / 2  # a smaller gain is not worth a copy
        self._least[active[better]] = bounds[better]
        worse = (bounds > _RELAPSE * least) & (least < _PROGRESS * first)
        self._relapses[active] = (self._relapses[active] + 1) * worse
        if steps >= _DELAY and not self._certain:
            bounds = np.minimum(bounds, abs(np.array(self._totals[-1 - _DELAY :])[:, active] - totals).max(axis=0))
        self._remaining[active] = bounds
        floor = self._gain * (first if self._certain else abs(totals))
        sound = self._relapses[active] < _PATIENCE
        going = sound & (bounds > np.maximum(self._target[active], floor)) & (steps < _MOST_STEPS)
        for row in np.flatnonzero(better | (sound & ~going)):
            self.solutions[active[row]] = solutions[row]
        return going

    def add(self, active: IntArray, changes: ComplexArray) -> None:
        self._totals.append(self._totals[-1].copy())
        self._totals[-1][active] += changes

    def errors(self) -> tuple[RealArray, RealArray]:
        """The errors found and left. For a row that broke down, only bounds on them are known."""
        broken = self._relapses == _PATIENCE
        found = np.where(broken, self._first, abs(self._totals[-1]))
        return found, np.maximum(np.where(broken, self._least, self._remaining), self._gain * found)


def _dot(left: ComplexArray, right: ComplexArray) -> Array:
    """Row by row, with no complex conjugate, as a column."""
    return (left[:, None] @ right[:, :, None])[:, 0]
