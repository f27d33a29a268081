"""The cross-sections of a spectrum with retardation, in the host alone or over a substrate."""

from itertools import permutations
from typing import Any

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, warn
from ..base.units import ANGSTROM, EV, NANOMETRE
from ..environments.retarded_reflection import AboveStack
from ..environments.substrate import substrate_of
from ..geometry.refinement import lowest_point, sharpness_of
from ..medium.medium import Medium, extent
from ..models.bem import Particle
from .illumination import stack_of, unit_intensity
from .retarded import Retarded, work

_FINEST_TOL = 1e-5  # the patterns themselves are good to about 1e-3, so more digits would not show
_CLEAR = 1e-6  # a loss tangent; glass has less
# A gap to a metal has plasmons finer than the usual patterns. Under the first width, in radii of a mesh, it takes the
# order that follows, and under the second even that may miss by 2% of the peak. These suit gold. Beyond its sharpness
# they grow in proportion, up to the factor that silver needs.
_NARROW, _ORDER_AT_GAP, _TOO_NARROW = 0.15, 5, 0.06
_BLUNT, _MOST_WIDENED = 10.0, 2.5


def retarded_cross_sections(
    medium: Medium, energies: RealArray, light: dict[str, Any], tol: float, progress: bool, alpha: ComplexArray | None
) -> tuple[RealArray, RealArray, int]:
    """Absorption and scattering in nm², each (len(energies), 3 + waves), and the highest multipole that they hold.

    The first three columns are for a field along x, y and z. Each is the mean over the four waves that travel along the
    other axes. The waves of `light` follow. If `alpha` is given, dipoles are enough, and most often need no new solve.
    """
    if order := _order_over_metal(medium, energies):
        alpha = None
    problem = Retarded(medium, energies, order if alpha is None else 1, rough=alpha is not None)
    multipoles, k = problem.multipoles, problem.wavenumbers[:, None]
    if alpha is not None and len(multipoles.reaches) == 1:
        per_dipole = np.linalg.pinv(multipoles.patterns.sum(axis=0))
        response = per_dipole @ alpha @ per_dipole.T
    else:
        response = problem.response(max(tol, _FINEST_TOL), progress)

    waves = multipoles.plane_waves(k[:, 0], np.vstack([np.eye(3), -np.eye(3)]))
    incident = np.dstack([waves[:, way + back, axis] for axis, way in permutations(range(3), 2) for back in (0, 3)])
    stack, surface = stack_of(medium)
    above = AboveStack(multipoles, stack, surface, energies * EV)
    if light:
        incident = np.dstack([incident, _incident(medium, above, energies, len(multipoles.orders), **light)])
    if substrate_of(medium) is not None:
        problem.kernel += above.kernel()
    fields = problem.local_fields(response, incident)
    moments = response @ fields
    absorption, scattering = (
        4 * np.pi * k * part for part in (work(fields, moments), work(moments, problem.kernel @ moments))
    )

    # A bare, clear substrate lets all of the radiation go. Any other keeps some, which counts as absorbed.
    epsilon = stack.permittivities(energies * EV)
    if stack.thicknesses or (abs(epsilon.imag) > _CLEAR * epsilon.real).any():
        escaping = 8 * np.pi / 3 * k**4 * above.radiated_squares(moments)
        absorption, scattering = np.maximum(absorption + scattering - escaping, 0), escaping
    means = [np.hstack([one[:, :12].reshape(-1, 3, 4).mean(axis=2), one[:, 12:]]) for one in (absorption, scattering)]
    return means[0] / NANOMETRE**2, means[1] / NANOMETRE**2, multipoles.order


def _order_over_metal(medium: Medium, energies: RealArray) -> int | None:
    """The order that a mesh needs for its gap to the uppermost metal of a substrate, if that is narrow."""
    stack, surface = stack_of(medium)
    epsilon = stack.permittivities(energies * EV)[1:, :, 0]
    metals = np.flatnonzero((epsilon.real < 0).any(axis=1))
    if not isinstance(medium, Particle) or medium.mesh is None or not len(metals):
        return None
    gap = (lowest_point(medium.mesh) * ANGSTROM - surface + sum(stack.thicknesses[: metals[0]])) / extent(medium)[1]
    echoes = medium.image_strengths(energies * EV) * (1 - 2 / (epsilon[metals[0]] + 1))
    widened = np.clip(sharpness_of(echoes).max() / _BLUNT, 1, _MOST_WIDENED)
    if gap < _TOO_NARROW * widened:
        warn(
            f"the gap to the metal is only {gap:.1%} of the particle's radius, and retardation is left out of its "
            "finest plasmons; the cross-sections may be off by more than 2% of their peak",
            ApproximationWarning,
        )
    return _ORDER_AT_GAP if gap < _NARROW * widened else None


def _incident(
    medium: Medium, above: AboveStack, energies: RealArray, count: int, angle: float, polarization: Any, azimuth: float
) -> ComplexArray:
    """`incident_fields` on the `count` patterns, (len(energies), count, waves)."""
    sines = np.full((len(energies), 1), min(np.sin(np.radians(angle)), 1 - 1e-15))
    each = np.broadcast_to(np.eye(count), (len(energies), count, count))
    waves = np.array([one[:, 0, 0] for one in above.overlaps(sines, np.radians([azimuth]), angle > 90, each)])
    return waves.mT @ unit_intensity(medium, energies, angle, polarization)
