"""Light on its way to a medium and away from it, past a substrate. The medium itself is small beside the wavelength."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..environments.stack import Instant, Stack
from ..environments.substrate import substrate_of
from ..medium.medium import Medium, check_medium, extent

_OPAQUE = 0.01  # a loss tangent; light cannot come through a substrate that has more
_WAVES_AT_ONCE = 200_000


def local_field(
    medium: Medium, energies: ArrayLike, angle: float = 0.0, polarization: Any = "p", azimuth: float = 0.0
) -> ComplexArray:
    """The field that a plane wave would make at a medium's centre without the medium, by Fresnel's formulas.

    `polarizability` and `near_field` count per unit of this field.

    Args:
        medium: any, with or without a substrate.
        energies: photon energies in eV.
        angle: in degrees, between the light's direction and −z. At 0 it falls straight down. Beyond 90 it rises through
            the substrate, which must be transparent, and the angle is that in the substrate.
        polarization: "p" in the plane of incidence, "s" across it, or the complex amplitudes (p, s).
        azimuth: of the plane of incidence, in degrees from x towards y. At 0, p is along x at normal incidence.

    Returns:
        Complex (len(energies), 3), per unit amplitude of the incident wave, whose phase is zero at the surface.

    Example:
        >>> held = qpm.on_substrate(qpm.build("wfq", qpm.builders.sphere("Na", 5)), 2.25, gap=3.0)
        >>> abs(qpm.local_field(held, 2.0)).round(2)  # 2/(1 + n) on glass
        array([[0.8, 0. , 0. ]])
    """
    check_medium(medium)
    omega, (p, s) = checks.energies(energies) * EV, _amplitudes(polarization)
    if not 0 <= (angle := checks.number("angle", angle)) <= 180:
        raise InputError(f"angle is in degrees from the downward normal, and must be from 0 to 180, not {angle:g}")
    stack, surface = stack_of(medium)
    if angle > 90:
        epsilon = stack.permittivities(omega)[-1]
        if stack.materials[-1] == Instant(0.0) or (epsilon.imag >= _OPAQUE * epsilon.real).any():
            raise InputError(
                f"at an angle of {angle:g}° the light comes through the substrate, which is not transparent"
            )
    turn = np.radians(checks.number("azimuth", azimuth))
    axes = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    sine = np.minimum(np.sin(np.radians([angle])), 1 - 1e-15)
    fields = stack.light(omega, sine, extent(medium)[0][2] - surface, from_below=angle > 90)[:, 0]
    return fields * [p, s, p] @ axes


def incident_fields(
    medium: Medium, energies: RealArray, angle: float, polarization: Any, azimuth: float
) -> ComplexArray:
    """`local_field` per unit of incident intensity, (len(energies), 3, waves). The waves' intensities add.

    A `polarization` of "unpolarized" gives two waves, p and s, with half of the intensity each.
    """
    fields = np.dstack([local_field(medium, energies, angle, wave, azimuth) for wave in "ps"])
    return fields @ unit_intensity(medium, energies, angle, polarization)


def unit_intensity(medium: Medium, energies: RealArray, angle: float, polarization: Any) -> ComplexArray:
    """The amplitudes (p, s) of the waves that together have unit intensity, (len(energies), 2, waves)."""
    unpolarized = isinstance(polarization, str) and polarization.lower() == "unpolarized"
    amplitudes = np.eye(2) / np.sqrt(2) if unpolarized else _amplitudes(polarization)[:, None]
    index = np.sqrt(stack_of(medium)[0].permittivities(energies * EV)[-1 if float(angle) > 90 else 0].real)
    return amplitudes / np.sqrt(index)[..., None]


def cross_sections_in(medium: Medium, energies: RealArray, alpha: ComplexArray, fields: Array) -> tuple[RealArray, ...]:
    """Absorption and scattering in nm², each (len(energies), c), in the local `fields` (len(energies) or 1, 3, c).

    Absorption includes what the medium's near field loses in a substrate. Scattering counts the light on both sides.
    """
    omega, dipoles, height = energies * EV, alpha @ fields, extent(medium)[0][2]
    k = np.sqrt(medium.ambient) * omega[:, None] / SPEED_OF_LIGHT
    absorption = 4 * np.pi * k * (fields.conj() * dipoles).sum(axis=1).imag
    squares = radiated_squares(medium, omega, (dipoles, height))
    return absorption / NANOMETRE**2, 8 * np.pi / 3 * k**4 * squares / NANOMETRE**2


def radiated_squares(medium: Medium, omega: RealArray, *parts: tuple[ComplexArray, float]) -> RealArray:
    """The |dipole|² that would radiate as much in the host alone as the `parts` do together, (len(omega), c).

    A part is c dipoles (len(omega), 3, c) and their z in bohr. By reciprocity, a dipole sends into each direction as
    much as a plane wave from there would drive it. Light that enters the substrate counts; guided waves and plasmons
    do not.
    """
    if substrate_of(medium) is None:
        return (abs(np.sum([dipole for dipole, _ in parts], axis=0)) ** 2).sum(axis=1)
    stack, surface = stack_of(medium)
    total = np.zeros((len(omega), parts[0][0].shape[2]))
    for from_below, sines, weights in stack.ways_out(omega, max(z for _, z in parts) - surface):
        for own in np.array_split(np.arange(len(omega)), 1 + sines.size // _WAVES_AT_ONCE):
            waves = np.stack(
                [stack.light(omega[own], sines[own], z - surface, from_below=from_below) for _, z in parts]
            )
            overlaps = np.einsum("afwx,bfwx->abfx", waves.conj() * weights[own, :, None], waves)
            # Over the azimuth, each horizontal field meets each horizontal part of the dipole half of the time.
            overlaps[..., :2] = overlaps[..., :2].mean(axis=-1, keepdims=True)
            dipoles = np.stack([dipole[own] for dipole, _ in parts])
            total[own] += np.einsum("afxc,abfx,bfxc->fc", dipoles.conj(), overlaps, dipoles).real
    return total


def stack_of(medium: Medium) -> tuple[Stack, float]:
    """The substrate and its surface. Without one, more of the host stands in for it."""
    if (substrate := substrate_of(medium)) is None:
        return Stack((Instant(1e300),), (), medium.ambient), float(extent(medium)[0][2])
    return substrate.stack, substrate.surface


def _amplitudes(polarization: Any) -> ComplexArray:
    if isinstance(polarization, str):
        return np.eye(2, dtype=complex)["ps".index(checks.choice("polarization", polarization.lower(), "ps"))]
    pair = checks.number_array("polarization", polarization)
    if pair.shape != (2,) or not pair.any():
        raise InputError(f"polarization must be 'p', 's' or their two amplitudes, not {polarization!r}")
    pair = pair / abs(pair).max()
    return pair / np.linalg.norm(pair)
