import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

from qpmlib import builders
from qpmlib.geometry.periodic import join_across_bonds

WATER = Atoms("OH2", [(0, 0, 0), (0.957, 0, 0), (-0.24, 0.927, 0)])


def chain(count):
    """Water molecules along x, each giving a hydrogen bond to the next."""
    return Atoms("OH2" * count, np.vstack([WATER.positions + np.array([2.8 * n, 0, 0]) for n in range(count)]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "whole", [builders.icosahedron("Au", 2), builders.sphere("Na", 7), builders.graphene_disk(6), chain(4)]
)
def test_wrapping_is_undone_wherever_the_cell_cuts(whole, seed):
    atoms = Atoms(whole, cell=[24, 25, 26, 80, 95, 105], pbc=True)
    atoms.positions += np.random.default_rng(seed).uniform(-1, 0, 3)
    atoms.wrap()
    assert join_across_bonds(atoms)
    assert np.allclose(atoms.get_all_distances(), whole.get_all_distances())
    assert not join_across_bonds(atoms)


def test_a_crystal_is_left_as_it_is():
    assert not join_across_bonds(bulk("Ag", cubic=True).repeat(3))


def test_the_molecules_of_an_endless_network_are_made_whole_in_place():
    atoms = Atoms(chain(3), cell=[8.4, 9, 9], pbc=[True, False, False])
    atoms.wrap()
    assert join_across_bonds(atoms) and np.allclose(atoms.positions, chain(3).positions)
