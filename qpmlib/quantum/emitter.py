"""An emitter's transition density, and the drive that it exerts on a medium."""

import numpy as np
from ase.data import covalent_radii
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, DEBYE
from ..coulomb.probe import charge_rows, dipole_rows
from ..medium.medium import Medium, source_positions
from ..models.surface import check_side

_POINT_LIKE = 1e-6  # bohr
_FARTHEST = 1e12  # Å


class Emitter:
    """A transition dipole at a point, or transition charges and dipoles at several.

    Args:
        position: (3,) or (k, 3), in Å.
        dipole: a real vector in debye at each position, or None.
        charges: (k,), in units of e, or None.
    """

    def __init__(self, position: ArrayLike, dipole: ArrayLike | None = None, charges: ArrayLike | None = None) -> None:
        self.positions = np.atleast_2d(checks.real_array("position", position))
        count = len(self.positions)
        if self.positions.shape != (count, 3) or count == 0 or abs(self.positions).max() > _FARTHEST:
            raise InputError(f"position must be x, y and z in Å, or a list of such points, not {position!r}")
        self.dipoles = np.zeros((count, 3)) if dipole is None else np.atleast_2d(checks.real_array("dipole", dipole))
        if self.dipoles.shape != (count, 3):
            raise InputError(f"dipole must be a vector in debye for each of the {count} positions, not {dipole!r}")
        self.charges = np.zeros(count) if charges is None else np.atleast_1d(checks.real_array("charges", charges))
        if self.charges.shape != (count,):
            raise InputError(f"charges must be one number for each of the {count} positions, not {charges!r}")
        if not (self.dipoles.any() or self.charges.any()):
            raise InputError("an emitter needs a dipole or charges that are not all zero")

    @property
    def moment(self) -> RealArray:
        """The total dipole about the mean of the positions, (3,), in debye."""
        offsets = (self.positions - self.positions.mean(axis=0)) * ANGSTROM
        return self.dipoles.sum(axis=0) + self.charges @ offsets / DEBYE

    def __repr__(self) -> str:
        return f"Emitter({len(self.positions)} points, {np.linalg.norm(self.moment):.4g} D)"


def drive_of(emitter: Emitter, medium: Medium) -> RealArray:
    """d, (n,), for which dᵀu is minus the energy of the emitter in the field of the sources u. Atomic units."""
    drive = np.zeros(medium.size)
    for position, weights in zip(emitter.positions, _weights(emitter), strict=True):
        drive += weights @ probe_outside(medium, position)
    return drive


def probe_outside(medium: Medium, position: RealArray) -> RealArray:
    """`medium.probe` at one point in Å, (4, n). It must be clear of the sources, whose models end at their size."""
    sites = source_positions(medium) / ANGSTROM
    radii = np.concatenate([medium.charge_widths, medium.dipole_widths]) / ANGSTROM
    where = "({:g}, {:g}, {:g}) Å".format(*position)
    distances = np.linalg.norm(medium.atoms.positions - position, axis=1)
    # An atom with no source on it belongs to a solute, which may well be the emitter.
    for atom in np.flatnonzero(distances < covalent_radii[medium.atoms.numbers]):
        if np.linalg.norm(sites - medium.atoms.positions[atom], axis=1).min() < _POINT_LIKE:
            raise InputError(
                f"the emitter at {where} overlaps atom {atom + 1} ({medium.atoms[atom].symbol}): it is "
                f"{distances[atom]:.2f} Å from the nucleus, within the covalent radius; move it away"
            )
    distances = np.linalg.norm(sites - position, axis=1)
    nearest = np.argmin(distances - radii)
    if distances[nearest] < radii[nearest]:
        raise InputError(
            f"the emitter at {where} overlaps an atom or a piece of surface: it is {distances[nearest]:.2f} Å from a "
            f"source that is smeared over {radii[nearest]:.2f} Å; move it away, or use a finer mesh"
        )
    check_side(medium, position, f"the emitter at {where}")
    return medium.probe(position[None] * ANGSTROM)[0]


def coulomb_coupling(first: Emitter, second: Emitter) -> float:
    """Their interaction energy in vacuum, in hartree. It is zero if they share a point: they are then one emitter."""
    sites, widths = second.positions * ANGSTROM, np.full(len(second.positions), _POINT_LIKE)
    energy = 0.0
    for point, weights in zip(first.positions * ANGSTROM, _weights(first), strict=True):
        if np.linalg.norm(sites - point, axis=1).min() < _POINT_LIKE:
            return 0.0
        fields = charge_rows(point, sites, widths) @ second.charges
        fields += dipole_rows(point, sites, widths) @ second.dipoles.ravel() * DEBYE
        energy -= weights @ fields
    return float(energy)


def _weights(emitter: Emitter) -> RealArray:
    """(k, 4): what multiplies the potential and the field at each point in −energy."""
    return np.column_stack([-emitter.charges, emitter.dipoles * DEBYE])
