from dataclasses import replace

import numpy as np
import pytest
from helpers import STRUCTURES, worst_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import core_shell, dimer, graphene_disk, graphene_ribbon, icosahedron, perturb, sphere
from qpmlib.coulomb import DenseCoulomb, GaussianSources, MatrixFreeCoulomb, Sources, coulomb_of, radial
from qpmlib.coulomb import matrix_free as costs
from qpmlib.coulomb.damping import Smearing
from qpmlib.coulomb.plan import precision
from qpmlib.solvers import policy
from qpmlib.units import ANGSTROM

PAIR_COSTS = {name: vars(costs)[name] for name in ("_PER_KEPT_PAIR", "_PER_PAIR", "_PER_ROUGH_PAIR")}


def scale_pair_costs(patch, factor):
    for name, cost in PAIR_COSTS.items():
        patch.setattr(costs, name, factor * cost)


@pytest.fixture(autouse=True, scope="module")
def meshes_for_small_structures():
    with pytest.MonkeyPatch.context() as patch:
        scale_pair_costs(patch, 500)  # or they would be summed pair by pair
        yield


def sources_on(positions, charges=True, dipoles=False, seed=0):
    """Two kinds of site, mixed at random."""
    kinds = np.random.default_rng(seed).integers(2, size=len(positions))
    hardness, charge_widths, dipole_widths = np.array([[0.48, 3.4, 2.4], [0.37, 2.1, 3.1]])[kinds].T
    own = (hardness.copy(), charge_widths) if charges else (None, None)
    return GaussianSources(positions * ANGSTROM, *own, dipole_widths if dipoles else None, 0.0 if charges else 1e-3)


def turned(atoms):
    return Rotation.from_rotvec([0.3, 0.5, -0.8]).apply(atoms.positions) + np.array([1e4, -300, 7])


def tube():
    _, y, z = graphene_ribbon(60, 60).positions.T
    return np.column_stack([10 * np.cos(y / 10.2), 10 * np.sin(y / 10.2), z])


GEOMETRIES = {
    "off the lattice": lambda: perturb(sphere("Ag", 11), 0.5).positions,
    "flat and tilted": lambda: turned(graphene_disk(18)),
    "a line": lambda: np.outer(np.arange(300) * 2.5, [1, 2, 2]) / 3,
    "a tube": lambda: tube()[::3],
    "a distant dimer": lambda: turned(dimer(sphere("Ag", 9), 300)),
    "a stray atom": lambda: np.vstack([sphere("Ag", 9).positions, [1e7, 0, 0]]),
}


@pytest.mark.slow
@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(
    ("charges", "dipoles", "accuracy"),
    [(True, False, 1e-5), (True, False, 1e-10), (True, True, 1e-7), (False, True, 1e-6), (True, True, 1e-2)],
)
def test_a_product_meets_its_accuracy_and_is_symmetric(geometry, charges, dipoles, accuracy):
    sources = sources_on(GEOMETRIES[geometry](), charges, dipoles)
    coulomb, x = MatrixFreeCoulomb(sources, accuracy), np.random.default_rng(1).normal(size=(2, sources.size))
    ours, exact = coulomb.apply(x), x @ sources.assemble()
    assert coulomb.plan.meshes
    assert np.linalg.norm(ours - exact) < accuracy * np.linalg.norm(exact)
    rounding = 500 * np.finfo(precision(accuracy / (10 if dipoles else 1))).eps
    assert abs(x[0] @ ours[1] - x[1] @ ours[0]) < rounding * np.linalg.norm(x) * np.linalg.norm(ours)


