"""The interband polarizability of one noble-metal atom."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from .ranges import EVERYWHERE

_AVOGADRO = 6.022e23  # rounded as in the published parametrisation
_CENTIMETRE = 1e7 * NANOMETRE
# The critical-point form has a little gain below gold's absorption edge; the parametrisation clips it.
_LEAST_LOSS = 1e-10


@dataclass(frozen=True)
class Interband:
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
    fitted_energies: tuple[float, ...] | None = None  # eV, the lowest and the highest

    @property
    def fitted_range(self) -> tuple[float, float]:
        return EVERYWHERE if self.fitted_energies is None else tuple(np.array(self.fitted_energies) * EV)

    def permittivity(self, omega: RealArray) -> ComplexArray:
        """ε_IB at frequencies `omega` (a.u.)."""
        wavenumber = np.asarray(omega)[..., None] / (2 * np.pi * SPEED_OF_LIGHT) * NANOMETRE
        centres, widths = 1 / np.array(self.wavelengths), 1 / np.array(self.broadenings)
        turn = np.exp(1j * np.array(self.phases))
        lines = turn / (centres - wavenumber - 1j * widths) + turn.conj() / (centres + wavenumber + 1j * widths)
        return 1j * self.constant_loss + lines @ (centres * self.amplitudes)

    def __call__(self, omega: RealArray) -> ComplexArray:
        """α_IB at frequencies `omega`, both in atomic units."""
        atoms_per_volume = self.mass_density / self.molar_mass * _AVOGADRO / _CENTIMETRE**3
        alpha = self.permittivity(omega) / (4 * np.pi * atoms_per_volume)
        return alpha.real + 1j * np.maximum(alpha.imag, _LEAST_LOSS)

    def inverse(self, omega: RealArray) -> ComplexArray:
        return 1 / self(omega)
