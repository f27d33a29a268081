"""A medium at zero frequency, where a substrate's images become part of it. Everything is in atomic units."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from ..base.arrays import RealArray
from ..base.errors import RangeWarning, warn
from ..base.units import ANGSTROM, EV
from ..coulomb.damping import Smearing
from ..coulomb.images import mirrored
from ..coulomb.multipoles import multipole_energy, potentials_and_fields
from ..materials.contrast import Contrast
from ..medium.fitted import unfitted
from ..medium.medium import Medium, materials_of, source_positions
from .substrate import substrate_of

_INFRARED = 0.5 * EV  # above phonons and below interband edges, so that only a conductor's ε is negative there
# The sign of each entry of a row of multipoles in a mirror: every z among its indices turns it over.
_PARITIES = np.concatenate([np.prod(list(product([1.0, 1.0, -1.0], repeat=rank)), axis=1) for rank in range(4)])


def resting(medium: Medium) -> Medium:
    """The medium without its substrate, but with the static images in its T and in what it has of `permanent`."""
    if (substrate := substrate_of(medium)) is None:
        return medium
    permanent, (places, moments) = medium.permanent, fixed_multipoles(medium)
    if permanent is not None and len(places):
        images, count = with_images(medium, places, moments)[1:], len(medium.charge_positions)
        widths = np.append(medium.charge_widths, medium.dipole_widths)
        felt = np.sum([felt_at(source_positions(medium), widths, *image) for image in images], axis=0)
        drive = np.append(-felt[:count, 0], felt[count:, 1:])
        # Half of the energy with an image goes into making that image.
        energy = sum(
            _energy((places, moments), image) - _energy((places, moments)) - _energy(image) for image in images
        )
        permanent = replace(
            permanent,
            drive=permanent.drive + drive / medium.ambient,
            energy=permanent.energy + energy / (2 * medium.ambient),
            energy_drive=None if permanent.energy_drive is None else permanent.energy_drive + drive,
        )
    return replace(medium, coulomb=substrate.at_rest(), environments=(), permanent=permanent)


def static_images(medium: Medium) -> list[tuple[float, float]]:
    """The z of each mirror under the medium, with the charge that the image of a unit charge has in it."""
    if (substrate := substrate_of(medium)) is None:
        return []
    return list(zip(substrate.planes, substrate.image_strengths(np.zeros(1))[0].real, strict=True))


def with_images(medium: Medium, places: RealArray, moments: RealArray) -> list[tuple[RealArray, RealArray]]:
    """The places and the rows of some point multipoles, and then those of each of their images."""
    turned = moments * _PARITIES[: moments.shape[1]]
    return [(places, moments), *((mirrored(places, z), strength * turned) for z, strength in static_images(medium))]


def fixed_multipoles(medium: Medium) -> tuple[RealArray, RealArray]:
    """The places of the medium's fixed multipoles, and their rows as in `coulomb.multipoles`."""
    permanent = medium.permanent
    if permanent is None or permanent.site_charges is None:
        return np.zeros((0, 3)), np.zeros((0, 1))
    moments = permanent.site_charges[:, None] if permanent.site_moments is None else permanent.site_moments
    return medium.atoms.positions[moments.any(axis=1)] * ANGSTROM, moments[moments.any(axis=1)]


def felt_at(points: RealArray, widths: RealArray, places: RealArray, moments: RealArray) -> RealArray:
    """The potential and the field (len(points), 4) of point multipoles, at Gaussians that lie apart from them."""
    every = np.vstack([places, points])
    smearing, no_pairs = (
        Smearing.gaussian(np.append(np.zeros(len(places)), widths)),
        sparse.csr_array((len(every),) * 2),
    )
    return potentials_and_fields(every, moments, np.arange(len(places), len(every)), smearing, no_pairs)


def warn_if_not_static(medium: Medium) -> None:
    """Optical data leave out the ions and the turning molecules that make much of a dielectric's static ε."""
    for material in materials_of(unfitted(medium)):
        if isinstance(material, Contrast) and (known := material.known_range())[0] > 0:
            if material.permittivity(np.clip([_INFRARED], *known))[0].real < 0:
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                value = np.nan_to_num(material.permittivity(np.zeros(1))[0].real, nan=np.inf, posinf=np.inf)
            warn(
                f"a dielectric is known only above {known[0] / EV:.3g} eV, and its static permittivity is guessed as "
                f"{abs(value):.3g}, which may be far off; give the static one as a number, such as 3.8 for silica",
                RangeWarning,
            )


def _energy(*groups: tuple[RealArray, RealArray]) -> float:
    places, moments = map(np.vstack, zip(*groups, strict=True))
    return multipole_energy(places, moments, sparse.csr_array((len(places),) * 2))