def other_sources(name, positions):
    def between(low, high):
        return rng.uniform(low, high, len(positions))

    rng = np.random.default_rng(0)
    if name in ("EXPONENTIAL", "LINEAR", "CUBIC"):
        factors = {"EXPONENTIAL": 2.13, "LINEAR": 2.5, "CUBIC": 0.39}[name] * (between(0, 1) > 0.2)
        return Sources.thole(positions, Smearing.thole(vars(radial)[name], between(2, 12), factors))
    return {
        "Ohno with two hardnesses": Sources.ohno(positions, rng.choice([0.3, 0.7], len(positions))),
        "Ohno with many hardnesses": Sources.ohno(positions, between(0.3, 0.7)),
        "many widths": Sources(positions, between(0.3, 0.5), between(1, 3), between(1, 3)),
        "points": Sources(positions, between(0.3, 0.5), between(0, 0), between(0, 0)),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(("accuracy", "count"), [(1e-3, 19), (1e-7, 3)])
@pytest.mark.parametrize(
    "name",
    [
        "EXPONENTIAL",
        "LINEAR",
        "CUBIC",
        "Ohno with two hardnesses",
        "Ohno with many hardnesses",
        "many widths",
        "points",
    ],
)
def test_every_form_of_source_meets_its_accuracy(name, accuracy, count, monkeypatch):
    scale_pair_costs(monkeypatch, 400 if "Ohno" in name else 10)
    sources = other_sources(name, perturb(sphere("Ag", 13), 0.4).positions * ANGSTROM)
    coulomb, x = MatrixFreeCoulomb(sources, accuracy), np.random.default_rng(1).normal(size=(count, sources.size))
    exact = x @ sources.assemble()
    assert coulomb.plan.meshes
    assert np.linalg.norm(coulomb.apply(x) - exact) < accuracy * np.linalg.norm(exact)


@pytest.mark.slow
def test_products_repeat_exactly_on_several_threads(monkeypatch):
    """A Lanczos basis that is not kept is made again, and must come out the same."""
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    scale_pair_costs(monkeypatch, 1)
    sources = sources_on(graphene_disk(90).positions)
    coulomb, x = MatrixFreeCoulomb(sources, 1e-7), np.random.default_rng(0).normal(size=(2, sources.size))
    monkeypatch.setattr("qpmlib.coulomb.grid._ROWS_PER_PIECE", 100)
    first = coulomb.apply(x)
    assert all(np.array_equal(coulomb.apply(x), first) for _ in range(5))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setattr(costs, "_can_keep", lambda plan: False)
    assert np.linalg.norm(MatrixFreeCoulomb(sources, 1e-7).apply(x) - first) < 2e-7 * np.linalg.norm(first)


@given(st.integers(0, 10**6), st.integers(1, 200), st.tuples(*[st.sampled_from([0.0, 0.01, 3.0, 40.0])] * 2))
def test_any_cloud_of_sites(seed, count, sides):
    rng = np.random.default_rng(seed)
    sources = sources_on(Rotation.random(random_state=seed).apply(rng.random((count, 3)) * [*sides, 60]), seed=seed)
    x = rng.normal(size=(1, count))
    exact = x @ sources.assemble()
    assert np.linalg.norm(MatrixFreeCoulomb(sources, 1e-7).apply(x) - exact) < 1e-7 * np.linalg.norm(exact)


def test_empty_space_costs_next_to_nothing():
    particle = sphere("Ag", 20)
    one, two = (
        MatrixFreeCoulomb(sources_on(atoms.positions, dipoles=True)).plan for atoms in (particle, dimer(particle, 1e5))
    )
    assert two.bytes < 2.5 * one.bytes and two.nanoseconds < 2.5 * one.nanoseconds


def test_the_form_is_chosen_by_size(monkeypatch):
    scale_pair_costs(monkeypatch, 1)
    assert isinstance(coulomb_of(sources_on(graphene_disk(40).positions)), DenseCoulomb)
    assert isinstance(coulomb_of(sources_on(graphene_disk(200).positions)), MatrixFreeCoulomb)


def matrix_free(medium):
    dense = medium.coulomb.matrix()
    dipole_widths = medium.dipole_widths if len(medium.dipole_widths) else None
    hardness = dense.diagonal()[: len(medium.charge_widths)].copy()
    sources = GaussianSources(medium.charge_positions, hardness, medium.charge_widths, dipole_widths)
    return replace(medium, coulomb=MatrixFreeCoulomb(sources))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "tol", "energies"),
    [
        (graphene_disk(20), 1e-6, np.linspace(0, 1.5, 151)),
        (perturb(icosahedron("Ag", 2), 0.1), 1e-4, np.linspace(0, 4.5, 226)),
        (core_shell("Au", "Ag", 1, 4.2), 1e-7, np.linspace(0, 4, 21)),
    ],
    ids=["graphene", "rattled silver", "two metals"],
)
def test_spectra_and_sources_without_the_matrix(atoms, tol, energies, monkeypatch):
    monkeypatch.setattr(policy, "keeps_vectors", lambda *_: False)
    scale_pair_costs(monkeypatch, 10)
    dense = qpm.build(qpm.default_model(atoms), atoms)
    free = matrix_free(dense)
    exact, charges = (
        qpm.polarizability(dense, energies, method="complete"),
        qpm.induced_sources(dense, 1.2, tol=1e-7)[0],
    )
    monkeypatch.setattr(MatrixFreeCoulomb, "matrix", None)
    assert worst_error(qpm.polarizability(free, energies, tol, method="reduced"), exact) < tol
    assert np.linalg.norm(qpm.induced_sources(free, 1.2)[0] - charges) < 1e-4 * np.linalg.norm(charges)  # 10 × its tol


