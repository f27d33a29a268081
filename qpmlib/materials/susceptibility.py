"""The scalar functions g in χ(ω) = Σ g(ω)·B. Fields vary as exp(−iωt), so loss is Im g > 0. Atomic units."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from .ranges import EVERYWHERE, Range, overlap


class Susceptibility(Hashable, Protocol):
    """All that a solver needs of g."""

    def inverse(self, omega: RealArray) -> ComplexArray:
        """1/g at each frequency. Solvers ask for this because it stays finite for a conductor at ω = 0."""


class Response:
    """An optional base class, through which a susceptibility tells what is known about its material."""

    def known_range(self) -> Range:
        """The frequencies within which the material was measured or fitted. A user who leaves them is warned."""
        return EVERYWHERE

    def resonances(self) -> tuple[float, ...]:
        """The frequencies near which particles of the material resonate. An oscillator fit is tightest there."""
        return ()


def about(susceptibility: Susceptibility) -> Response:
    """What is known about any susceptibility. One that has only `inverse` gets the defaults."""
    return susceptibility if isinstance(susceptibility, Response) else Response()


@dataclass(frozen=True, eq=False)
class DrudeLorentz(Response):
    """A sum of damped oscillators: g(ω) = Σ_p strengths_p / (frequencies_p² − ω² − i·dampings_p·ω).

    Args:
        strengths, frequencies, dampings: one value for each oscillator, in atomic units.

    Example:
        >>> line = DrudeLorentz(np.array([2.0]), np.array([1.0]), np.array([0.5]))
        >>> line(np.array([0.0, 1.0]))
        array([2.+0.j, 0.+4.j])
    """

    strengths: RealArray
    frequencies: RealArray
    dampings: RealArray

    @classmethod
    def drude(cls, strength: float, damping: float) -> "DrudeLorentz":
        """Free carriers: one oscillator with no restoring force."""
        return cls(np.array([strength]), np.zeros(1), np.array([damping]))

    def __len__(self) -> int:
        return len(self.strengths)

    def __call__(self, omega: RealArray) -> ComplexArray:
        return (self.strengths / self.denominators(omega)).sum(axis=-1)

    def inverse(self, omega: RealArray) -> ComplexArray:
        if len(self) == 1:
            return self.denominators(omega)[..., 0] / self.strengths[0]
        return reciprocal_of(self, omega)

    def denominators(self, omega: RealArray) -> ComplexArray:
        """The denominator of each oscillator at each frequency, (len(omega), len(self))."""
        column = np.asarray(omega)[..., None]
        return self.frequencies**2 - column * (column + 1j * self.dampings)


@dataclass(frozen=True, eq=False)
class FittedOscillators(DrudeLorentz):
    """Oscillators that stand in for `target`, which has no such form. `count` of them were asked for."""

    target: Susceptibility
    count: int

    def known_range(self) -> Range:
        return about(self.target).known_range()


@dataclass(frozen=True)
class HarmonicMean(Response):
    """An atom among mixed neighbours: 1/g is the mean of the parts' 1/g, weighted by shares that sum to one."""

    parts: tuple[Susceptibility, ...]
    shares: tuple[float, ...]

    def known_range(self) -> Range:
        return overlap(about(part).known_range() for part in self.parts)

    def resonances(self) -> tuple[float, ...]:
        return tuple(omega for part in self.parts for omega in about(part).resonances())

    def inverse(self, omega: RealArray) -> ComplexArray:
        return np.asarray(self.shares) @ np.array([part.inverse(omega) for part in self.parts])


def reciprocal_of(function: Callable[[RealArray], ComplexArray], omega: RealArray) -> ComplexArray:
    """1/function(ω), which is exactly zero at a pole."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = function(omega)
        return np.where(np.isfinite(values), 1 / values, 0)
