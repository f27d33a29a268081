"""The finite speed of light: the medium's own radiation as an environment, and a plane wave as a drive."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.units import EV, SPEED_OF_LIGHT
from ..medium.drive import Drive, Pattern
from ..medium.environment import Environment
from ..medium.medium import Medium, check_medium, extent, impedances
from .multipole_coupling import MultipoleCoupling, bodies_of
from .size import check_size, size_in_light
from .substrate import substrate_of

_HIGHEST_ORDER = 12
# Of wavenumber times a body's radius. Up to these, spheres of gold have Mie's extinction to 5% of its peak or better.
_LARGEST_FOR_ORDER, _LARGEST_TESTED, _LARGEST_WITHOUT_LOOPS = {1: 0.5, 2: 0.8, 3: 1.6, 4: 2.5}, 3.2, 0.5
_MARGIN = 0.7
# Of the complex wavenumber inside a body, times its radius. A sphere's first magnetic resonance lies at π.
_RESONANT, _SKIN_DEPTHS = 3.0, 7.0


def coupling_to_light(medium: Medium, highest_energy: float, order: int, *, rough: bool = False) -> MultipoleCoupling:
    """The medium's patterns of polarization, for energies up to `highest_energy` in eV."""
    if (order := checks.integer("order", order)) > _HIGHEST_ORDER:
        raise InputError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
    check_size(medium, highest_energy)
    checks.memory(f"multipoles up to order {order}", 80.0 * order * (order + 2) * medium.size, "use a lower order")
    return MultipoleCoupling(medium, order, size_in_light(medium, highest_energy) / extent(medium)[1], rough=rough)


def weakening(multipoles: MultipoleCoupling, wavenumber: float) -> RealArray:
    """A factor for each drive, which spares the solver digits that would not show.

    Light reaches a quadrupole by a factor of kR less than a dipole, and the rest by its square at most.
    """
    return np.clip((wavenumber * multipoles.reaches.max()) ** np.minimum(multipoles.orders - 1, 2), 1e-3, 1)


def warn_if_untested(medium: Medium, multipoles: MultipoleCoupling, energies: RealArray) -> None:
    """Warn if a body, or the wavelength inside it, lies beyond the range in which spheres agree with Mie theory."""
    k, order = np.sqrt(medium.ambient) * energies * EV / SPEED_OF_LIGHT, multipoles.order
    size = k.max() * multipoles.reaches.max()
    cause = f"at {energies.max():.4g} eV a body is {size / np.pi:.2g} wavelengths across"
    if not multipoles.materials:
        if size > _LARGEST_WITHOUT_LOOPS:
            warn(
                f"{cause}; unless it is thin, the magnetic response that is left out will matter", ApproximationWarning
            )
        return
    if size > _LARGEST_FOR_ORDER.get(order, _LARGEST_TESTED):
        remedy = "use lower energies" + (", or a higher order and fewer bodies" if size < _LARGEST_TESTED else "")
        message = f"{cause}, too large for multipoles up to order {order} to give it within 5%; {remedy}"
        warn(message, ApproximationWarning)
    lit = energies > 0
    indices = np.sqrt(1 + 4 * np.pi / impedances(multipoles.materials, energies[lit] * EV))
    phases = k[lit, None] * indices * np.cbrt(3 / (4 * np.pi) * multipoles.volumes)
    resonant, thick = (indices.real > 2) & (phases.real > _RESONANT), phases.imag > _SKIN_DEPTHS
    for beyond, cause in (resonant, "has resonances of its own"), (thick, "reaches only a thin skin"):
        if beyond.any():
            warn(
                f"at {energies[lit][beyond.any(axis=1)][0]:.4g} eV the light inside a body {cause}, which smooth "
                "patterns follow only roughly; check the result against a full solution of Maxwell's equations",
                ApproximationWarning,
            )


def order_for(medium: Medium, highest_energy: float) -> int:
    """The lowest order from 3 on that is well within its range."""
    bodies = [medium.charge_positions[term.sources[own]] for term, own in bodies_of(medium)]
    reach = max((np.linalg.norm(own - own.min(0) - np.ptp(own, 0) / 2, axis=1).max() for own in bodies), default=0)
    size = size_in_light(medium, highest_energy) * reach / extent(medium)[1]
    return next((order for order in (3, 4) if size < _MARGIN * _LARGEST_FOR_ORDER[order]), 5)


