"""A medium's equation of motion in the paper's own coordinates, with dense matrices: for small examples and checks."""

import numpy as np
from scipy import linalg, sparse

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..medium.magnetic import turn
from ..medium.medium import Medium
from ..solvers.oscillator_form import families, surroundings
from ..theory.oscillators import Oscillators


def equation_of_motion(medium: Medium) -> tuple[Oscillators, RealArray, RealArray]:
    """ü + 2Γu̇ + Ku + f = 0 in atomic units, as the paper writes it.

    f (n, 3) is that of a unit field along each axis, and the dipole is Rᵀu. The order of u is that of `Modes.vectors`.

    Args:
        medium: a small one that is made of oscillators.

    Returns:
        The `Oscillators` that hold K and Γ, then f, then R.

    Example:
        >>> system, f, R = qpm.equation_of_motion(qpm.build("wfq", qpm.builders.icosahedron("Na", 1)))
        >>> system.K.shape, f.shape
        ((13, 13), (13, 3))
    """
    lines = families(medium)
    if surroundings(medium):
        raise InputError("the paper's coordinates leave out a substrate's own oscillators; use OscillatorForm or modes")
    sources = np.concatenate([line.term.sources for line in lines])
    checks.memory(f"K for {len(sources):,} coordinates", 64.0 * len(sources) ** 2, "use kick_response or modes")
    inverse_mass = sparse.block_diag([line.strength * line.term.coupling.matrix() for line in lines], format="csr")
    restoring = np.concatenate([np.full(len(line.term.sources), line.frequency**2) for line in lines])
    stiffness = inverse_mass @ medium.coulomb.matrix()[np.ix_(sources, sources)] + np.diag(restoring)
    frictions = []
    for line in lines:
        unit = np.eye(len(line.term.sources))
        lorentz = np.linalg.norm(medium.cyclotron) * turn(medium, line.term.sources, unit).T
        frictions.append(line.damping * unit - lorentz)
    dipole_map = medium.dipole_map[sources]
    return Oscillators(stiffness, linalg.block_diag(*frictions) / 2), -inverse_mass @ dipole_map, dipole_map
