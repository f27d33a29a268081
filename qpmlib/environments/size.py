"""How large a medium is beside the wavelength, and how much retardation would change a quasi-static result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV, SPEED_OF_LIGHT
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, extent, impedances
from .substrate import substrate_of

_LARGEST_SIZE = 4.0  # of wavenumber times the medium's radius, for retardation
_NOTICED = 0.01
_TINY = np.finfo(float).tiny


def size_in_light(medium: Medium, energy: float) -> float:
    """The wavenumber in the host at `energy` (eV), times the medium's radius."""
    return float(np.sqrt(medium.ambient) * energy * EV / SPEED_OF_LIGHT * extent(medium)[1])


def highest_energy(medium: Medium) -> float:
    """At which retardation can be included, in eV."""
    return _LARGEST_SIZE / size_in_light(medium, 1.0)


def check_size(medium: Medium, energy: float) -> None:
    if energy > highest_energy(medium):
        raise InputError(
            f"at {energy:g} eV the medium is {size_in_light(medium, energy) / np.pi:.2g} wavelengths across, which "
            f"needs a full solution of Maxwell's equations; retardation reaches {highest_energy(medium):.3g} eV"
        )


def checked_choice(choice: Any) -> bool | str:
    if not (choice == "auto" if isinstance(choice, str) else isinstance(choice, bool | np.bool_)):
        raise InputError(f"retardation must be 'auto', True or False, not {choice!r}")
    return choice


def includes_retardation(
    choice: Any, medium: Medium, energies: RealArray, change: Callable[[], float], but: type | tuple[type, ...] = ()
) -> bool:
    """What a user's `retardation` means, for a job that knows no environments `but` those of some types.

    "auto" asks for the expected `change`. Where retardation cannot be had, it gives False, and True is refused.
    """
    if checked_choice(choice) == "auto":
        possible = all(isinstance(one, but) for one in medium.environments)
        possible = possible and medium.outer_permittivity == medium.ambient
        return possible and energies.max() <= highest_energy(medium) and change() > _NOTICED
    if choice:
        refuse_environments(medium, "with retardation, this result", but)
        if medium.outer_permittivity != medium.ambient:
            raise InputError(f"retardation cannot include the model {medium.model}, whose solvent fills all space")
        check_size(medium, energies.max())
    return bool(choice)


def expected_change(medium: Medium, energies: RealArray, alpha: ComplexArray) -> float:
    """An estimate, relative to the highest cross-section. `alpha` is (len(energies), p, p), at `energies` in eV.

    A dipole in a body of radius a feels its own retarded field, about 0.8·k²/a + (2/3)·ik³ times itself (the factor 0.8
    is a sphere's at resonance). The incident wave's phase also varies across the body, which costs about (ka)²/10.
    A mesh's eddy currents absorb as a sphere's do, whose magnetic polarizability is g·V·(ka)²/10.
    """
    k, radius = np.sqrt(medium.ambient) * energies * EV / SPEED_OF_LIGHT, extent(medium)[1]
    sizes, compact, eddies = abs(alpha).max(axis=(1, 2)), radius, 0.0
    if medium.model == "bem" and medium.mesh is not None:
        # A rod's or a dimer's currents lie closer together than its radius says. So do those of a coated core.
        volume = abs(getattr(medium, "volume", medium.mesh.volume)) * ANGSTROM**3
        thickness = min(3 * volume / (medium.mesh.areas.sum() * ANGSTROM**2), radius)
        compact, lit = np.sqrt(radius * thickness), k > 0
        losses = (1 / impedances(medium.terms, energies[lit] * EV)).imag.max(axis=1, initial=0)
        absorbed = k * np.linalg.eigvalsh((alpha - alpha.conj().mT) / 2j)[:, -1] + 2 / 3 * k**4 * sizes**2
        eddies = (k[lit] ** 3 * losses).max(initial=0) * volume * thickness**2 / 10 / max(absorbed.max(), _TINY)
    echoes = 1 if substrate_of(medium) is None else 2  # an image may return as much again
    changes = echoes * sizes * np.hypot(0.8 * k**2 / compact, 2 / 3 * k**3) + (k * radius) ** 2 / 10
    strengths = k * sizes  # a change matters less where little happens
    return float(max((changes * strengths).max() / max(strengths.max(), _TINY), eddies))
