"""The susceptibility of a material against its host. Atomic units."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from .permittivity import Constant, Permittivity
from .ranges import Range
from .susceptibility import DrudeLorentz, Response, Susceptibility, reciprocal_of

# No sum of oscillators is constant, so a constant becomes one very fast oscillator, which errs by (ω/_INSTANT)².
_INSTANT, _INSTANT_DAMPING = 10.0, 0.1  # 272 eV and 2.7 eV
# Where it is the only oscillator it can be far faster, since there are no slow modes to lose their digits.
_INSTANT_ALONE = 1000.0


@dataclass(frozen=True)
class Contrast(Response):
    """g = volume·(ε/host − 1)/4π: the total dipole per unit field that the material adds in place of the host."""

    permittivity: Permittivity
    host: float
    volume: float = 1.0

    def known_range(self) -> Range:
        return self.permittivity.known_range()

    def __call__(self, omega: RealArray) -> ComplexArray:
        contrast = self.permittivity(omega) / self.host - 1
        return self.volume / (4 * np.pi) * np.where(contrast == 0, np.finfo(float).eps, contrast)

    def inverse(self, omega: RealArray) -> ComplexArray:
        return reciprocal_of(self, omega)

    def oscillators(self, count: int) -> DrudeLorentz:
        constant, lines = self.permittivity.oscillators(count)
        scale = self.volume / (4 * np.pi * self.host)
        return scaled_with_constant(lines, scale, scale * (constant - self.host))


def contrast_of(permittivity: Permittivity, host: float, volume: float = 1.0) -> Susceptibility:
    """The `Contrast`, given as oscillators if that takes no fit, so that `modes` then works without `oscillators=`."""
    if isinstance(permittivity, Constant) and permittivity.value == host:
        raise InputError(f"a material with the host's own permittivity, {host:g}, does not respond; leave it out")
    contrast = Contrast(permittivity, host, volume)
    return contrast if permittivity.needs_fit else contrast.oscillators(0)


def scaled_with_constant(lines: DrudeLorentz, scale: float, constant: float) -> DrudeLorentz:
    """scale·lines + constant, as oscillators."""
    table = [scale * lines.strengths, lines.frequencies, lines.dampings]
    if constant:
        # A negative constant has a negative mass, and would grow on the others' friction if it had none of its own.
        frequency = _INSTANT if len(lines) else _INSTANT_ALONE
        instant = constant * frequency**2, frequency, _INSTANT_DAMPING * lines.dampings.any()
        table = [np.append(column, value) for column, value in zip(table, instant, strict=True)]
    return DrudeLorentz(*table)
