"""An image that is built from a few of its rows must match the whole matrix, however near its mirror lies."""

import pickle

import numpy as np
import pytest

from qpmlib.builders import icosahedron, perturb
from qpmlib.coulomb.blocks import Sites
from qpmlib.coulomb.factored import factors_from_rows
from qpmlib.coulomb.images import image_coulomb
from qpmlib.units import ANGSTROM


def sites_of(kind):
    places = perturb(icosahedron("Ag", 5), 0.1 * (kind != "perfect"), seed=1).positions * ANGSTROM
    widths = np.random.default_rng(2).uniform(1, 3.4, len(places))
    return {
        "perfect": Sites(places, np.full(len(places), 3.4), places, np.full(len(places), 2.4)),
        "unlike": Sites(places[::2], widths[::2], places[1:], widths[1:]),
        "points": Sites(places[:0], widths[:0], places, 0 * widths),
    }[kind]


@pytest.mark.parametrize("kind", ["perfect", "unlike", "points"])
@pytest.mark.parametrize("gap", [2.0, 6.0, 50.0, 1e6])
def test_the_factors_give_the_image(kind, gap):
    sites = sites_of(kind)
    image = image_coulomb(sites, sites.dipole_positions[:, 2].min() - gap, stored=True)
    vectors = np.random.default_rng(0).normal(size=(8, image.size))
    exact = vectors @ image.matrix()
    assert len(image.factors.signs) < image.size / 4
    assert np.linalg.norm(image.apply(vectors) - exact) < image.accuracy * np.linalg.norm(exact)
    assert np.linalg.norm(image.within(1e-12).apply(vectors) - exact) < 1e-14 * np.linalg.norm(exact)  # rounding


def test_a_flat_particle_keeps_its_whole_image():
    places = 5.0 * np.stack(np.mgrid[:18, :18, :1], axis=-1).reshape(-1, 3)
    image = image_coulomb(Sites(places, np.full(324, 3.4), places, np.full(324, 2.4)), -5.0, stored=True)
    vectors = np.random.default_rng(0).normal(size=(8, image.size))
    assert image.factors is None
    assert abs(image.apply(vectors) - vectors @ image.matrix()).max() < 1e-13  # rounding


@pytest.mark.slow
@pytest.mark.parametrize("room", [True, False])
def test_an_image_that_is_not_stored_is_factored_if_there_is_room(room, monkeypatch):
    monkeypatch.setattr("qpmlib.coulomb.factored._MOST_ENTRIES", 10**7 if room else 10**5)
    sites = sites_of("perfect")
    whole = image_coulomb(sites, sites.dipole_positions[:, 2].min() - 6.0, stored=False)
    vectors = np.random.default_rng(0).normal(size=(4, whole.size))
    exact = vectors @ whole.matrix()
    for accuracy in 1e-3, 1e-6:
        image = whole.within(accuracy)
        assert not image.stored and image.factors is whole.factors and (image.factors is not None) == room
        assert np.linalg.norm(image.apply(vectors) - exact) < accuracy * np.linalg.norm(exact)


def test_factors_keep_both_signs_and_read_few_rows():
    columns, read = np.random.default_rng(3).normal(size=(400, 20)), []
    matrix = columns * np.repeat([1.0, -0.01], [15, 5]) @ columns.T
    factors = factors_from_rows(
        lambda marked: read.append(marked.sum()) or matrix[marked], matrix.diagonal(), np.arange(400)
    )
    assert sorted(factors.signs) == [-1] * 5 + [1] * 15 and sum(read) < 100
    assert abs(factors.matrix() - matrix).max() < 1e-10  # rounding


def test_a_pickle_holds_the_sites_alone():
    image = image_coulomb(sites_of("perfect"), -40.0, stored=True)
    vectors = np.ones((1, image.size))
    expected, sent = image.apply(vectors), pickle.dumps(image)
    assert len(sent) < image.factors.rows.nbytes / 10
    assert abs(pickle.loads(sent).apply(vectors) - expected).max() < 1e-12 * abs(expected).max()  # rounding
