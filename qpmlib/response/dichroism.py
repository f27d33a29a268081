"""The difference that a magnetic field makes between the two circular polarizations."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..medium.medium import Medium, check_medium
from .polarizability import polarizability


def circular_dichroism(
    medium: Medium, energies: ArrayLike, direction: ArrayLike = "z", tol: float = 1e-9, *, progress: bool = True
) -> RealArray:
    """σ₊ − σ₋ in nm², (len(energies),), for light that travels along `direction`, at `energies` in eV.

    σ₊ is the absorption of positive helicity, whose field turns anticlockwise about `direction`. `tol` is relative to
    α, of which the difference is a small part. It vanishes without a magnetic field, even for a chiral particle:
    natural dichroism needs the field to vary across the particle.
    """
    check_medium(medium)
    wavenumber = np.sqrt(medium.ambient) * checks.energies(energies) * EV / SPEED_OF_LIGHT
    axis = checks.direction("direction", direction)
    alpha = polarizability(medium, energies, tol, progress=progress)
    antisymmetric = (alpha - alpha.transpose(0, 2, 1))[:, [1, 2, 0], [2, 0, 1]]
    return 4 * np.pi * wavenumber * (antisymmetric @ axis).real / NANOMETRE**2
