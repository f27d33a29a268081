"""Bonds and molecules, found from distances."""

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.symbols import symbols2numbers
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, IntArray
from ..base.errors import InputWarning, warn
from .spacing import check_overlap

BOND_MARGIN = 0.4  # Å beyond the covalent radii. O–H then ends at 1.37 Å, short of any hydrogen bond.
_OVERLAP = 0.15  # Å; coordinates in nm put every bond to hydrogen below it
# The first shell of water would otherwise count as bonded to an ion.
NEVER_BONDED = symbols2numbers("LiNaKRbCsMgCaSrBaHeNeArKrXeX")


def check_sites(atoms: Atoms) -> None:
    """Reject overlapping sites, and say so if a periodic cell is being ignored."""
    check_overlap(atoms.positions, _OVERLAP)
    if (atoms.pbc & atoms.cell.any(axis=1)).any():
        warn("the periodic cell is ignored: the atoms are taken as one finite cluster", InputWarning)


def pair_matrix(size: int, pairs: IntArray) -> sparse.csr_array:
    """The symmetric boolean matrix that marks `pairs` (m, 2)."""
    marked = sparse.csr_array((np.ones(len(pairs), dtype=bool), (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return sparse.csr_array(marked + marked.T)


def find_bonds(atoms: Atoms) -> sparse.csr_array:
    """A boolean matrix (atoms, atoms)."""
    radii = np.where(np.isin(atoms.numbers, NEVER_BONDED), -np.inf, covalent_radii[atoms.numbers])
    pairs = KDTree(atoms.positions).query_pairs(2 * radii.max(initial=0) + BOND_MARGIN, output_type="ndarray")
    lengths = np.linalg.norm(atoms.positions[pairs[:, 0]] - atoms.positions[pairs[:, 1]], axis=1)
    return pair_matrix(len(atoms), pairs[lengths < radii[pairs].sum(axis=1) + BOND_MARGIN])


def find_molecules(bonds: sparse.csr_array) -> IntArray:
    """Each atom's molecule, counting from 0 in the order of their first atoms."""
    return csgraph.connected_components(bonds, directed=False)[1].astype(int)


def in_water(atoms: Atoms, molecules: IntArray) -> BoolArray:
    """Whether each atom belongs to an H₂O."""
    size, hydrogens, oxygens = (np.bincount(molecules, kind) for kind in (None, atoms.numbers == 1, atoms.numbers == 8))
    return ((size == 3) & (hydrogens == 2) & (oxygens == 1))[molecules]
