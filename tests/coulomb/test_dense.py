import pickle

import numpy as np
import pytest
from scipy.special import erf

from qpmlib.coulomb import DenseCoulomb, GaussianSources, Sites, Sources, coulomb_of, dense, interaction


def random_sources(count, seed=0):
    random = np.random.default_rng(seed)
    return GaussianSources(random.normal(size=(count, 3)) * 12, *random.uniform(1, 3, (3, count)))


def test_dipole_blocks_are_derivatives_of_the_charge_kernel():
    sources = random_sources(7)
    matrix, step = sources.assemble(), 1e-3

    def as_charges(index):
        """A source as point weights: a dipole is two opposite charges a small step apart."""
        if index < 7:
            return [(1, sources.positions[index], sources.charge_widths[index])]
        site, axis = divmod(index - 7, 3)
        shift = np.eye(3)[axis] * step / 2
        return [(sign / step, sources.positions[site] + sign * shift, sources.dipole_widths[site]) for sign in (1, -1)]

    site_of = np.concatenate([np.arange(7), np.repeat(np.arange(7), 3)])
    for i, j in zip(*np.nonzero(site_of[:, None] != site_of), strict=True):
        energy = sum(
            a * b * erf(np.linalg.norm(r - s) / np.hypot(u, v)) / np.linalg.norm(r - s)
            for a, r, u in as_charges(i)
            for b, s, v in as_charges(j)
        )
        assert matrix[i, j] == pytest.approx(energy, abs=1e-9)  # differences err by step² and by ε/step²
    same_site = np.where(site_of[:, None] == site_of, matrix, 0)
    assert np.array_equal(same_site, np.diag(np.pad(sources.hardness, (0, 21))))


def test_the_block_between_two_sets_is_part_of_the_whole():
    sources = random_sources(9)
    first, second = (
        Sites(sources.positions[own], sources.charge_widths[own], sources.positions[own], sources.dipole_widths[own])
        for own in (slice(4), slice(4, 9))
    )
    block = sources.assemble()[np.ix_(np.r_[0:4, 9:21], np.r_[4:9, 21:36])]
    assert interaction(first, second) == pytest.approx(block, abs=1e-15)


def test_ohnos_kernel():
    positions, hardness = random_sources(9).positions, np.linspace(0.3, 0.9, 9)
    mean, r = np.add.outer(hardness, hardness) / 2, np.linalg.norm(positions[:, None] - positions, axis=2)
    assert Sources.ohno(positions, hardness).assemble() == pytest.approx(mean / np.hypot(1, mean * r), abs=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize(("small", "strips"), [(0, False), (2000, False), (2000, True)])
@pytest.mark.parametrize("size", [1, 3, 4, 37, 1202])
@pytest.mark.parametrize("count", [0, 1, 3, 5, 16, 20, 50])
def test_products_equal_numpy(size, count, small, strips, monkeypatch):
    monkeypatch.setattr(dense, "blas_has_small_products", lambda: strips)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr(dense, "SMALL", small)
    monkeypatch.setattr("qpmlib.coulomb.triangle._ENTRIES_PER_PIECE", 100)
    random = np.random.default_rng(size)
    matrix = random.normal(size=(size, size))
    matrix = matrix + matrix.T
    vectors = random.normal(size=(count, size))
    vectors[:, : size // 5] = 0
    assert np.allclose(DenseCoulomb.of(matrix).apply(vectors), vectors @ matrix, rtol=0, atol=1e-11)


@pytest.mark.parametrize("form", ["charges", "ohno", "dipoles"])
@pytest.mark.parametrize("accuracy", [1e-2, 1e-7, 1e-9])
@pytest.mark.parametrize("count", [2, 9])
def test_a_rounded_product_is_as_accurate_as_it_says(form, accuracy, count, monkeypatch):
    monkeypatch.setattr(dense, "SMALL", 0)
    both = random_sources(150)
    sources = {
        "charges": Sources(both.positions, both.hardness, both.charge_widths),
        "ohno": Sources.ohno(both.positions, both.hardness),
        "dipoles": both,
    }[form]
    coulomb = pickle.loads(pickle.dumps(coulomb_of(sources).within(accuracy)))
    x = np.random.default_rng(0).normal(size=(count, sources.size))
    exact = x @ sources.assemble()
    assert coulomb.stored and coulomb.accuracy <= accuracy and np.array_equal(coulomb.matrix(), sources.assemble())
    assert np.linalg.norm(coulomb.apply(x) - exact) < max(coulomb.accuracy, 1e-14) * np.linalg.norm(exact)
    assert coulomb.within(0).accuracy == 0 < coulomb.within(1e-2).accuracy
