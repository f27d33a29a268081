"""The finite speed of light: the medium's own radiation as an environment, and a plane wave as a drive."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import EV, SPEED_OF_LIGHT
from ..medium.drive import Drive, Pattern
from ..medium.environment import Environment
from ..medium.medium import Medium, check_medium, extent
from .multipole_coupling import MultipoleCoupling
from .substrate import substrate_of

# Of wavenumber times radius. Past the first, a sphere's missing magnetic response shows; past the second it rules.
_DOUBTFUL_SIZE, _LARGEST_SIZE = 0.5, 3.0
_HIGHEST_ORDER = 12


class Retardation(Environment):
    """What the sources feel of each other beyond Coulomb's instant law, radiation damping included.

    That part is smooth across the medium, so its lowest electric multipoles carry it. Currents round closed loops are
    left out, and with them the magnetic response: the medium should be smaller than about a sixth of the wavelength.

    Args:
        medium: the medium that this is made for.
        highest_energy: the highest photon energy at which it will be used, in eV.
        order: the highest multipole, at most 12; 1 is the dipole.

    Example:
        >>> ball = qpm.build("bem", qpm.sphere_mesh(100, 80), permittivity="Ag")
        >>> lit = ball.within(qpm.Retardation(ball, highest_energy=4))
        >>> qpm.solve(lit, qpm.PlaneWave("z", direction="x"), [3.4, 3.5]).response.shape
        (2, 1, 1)
    """

    def __init__(self, medium: Medium, highest_energy: float, order: int = 3) -> None:
        check_medium(medium)
        self._highest = checks.positive("highest_energy", highest_energy, or_zero=True) * EV
        if (order := checks.integer("order", order)) > _HIGHEST_ORDER:
            raise InputError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
        self._index = np.sqrt(medium.ambient)
        largest = self._index * self._highest / SPEED_OF_LIGHT
        size = largest * extent(medium)[1]
        cause = f"at {highest_energy:g} eV the medium is {size / np.pi:.2g} wavelengths across"
        if size > _LARGEST_SIZE:
            raise InputError(f"{cause}, which needs a full solution of Maxwell's equations; use lower energies")
        if size > _DOUBTFUL_SIZE:
            warn(f"{cause}; unless it is thin, the magnetic response that is left out will matter", InputWarning)
        checks.memory(f"multipoles up to order {order}", 80.0 * order * (order + 2) * medium.size, "use a lower order")
        self.multipoles = MultipoleCoupling(medium, order, largest)
        # Light reaches a quadrupole by a factor of `size` less than a dipole, and the rest by its square at most.
        # Weakening the channels to match spares the solver digits that would not show.
        self.weakening = np.clip(size ** np.minimum(self.multipoles.orders - 1, 2), 1e-3, 1)
        self.channels: RealArray = self.multipoles.drives * self.weakening

    def wavenumbers(self, omega: Array) -> Array:
        """Of light in the host, at the frequencies `omega`. Both are in atomic units."""
        if abs(omega).max() > self._highest * (1 + 1e-9):
            raise InputError(f"this Retardation was made for energies up to {self._highest / EV:g} eV")
        return self._index * omega / SPEED_OF_LIGHT

    def kernel(self, omega: Array) -> ComplexArray:
        return self.multipoles.kernel(self.wavenumbers(omega)) / np.outer(self.weakening, self.weakening)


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

    def on_multipoles(self, retardation: Retardation, omega: Array) -> ComplexArray:
        """The field on each multipole, (len(omega), p)."""
        return (
            self.field @ retardation.multipoles.plane_waves(retardation.wavenumbers(omega), self.direction[None])[:, 0]
        )

    def on(self, medium: Medium, omega: Array) -> Pattern:
        if substrate_of(medium) is not None:
            raise InputError("a PlaneWave does not include the light that a substrate reflects; use spectrum")
        for one in medium.environments:
            if isinstance(one, Retardation):
                return Pattern(one.channels, (self.on_multipoles(one, omega) / one.weakening)[..., None])
        raise InputError("a PlaneWave needs medium.within(Retardation(medium, energy)); or else use a UniformField")
