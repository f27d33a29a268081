"""All that comes back to outside sources: from the medium, and over a substrate from their own images too."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.units import EV
from ..coulomb import Sites, interaction
from ..coulomb.images import mirrored_sites, parities
from ..environments.reflection import ReflectedBothWays
from ..environments.substrate import substrate_of
from ..medium.drive import Drive
from ..medium.medium import Medium
from ..solvers.solve import solve


def full_response(medium: Medium, drives: Sequence[Drive], energies: Array, tol: float, **options: Any) -> ComplexArray:
    """The `response` of `solve`, (len(energies), p, p), with the ways back through a substrate.

    A drive sees its own image and those of the others if it gives `as_points`, and then it must have one column.
    """
    substrate = substrate_of(medium)
    if substrate is None:
        return solve(medium, drives, energies, tol, **options).response
    both_ways = [ReflectedBothWays(drive, substrate) for drive in drives]
    response = solve(medium, both_ways, energies, tol, **options).response[:, 1::2, ::2]
    placed = [points for drive in drives if (points := drive.as_points()) is not None]
    if any(drive.as_points() is None for drive in drives[: len(placed)]):
        raise ValueError("the drives that have points must come first")
    if placed:
        energies_of_pairs = _image_energies(drives[: len(placed)], placed, substrate.planes) / medium.ambient**2
        own = np.tensordot(substrate.image_factors(energies * EV), energies_of_pairs, 1)
        response[:, : len(placed), : len(placed)] -= own
    return response


def _image_energies(
    drives: Sequence[Drive], placed: list[tuple[RealArray, RealArray, RealArray]], planes: RealArray
) -> RealArray:
    """The energy in vacuum of each source with each one's mirror image in each plane, (planes, p, p)."""
    points, charges, dipoles = map(np.concatenate, zip(*placed, strict=True))
    owners = np.repeat(np.arange(len(placed)), [len(own[0]) for own in placed])
    moments = np.append(charges, dipoles) * (np.append(owners, owners.repeat(3)) == np.arange(len(placed))[:, None])
    sites = Sites(points, 0 * charges, points, 0 * charges)
    images = (moments * parities(sites)).T
    energies = []
    for mirror in (mirrored_sites(sites, plane) for plane in planes):
        missed = np.array([drive.beyond_points(mirror) for drive in drives]) @ images
        energies.append(moments @ interaction(sites, mirror) @ images + missed + missed.T)
    return np.array(energies)
