"""Catching geometries that would give a spectrum, but not the one their author meant."""

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list
from scipy.spatial import KDTree

from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM

# Distances in bond lengths. The paper's perturbed graphene has pairs at 0.3, which must pass.
_OVERLAP = 0.2
_USUAL_SPACING = (0.6, 1.3)
# With fewer atoms an odd spacing may be deliberate, as in a scan of a bond, so it only earns a warning.
_ENOUGH_TO_JUDGE_UNITS = 5


def check_geometry(atoms: Atoms, bond_length: float) -> None:
    """Reject overlapping atoms, the wrong unit of length and crystals. `bond_length` is in Å."""
    if len(atoms) > 1:
        distances, neighbours = KDTree(atoms.positions).query(atoms.positions, k=2)
        nearest = distances[:, 1]
        spacing = float(np.median(nearest))
        if len(atoms) >= _ENOUGH_TO_JUDGE_UNITS:
            _check_unit(spacing, bond_length)
        closest = nearest.argmin()
        if nearest[closest] < _OVERLAP * bond_length:
            first, second = sorted({closest, *neighbours[closest]})[:2]
            raise InputError(
                f"atoms {first + 1} and {second + 1} (counting from 1) overlap: they are {nearest[closest]:.3f} Å apart"
            )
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
    if neighbor_list("S", atoms, _USUAL_SPACING[1] * bond_length).any():
        raise InputError(
            "the structure is periodic, with bonds across its cell, but the models describe finite particles; "
            "cut a particle from it, or set atoms.pbc = False to take these atoms as they stand"
        )
    warn("the periodic cell is ignored: the atoms are taken as one finite object", InputWarning)
