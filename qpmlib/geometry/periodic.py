"""Making whole what a periodic code has cut by wrapping its atoms into a cell."""

from itertools import product

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..base.arrays import BoolArray, IntArray, RealArray
from .molecules import BOND_MARGIN, NEVER_BONDED, find_molecules, pair_matrix

_HYDROGEN_BOND = 2.3  # Å, from the hydrogen to its acceptor
_SOFT_METAL_MARGIN = 0.5  # Å more for each atom: covalent radii fall short of the bonds in sodium and its like
_NARROWEST_VACUUM = 3.0  # Å, wider than the gap between two planes of atoms


def join_across_bonds(atoms: Atoms) -> bool:
    """Move atoms by whole cells until the cell cuts no bond, and return whether any moved.

    Molecules and particles are made whole first, and then the droplets that hydrogen bonds hold together. A network
    that runs through the cell without end, as in a crystal or a liquid, cannot be whole and is left as it is.
    """
    reach = 2 * _radii(atoms.numbers).max() + BOND_MARGIN
    if atoms.cell.complete().volume < len(atoms) or _heights(atoms)[atoms.pbc].min() < reach:
        return False  # no particle is as dense as that, or so thinly boxed that an atom may touch its own image
    pairs, steps, lengths = _neighbours(atoms, max(reach, _HYDROGEN_BOND))
    numbers = atoms.numbers[pairs]
    # The first shell of water around an ion is not bonded to it.
    solvated = np.isin(numbers, NEVER_BONDED).any(axis=1) & np.isin(numbers, (1, 6, 7, 8)).any(axis=1)
    bonded = (lengths < _radii(numbers).sum(axis=1) + BOND_MARGIN) & ~solvated
    held = (lengths < _HYDROGEN_BOND) & (numbers == 1).any(axis=1) & np.isin(numbers, (7, 8)).any(axis=1)
    moves = np.zeros((len(atoms), 3), dtype=int)
    for links in (bonded, bonded | held):
        moves += _moves(len(atoms), pairs[links], (steps + moves[pairs[:, 0]] - moves[pairs[:, 1]])[links])
    atoms.positions += moves @ atoms.cell.array
    return bool(moves.any())


def gather_pieces(atoms: Atoms) -> None:
    """Move atoms by whole cells so that the widest vacuum along each periodic direction lies outside the structure."""
    fractions = atoms.get_scaled_positions(wrap=False)
    for axis in np.flatnonzero(atoms.pbc):
        levels = np.sort(fractions[:, axis] % 1)
        gaps = np.diff(levels, prepend=levels[-1] - 1)
        if gaps.max() * _heights(atoms)[axis] > _NARROWEST_VACUUM:
            middle_of_vacuum = levels[gaps.argmax()] - gaps.max() / 2
            atoms.positions -= np.outer(np.floor(fractions[:, axis] - middle_of_vacuum), atoms.cell[axis])


def _radii(numbers: IntArray) -> RealArray:
    return covalent_radii[numbers] + _SOFT_METAL_MARGIN * np.isin(numbers, NEVER_BONDED)


def _heights(atoms: Atoms) -> RealArray:
    """The distances between the cell's opposite faces."""
    return 1 / atoms.cell.complete().reciprocal().lengths()


def _neighbours(atoms: Atoms, reach: float) -> tuple[IntArray, IntArray, RealArray]:
    """The pairs (m, 2) within `reach`, the cells (m, 3) by which the second must move to be so, and their distances."""
    cell, fractions = atoms.cell.complete().array, atoms.get_scaled_positions(wrap=False)
    homes, margin = np.floor(fractions).astype(int) * atoms.pbc, reach / _heights(atoms)
    owners, offsets = [], []
    for shift in product(*((0, -1, 1) if periodic else (0,) for periodic in atoms.pbc)):
        near: BoolArray = ((abs(fractions - homes + shift - 0.5) <= 0.5 + margin) | ~atoms.pbc).all(axis=1)
        owners.append(np.flatnonzero(near))
        offsets.append(shift - homes[near])
    owner, offset = np.concatenate(owners), np.concatenate(offsets)
    images = atoms.positions[owner] + offset @ cell
    first, second = KDTree(images).query_pairs(reach, output_type="ndarray").T
    first, second = first[first < len(atoms)], second[first < len(atoms)]  # the atoms in the cell itself come first
    lengths = np.linalg.norm(images[first] - images[second], axis=1)
    return np.column_stack([owner[first], owner[second]]), offset[second] - offset[first], lengths


def _moves(size: int, pairs: IntArray, steps: IntArray) -> IntArray:
    """The cells by which each atom must move to undo the links' `steps`. Each body's largest fragment stays put."""
    cut = steps.any(axis=1)
    fragments = find_molecules(pair_matrix(size, pairs[~cut]))
    sizes, ends, steps = np.bincount(fragments), fragments[pairs[cut]], steps[cut]
    joins = pair_matrix(len(sizes), ends)
    bodies = find_molecules(joins)
    step_to: dict[tuple[int, int], IntArray] = {}
    for (first, second), step in zip(ends.tolist(), steps, strict=True):
        step_to[first, second], step_to[second, first] = step, -step
    moves = np.zeros((len(sizes), 3), dtype=int)
    for body in np.unique(bodies[ends]):
        members = np.flatnonzero(bodies == body)
        order, parents = csgraph.breadth_first_order(joins, members[sizes[members].argmax()])
        for fragment in order[1:]:
            moves[fragment] = moves[parents[fragment]] + step_to[parents[fragment], fragment]
    still_cut = (moves[ends[:, 1]] - moves[ends[:, 0]] != steps).any(axis=1)
    moves[np.isin(bodies, bodies[ends[still_cut]])] = 0
    return moves[fragments]
