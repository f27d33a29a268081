"""The self-consistent response to a plane wave, with the medium's own radiation fed back to all orders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.progress import Progress
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..environments.multipole_coupling import MultipoleCoupling, extent
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..solvers.solution import Request
from ..solvers.sweep import sweep
from .near_field import unit_polarization

# Of wavenumber times radius. Past the first, a sphere's missing magnetic response shows; past the second it rules.
_DOUBTFUL_SIZE, _LARGEST_SIZE = 0.5, 3.0
_HIGHEST_ORDER = 12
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
    order: int = 3,
    tol: float = 1e-6,
    progress: bool = True,
) -> CrossSections:
    """`extinction`, `absorption` and `scattering` of a plane wave in nm², with retardation and radiation damping.

    Each is computed by its own route, so their balance tests the solution. Currents round closed loops are left out,
    and with them the magnetic response: the medium should be smaller than about a sixth of the wavelength.

    Args:
        energies: photon energies in eV.
        polarization: "x", "y", "z" or three numbers, which may be complex.
        direction: of travel, at right angles to the polarization. By default it is the first of x, y and z that comes
            nearest to that; for elliptical light it is Re e × Im e, which makes the helicity positive.
        order: the highest electric multipole that couples to light: 1 is the dipole. The Coulomb coupling is always
            complete.
        tol: the relative error of the quasi-static response, as for `polarizability`.
        progress: whether a run of more than two seconds shows a bar on standard error.
    """
    problem = Scattering.of(medium, energies, polarization, direction, order=order, tol=tol, progress=progress)
    return problem.cross_sections(problem.local_field())


@dataclass(frozen=True, eq=False)
class Scattering:
    """The equation e = e₀ + Π·α·e for the field e on p multipoles, at each frequency. Atomic units."""

    coupling: MultipoleCoupling
    wavenumbers: RealArray  # (frequencies,), in the medium's surroundings
    incident: ComplexArray  # e₀, (frequencies, p)
    response: ComplexArray  # α, (frequencies, p, p), with the Coulomb coupling already in it
    kernel: ComplexArray  # Π(ω) − Π(0), (frequencies, p, p)

    @classmethod
    def of(
        cls,
        medium: Medium,
        energies: ArrayLike,
        polarization: ArrayLike = "z",
        direction: ArrayLike | None = None,
        *,
        order: int = 3,
        tol: float = 1e-6,
        progress: bool = False,
    ) -> "Scattering":
        check_medium(medium)
        omega, tol = checks.energies(energies) * EV, checks.relative_error("tol", tol)
        field = unit_polarization(polarization)
        travel = _direction_of_travel(field, direction)
        if (order := checks.integer("order", order)) > _HIGHEST_ORDER:
            raise InputError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
        wavenumbers = np.sqrt(medium.ambient) * omega / SPEED_OF_LIGHT
        size = wavenumbers.max() * extent(medium)[1]
        _check_size(size, omega.max() / EV)
        entries = order * (order + 2) * (10 * medium.size + 10 * order * (order + 2) * len(omega))
        checks.memory(f"multipoles up to order {order}", 8.0 * entries, "use a lower order or fewer energies")
        warn_if_extrapolated(medium, omega)
        coupling = MultipoleCoupling(medium, order, wavenumbers.max())
        # Light reaches a quadrupole by a factor of `size` less than a dipole, and the rest by its square at most.
        # Weighting the drives to match spares the solver digits that would not show.
        weights = np.clip(size ** np.minimum(coupling.orders - 1, 2), 1e-3, 1)
        request = Request(medium, coupling.drives * weights, omega, tol, Progress("multipoles", progress))
        response = sweep(request).response / np.outer(weights, weights)
        incident = field @ coupling.plane_waves(wavenumbers, travel[None])[:, 0]
        return cls(coupling, wavenumbers, incident, response, coupling.kernel(wavenumbers))

    def local_field(self) -> ComplexArray:
        """e = (1 − Πα)⁻¹e₀, (frequencies, p): the sum of all orders, whether or not their series converges."""
        matrices = np.eye(self.incident.shape[1]) - self.kernel @ self.response
        return np.linalg.solve(matrices, self.incident[..., None])[..., 0]

    def cross_sections(self, field: ComplexArray) -> CrossSections:
        """For the multipoles α·`field`: the incident wave's work, the local field's work, and the far field's flux."""
        k, moments = self.wavenumbers, np.einsum("wpq,wq->wp", self.response, field)
        extinction, absorption = (4 * np.pi * k * np.vecdot(e, moments).imag for e in (self.incident, field))
        directions, weights = _sphere_rule(self.coupling.degree)
        flux = np.empty(len(k))
        step = 1 + _ENTRIES_AT_ONCE // (directions.size * moments.shape[1])
        for part in (slice(start, start + step) for start in range(0, len(k), step)):
            amplitudes = np.einsum("wdap,wp->wda", self.coupling.plane_waves(k[part], -directions), moments[part])
            flux[part] = (abs(np.cross(directions, amplitudes)) ** 2).sum(axis=2) @ weights
        return CrossSections(*(area / NANOMETRE**2 for area in (extinction, absorption, k**4 * flux)))


def _direction_of_travel(field: ComplexArray, direction: ArrayLike | None) -> RealArray:
    if direction is not None:
        travel = checks.direction("direction", direction)
        if abs(travel @ field) > 1e-6:
            raise InputError("light is a transverse wave: direction must be at right angles to polarization")
        return travel
    travel = np.cross(field.real, field.imag)
    if np.linalg.norm(travel) < 1e-9:
        axis = np.argmin(abs(field).round(9))
        travel = np.eye(3)[axis] - (field * field[axis].conjugate()).real
    return travel / np.linalg.norm(travel)


def _check_size(size: float, energy: float) -> None:
    cause = f"at {energy:g} eV the medium is {size / np.pi:.2g} wavelengths across"
    if size > _LARGEST_SIZE:
        raise InputError(f"{cause}, which needs a full solution of Maxwell's equations; use lower energies")
    if size > _DOUBTFUL_SIZE:
        message = f"{cause}; unless it is thin, the magnetic response that is left out will matter"
        warn(message, InputWarning)


def _sphere_rule(degree: int) -> tuple[RealArray, RealArray]:
    """Unit vectors and weights that integrate polynomials of this degree over the sphere exactly."""
    z, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    around = np.sqrt(1 - z**2)[:, None] * np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    directions = np.column_stack([around.real.ravel(), around.imag.ravel(), np.repeat(z, degree + 1)])
    return directions, np.repeat(weights, degree + 1) * 2 * np.pi / (degree + 1)
