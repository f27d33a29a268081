"""An emitter's transition density, and the drive that it exerts on a medium."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ..base import checks
from ..base.arrays import Array, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, DEBYE
from ..coulomb.blocks import Sites, interaction
from ..medium.drive import Drive
from ..medium.medium import Medium

_POINT_LIKE = 1e-6  # bohr
_LARGEST = 1e12  # of a coordinate in Å, a dipole in debye or a charge in e


class Emitter(Drive):
    """A transition dipole at a point, or transition charges and dipoles at several. It is a `Drive`.

    `Molecule.emitter` and `emitter_from_cube` make emitters of whole densities.

    For another kind of density, subclass this. Pass on the density condensed to a few points, such as its atoms, and
    override `on` with the exact drive. The points then only serve for the `moment`, for the direct `coupling` to other
    emitters, and to say where a mesh must be fine. `on` is called for every solve, so keep a costly result.

    Args:
        position: (3,) or (k, 3), in Å.
        dipole: a real vector in debye at each position, or None.
        charges: (k,), in units of e, or None.

    Example:
        >>> qpm.Emitter([[0, 0, 10], [0, 0, 11]], charges=[-0.2, 0.2])
        Emitter(2 points, 0.9606 D)
    """

    def __init__(self, position: ArrayLike, dipole: ArrayLike | None = None, charges: ArrayLike | None = None) -> None:
        self.positions = np.atleast_2d(_bounded("position", position))
        count = len(self.positions)
        if self.positions.shape != (count, 3) or count == 0:
            raise InputError(f"position must be x, y and z in Å, or a list of such points, not {position!r}")
        self.dipoles = np.zeros((count, 3)) if dipole is None else np.atleast_2d(_bounded("dipole", dipole))
        if self.dipoles.shape != (count, 3):
            raise InputError(f"dipole must be a vector in debye for each of the {count} positions, not {dipole!r}")
        self.charges = np.zeros(count) if charges is None else np.atleast_1d(_bounded("charges", charges))
        if self.charges.shape != (count,):
            raise InputError(f"charges must be one number for each of the {count} positions, not {charges!r}")
        if not (self.dipoles.any() or self.charges.any()):
            raise InputError("an emitter needs a dipole or charges that are not all zero")

    @property
    def moment(self) -> RealArray:
        """The total dipole about the mean of the positions, (3,), in debye."""
        offsets = (self.positions - self.positions.mean(axis=0)) * ANGSTROM
        return self.dipoles.sum(axis=0) + self.charges @ offsets / DEBYE

    def on(self, medium: Medium, omega: Array) -> RealArray:
        """Minus the emitter's potential at each charge of the medium, and its field at each dipole.

        The result, (n,), is in atomic units and screened by `medium.ambient`. It is the same at every `omega`.
        """
        drive = np.zeros(medium.size)
        for position, weights in zip(self.positions, self._weights(), strict=True):
            medium.check_outside(position, "the emitter at ({:g}, {:g}, {:g}) Å".format(*position))
            drive += weights @ medium.probe(position[None] * ANGSTROM)[0]
        return drive / medium.ambient

    def as_points(self) -> tuple[RealArray, RealArray, RealArray]:
        return self.positions * ANGSTROM, self.charges, self.dipoles * DEBYE

    def coupling(self, other: "Emitter") -> float:
        """The two emitters' Coulomb energy in vacuum, in hartree. It is zero if they share a point, being then one."""
        if cdist(self.positions, other.positions).min() * ANGSTROM < _POINT_LIKE:
            return 0.0
        (ours, own), (theirs, others) = (as_sites(*one.as_points()) for one in (self, other))
        missed = self.beyond_points(theirs) @ others + other.beyond_points(ours) @ own
        return float(own @ interaction(ours, theirs) @ others + missed)

    def _weights(self) -> RealArray:
        """What multiplies the potential and the field at each point to give minus the energy, (k, 4)."""
        return np.column_stack([-self.charges, self.dipoles * DEBYE])

    def __repr__(self) -> str:
        return f"Emitter({len(self.positions)} points, {np.linalg.norm(self.moment):.4g} D)"


def as_sites(points: RealArray, charges: RealArray, dipoles: RealArray) -> tuple[Sites, RealArray]:
    """The sites that hold something, and their charges and dipoles."""
    charged, polar = charges != 0, dipoles.any(axis=1)
    sites = Sites(points[charged], np.zeros(charged.sum()), points[polar], np.zeros(polar.sum()))
    return sites, np.append(charges[charged], dipoles[polar])


def _bounded(name: str, values: ArrayLike) -> RealArray:
    return checks.number_array(name, values, real=True, largest=_LARGEST)
