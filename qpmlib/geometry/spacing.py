"""Catching geometries that would give a spectrum, but not the one that their author meant."""

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree

from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM

# These distances are in bond lengths. The paper's perturbed graphene has pairs at 0.3, which must pass.
_OVERLAP = 0.2
_USUAL_SPACING = (0.6, 1.3)
# With fewer atoms an odd spacing may be deliberate, as in a scan of a bond, so it only earns a warning.
_ENOUGH_TO_JUDGE_UNITS = 5


def check_overlap(positions: RealArray, closest: float, others: RealArray | None = None) -> None:
    """Refuse two of `positions` that are less than `closest` apart, or with `others`, one of each set. All are in Å."""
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


def check_geometry(atoms: Atoms, bond_length: float) -> None:
    """Reject overlapping atoms, the wrong unit of length and crystals. `bond_length` is in Å."""
    if len(atoms) > 1:
        spacing = float(np.median(KDTree(atoms.positions).query(atoms.positions, k=2)[0][:, 1]))
        if len(atoms) >= _ENOUGH_TO_JUDGE_UNITS:
            _check_unit(spacing, bond_length)
        check_overlap(atoms.positions, _OVERLAP * bond_length)
        if not _USUAL_SPACING[0] < spacing / bond_length < _USUAL_SPACING[1]:
            message = f"neighbours are typically {spacing:.3g} Å apart, but the parameters assume {bond_length:.3g} Å"
            warn(message, InputWarning)
    if (atoms.pbc & atoms.cell.any(axis=1)).any():
        _check_cell(atoms, bond_length)


def _check_unit(spacing: float, bond_length: float) -> None:
    for unit, per_angstrom in (("bohr", ANGSTROM), ("nm", 0.1), ("pm", 100.0)):
        if abs(spacing / per_angstrom / bond_length - 1) < 0.15:
            raise InputError(
                f"neighbours are typically {spacing:.3g} apart where {bond_length:.3g} Å is expected, so the "
                f"coordinates seem to be in {unit}; convert them to Å, or read the file with unit='{unit}'"
            )


def _check_cell(atoms: Atoms, bond_length: float) -> None:
    from ase.neighborlist import neighbor_list  # slow to import

    if neighbor_list("S", atoms, _USUAL_SPACING[1] * bond_length).any():
        raise InputError(
            "the structure is periodic, with bonds across its cell, but the models describe finite particles; "
            "cut a particle from it, or set atoms.pbc = False to take these atoms as they stand"
        )
    warn("the periodic cell is ignored: the atoms are taken as one finite object", InputWarning)
