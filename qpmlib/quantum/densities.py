"""Emitters that act through a whole charge density, and can be moved and turned without computing it again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..base import checks
from ..base.arrays import Array, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.units import ANGSTROM, DEBYE
from ..coulomb.blocks import Sites, interaction
from ..medium.medium import Medium, source_positions
from .emitter import Emitter, as_sites
from .sites import check_above, check_apart, onto_sources, sites_of

_ARM = 0.1  # bohr; opposite dipoles this far either side of an atom make its quadrupole
_SAME_PLACE = 1e-6  # bohr
_MEDIA_REMEMBERED = 32  # enough for a medium and its images in a stack of films


@dataclass(frozen=True, eq=False)
class Pose:
    """A rigid motion, r → rotation·r + shift, in bohr."""

    rotation: RealArray = field(default_factory=lambda: np.eye(3))
    shift: RealArray = field(default_factory=lambda: np.zeros(3))

    def forth(self, points: RealArray) -> RealArray:
        return points @ self.rotation.T + self.shift

    def back(self, points: RealArray) -> RealArray:
        return (points - self.shift) @ self.rotation

    def then(self, motion: "Pose") -> "Pose":
        return Pose(motion.rotation @ self.rotation, motion.forth(self.shift))

    def carry(self, atoms: Atoms) -> Atoms:
        return Atoms(atoms.numbers, self.forth(atoms.positions * ANGSTROM) / ANGSTROM)


@dataclass(frozen=True, eq=False)
class Densities:
    """k charge densities around the same atoms, given where they were computed. All but `atoms` is in atomic units.

    Attributes:
        atoms: the nuclei, in Å.
        drives: from sites to minus each density's potential at each charge and its field at each dipole, (k, n).
        moments: each atom's share, as ∫ρ·(1, r)(1, r)ᵀ with r measured from that atom, (k, atoms, 4, 4).
        counted: the places of the sources, if there are any, whose response is in the molecule's energies already.
        pose: what takes them to where they are.
    """

    atoms: Atoms
    drives: Callable[[Sites], RealArray]
    moments: RealArray
    counted: RealArray | None = None
    pose: Pose = field(default_factory=Pose)
    _known: dict[tuple[int, int], tuple[Medium, RealArray]] = field(default_factory=dict, init=False)

    def on(self, medium: Medium) -> RealArray:
        """The drives (k, n) in vacuum. Every solve asks for them, so they are remembered."""
        key = id(medium.charge_positions), id(medium.dipole_positions)  # a medium and its fits share these
        check_above(medium, self.nuclei)
        if key not in self._known:
            check_apart(medium, self.nuclei)
            if len(self._known) >= _MEDIA_REMEMBERED:
                self._known.clear()
            self._warn_if_counted(medium)
            self._known[key] = medium, onto_sources(medium, self.on_sites(sites_of(medium)))
        return self._known[key][1]

    @cached_property
    def nuclei(self) -> Atoms:
        return self.pose.carry(self.atoms)

    def on_sites(self, sites: Sites) -> RealArray:
        """To move a density is to move the sites the other way, and to turn the fields found there back again."""
        charges, dipoles = self.pose.back(sites.charge_positions), self.pose.back(sites.dipole_positions)
        drives = self.drives(sites._replace(charge_positions=charges, dipole_positions=dipoles))
        fields = drives[:, len(charges) :].reshape(len(drives), len(dipoles), 3) @ self.pose.rotation.T
        return np.hstack([drives[:, : len(charges)], fields.reshape(len(drives), -1)])

    def _warn_if_counted(self, medium: Medium) -> None:
        if self.counted is not None and KDTree(self.counted).query(source_positions(medium))[0].min() < _SAME_PLACE:
            warn(
                "the excitation energies hold this medium's response already, so a shift would count it twice; use "
                "TDA(equilibrium_solvation=False) or TDDFT(equilibrium_solvation=False)",
                ApproximationWarning,
            )


class Rigid:
    """Something with atoms that can be moved and turned as a whole."""

    @property
    def atoms(self) -> Atoms:
        """A copy of the nuclei, where they are, in Å."""
        raise NotImplementedError

    @property
    def centre(self) -> RealArray:
        """The mean position of the nuclei, (3,), in Å."""
        return self.atoms.positions.mean(axis=0)

    def moved(self, by: ArrayLike | None = None, *, to: ArrayLike | None = None) -> Self:
        """A copy that is moved `by` a vector, or that has its `centre` moved `to` a point. Both are (3,), in Å."""
        if (by is None) == (to is None):
            raise InputError("give either by=, a displacement, or to=, the new centre, in Å")
        step = _point("by", by) if to is None else _point("to", to) - self.centre
        return self._after(Pose(shift=step * ANGSTROM))

    def turned(self, angle: float, axis: ArrayLike, about: ArrayLike | None = None) -> Self:
        """A copy that is turned by `angle` degrees, anticlockwise as seen from the tip of `axis`.

        The axis is "x", "y", "z" or a vector. It passes through the point `about`, in Å, or else through the `centre`.
        """
        turn = checks.number("angle", angle) * checks.direction("axis", axis)
        rotation = Rotation.from_rotvec(turn, degrees=True).as_matrix()
        pivot = (self.centre if about is None else _point("about", about)) * ANGSTROM
        return self._after(Pose(rotation, pivot - rotation @ pivot))

    def _after(self, motion: Pose) -> Self:
        raise NotImplementedError


class DensityEmitter(Emitter, Rigid):
    """An `Emitter` that drives a medium with a whole density. `Molecule.emitter` and `emitter_from_cube` make one.

    Its `positions` are the nuclei, and its `charges` and `dipoles` are their shares of the density, which add up to the
    exact `moment`. Between two such emitters, only the coupling of one's atomic octupoles with the other's is left out.
    `moved` and `turned` give a copy in another place.

    Args:
        densities: several around the same atoms, which share their integrals.
        index: the one that this emitter is.

    Example:
        >>> from pyscf import gto, scf
        >>> hydrogen = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", verbose=0)).run()
        >>> abs(qpm.Molecule(hydrogen.TDA().run()).emitter(1).turned(90, "y").moment).round(2)
        array([3.34, 0.  , 0.  ])
    """

    def __init__(self, densities: Densities, index: int = 0) -> None:
        # Symmetry may leave an atom with no charge and no dipole, which a plain Emitter would refuse.
        self._densities, self._index = densities, index
        self.positions, moments = densities.nuclei.positions.copy(), densities.moments[index]
        self.charges, self.dipoles = moments[:, 0, 0], moments[:, 0, 1:] @ densities.pose.rotation.T / DEBYE

    @property
    def atoms(self) -> Atoms:
        return self._densities.nuclei.copy()

    def on(self, medium: Medium, omega: Array) -> RealArray:
        return self._densities.on(medium)[self._index] / medium.ambient

    def as_points(self) -> tuple[RealArray, RealArray, RealArray]:
        """The nuclei with their charges and dipoles, and then six dipoles around each that make its quadrupole."""
        rotation, nuclei = self._densities.pose.rotation, self.positions * ANGSTROM
        arms = np.vstack([np.eye(3), -np.eye(3)])
        # Dipoles ±p at ±h·e have the second moment 2h·(p·eᵀ + e·pᵀ).
        dipoles = arms @ self._densities.moments[self._index, :, 1:, 1:] @ rotation.T / (4 * _ARM)
        points = nuclei[:, None] + _ARM * arms @ rotation.T
        return (
            np.vstack([nuclei, *points]),
            np.append(self.charges, np.zeros(6 * len(nuclei))),
            np.vstack([self.dipoles * DEBYE, *dipoles]),
        )

    def beyond_points(self, sites: Sites) -> RealArray:
        points, strengths = as_sites(*self.as_points())
        return -self._densities.on_sites(sites)[self._index] - strengths @ interaction(points, sites)

    def _after(self, motion: Pose) -> Self:
        return type(self)(replace(self._densities, pose=self._densities.pose.then(motion)), self._index)


def _point(name: str, value: ArrayLike | None) -> RealArray:
    point = checks.number_array(name, value, real=True, largest=1e12)
    if point.shape != (3,):
        raise InputError(f"{name} must be x, y and z in Å, not {value!r}")
    return point
