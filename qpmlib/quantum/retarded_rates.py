"""What a medium sends back to an emitter, and what the two radiate, at the finite speed of light. Atomic units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.units import ANGSTROM, DEBYE, EV
from ..environments.retardation import order_for
from ..medium.medium import Medium
from ..response.retarded import Retarded, work
from .emitter import Emitter


class RetardedRates(NamedTuple):
    """For each emitter alone and at 0 K, each (frequencies, emitters)."""

    reaction: ComplexArray  # the diagonal of `Reaction`
    absorbed: RealArray  # the rate into the medium's heat
    radiated: RealArray  # the rate into light, less that of the free emitter


def retarded_rates(
    medium: Medium, emitters: Sequence[Emitter], omega: RealArray, tol: float, progress: bool
) -> RetardedRates:
    """The Coulomb part of each emitter's field is complete. The rest is smooth, and is that of its total dipole."""
    # A near emitter drives finer patterns than a plane wave does.
    problem = Retarded(medium, omega / EV, min(order_for(medium, omega.max() / EV) + 1, 5))
    multipoles, count = problem.multipoles, len(problem.multipoles.orders)
    response = problem.response(tol, progress, [emitter.on(medium, omega) for emitter in emitters])
    among, driven, read = response[:, :count, :count], response[:, :count, count:], response[:, count:, :count]

    # By reciprocity, an emitter's field on a pattern is the pattern's field on the emitter.
    places = np.array([emitter.positions.mean(axis=0) for emitter in emitters]) * ANGSTROM
    dipoles = np.array([emitter.moment for emitter in emitters]) * DEBYE / medium.ambient
    each = np.eye(count)
    incident = np.array(
        [np.einsum("ea,eap->pe", dipoles, multipoles.field(k, places, each)) for k in problem.wavenumbers]
    )
    fields = problem.local_fields(among, incident + problem.kernel @ driven)
    moments = among @ fields + driven

    coulomb = np.diagonal(response[:, count:, count:] + read @ fields, axis1=1, axis2=2)
    reaction = coulomb + (incident * moments).sum(axis=1)
    absorbed = coulomb.imag + work(fields, moments)
    radiated = 2 * (incident.imag * moments.real).sum(axis=1) + work(moments, problem.kernel @ moments)
    return RetardedRates(medium.ambient * reaction, 2 * medium.ambient * absorbed, 2 * medium.ambient * radiated)
