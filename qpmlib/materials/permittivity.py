"""A material's ε(ω). Fields vary as exp(−iωt): loss is Im ε > 0."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..io.permittivity_table import checked_table, read_permittivity
from .fit import fit_permittivity
from .interband import Interband
from .metals import Material, load_materials
from .ranges import EVERYWHERE, FittedOscillators, fitted_range, warn_if_outside
from .susceptibility import DrudeLorentz

_FIT_SAMPLES, _FIT_UP_TO, _FIT_SPAN = 140, 7 * EV, 100
_POOR_FIT = 0.25
_NAMES = {"silver": "Ag", "gold": "Au", "sodium": "Na"}


class Permittivity:
    """ε as a function of the frequency in atomic units. A conductor's is not finite at zero."""

    source: str
    fitted_range = EVERYWHERE

    def __call__(self, omega: RealArray) -> ComplexArray:
        raise NotImplementedError

    @property
    def needs_fit(self) -> bool:
        return True

    def oscillators(self, count: int) -> tuple[float, DrudeLorentz]:
        """A constant and oscillators that add up to ε."""
        return 1.0, _fitted(self, count)


@dataclass(frozen=True)
class Constant(Permittivity):
    value: complex
    source: str = "the user"

    def __call__(self, omega: RealArray) -> ComplexArray:
        return np.full(np.shape(omega), self.value, dtype=complex)

    @property
    def needs_fit(self) -> bool:
        return bool(self.value.imag or self.value.real <= 0)

    def oscillators(self, count: int) -> tuple[float, DrudeLorentz]:
        if self.needs_fit:
            raise InputError(
                f"a permittivity of {self.value:g} at every frequency is not causal, so it has no modes or motion; "
                "give a material or a table"
            )
        return self.value.real, DrudeLorentz(*np.empty((3, 0)))


@dataclass(frozen=True)
class Metal(Permittivity):
    """background − ω_p²/(ω² + iγω), plus the interband part if there is one."""

    background: float
    plasma: float
    damping: float
    interband: Interband | None
    source: str

    @classmethod
    def of(cls, material: Material) -> "Metal":
        if material.bulk:
            plasma, damping = (
                2 * np.pi * SPEED_OF_LIGHT / (material.bulk[key] * NANOMETRE)
                for key in ("plasma_wavelength", "plasma_broadening")
            )
            source = (material.interband or material).source
            return cls(material.bulk["background"], plasma, damping, material.interband, source)
        if material.electron_density is None:
            raise InputError(f"{material.element} is a sheet, with no bulk permittivity; use the model wfq")
        plasma, source = np.sqrt(4 * np.pi * material.electron_density), f"Drude's law, after {material.source}"
        return cls(1.0, plasma, 1 / material.relaxation_time, material.interband, source)

    @property
    def fitted_range(self) -> tuple[float, float]:  # type: ignore[override]
        return fitted_range(self.interband)

    def __call__(self, omega: RealArray) -> ComplexArray:
        values = self.background + DrudeLorentz.drude(self.plasma**2, self.damping)(omega)
        values += 0 if self.interband is None else self.interband.permittivity(omega)
        return values.real + 1j * np.maximum(values.imag, 0)  # far outside their range, critical points show gain

    @property
    def needs_fit(self) -> bool:
        return self.interband is not None

    def oscillators(self, count: int) -> tuple[float, DrudeLorentz]:
        if not self.needs_fit:
            return self.background, DrudeLorentz.drude(self.plasma**2, self.damping)
        return super().oscillators(count)


class Tabulated(Permittivity):
    """Monotone cubics between the rows, which add no gain, and the oscillator fit beyond them."""

    def __init__(self, energies: RealArray, values: ComplexArray, source: str) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        self._curve = PchipInterpolator(energies * EV, np.column_stack([values.real, values.imag]))
        self.fitted_range, self.source = (energies[0] * EV, energies[-1] * EV), source

    def __call__(self, omega: RealArray) -> ComplexArray:
        nearest = np.clip(omega, *self.fitted_range)
        values = self._curve(nearest) @ np.array([1, 1j])
        outside = ~np.isclose(omega, nearest, rtol=1e-4, atol=0)
        if outside.any():
            values[outside] = 1 + _fitted(self, 5)(omega[outside])
        return values


@lru_cache(maxsize=64)
def _fitted(target: Permittivity, count: int) -> FittedOscillators:
    low, high = target.fitted_range
    high = min(high, max(_FIT_UP_TO, 3 * low))  # handbooks go on to X-rays
    omega = np.linspace(max(low, high / _FIT_SPAN) ** 0.5, high**0.5, _FIT_SAMPLES) ** 2
    values = target(omega)
    fit = fit_permittivity(omega, values, count)
    errors = abs(1 + fit(omega) - values) / (1 + abs(values))
    if errors.max() > _POOR_FIT:
        message = (
            f"{count} oscillators miss the permittivity by {errors.max():.0%} at {omega[errors.argmax()] / EV:.3g}"
        )
        warn(f"{message} eV; more of them may help", InputWarning)
    return fit


def as_permittivity(given: Any, materials: Any = None, columns: str | None = None) -> Permittivity:
    """From an element, a number, a table's path, or a pair of arrays: energies in eV, and ε."""
    if isinstance(given, str) and given.strip().isalpha() and not os.path.isfile(given):
        name = given.strip()
        if len(name) > 2:
            name = _NAMES[checks.choice("material", name.lower(), [*_NAMES])]
        return Metal.of(*load_materials([checks.element(name)], materials))
    if is_table(given):
        return Tabulated(*checked_table(*given), "the user")
    try:
        value = complex(given.replace(" ", "").replace("i", "j") if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError):
        if not isinstance(given, str | os.PathLike):
            raise InputError(
                f"permittivity must be an element, a number, a table's path or (energies, values), not {given!r}"
            ) from None
        return Tabulated(*read_permittivity(given, columns), f"the table {os.fspath(given)}")
    if isinstance(given, bool) or not np.isfinite(value):
        raise InputError(f"permittivity must be a finite number, not {given!r}")
    return Constant(complex(checked_table([1, 2], [value, value])[1][0]))


def is_table(given: Any) -> bool:
    pair = isinstance(given, tuple | list) and len(given) == 2
    return pair and all(isinstance(part, tuple | list | np.ndarray) and not is_table(part) for part in given)


def as_recorded(given: Any) -> Any:
    """An argument as JSON can hold it, and as `build` takes it back."""
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, Mapping):
        return {key: as_recorded(value) for key, value in given.items()}
    if isinstance(given, tuple | list):
        return list(map(as_recorded, given))
    return str(given) if isinstance(given, complex | os.PathLike) else given


def permittivity(material: Any, energies: ArrayLike, *, columns: str | None = None) -> ComplexArray:
    """ε (len(energies),) at `energies` in eV, as the models bem and dim take it. Loss is Im ε > 0.

    `material` is "Ag", "Au", "Na", a number, a table's path, or a pair of arrays: energies in eV, and ε.
    `columns` names those of a table that has no header, as in "nm n k" or "eV re im".
    """
    function, omega = as_permittivity(material, columns=columns), checks.energies(energies) * EV
    warn_if_outside(function.fitted_range, omega)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = function(omega)
    if not np.isfinite(values).all():
        raise InputError("a metal's permittivity is infinite at 0 eV")
    return values
