"""A conducting particle in a dielectric. Each atom takes the place of some host, so ε becomes ε/host.

Dividing T by the host's permittivity alone would leave the host inside the metal too: a Drude sphere would resonate
at ω_p/√(3·host), not at ω_p/√(1 + 2·host). Only a sheet, which displaces nothing, follows that rule.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from .contrast import scaled_with_constant
from .crystal import Crystal
from .metals import Material
from .susceptibility import DrudeLorentz, HarmonicMean


def charges_in_host(material: Material, host: float) -> DrudeLorentz:
    """g of the links. The host that is missing inside the metal enters as a negative, instant conductivity."""
    if host == 1:
        return material.drude
    displaced = 0.0
    if material.electron_density is not None:
        crystal = Crystal(material.element, material.bond_length)
        if (conductance := crystal.conductance(material)) < 1e-100:
            raise InputError(f"with this reach and steepness a crystal of {material.element} does not conduct")
        displaced = (host - 1) * crystal.volume / (4 * np.pi * conductance)
    return scaled_with_constant(material.drude, 1 / host, -displaced / host)


@dataclass(frozen=True)
class DipolesInHost(HarmonicMean):
    """The polarizability whose response to the macroscopic field, α/(1 − tα), is that in vacuum divided by `host`."""

    local_field: float  # t
    host: float

    def inverse(self, omega: RealArray) -> ComplexArray:
        return self.local_field + self.host * (super().inverse(omega) - self.local_field)
