"""How any outside source is reflected: its image puts on the medium what the source puts on the medium's image."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array, RealArray
from ..base.units import ANGSTROM
from ..coulomb.images import mirrored, mirrored_sites, parities
from ..medium.drive import Drive, Pattern
from ..medium.medium import Medium, sites_of_medium

if TYPE_CHECKING:
    from .substrate import Substrate

_NEGLIGIBLE = 1e-10  # of the strongest mixture of a drive and its images


def mirror_image(medium: Medium, plane: float) -> Medium:
    """The places of the medium's sources in the mirror z = `plane`. It serves drives, and is never solved."""
    atoms, mesh = medium.atoms.copy(), copy(medium.mesh)
    atoms.positions = mirrored(atoms.positions, plane / ANGSTROM)
    if mesh is not None:
        mesh.vertices, mesh.triangles = mirrored(mesh.vertices, plane / ANGSTROM), mesh.triangles[:, ::-1]
    return replace(medium, atoms=atoms, mesh=mesh, **mirrored_sites(sites_of_medium(medium), plane)._asdict())


class Reflected(Drive):
    """A drive above a substrate, together with its images."""

    has_image = False

    def __init__(self, drive: Drive, substrate: "Substrate") -> None:
        self.drive, self.substrate, self.priority = drive, substrate, drive.priority

    def on(self, medium: Medium, omega: Array) -> Array | Pattern:
        return self._mixed(medium, omega, self._factors(omega)[..., None])

    def _factors(self, omega: Array) -> Array:
        """Of the drive and of each image, (len(omega) or 1, 1 + images)."""
        images = self.substrate.image_factors(omega) if self.drive.has_image else np.empty((1, 0))
        return np.hstack([np.ones((len(images), 1)), images])

    def _mixed(self, medium: Medium, omega: Array, factors: Array) -> Array | Pattern:
        """For each of the drive's columns in turn, the c mixtures that `factors` (rows, 1 + images, c) make."""
        mirrors = self.substrate.mirrors[: factors.shape[1] - 1]
        parts = [_as_product(self.drive.on(one, omega)) for one in (medium, *mirrors)]
        signs = [np.ones((medium.size, 1)), *[parities(sites_of_medium(medium))[:, None]] * len(mirrors)]
        weights = [
            (own[..., None] * factors[:, None, None, index]).reshape(-1, own.shape[1], own.shape[2] * factors.shape[2])
            for index, (_, own) in enumerate(parts)
        ]
        vectors = [sign * own for sign, (own, _) in zip(signs, parts, strict=True)]
        if any(np.iscomplexobj(own) or own.ndim > 2 for own in vectors):
            total = np.asarray(sum(own @ weight for own, weight in zip(vectors, weights, strict=True)))
            return total if total.ndim == 3 and len(total) > 1 else total[0]
        return _shortest(np.hstack(vectors), np.concatenate(np.broadcast_arrays(*weights), axis=1))


class ReflectedBothWays(Reflected):
    """Each column of `Reflected`, followed by the one that reads what comes back to the source.

    A lossy image delays both the way out and the way back. `solve` reads with a complex conjugate, so the reading
    column has the conjugate strengths.
    """

    def on(self, medium: Medium, omega: Array) -> Array | Pattern:
        factors = self._factors(omega)
        return self._mixed(medium, omega, np.stack([factors, factors.conj()], axis=-1))


def _as_product(values: Array | Pattern) -> tuple[Array, Array]:
    if isinstance(values, Pattern):
        return values
    columns = np.asarray(values)[:, None] if np.ndim(values) == 1 else np.asarray(values)
    return columns, np.eye(columns.shape[-1])[None]


def _shortest(vectors: RealArray, weights: Array) -> Pattern:
    """The same drives on fewer vectors. Deep images are nearly alike, and their strengths cancel."""
    basis, triangle = np.linalg.qr(vectors)
    weights = triangle @ weights
    units = weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-300)
    directions, sizes, _ = np.linalg.svd(np.hstack([*units.real, *units.imag]), full_matrices=False)
    rank = max(1, np.sum(sizes > _NEGLIGIBLE * sizes[0]))
    # A direction that matters little is made short, so that it is solved less closely.
    lengths = np.sqrt(sizes[:rank] / sizes[0]) if sizes[0] else np.ones(1)
    return Pattern(basis @ directions[:, :rank] * lengths, (directions[:, :rank] / lengths).T @ weights)
