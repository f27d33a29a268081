"""The scalar functions g in χ(ω) = Σ g(ω)·B. Fields vary as exp(−iωt), so loss is Im g > 0. Atomic units."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..base.arrays import ComplexArray, RealArray


class Susceptibility(Hashable, Protocol):
    def inverse(self, omega: RealArray) -> ComplexArray:
        """1/g at each frequency. Solvers ask for this because it stays finite for a conductor at ω = 0."""


@dataclass(frozen=True, eq=False)
class DrudeLorentz:
    """g(ω) = Σ_p strengths_p / (frequencies_p² − ω² − i·dampings_p·ω), in atomic units."""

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
        return 1 / self(omega)

    def denominators(self, omega: RealArray) -> ComplexArray:
        """(len(omega), len(self))."""
        column = np.asarray(omega)[..., None]
        return self.frequencies**2 - column * (column + 1j * self.dampings)


@dataclass(frozen=True)
class HarmonicMean:
    """1/g is the mean of the parts' 1/g, weighted by shares that sum to one."""

    parts: tuple[Susceptibility, ...]
    shares: tuple[float, ...]

    def inverse(self, omega: RealArray) -> ComplexArray:
        return np.asarray(self.shares) @ np.array([part.inverse(omega) for part in self.parts])
