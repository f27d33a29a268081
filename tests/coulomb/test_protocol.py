import pickle

import numpy as np
import pytest
from every_model import NAMES, example
from molecular_helpers import water_cluster

import qpmlib as qpm
from qpmlib.coulomb import Sources, choice


def assert_pickles(medium):
    vectors = np.random.default_rng(0).normal(size=(2, medium.size))
    product = medium.coulomb.apply(vectors)
    assert np.array_equal(pickle.loads(pickle.dumps(medium)).coulomb.apply(vectors), product)


@pytest.mark.parametrize("name", NAMES)
def test_every_medium_pickles_and_states_its_accuracy(name):
    medium = example(name)
    assert_pickles(medium)
    assert medium.coulomb.stored and medium.coulomb.within(1e-12).accuracy == 0


def test_a_symmetric_metal_keeps_its_matrix_up_to_a_larger_size():
    perfect, unit = qpm.builders.icosahedron("Ag", 8), np.ones(2057)
    for atoms, stored in (perfect, True), (qpm.builders.perturb(perfect, 0.01), False):
        assert choice.coulomb_of(Sources(atoms.positions, unit, unit, unit)).stored == stored


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fq", "fqfmu", "ipd", "drf"])
def test_water_without_a_matrix_equals_that_with_one(model, monkeypatch):
    def halves():
        return qpm.combine(qpm.build(model, atoms[:450]), qpm.build(model, atoms[450:]))

    atoms = water_cluster(9.0)
    stored = halves()
    monkeypatch.setattr(choice, "LARGEST_STORED", 0)
    free = halves()
    assert not free.coulomb.stored and free.coulomb.within(1e-5).accuracy == 1e-5
    assert_pickles(free)
    ours, theirs = (qpm.polarizability(medium, 0) for medium in (free, stored))
    assert abs(ours - theirs).max() < 2e-6 * abs(theirs).max()  # each has the default tolerance
    assert qpm.equilibrium(free).energy == pytest.approx(qpm.equilibrium(stored).energy, rel=1e-7)


@pytest.mark.parametrize(
    "arguments",
    [([[0, 0]], [1], [1]), ([[0, 0, 1e300]], [1], [1]), ([[0, 0, 0]],), ([[0, 0, 0]], [1], [1, 2]), (None, [1], [1])],
)
def test_bad_sources_are_refused(arguments):
    with pytest.raises(qpm.InputError):
        Sources(*arguments)
