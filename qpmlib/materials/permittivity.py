"""A material's ε(ω). Fields vary as exp(−iωt): loss is Im ε > 0."""

import os
import re
import tomllib
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wofz

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.resources import DATA
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..io.permittivity_table import checked_table, read_permittivity
from . import database
from .fit import fit_permittivity
from .interband import CriticalPoints
from .metals import Material, is_conductor, load_materials
from .ranges import EVERYWHERE, Range, warn_if_outside
from .solvents import solvent_named, solvents
from .susceptibility import DrudeLorentz, Response

_FIT_SAMPLES, _FIT_UP_TO, _FIT_SPAN = 140, 7 * EV, 100
_POOR_FIT = 0.25
_TRANSPARENT = 1e-2  # Im ε over Re ε
METAL_NAMES = {"silver": "Ag", "gold": "Au", "sodium": "Na"}


class Permittivity(Response):
    """ε as a function of the frequency in atomic units. A conductor's is not finite at zero."""

    source: str
    element: str = ""  # the chemical symbol or formula, if it is known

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
    interband: CriticalPoints | None
    source: str
    element: str = ""

    @classmethod
    def of(cls, material: Material) -> "Metal":
        if material.bulk:
            plasma, damping = (
                2 * np.pi * SPEED_OF_LIGHT / (material.bulk[key] * NANOMETRE)
                for key in ("plasma_wavelength", "plasma_broadening")
            )
            source = (material.interband or material).source
            return cls(material.bulk["background"], plasma, damping, material.interband, source, material.element)
        if material.electron_density is None:
            raise InputError(f"{material.element} is a sheet, with no bulk permittivity; use the model wfq")
        plasma, source = np.sqrt(4 * np.pi * material.electron_density), f"Drude's law, after {material.source}"
        return cls(1.0, plasma, 1 / material.relaxation_time, material.interband, source, material.element)

    def known_range(self) -> Range:
        return self.interband.known_range() if self.interband else EVERYWHERE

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


@dataclass(frozen=True)
class BrendelBormann(Permittivity):
    """A Drude term, plus Lorentz lines whose centres are each spread as a Gaussian. Silver and gold are built in."""

    element: str = "Ag"
    source: str = "Brendel-Bormann model of Rakić et al., Appl. Opt. 1998, 37, 5271"

    def known_range(self) -> Range:
        return 0.2 * EV, 5.0 * EV

    def __call__(self, omega: RealArray) -> ComplexArray:
        table, energy = _brendel_bormann_tables()[self.element], np.asarray(omega) / EV
        strengths, dampings, centres, spreads = np.transpose(table["lines"])
        # The Gaussian average of a Lorentz line is a pair of Faddeeva functions.
        root = np.sqrt(energy[..., None] * (energy[..., None] + 1j * dampings))
        pair = wofz((root - centres) / (np.sqrt(2) * spreads)) + wofz((root + centres) / (np.sqrt(2) * spreads))
        lines = 1j * np.sqrt(np.pi / 8) * pair / (root * spreads)
        return 1 + table["plasma_energy"] ** 2 * (DrudeLorentz.drude(*table["drude"])(energy) + lines @ strengths)


@cache
def _brendel_bormann_tables() -> dict[str, Any]:
    return tomllib.loads((DATA / "brendel_bormann.toml").read_text(encoding="utf-8"))


class Tabulated(Permittivity):
    """Monotone cubics between the rows, which add no gain, and the oscillator fit beyond them."""

    def __init__(self, energies: RealArray, values: ComplexArray, source: str, element: str = "") -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        self._curve = PchipInterpolator(energies * EV, np.column_stack([values.real, values.imag]))
        self.source, self.element = source, element

    def known_range(self) -> Range:
        return self._curve.x[0], self._curve.x[-1]

    def __call__(self, omega: RealArray) -> ComplexArray:
        nearest = np.clip(omega, *self.known_range())
        values = self._curve(nearest) @ np.array([1, 1j])
        outside = ~np.isclose(omega, nearest, rtol=1e-4, atol=0)
        if outside.any():
            values[outside] = 1 + _fitted(self, 5)(omega[outside])
        return values


