"""What a medium sends back to an emitter, and what the two radiate, at the finite speed of light. Atomic units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.units import ANGSTROM, DEBYE, EV
from ..environments.retardation import order_for
from ..environments.retarded_series import leading_field
from ..medium.medium import Medium
from ..response.retarded import Retarded, work
from .emitter import Emitter

_NEGLIGIBLE = 1e-3  # a share of a field's square in the body
_PAIRS_AT_ONCE = 200_000


class RetardedRates(NamedTuple):
    """For each emitter alone and at 0 K, each (frequencies, emitters)."""

    reaction: ComplexArray  # the diagonal of `Reaction`
    absorbed: RealArray  # the rate into the medium's heat
    radiated: RealArray  # the rate into light, less that of the free emitter


def retarded_rates(
    medium: Medium, emitters: Sequence[Emitter], omega: RealArray, tol: float, progress: bool
) -> RetardedRates:
    """The Coulomb part of each emitter's field is complete. The rest is that of its total dipole."""
    # A near emitter drives finer patterns than a plane wave does.
    problem = Retarded(medium, omega / EV, min(order_for(medium, omega.max() / EV) + 1, 5))
    multipoles, count = problem.multipoles, len(problem.multipoles.orders)
    drives = [emitter.on(medium, omega) for emitter in emitters]
    response = problem.response(tol, progress, drives)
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
    near = np.array(coulomb)
    if multipoles.materials and len(medium.terms) == 1:
        of_charges = moments - multipoles.loops(omega) @ fields
        for e, own in enumerate(zip(drives, places, dipoles, strict=True)):
            finer = _beyond_patterns(medium, multipoles.drives, *own, coulomb[:, e], of_charges[..., e])
            near[:, e] += problem.wavenumbers**2 * finer
    reaction = near + (incident * moments).sum(axis=1)
    absorbed = near.imag + work(fields, moments)
    radiated = 2 * (incident.imag * moments.real).sum(axis=1) + work(moments, problem.kernel @ moments)
    return RetardedRates(medium.ambient * reaction, 2 * medium.ambient * absorbed, 2 * medium.ambient * radiated)


def _beyond_patterns(
    medium: Medium,
    patterns: RealArray,
    drive: RealArray,
    place: RealArray,
    dipole: RealArray,
    coulomb: ComplexArray,
    moments: ComplexArray,
) -> ComplexArray | float:
    """The coefficient of k² in what the finest polarization of a mesh of one material adds to an emitter's reaction.

    That polarization has nearly the shape ∇φ, where φ is the part of the emitter's `drive` that the `patterns` (n, p)
    miss. Its size follows from what the charges put on the drive and on the patterns: `coulomb` and `moments`. It is
    too fine to radiate, and retardation sees it as the layer of dipoles φ·dA.
    """
    (term,) = medium.terms
    patterns, drive, flux = patterns[term.sources], drive[term.sources], term.coupling.apply
    charges = flux(patterns.T)
    shares = np.linalg.pinv(charges @ patterns, _NEGLIGIBLE) @ (charges @ drive)
    rest = drive - patterns @ shares
    square, whole = np.vecdot(flux(np.array([rest, drive])), [rest, drive])
    if square <= _NEGLIGIBLE * whole:
        return 0.0
    sites, areas = medium.charge_positions[term.sources], flux(medium.dipole_map[term.sources].T).T
    # With these radii a triangle acts on itself as an even layer does.
    radii, points = 4 / 3 * np.sqrt(np.pi / 2) * medium.charge_widths[term.sources], np.vstack([place, sites])
    layer, pieces = rest[:, None] * areas, np.array_split(points, 1 + len(sites) ** 2 // _PAIRS_AT_ONCE)
    field = np.vstack([leading_field(piece, sites, radii, layer) for piece in pieces])
    on_areas, size = np.vecdot(field[1:], areas), (coulomb - moments @ shares) / square
    return size * (2 * field[0] @ dipole + 2 * moments @ (on_areas @ patterns) + size * (on_areas @ rest))