class Retardation(Environment):
    """What the sources feel of each other beyond Coulomb's instant law, radiation damping included.

    That part is smooth across the medium, so a few patterns of polarization carry it. In a mesh they include eddy
    currents, which are its magnetic response. Those move no charge, so `solve` shows only what they do to the charges;
    `spectrum` and `radiative_cross_sections` count their own absorption too, and also take coated particles.

    Args:
        medium: the medium that this is made for.
        highest_energy: the highest photon energy at which it will be used, in eV.
        order: the highest electric multipole, at most 12; 1 is the dipole. Magnetic ones go up to one less, or to 4.

    Example:
        >>> ball = qpm.build("bem", qpm.sphere_mesh(100, 80), permittivity="Ag")
        >>> lit = ball.within(qpm.Retardation(ball, highest_energy=4))
        >>> qpm.solve(lit, qpm.PlaneWave("z", direction="x"), [3.4, 3.5]).response.shape
        (2, 1, 1)
    """

    def __init__(self, medium: Medium, highest_energy: float, order: int = 3) -> None:
        check_medium(medium)
        highest = checks.positive("highest_energy", highest_energy, or_zero=True)
        self._highest, self._index = highest * EV, np.sqrt(medium.ambient)
        self.multipoles = coupling_to_light(medium, highest, order)
        if self.multipoles.rows is not None:
            raise InputError(
                "the environment Retardation cannot tell apart two materials that share a surface; for a coated "
                "particle pass retardation=True to spectrum, near_field or emitter_rates"
            )
        warn_if_untested(medium, self.multipoles, np.array([highest]))
        self.weakening = weakening(self.multipoles, self._index * self._highest / SPEED_OF_LIGHT)
        self.channels: RealArray = self.multipoles.drives * self.weakening

    def wavenumbers(self, omega: Array) -> Array:
        """Of light in the host, at the frequencies `omega`. Both are in atomic units."""
        if abs(omega).max() > self._highest * (1 + 1e-9):
            raise InputError(f"this Retardation was made for energies up to {self._highest / EV:g} eV")
        return self._index * omega / SPEED_OF_LIGHT

    def kernel(self, omega: Array) -> ComplexArray:
        kernel = self.multipoles.kernel(self.wavenumbers(omega))
        return self.with_loops(omega, kernel) / np.outer(self.weakening, self.weakening)

    def with_loops(self, omega: Array, fields: ComplexArray) -> ComplexArray:
        """`fields` (len(omega), p, c) on the patterns, together with those of the eddy currents that they drive."""
        echo = self.multipoles.kernel(self.wavenumbers(omega)) @ self.multipoles.loops(omega)
        return np.linalg.solve(np.eye(len(self.weakening)) - echo, fields)


class PlaneWave(Drive):
    """Light of finite wavelength and unit field, with its phase zero at the medium's centre.

    It acts through the multipoles of a `Retardation`, so the medium must be within one.

    Args:
        polarization: "x", "y", "z" or three numbers, which may be complex.
        direction: of travel, at right angles to the polarization. By default it is the first of x, y and z that comes
            nearest to that; for elliptical light it is Re e × Im e, which makes the helicity positive.

    Example:
        >>> qpm.PlaneWave((1, 1j, 0)).direction
        array([0., 0., 1.])
    """

    def __init__(self, polarization: ArrayLike = "z", direction: ArrayLike | None = None) -> None:
        self.field = field = checks.direction("polarization", polarization, real=False)
        travel = np.cross(field.real, field.imag) if direction is None else checks.direction("direction", direction)
        if abs(travel @ field) > 1e-6:
            raise InputError("light is a transverse wave: direction must be at right angles to polarization")
        if np.linalg.norm(travel) < 1e-9:
            axis = np.argmin(abs(field).round(9))
            travel = np.eye(3)[axis] - (field * field[axis].conjugate()).real
        self.direction = travel / np.linalg.norm(travel)

    def on_multipoles(self, multipoles: MultipoleCoupling, wavenumbers: RealArray) -> ComplexArray:
        """The field on each pattern, (len(wavenumbers), p)."""
        return self.field @ multipoles.plane_waves(wavenumbers, self.direction[None])[:, 0]

    def on(self, medium: Medium, omega: Array) -> Pattern:
        if substrate_of(medium) is not None:
            raise InputError("a PlaneWave does not include the light that a substrate reflects; use spectrum")
        for one in medium.environments:
            if isinstance(one, Retardation):
                incident = self.on_multipoles(one.multipoles, one.wavenumbers(omega))[..., None]
                return Pattern(one.channels, one.with_loops(omega, incident) / one.weakening[:, None])
        raise InputError("a PlaneWave needs medium.within(Retardation(medium, energy)); or else use a UniformField")