class Measured(Tabulated):
    """An entry of the database. Beyond an end at which it is transparent, it keeps its value there."""

    def __call__(self, omega: RealArray) -> ComplexArray:
        nearest = np.clip(omega, *self.known_range())
        at_ends = super().__call__(nearest)
        return super().__call__(np.where(abs(np.angle(at_ends)) < _TRANSPARENT, nearest, omega))


@lru_cache(maxsize=64)
def _fitted(target: Permittivity, count: int) -> DrudeLorentz:
    """ε − 1 as oscillators, fitted where it is known and particles can resonate."""
    low, high = target.known_range()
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
    """From a material's name, a number, a table's path, or a pair of arrays: energies in eV, and ε."""
    if isinstance(given, Permittivity):
        return given
    if is_table(given):
        return Tabulated(*checked_table(*given), "the user")
    try:
        value = complex(given.replace(" ", "").replace("i", "j") if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError):
        if not isinstance(given, str | os.PathLike):
            raise InputError(
                f"permittivity must be a material's name, a number, a table's path or (energies, values), not {given!r}"
            ) from None
        if isinstance(given, str) and not os.path.isfile(given) and (named := _named(given.strip(), materials)):
            return named
        return Tabulated(*read_permittivity(given, columns), f"the table {os.fspath(given)}")
    if isinstance(given, bool) or not np.isfinite(value):
        raise InputError(f"permittivity must be a finite number, not {given!r}")
    return Constant(complex(checked_table([1, 2], [value, value])[1][0]))


def _named(name: str, materials: Any) -> Permittivity | None:
    """A built-in material, or else an entry of the database. It is None if the name looks like a missing file's."""
    book, _, page = name.partition("/")
    element = METAL_NAMES.get(book.lower(), book.capitalize())
    if not page and is_conductor(element, materials):
        return Metal.of(*load_materials([element], materials))
    if page.lower() == "rakic-bb" and element in _brendel_bormann_tables():
        return BrendelBormann(element)
    if name.upper() != "H2O" and (solvent := solvent_named(name)):
        return Constant(solvents()[solvent][1] ** 2 + 0j, f"{solvent} at 589 nm")
    if found := _from_database(f"{element}/{page}" if page and book.lower() in METAL_NAMES else name):
        return found
    if re.search(r"^[/.~]|\.[A-Za-z]\w*$", name) or (page and os.path.isdir(book)):
        return None
    raise database.unknown(name, [*METAL_NAMES, *solvents()])


@lru_cache(maxsize=64)  # so that equal names give one material, and share its oscillator fit
def _from_database(name: str) -> Permittivity | None:
    entry = database.find(name)
    return entry and Measured(*entry)


def is_table(given: Any) -> bool:
    pair = isinstance(given, tuple | list) and len(given) == 2
    return pair and all(isinstance(part, tuple | list | np.ndarray) and not is_table(part) for part in given)


def permittivity(material: Any, energies: ArrayLike, *, columns: str | None = None) -> ComplexArray:
    """A material's relative permittivity, as the models bem and dim take it.

    Args:
        material: any entry of refractiveindex.info as book/page, such as "Au/Johnson"; a plain name such as "Al",
            "SiO2" or "glass", which picks the default that `qpm materials NAME` shows; "Ag" or "Au" (critical-point
            fits) or "Na" (Drude's law); a solvent (its n² at 589 nm); a number; a table's path; or a pair of arrays:
            energies in eV, and ε.
        energies: photon energies in eV.
        columns: the names of the columns in a table that has no header, as in "nm n k" or "eV re im".

    Returns:
        Complex ε, (len(energies),). Fields vary as exp(−iωt), so loss is Im ε > 0.

    Example:
        >>> qpm.permittivity("Ag/Rakic-BB", [3.0]).round(2)
        array([-4.14+0.56j])
        >>> qpm.permittivity("glass", [2.11]).real.round(2)
        array([2.3])
    """
    function, omega = as_permittivity(material, columns=columns), checks.energies(energies) * EV
    warn_if_outside(function.known_range(), omega)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = function(omega)
    if not np.isfinite(values).all():
        raise InputError("a metal's permittivity is infinite at 0 eV")
    return values
