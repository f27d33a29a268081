"""The damping that a small particle's surface adds to its free electrons: γ becomes γ + A·v_F/L. Atomic units.

U. Kreibig and M. Vollmer, Optical Properties of Metal Clusters (Springer, 1995). L = 4V/S is the mean free path between
the walls, after Coronado and Schatz, J. Chem. Phys. 119, 3926 (2003). For a sphere it is 4R/3.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV, FEMTOSECOND
from .permittivity import Constant, Metal, Permittivity
from .ranges import Range
from .susceptibility import DrudeLorentz

_VELOCITY = ANGSTROM / FEMTOSECOND
# In Å/fs, from Ashcroft and Mermin, Solid State Physics, table 2.1.
_FERMI_VELOCITIES = {"Ag": 13.9, "Au": 14.0, "Cu": 15.7, "Al": 20.3, "Mg": 15.8, "Na": 10.7, "K": 8.6}
# A table's Drude term is read at this energy, or as near as it reaches: below interband edges and above phonons.
_INFRARED = 0.5 * EV
_LARGEST_FACTOR = 100


@dataclass(frozen=True)
class SurfaceDamped(Permittivity):
    """`bulk`, with the damping of its Drude term raised by `added`."""

    bulk: Permittivity
    plasma: float
    damping: float
    added: float
    source: str = field(default="", compare=False)

    def known_range(self) -> Range:
        return self.bulk.known_range()

    def __call__(self, omega: RealArray) -> ComplexArray:
        before, after = (DrudeLorentz.drude(self.plasma**2, self.damping + more)(omega) for more in (0, self.added))
        values = self.bulk(omega) - before + after
        return values.real + 1j * np.maximum(values.imag, 0)


def with_surface_damping(
    materials: list[Permittivity | None], paths: RealArray, factors: Any, velocity: Any
) -> list[Permittivity | None]:
    """Each metal among the `materials`, damped for its free path in bohr. Dielectrics and None stay as they are.

    `factors` is A, or a list with one for each material. `velocity` is v_F in Å/fs, or None for each metal's own.
    """
    if factors is None:
        raise InputError("fermi_velocity is used only with surface_damping; give that too, such as 0.3")
    listed = factors if isinstance(factors, list | tuple) else [factors] * len(materials)
    if len(listed) != len(materials):
        raise InputError(f"surface_damping must be one number, or a list of {len(materials)}: one for each surface")
    listed = [checks.positive("surface_damping", factor, or_zero=True) for factor in listed]
    velocity = None if velocity is None else checks.positive("fermi_velocity", velocity)
    if max(listed) > _LARGEST_FACTOR or not 0.1 <= (velocity or 1) <= 1000:
        raise InputError("surface_damping is A in A·v_F/L, of order one, and fermi_velocity is in Å/fs: gold's is 14")
    result = [
        _damped(material, factor, velocity, path) if material and factor else material
        for material, factor, path in zip(materials, listed, paths, strict=True)
    ]
    if any(listed) and result == materials:
        raise InputError("surface_damping acts on free electrons, but no material here is a metal with a spectrum")
    return result


def _damped(material: Permittivity, factor: float, velocity: float | None, path: float) -> Permittivity:
    if (drude := _drude_term(material)) is None:
        return material
    plasma, damping = drude
    free_gas = (3 * np.pi * plasma**2 / 4) ** (1 / 3) / _VELOCITY
    velocity = velocity or _FERMI_VELOCITIES.get(material.element, free_gas)
    # With rounding, equal particles share one material.
    added = factor * velocity * _VELOCITY / float(f"{path:.6g}")
    source = (
        f"{material.source}, with a surface damping of {1000 * added / EV:.3g} meV (A = {factor:g}, "
        f"v_F = {velocity:.3g} Å/fs, L = {path / ANGSTROM:.4g} Å)"
    )
    if isinstance(material, Metal):
        return Metal(material.background, plasma, damping + added, material.interband, source, material.element)
    return SurfaceDamped(material, plasma, damping, added, source)


def _drude_term(material: Permittivity) -> tuple[float, float] | None:
    """ω_p and γ, or None for a material without free electrons."""
    if isinstance(material, Metal):
        return material.plasma, material.damping
    omega = float(np.clip(_INFRARED, *material.known_range()))
    value = material(np.array([omega]))[0]
    if isinstance(material, Constant) or value.real >= 0:
        return None
    inverse = 1 / (1 - value)  # (ω² + iγω)/ω_p²
    return omega / inverse.real**0.5, omega * inverse.imag / inverse.real
