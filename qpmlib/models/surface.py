"""What the continuum models share: charges on a surface, their fields, and a finer mesh beside an outside source."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputWarning, warn
from ..base.units import ANGSTROM
from ..coulomb.panels import FIELD_REACH, Panels
from ..geometry.mesh import Mesh, place
from ..geometry.refinement import MOST_ADDED, coarseness, refined_near
from ..medium.medium import Medium

# A triangle's longest side, over its distance from a source: what refinement aims at, and what gets a warning.
# Beside a sphere of gold or silver, an emitter's decay then errs by about 0.5% and 3%.
_FINE, _COARSE = 0.4, 0.8
# Within this share of a triangle's length, a field shows the facets. Any map that crosses the surface has a few such
# points, so there is a warning only if they are more than the second share of all.
_GRAZING, _MOST_GRAZING = 0.2, 0.25
_PAIRS_AT_ONCE = 1_000_000  # of a point and a triangle


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceMedium(Medium):
    """A medium of surface charges. With a `mesh`, each is spread evenly over a triangle; without, it is a Gaussian."""

    def __repr__(self) -> str:
        return f"Medium({self.model}: {self.size} surface charges)"

    def on_mesh(self, mesh: Mesh) -> "SurfaceMedium":
        """The same model and materials on another mesh of the same bodies."""
        raise NotImplementedError

    def check_side(self, mesh: Mesh, position: RealArray, name: str) -> None:
        """Refuse a point (3,), in Å, that lies in the material behind `mesh`."""
        raise NotImplementedError

    @cached_property
    def _panels(self) -> Panels | None:
        return None if self.mesh is None else Panels(self.mesh.corners * ANGSTROM)

    def probe(self, points: RealArray) -> RealArray:
        return super().probe(points) if self._panels is None else self._panels.probe(points)

    def field(self, points: RealArray, sources: ComplexArray) -> ComplexArray:
        """Triangles are integrated exactly at points near the surface. From further away they look like Gaussians."""
        values, panels = super().field(points, sources), self._panels
        if panels is None:
            return values
        distances, nearest = KDTree(panels.centres).query(points, distance_upper_bound=FIELD_REACH * panels.radii.max())
        near = np.flatnonzero(np.isfinite(distances))
        for part in np.array_split(near, 1 + len(near) * self.size // _PAIRS_AT_ONCE):
            parts = panels.probe(points[part])[:, 1:] @ np.column_stack([sources.real, sources.imag])
            values[part] = parts[..., 0] + 1j * parts[..., 1]

        own = nearest[near]
        heights = abs(np.einsum("mx,mx->m", points[near] - panels.centres[own], panels.normals[own]))
        sizes = panels.sides[own].max(axis=1)
        if np.sum((heights < _GRAZING * sizes) & (distances[near] < sizes)) > _MOST_GRAZING * len(points):
            warn(
                f"many of the points lie within {_GRAZING:g} of a triangle's length from the mesh, where its facets "
                "put the field off by more than a few per cent; give a finer mesh, or use medium.resolved_near(points)",
                InputWarning,
            )
        return values

    def resolved_near(self, points: RealArray) -> Medium:
        if self.mesh is None:
            return self
        # An environment is made for one set of sources, so a medium that has one must keep its mesh.
        mesh = self.mesh if self.environments else refined_near(self.mesh, points, _FINE)
        for point in points:
            self.check_side(mesh, point, f"the source at {place(point)}")
        ratios = coarseness(mesh.corners, points)
        if ratios.max() > _COARSE:
            remedy = f"refining adds at most {MOST_ADDED:,} triangles, so take fewer sources or move them away"
            if self.environments:
                remedy = "call medium.resolved_near(points) before adding the environment"
            warn(
                f"the triangles at {place(mesh.centres[ratios.argmax()])} are {ratios.max():.2g} times as long as "
                f"their distance from a source, so the result may be far off; {remedy}",
                InputWarning,
            )
        return self if mesh is self.mesh else self.on_mesh(mesh)

    def check_outside(self, position: RealArray, name: str) -> None:
        if self.mesh is not None:
            self.check_side(self.mesh, position, name)
        super().check_outside(position, name)


def sites_of(centres: RealArray, widths: RealArray) -> dict[str, Any]:
    """The fields of a `Medium` that place its sources."""
    no_dipoles = {"dipole_positions": np.empty((0, 3)), "dipole_widths": np.empty(0)}
    return {"charge_positions": centres, "charge_widths": widths} | no_dipoles
