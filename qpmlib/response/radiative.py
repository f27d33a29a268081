"""The cross-sections of a plane wave, with the medium's own radiation fed back to all orders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.units import NANOMETRE
from ..environments.multipole_coupling import MultipoleCoupling
from ..environments.retardation import PlaneWave
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium
from .caveats import fit_misfit
from .retarded import Retarded

_ENTRIES_AT_ONCE = 4_000_000


class CrossSections(NamedTuple):
    """In nm², each (len(energies),)."""

    extinction: RealArray
    absorption: RealArray
    scattering: RealArray


def radiative_cross_sections(
    medium: Medium,
    energies: ArrayLike,
    polarization: ArrayLike = "z",
    direction: ArrayLike | None = None,
    *,
    order: int | None = None,
    tol: float = 1e-6,
    progress: bool = True,
) -> CrossSections:
    """The cross-sections of a plane wave, with retardation and radiation damping. `spectrum` states the range.

    Args:
        medium: from `build`.
        energies: photon energies in eV.
        polarization, direction: as for `PlaneWave`.
        order: the highest electric multipole that couples to light: 1 is the dipole. By default it is 3, and for a
            large mesh 4 or 5. A mesh has magnetic multipoles up to one less. The Coulomb coupling is always complete.
        tol, progress: as for `solve`.

    Returns:
        `extinction`, `absorption` and `scattering` in nm², each (len(energies),). Each is computed by its own route, so
        their balance tests the solution.

    Example:
        >>> gold = qpm.build("bem", qpm.sphere_mesh(250, 180), permittivity="Au", host="water")
        >>> extinction, absorption, scattering = qpm.radiative_cross_sections(gold, 2.34)
        >>> np.allclose(extinction, absorption + scattering)
        True
    """
    problem = Scattering.of(medium, energies, polarization, direction, order=order, tol=tol, progress=progress)
    fit_misfit(medium, polarization, energies)
    return problem.cross_sections(problem.local_field())


@dataclass(frozen=True, eq=False)
class Scattering:
    """The parts of the equation e = e₀ + Π·α·e for the field e on p multipoles, laid open for study. Atomic units.

    Attributes:
        coupling: the multipoles.
        wavenumbers: (frequencies,), in the medium's host.
        incident: e₀, (frequencies, p).
        response: α, (frequencies, p, p), with the Coulomb coupling already in it, and a mesh's eddy currents.
        kernel: Π(ω) − Π(0), (frequencies, p, p).

    Example:
        >>> problem = qpm.Scattering.of(qpm.build("wfq", qpm.builders.icosahedron("Na", 1)), 3.0)
        >>> first_order = problem.cross_sections(problem.incident)  # it takes nothing from the beam to scatter
        >>> bool(first_order.extinction == first_order.absorption)
        True
    """

    coupling: MultipoleCoupling
    wavenumbers: RealArray
    incident: ComplexArray
    response: ComplexArray
    kernel: ComplexArray

    @classmethod
    def of(
        cls,
        medium: Medium,
        energies: ArrayLike,
        polarization: ArrayLike = "z",
        direction: ArrayLike | None = None,
        *,
        order: int | None = None,
        tol: float = 1e-6,
        progress: bool = False,
    ) -> "Scattering":
        """The equation for a medium. The arguments are those of `radiative_cross_sections`."""
        check_medium(medium)
        refuse_environments(medium, "radiative_cross_sections")
        wave, problem = PlaneWave(polarization, direction), Retarded(medium, checks.energies(energies), order)
        multipoles, k = problem.multipoles, problem.wavenumbers
        return cls(multipoles, k, wave.on_multipoles(multipoles, k), problem.response(tol, progress), problem.kernel)

    def local_field(self) -> ComplexArray:
        """e = (1 − Πα)⁻¹e₀, (frequencies, p): the sum of all orders, whether or not their series converges."""
        matrices = np.eye(self.incident.shape[1]) - self.kernel @ self.response
        return np.linalg.solve(matrices, self.incident[..., None])[..., 0]

    def cross_sections(self, field: ComplexArray) -> CrossSections:
        """The cross-sections if the field on the multipoles is `field`, (frequencies, p)."""
        moments = (self.response @ field[..., None])[..., 0]
        return _cross_sections(self.coupling, self.wavenumbers, self.incident, field, moments)


def _cross_sections(
    multipoles: MultipoleCoupling, k: RealArray, incident: ComplexArray, local: ComplexArray, moments: ComplexArray
) -> CrossSections:
    """The work of the incident field, the work of the local field, and the flux of the far field."""
    from scipy.integrate import lebedev_rule  # slow to import

    extinction, absorption = (4 * np.pi * k * np.vecdot(field, moments).imag for field in (incident, local))
    degree = multipoles.degree | 1  # SciPy has every odd degree up to 31, and then every sixth
    points, weights = lebedev_rule(degree if degree <= 31 else degree + (5 - degree) % 6)
    flux, step = np.empty(len(k)), 1 + _ENTRIES_AT_ONCE // (points.size * moments.shape[1])
    for part in (slice(start, start + step) for start in range(0, len(k), step)):
        amplitudes = np.einsum("wdap,wp->wda", multipoles.plane_waves(k[part], -points.T), moments[part])
        flux[part] = (abs(np.cross(points.T, amplitudes)) ** 2).sum(axis=2) @ weights
    return CrossSections(*(area / NANOMETRE**2 for area in (extinction, absorption, k**4 * flux)))