def test_bright_modes_from_a_basis_that_is_not_kept(monkeypatch):
    medium, energies = qpm.build("wfq", graphene_disk(25)), np.linspace(0.2, 1, 41)
    exact, charges = qpm.polarizability(medium, energies)[:, 2, 2], qpm.induced_sources(medium, 0.55)[0]
    monkeypatch.setattr(policy, "keeps_vectors", lambda *_: False)
    bright = qpm.modes(matrix_free(medium), energies=energies)
    assert len(bright) < medium.size
    assert worst_error(bright.polarizability(energies), exact) < 2e-6  # each side has the default tolerance
    assert np.linalg.norm(bright.induced_sources(0.55)[0] - charges) < 1e-2 * np.linalg.norm(charges)  # first order


@pytest.mark.parametrize("name", ["sodium", "graphene maze", "barely linked sodium", "a stray atom"])
def test_a_basis_that_is_not_kept_survives_losing_its_orthogonality(name, monkeypatch):
    medium, energies = qpm.build("wfq", STRUCTURES[name]()), np.linspace(0, 3, 31)
    monkeypatch.setattr(policy, "keeps_vectors", lambda *_: False)
    alpha = qpm.polarizability(medium, energies, max_basis=20 * medium.size)
    assert worst_error(alpha, qpm.polarizability(medium, energies, method="direct")) < 1e-6


def test_a_tolerance_beyond_the_mesh_is_reported():
    with pytest.warns(qpm.ConvergenceWarning, match="finer than the matrix-free"):
        qpm.polarizability(matrix_free(qpm.build("wfq", graphene_disk(8))), [0.5], tol=1e-12, method="reduced")


def test_all_modes_of_a_large_particle_are_refused_with_the_alternative():
    with pytest.raises(qpm.InputError, match=r"needs about [\d,.]+ GB.*energies="):
        qpm.modes(qpm.build("wfq", graphene_disk(290)))


def test_near_pairs_that_just_overflow_their_store_are_thinned_and_still_kept(monkeypatch):
    scale_pair_costs(monkeypatch, 0.2)  # so that the best width is not the narrowest
    sources = sources_on(graphene_disk(120).positions)
    roomy = MatrixFreeCoulomb(sources, 1e-7)
    limit = 0.9 * roomy.plan.near[0].pairs
    vector = np.random.default_rng(0).normal(size=(1, sources.size))
    expected = roomy.apply(vector)
    monkeypatch.setattr(costs, "_MOST_KEPT_PAIRS", limit)
    tight = MatrixFreeCoulomb(sources, 1e-7)
    assert 0.7 * limit < tight.plan.near[0].pairs < limit  # widths are tried 7% apart
    assert np.linalg.norm(tight.apply(vector) - expected) < 2e-7 * np.linalg.norm(expected)  # each errs by 1e-7 at most
