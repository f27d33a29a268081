import pickle

import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.builders import dimer, graphene_disk, graphene_ring, perturb, sphere
from qpmlib.coulomb import Sources, coulomb_of
from qpmlib.coulomb.sheet import SheetCoulomb
from qpmlib.units import ANGSTROM


def charges_on(atoms):
    hardness = np.random.default_rng(0).uniform(0.3, 0.5, len(atoms))
    return Sources(atoms.positions * ANGSTROM, hardness, np.full(len(atoms), 2.1))


@pytest.mark.parametrize("flake", [graphene_disk(30), graphene_ring(20, 37)], ids=["disk", "ring"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_turned_flake_from_a_file_has_the_product_of_its_matrix(flake, count):
    flake = flake.copy()
    flake.rotate(35, (1, 2, 3))
    flake.positions = (flake.positions + 100).round(8)
    coulomb = pickle.loads(pickle.dumps(coulomb_of(charges_on(flake))))
    vectors = np.random.default_rng(1).normal(size=(count, len(flake)))
    exact = vectors @ coulomb.matrix()
    assert isinstance(coulomb, SheetCoulomb) and coulomb.within(1e-10).accuracy == 0
    assert np.linalg.norm(coulomb.apply(vectors) - exact) < coulomb.accuracy * np.linalg.norm(exact)


def test_anything_but_one_perfect_lattice_gets_the_general_product():
    dented = graphene_disk(30)
    dented.positions[-1] += 1e-4
    for atoms in (dented, perturb(graphene_disk(30), 1e-5), dimer(graphene_disk(25), 7.3), sphere("Ag", 17)):
        assert not isinstance(coulomb_of(charges_on(atoms)), SheetCoulomb)


@pytest.mark.slow
def test_sharp_resonances_meet_the_tolerance():
    disk, energies = qpm.build("wfq", graphene_disk(30), relaxation_time=170), np.linspace(0.2, 1, 161)
    fast, exact = (qpm.polarizability(disk, energies, method=name)[:, 2, 2] for name in ("lanczos", "complete"))
    assert abs(fast / exact - 1).max() < 1e-6
