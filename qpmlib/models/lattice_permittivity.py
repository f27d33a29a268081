"""The permittivity of an infinite crystal of ωFQ or ωFQFμ atoms. Large particles tend to it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV
from ..materials.crystal import Crystal, self_field
from ..materials.free_carriers import split_off_carriers
from ..materials.metals import load_materials
from ..materials.packing import natural_packing
from ..materials.ranges import warn_if_outside
from ..materials.susceptibility import DrudeLorentz
from .conductors import dipole_width_of, is_derived
from .derived import DIPOLE_WIDTH, check_keywords, permittivities


def lattice_permittivity(
    element: str, energies: ArrayLike, *, interband: bool = True, smooth: bool = False, **parameters: Any
) -> ComplexArray:
    """The permittivity of an element's fcc or bcc crystal, as the models wfq and wfqfmu see it.

    ε = 1 + 4πn₀·[c·½Σⱼ wⱼxⱼ² + α/(1 − tα)], for n₀ atoms per volume, the Drude factor c, the link weights w and the
    interband polarizability α. An atom feels the macroscopic field plus t times its own dipole: t is Lorentz's 4πn₀/3
    less the overlap of its Gaussian with those of its neighbours.

    With the published parameters this is not the measured ε. With derived ones it is the ε that they come from.

    Args:
        element: a chemical symbol.
        energies: photon energies in eV, above zero.
        interband: whether the atoms carry dipoles, as in wfqfmu. False gives the crystal of wfq.
        smooth: whether to replace the sum over overlaps by an integral, which gives t = 4/(3√π(√2·R_μ)³). For silver
            this raises t by 6%.
        parameters: overrides of the material, or the `permittivity` to derive it from, as `build` takes them.

    Returns:
        Complex ε, (len(energies),). Fields vary as exp(−iωt), so loss is Im ε > 0.

    Example:
        >>> qpm.lattice_permittivity("Ag", [3.0]).round(1)
        array([-7.1+0.7j])
        >>> qpm.lattice_permittivity("Ag", [3.0], permittivity="Ag/Johnson").round(1)
        array([-5.2+0.2j])
    """
    element, omega = checks.element(element), checks.energies(energies) * EV
    if not omega.all():
        raise InputError("a metal's permittivity is infinite at 0 eV")
    if is_derived([element], parameters):
        return _derived(element, omega, interband, smooth, parameters)
    (metal,) = load_materials([element], **parameters)
    crystal = Crystal(element, metal.bond_length)
    per_atom = metal.drude(omega) * crystal.conductance(metal)
    if interband and metal.dipole_response is not None:
        warn_if_outside(metal.dipole_response.known_range(), omega)
        feedback = (self_field if smooth else crystal.local_field)(dipole_width_of(metal))
        per_atom += 1 / (metal.dipole_response.inverse(omega) - feedback)
    return 1 + 4 * np.pi * per_atom / crystal.volume


def _derived(element: str, omega: RealArray, interband: bool, smooth: bool, parameters: dict[str, Any]) -> ComplexArray:
    check_keywords(parameters, ("permittivity", "columns", "materials"))
    split = split_off_carriers(permittivities([element], parameters)[element])
    epsilon = 1 + DrudeLorentz.drude(split.plasma**2, split.damping)(omega)  # the links are scaled to give just this
    if interband:
        warn_if_outside(split.remainder.known_range(), omega)
        crystal = Crystal(element, natural_packing(element)[0] * ANGSTROM)
        width, bound = DIPOLE_WIDTH * crystal.volume ** (1 / 3), split.held()(omega) - 1
        # The model offsets the local field by a dipole's field on itself. Only their difference is left.
        excess = 0 if smooth else self_field(width) - crystal.local_field(width)
        epsilon += bound / (1 + excess * bound * crystal.volume / (4 * np.pi))
        epsilon += split.loose * (split.remainder(omega) - 1)
    return epsilon
