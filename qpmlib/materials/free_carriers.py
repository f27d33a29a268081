"""A metal's measured ε, split into Drude's law for the free electrons and a passive remainder. Atomic units."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import EV
from .fit import fit_bound_part
from .permittivity import Constant, Metal, Permittivity
from .ranges import Range, overlap
from .susceptibility import DrudeLorentz

# Data beyond these frequencies are not used. Far-infrared ones follow no single Drude term closely enough.
_USED = (0.1 * EV, 100 * EV)
_INFRARED_END = 1.0 * EV  # Drude's law is fitted up to here, or over the data's first octave if that ends later
_DAMPINGS = np.geomspace(1e-5, 10, 1400) * EV  # the candidates, 1% apart
_CHECKED, _FITTED = 1500, 40  # frequencies
# Drude's loss may exceed the measured one by this share of |ε|, or a table with a lossless row would allow no carriers.
_SLACK = 1e-3
_FIT_UP_TO = 7 * EV  # oscillators follow the remainder at least so far; aluminium's resonances lie higher
_MOST_LOOSE = 0.75  # links alone put a small particle's plasmon too far to the blue, and the dipoles offset that
_NO_CARRIERS = DrudeLorentz(*np.empty((3, 0)))


@dataclass(frozen=True)
class Remainder(Permittivity):
    """ε less its Drude term. Above the data it keeps its last value, and below them it tends to a real constant."""

    whole: Permittivity
    drude: DrudeLorentz
    fitted_up_to: float

    def known_range(self) -> Range:
        return overlap([self.whole.known_range(), _USED])

    def __call__(self, omega: RealArray) -> ComplexArray:
        nearest = np.clip(omega, *self.known_range())
        values = self.whole(nearest) - self.drude(nearest)
        values = values.real + 1j * np.maximum(values.imag, 0)
        static = np.maximum(values.real, 1)
        return static + (values - static) * np.minimum(omega / nearest, 1)

    def oscillators(self, count: int) -> tuple[float, DrudeLorentz]:
        return 1.0, _fitted(self, count)


@dataclass(frozen=True)
class Portion(Permittivity):
    """1 + share·(remainder − 1), plus the free `carriers` if there are any."""

    remainder: Permittivity
    share: float
    carriers: DrudeLorentz = _NO_CARRIERS

    def known_range(self) -> Range:
        return self.remainder.known_range()

    def __call__(self, omega: RealArray) -> ComplexArray:
        return 1 + self.share * (self.remainder(omega) - 1) + self.carriers(omega)

    def oscillators(self, count: int) -> tuple[float, DrudeLorentz]:
        free, (constant, bound) = self.carriers, self.remainder.oscillators(count)
        return 1 + self.share * (constant - 1), DrudeLorentz(
            np.append(free.strengths, self.share * bound.strengths),
            np.append(free.frequencies, bound.frequencies),
            np.append(free.dampings, bound.dampings),
        )


class Split(NamedTuple):
    """ε = remainder − plasma²/(ω² + i·damping·ω). Re ε is negative, and particles resonate, below `metal_ends`.

    `loose` is the share of the remainder that moves as free electrons do. It is the remainder's phase lag at
    `metal_ends`, over π: electrons that a spring holds follow the field, and free ones oppose it. It is at most ¾.
    """

    plasma: float
    damping: float
    remainder: Permittivity
    metal_ends: float
    loose: float = 0.0

    def held(self) -> Permittivity:
        """The ε of the electrons that stay on their atoms."""
        return Portion(self.remainder, 1 - self.loose) if self.loose else self.remainder


@lru_cache(maxsize=64)  # so that equal materials share one remainder, and its oscillator fit
def split_off_carriers(whole: Permittivity) -> Split:
    """The Drude term that is nearest to ε in the infrared, among those that nowhere absorb more than ε does."""
    if isinstance(whole, Metal) and whole.interband is None:
        return Split(whole.plasma, whole.damping, Constant(whole.background + 0j), whole.plasma)
    low, high = overlap([whole.known_range(), _USED])
    if isinstance(whole, Constant) or low >= high or whole(np.array([low]))[0].real >= 0:
        raise InputError(
            f"wfqfmu needs a metal, whose Re ε is negative at its lowest energies from {_USED[0] / EV:g} eV up and "
            f"varies with them; this permittivity ({whole.source}) is not one. The models dim and bem take any"
        )
    omega = np.geomspace(low, high, _CHECKED)
    values = whole(omega)
    dielectric = omega[values.real >= 0]
    metal_ends = dielectric[0] if len(dielectric) else high
    infrared = np.geomspace(low, min(metal_ends, max(2 * low, _INFRARED_END)), _FITTED)

    # Each row below belongs to one damping. The loss of Drude's term is ω_p² times γ/(ω³ + γ²ω).
    dampings = _DAMPINGS[:, None]
    ceilings = ((values.imag + _SLACK * abs(values)) * omega * (omega**2 + dampings**2) / dampings).min(axis=1)
    target, shapes = whole(infrared) - 1, -1 / (infrared * (infrared + 1j * dampings))
    weights = abs(target) ** -2 / (abs(target) ** -2).sum()
    # The bound electrons add a real constant. Taking the mean from the real parts removes it from the fit.
    centred = shapes - (shapes.real @ weights)[:, None]
    squares = ((centred.conj() * target).real @ weights) / (abs(centred) ** 2 @ weights)
    squares = np.clip(squares, 1e-6 * low**2, ceilings)
    errors = target - squares[:, None] * shapes
    errors -= np.maximum(errors.real @ weights, 0)[:, None]
    best = np.argmin(abs(errors) ** 2 @ weights)

    top = min(high, max(_FIT_UP_TO, metal_ends))
    remainder = Remainder(whole, DrudeLorentz.drude(squares[best], _DAMPINGS[best]), top)
    loose = min(abs(np.angle(remainder(np.array([metal_ends]))[0] - 1)) / np.pi, _MOST_LOOSE)
    return Split(math.sqrt(squares[best]), float(_DAMPINGS[best]), remainder, float(metal_ends), float(loose))


@lru_cache(maxsize=64)
def _fitted(remainder: Remainder, count: int) -> DrudeLorentz:
    high = remainder.fitted_up_to
    omega = np.linspace(max(remainder.known_range()[0], high / 30) ** 0.5, high**0.5, 140) ** 2
    return fit_bound_part(omega, remainder(omega), remainder.drude(omega), count)
