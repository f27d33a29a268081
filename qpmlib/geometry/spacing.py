"""Catching geometries that would give a spectrum, but not the one that their author meant."""

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from .mesh import clusters

# These distances are in bond lengths. The paper's perturbed graphene has pairs at 0.3, which must pass.
_OVERLAP = 0.2
_USUAL_SPACING = (0.6, 1.3)
_LONGEST_BOND = 1.15
_GAP = 1.7  # wider than this, a gap separates two pieces
# With fewer atoms an odd spacing may be deliberate, as in a scan of a bond, so it only earns a warning.
_ENOUGH_TO_JUDGE_UNITS = 5


def check_overlap(positions: RealArray, closest: float, others: RealArray | None = None) -> RealArray:
    """Refuse two of `positions` that are less than `closest` apart, or with `others`, one of each set. All are in Å.

    Returns the distance to its nearest neighbour of each of `others`, or else of `positions`.
    """
    if others is None:
        distances, neighbours = KDTree(positions).query(positions, k=2)
        distances = distances[:, 1]
        atom = distances.argmin()
        first, second = sorted({atom, *neighbours[atom]})[:2]  # an atom's twin may be listed before the atom itself
        pair = f"atoms {first + 1} and {second + 1}"
    else:
        distances, neighbours = KDTree(positions).query(others)
        atom = distances.argmin()
        pair = f"atom {neighbours[atom] + 1} of the first medium and atom {atom + 1} of the second"
    if distances[atom] < closest:
        raise InputError(
            f"{pair} (counting from 1) overlap: they are {distances[atom]:.3f} Å apart; remove one, or check that the "
            "coordinates are in Å"
        )
    return distances


def check_geometry(atoms: Atoms, bond_length: float) -> None:
    """Refuse overlaps, the wrong unit of length and crystals, and warn of separate pieces. `bond_length` is in Å."""
    spacing = bond_length
    if len(atoms) > 1:
        # Coordinates in nm put all atoms on top of each other, so the unit is judged before an overlap is refused.
        nearest = check_overlap(atoms.positions, 0)
        spacing = float(np.median(nearest))
        if len(atoms) >= _ENOUGH_TO_JUDGE_UNITS:
            _check_unit(spacing, bond_length)
        if nearest.min() < _OVERLAP * bond_length:
            check_overlap(atoms.positions, _OVERLAP * bond_length)
    if (atoms.pbc & atoms.cell.any(axis=1)).any():
        _check_cell(atoms, bond_length)
    if _USUAL_SPACING[0] < spacing / bond_length < _USUAL_SPACING[1]:
        _check_pieces(atoms, max(spacing, bond_length))
    else:
        message = f"neighbours are typically {spacing:.3g} Å apart, but the parameters assume {bond_length:.3g} Å"
        warn(message, InputWarning)


def _check_pieces(atoms: Atoms, bond_length: float) -> None:
    """A particle that a simulation's box has cut looks like several, if the file does not give the box."""
    pieces = clusters(atoms.positions, _GAP * bond_length)
    count = pieces.max() + 1
    if count > checks.integer("pieces", atoms.info.get("pieces", 1)):
        sizes = ", ".join(map(str, np.sort(np.bincount(pieces))[::-1][:8])) + (", …" if count > 8 else "")
        warn(
            f"the structure is in {count} separate pieces, of {sizes} atoms. If a periodic box cut it, give the box, "
            f'as in XYZ\'s Lattice="a 0 0 0 b 0 0 0 c". If it is meant so, read it with pieces={count} or -p pieces '
            f"{count}, or set atoms.info['pieces'] = {count}",
            InputWarning,
        )


def _check_unit(spacing: float, bond_length: float) -> None:
    for unit, per_angstrom in (("bohr", ANGSTROM), ("nm", 0.1), ("pm", 100.0)):
        if abs(spacing / per_angstrom / bond_length - 1) < 0.15:
            raise InputError(
                f"neighbours are typically {spacing:.3g} apart where {bond_length:.3g} Å is expected, so the "
                f"coordinates seem to be in {unit}; convert them to Å, or read the file with unit='{unit}'"
            )


def _check_cell(atoms: Atoms, bond_length: float) -> None:
    from ase.neighborlist import neighbor_list  # slow to import

    if neighbor_list("S", atoms, _LONGEST_BOND * bond_length).any():
        raise InputError(
            "the structure is periodic, with bonds across its cell, but the models describe finite particles; "
            "cut a particle from it, or take these atoms as they stand, with rejoin=False or atoms.pbc = False"
        )
    warn("the periodic cell is ignored: the atoms are taken as one finite object", InputWarning)
