"""The interband polarizability α_IB of one noble-metal atom, from a formula or from the user's table."""

import os
import re
from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..io.text import read_text
from .parameters import Table
from .ranges import EVERYWHERE, Range, checked_range
from .susceptibility import Response

_AVOGADRO = 6.022e23  # rounded as in the published parametrisation
_CENTIMETRE = 1e7 * NANOMETRE
# The critical-point form has a little gain below gold's absorption edge; the parametrisation clips it.
_LEAST_LOSS = 1e-10
_HIGHEST_START = 50.0  # eV; a table that starts above this lists wavelengths


@dataclass(frozen=True)
class CriticalPoints(Response):
    """α_IB(ω) = ε_IB(ω) / (4π·atoms per volume), with ε_IB a sum of critical points plus a constant loss.

    The constant loss is not causal, so this function has no oscillator form: `fit_oscillators` finds one.
    """

    amplitudes: tuple[float, ...]
    phases: tuple[float, ...]  # rad
    wavelengths: tuple[float, ...]  # nm
    broadenings: tuple[float, ...]  # nm
    constant_loss: float
    mass_density: float  # g/cm³
    molar_mass: float  # g/mol
    fit_focus: float  # eV
    source: str = ""
    fitted_energies: Range | None = None  # eV

    @classmethod
    def from_table(cls, element: str, table: Table) -> "CriticalPoints":
        """Check and read the `interband` table of a materials file."""
        name = f"interband table of {element}"
        for key in table:
            checks.choice(f"key in the {name}", key, (entry.name for entry in fields(cls)))
        if missing := [entry.name for entry in fields(cls) if entry.default is MISSING and entry.name not in table]:
            raise InputError(f"the {name} lacks {', '.join(missing)}")
        lines = {
            key: checks.real_array(key, table[key]) for key in ("amplitudes", "phases", "wavelengths", "broadenings")
        }
        if any(line.ndim != 1 or not 0 < len(line) == len(lines["amplitudes"]) for line in lines.values()):
            raise InputError(f"in the {name}, {', '.join(lines)} must be lists of one length")
        values: Table = {key: tuple(line.tolist()) for key, line in lines.items()}
        values |= {key: checks.positive(key, table[key]) for key in ("mass_density", "molar_mass", "fit_focus")}
        values["constant_loss"] = checks.positive("constant_loss", table["constant_loss"], or_zero=True)
        if min(lines["wavelengths"].min(), lines["broadenings"].min()) < 1e-3:
            raise InputError(f"in the {name}, wavelengths and broadenings must be positive, and at least 0.001 nm")
        if "fitted_energies" in table:
            values["fitted_energies"] = checked_range(f"fitted_energies of {element}", table["fitted_energies"])
        return cls(source=str(table.get("source", "")), **values)

    def known_range(self) -> Range:
        low, high = self.fitted_energies or EVERYWHERE
        return low * EV, high * EV

    def resonances(self) -> tuple[float, ...]:
        return (self.fit_focus * EV,)

    def permittivity(self, omega: RealArray) -> ComplexArray:
        """ε_IB at frequencies `omega` (a.u.)."""
        wavenumber = np.asarray(omega)[..., None] / (2 * np.pi * SPEED_OF_LIGHT) * NANOMETRE
        centres, widths = 1 / np.array(self.wavelengths), 1 / np.array(self.broadenings)
        turn = np.exp(1j * np.array(self.phases))
        lines = turn / (centres - wavenumber - 1j * widths) + turn.conj() / (centres + wavenumber + 1j * widths)
        return 1j * self.constant_loss + lines @ (centres * self.amplitudes)

    def inverse(self, omega: RealArray) -> ComplexArray:
        atoms_per_volume = self.mass_density / self.molar_mass * _AVOGADRO / _CENTIMETRE**3
        return _lossy_inverse(self.permittivity(omega) / (4 * np.pi * atoms_per_volume))


class TabulatedInterband(Response):
    """α_IB along straight lines between the rows of a table, and constant beyond its ends.

    The table is a file whose rows hold an energy in eV with Re α and Im α in atomic units, or a pair of arrays:
    the energies, and complex α.
    """

    def __init__(self, element: str, table: Any, resonances: tuple[float, ...]) -> None:
        name = f"interband_polarizability of {element}"
        energies, values = _read_rows(table) if isinstance(table, str | os.PathLike) else _as_pair(name, table)
        order = np.argsort(energies)
        self._omega, self._values, self._resonances = energies[order] * EV, values[order], resonances
        if len(energies) < 2 or not np.diff(self._omega).all():
            raise InputError(f"{name} needs at least two rows, each at an energy of its own")
        if not 0 <= energies.min() <= _HIGHEST_START:
            raise InputError(
                f"{name} starts at {energies.min():g}; it must list photon energies in eV, not wavelengths"
            )
        if (gain := values.imag < -1e-3 * abs(values)).any():  # less than this is rounding
            raise InputError(f"{name} has a negative Im α at {energies[gain][0]:.4g} eV; here loss is positive")

    def known_range(self) -> Range:
        return self._omega[0], self._omega[-1]

    def resonances(self) -> tuple[float, ...]:
        return self._resonances

    def inverse(self, omega: RealArray) -> ComplexArray:
        return _lossy_inverse(np.interp(omega, self._omega, self._values))


def _lossy_inverse(alpha: ComplexArray) -> ComplexArray:
    return 1 / (alpha.real + 1j * np.maximum(alpha.imag, _LEAST_LOSS))


def _read_rows(path: str | os.PathLike[str]) -> tuple[RealArray, ComplexArray]:
    rows = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if cells := re.findall(r"[^\s,]+", line.partition("#")[0]):
            try:
                energy, real, imaginary = (checks.number("each cell", cell) for cell in cells)
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: a row must hold three numbers, the energy in eV and then Re α and Im α "
                    "in atomic units; start any other line with #"
                ) from None
            rows.append((energy, real, imaginary))
    table = np.reshape(rows, (-1, 3))
    return table[:, 0], table[:, 1] + 1j * table[:, 2]


def _as_pair(name: str, table: Any) -> tuple[RealArray, ComplexArray]:
    pair = checks.number_array(name, table)
    if pair.ndim != 2 or len(pair) != 2 or pair[0].imag.any():
        raise InputError(f"{name} must be a file's path, or two lists of one length: energies in eV, and α")
    return pair[0].real, pair[1]
