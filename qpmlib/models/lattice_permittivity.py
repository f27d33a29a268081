"""The permittivity of an infinite crystal of ωFQ or ωFQFμ atoms. Large particles tend to it, not to the measured ε."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray
from ..base.errors import InputError
from ..base.units import EV
from ..materials.crystal import Crystal, self_field
from ..materials.metals import load_materials
from ..materials.ranges import warn_if_outside
from .conductors import dipole_width_of


def lattice_permittivity(
    element: str, energies: ArrayLike, *, interband: bool = True, smooth: bool = False, **parameters: Any
) -> ComplexArray:
    """The permittivity of an element's fcc or bcc crystal, as the models wfq and wfqfmu see it.

    ε = 1 + 4πn₀·[c·½Σⱼ wⱼxⱼ² + α/(1 − tα)], for n₀ atoms per volume, the Drude factor c, the link weights w and the
    interband polarizability α. An atom feels the macroscopic field plus t times its own dipole: t is Lorentz's 4πn₀/3
    less the overlap of its Gaussian with those of its neighbours.

    Args:
        element: a chemical symbol.
        energies: photon energies in eV, above zero.
        interband: whether the atoms carry dipoles, as in wfqfmu. False gives the crystal of wfq.
        smooth: whether to replace the sum over overlaps by an integral, which gives t = 4/(3√π(√2·R_μ)³). For silver
            this raises t by 6%.
        parameters: overrides of the material, as `build` takes them.

    Returns:
        Complex ε, (len(energies),). Fields vary as exp(−iωt), so loss is Im ε > 0.

    Example:
        >>> qpm.lattice_permittivity("Ag", [3.0]).round(1)
        array([-7.1+0.7j])
    """
    element, omega = checks.element(element), checks.energies(energies) * EV
    if not omega.all():
        raise InputError("a metal's permittivity is infinite at 0 eV")
    (metal,) = load_materials([element], **parameters)
    crystal = Crystal(element, metal.bond_length)
    per_atom = metal.drude(omega) * crystal.conductance(metal)
    if interband and metal.dipole_response is not None:
        warn_if_outside(metal.dipole_response.known_range(), omega)
        feedback = (self_field if smooth else crystal.local_field)(dipole_width_of(metal))
        per_atom += 1 / (metal.dipole_response.inverse(omega) - feedback)
    return 1 + 4 * np.pi * per_atom / crystal.volume
