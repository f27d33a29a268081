"""The surface of a solute's overlapping spheres, as Gaussian charges that fade where one sphere enters another."""

from functools import cache
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import vdw_radii
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import erfc

from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from ..coulomb.radial import gaussian
from ..geometry.molecules import check_sites, find_bonds
from ..geometry.shapes import sphere_mesh
from ..materials.parameters import per_atom
from .flux import check_size

_RADIUS_SCALE = 1.2  # the first shell of solvent lies outside the van der Waals surface
_STRAY_HYDROGEN = 2.5  # Å from every other atom, which is longer than any bond to hydrogen
_BURIED = 1e-3  # a point with less of its charge exposed is left out


def cavity_radii(atoms: Atoms, radii: Any) -> RealArray:
    """Each atom's radius in Å, from one value, a mapping from elements, or one value for each atom. 0 is no sphere."""
    result = _RADIUS_SCALE * np.append(vdw_radii, np.full(20, np.nan))[atoms.numbers]
    if radii is not None:
        result = per_atom("radii", atoms, radii, result)
    if np.isnan(result).any():
        symbol = atoms[int(np.isnan(result).argmax())].symbol
        raise InputError(f"there is no van der Waals radius for {symbol}; give radii={{'{symbol}': ...}} in Å")
    if result.min() < 0 or not 1e-3 < result.max() < 1e6:
        raise InputError("radii must be zero or positive, and the largest between 0.001 and 10⁶ Å")
    return result


def check_solute(atoms: Atoms, radii: RealArray) -> None:
    """A site with no sphere, such as half of a point dipole, may lie anywhere inside. The others must be a molecule."""
    bare = np.flatnonzero(radii == 0)
    if not (inside := (cdist(atoms.positions[bare], atoms.positions) < radii).any(axis=1)).all():
        raise InputError(f"atom {bare[inside.argmin()] + 1} has no sphere and lies in no other; give it a radius")
    if len(bare) == 0:
        check_sites(atoms)
    if (atoms.numbers[radii > 0] == 1).any() and len(atoms) - len(bare) > 2 and find_bonds(atoms).nnz == 0:
        warn("no two atoms of the solute are bonded; are its coordinates in Å?", InputWarning)
    elif len(atoms) > 2:
        nearest = KDTree(atoms.positions).query(atoms.positions, k=2)[0][:, 1]
        if (stray := (atoms.numbers == 1) & (nearest > _STRAY_HYDROGEN)).any():
            warn(
                f"atom {stray.argmax() + 1} of the solute is a hydrogen bonded to nothing. If a periodic box cut its "
                'molecule, give the box, as in XYZ\'s Lattice="a 0 0 0 b 0 0 0 c", and it will be rejoined',
                InputWarning,
            )


class GaussianWall:
    """About `points` Gaussian charges on each whole sphere. The energy is a smooth function of the atoms' positions.

    It offers what `coulomb.panels.Panels` does for triangles, in atomic units.
    """

    def __init__(self, atoms: Atoms, radii: RealArray, points: int) -> None:
        directions, unit_areas, unit_widths = _unit_sphere(points)
        self._spheres = spheres = np.unique(np.column_stack([atoms.positions, radii])[radii > 0] * ANGSTROM, axis=0)
        pieces = []
        for index, (*centre, radius) in enumerate(spheres):
            near = np.linalg.norm(spheres[:, :3] - centre, axis=1) < 2 * radius + spheres[:, 3]
            others = spheres[near & (np.arange(len(spheres)) != index)]
            centres, widths = centre + radius * directions, radius * unit_widths
            depths = others[:, 3] - cdist(centres, others[:, :3])
            exposure = (erfc(depths / widths[:, None]) / 2).prod(axis=1)  # the share outside the other spheres
            table = np.column_stack([centres, directions, widths, radius**2 * unit_areas * exposure, exposure])
            pieces.append(table[exposure > _BURIED])
        table = np.vstack(pieces)
        self.centres, self._normals = table[:, :3], table[:, 3:6]
        self.widths, self._areas, self._exposure = table[:, 6:].T

    def __len__(self) -> int:
        return len(self.centres)

    def contains(self, points: RealArray) -> BoolArray:
        """Whether each of `points` (m, 3), in Å as for a mesh, lies in one of the spheres."""
        return (cdist(points * ANGSTROM, self._spheres[:, :3]) < self._spheres[:, 3]).any(axis=1)

    def coarseness(self, points: RealArray) -> float:
        """The largest ratio of a piece's size to its distance from one of `points` (m, 3)."""
        return float((np.sqrt(self._areas) / np.maximum(KDTree(points).query(self.centres)[0], 1e-100)).max())

    def potentials(self, points: RealArray) -> RealArray:
        """At `points` (m, 3), of a unit charge on each piece, (m, n)."""
        return gaussian(0, cdist(points, self.centres, "sqeuclidean"), self.widths**2)

    def matrices(self) -> tuple[RealArray, RealArray]:
        """The single layer S and the double layer M, each (n, n)."""
        single = _among(0, self.centres, self.widths)
        single[np.diag_indices(len(self))] /= self._exposure  # charge on a buried point costs more and more
        local = self.centres - self.centres.mean(axis=0)
        double = (local @ self._normals.T - (local * self._normals).sum(axis=1)) * self._areas
        double *= _among(1, local, self.widths)
        double[np.diag_indices(len(self))] -= double.sum(axis=1)
        return single, double


def _among(order: int, centres: RealArray, widths: RealArray) -> RealArray:
    """`gaussian` between each two pieces. Order 0 is the potential of a charge, and order 1 that of a dipole over r."""
    return gaussian(order, cdist(centres, centres, "sqeuclidean"), np.add.outer(widths**2, widths**2))


@cache
def _unit_sphere(points: int) -> tuple[RealArray, RealArray, RealArray]:
    """Directions, areas and widths. The widths are scaled so that a uniform charge has exactly Born's energy."""
    check_size(points)
    mesh = sphere_mesh(1.0, points)
    directions = mesh.centres / np.linalg.norm(mesh.centres, axis=1, keepdims=True)
    shares = mesh.areas / mesh.areas.sum()
    scale = brentq(lambda scale: shares @ _among(0, directions, scale * np.sqrt(shares)) @ shares - 1, 0.1, 2)
    return directions, 4 * np.pi * shares, scale * np.sqrt(shares)
