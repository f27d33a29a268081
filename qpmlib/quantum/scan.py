"""The rates of several emitters, each at its own energy and in many places."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import RealArray
from ..base.progress import Progress
from ..medium.medium import Medium, check_medium
from .emitter import Emitter
from .rates import EmitterRates, rates_of_each

# A small medium is factorised once for all these places. In a large one, each place would add to a shared basis.
_PLACES_AT_ONCE, _LARGEST_SHARED = 200, 3000


@dataclass(frozen=True, eq=False)
class ScannedRates(EmitterRates):
    """`EmitterRates` whose arrays are (..., states). `_parts` holds, for each state, those of the groups of places."""

    _parts: Sequence[Sequence[EmitterRates]] = field(default=(), repr=False)

    @cached_property
    def shift(self) -> RealArray:
        return _joined(self._parts, "shift", self.energies.shape)

    @cached_property
    def shift_misfit(self) -> RealArray:
        return _joined(self._parts, "shift_misfit", self.energies.shape)

    @cached_property
    def decay_misfit(self) -> RealArray:
        return _joined(self._parts, "decay_misfit", self.energies.shape)


def scan(
    medium: Medium,
    emitters: Sequence[Sequence[Emitter]],
    energies: RealArray,
    shape: tuple[int, ...],
    options: tuple[float, str, float],
    progress: bool,
) -> ScannedRates:
    """`emitters` has a row of places, to be given the `shape`, for each energy. `options` go to `rates_of_each`."""
    check_medium(medium)
    count, parts = len(emitters[0]), [list[EmitterRates]() for _ in energies]
    plain = medium.mesh is None and medium.reciprocal and not medium.environments
    step = _PLACES_AT_ONCE if plain and medium.size <= _LARGEST_SHARED else 1
    with Progress("scanning", progress and count > 1) as bar:
        for start in range(0, count, step):
            for done, (row, energy, own) in enumerate(zip(emitters, energies, parts, strict=True), 1):
                some = row[start : start + step]
                own.append(rates_of_each(medium, some, energy, *options, progress and count == 1))
                bar.advance((start + len(some) * done / len(energies)) / count)
    shape, first = (*shape, len(energies)), parts[0][0]
    names = [one.name for one in fields(EmitterRates) if one.repr and one.name != "energies"]
    arrays: dict[str, Any] = {name: _joined(parts, name, shape) for name in names}
    return ScannedRates(np.broadcast_to(energies, shape).copy(), **arrays, _bath=first._bath, _parts=parts)


def _joined(parts: Sequence[Sequence[EmitterRates]], name: str, shape: tuple[int, ...]) -> RealArray:
    return np.vstack([np.hstack([getattr(group, name) for group in row]) for row in parts]).T.reshape(shape)
