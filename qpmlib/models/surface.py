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
_FINE, _COARSE = 0.35, 0.6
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
        if panels is not None:
            distances = KDTree(panels.centres).query(points, distance_upper_bound=FIELD_REACH * panels.radii.max())[0]
            near = np.flatnonzero(np.isfinite(distances))
            for part in np.array_split(near, 1 + len(near) * self.size // _PAIRS_AT_ONCE):
                real, imaginary = (panels.probe(points[part]) @ np.column_stack([sources.real, sources.imag])).T[:, 1:]
                values[part] = (real + 1j * imaginary).T
        return values

    def resolved_near(self, points: RealArray) -> Medium:
        if self.mesh is None:
            return self
        mesh = refined_near(self.mesh, points, _FINE)
        for point in points:
            self.check_side(mesh, point, f"the source at {place(point)}")
        ratios = coarseness(mesh.corners, points)
        if ratios.max() > _COARSE:
            warn(
                f"the triangles at {place(mesh.centres[ratios.argmax()])} are {ratios.max():.2g} times as long as "
                f"their distance from a source, even after adding up to {MOST_ADDED:,} more, so the result may "
                "be far off; move the sources away from the surface, or take fewer at a time",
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


def host_of(medium: Medium) -> float:
    return medium.outer_permittivity


def check_side(medium: Medium, position: RealArray, name: str) -> None:
    if isinstance(medium, SurfaceMedium):
        medium.check_outside(position, name)
