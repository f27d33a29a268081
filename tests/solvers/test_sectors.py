"""Splitting by mirror planes must find the planes that there are, no others, and change no result."""

import numpy as np
import pytest
from every_model import NAMES, example
from helpers import worst_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import dimer, icosahedron, perturb
from qpmlib.medium.drive import Given
from qpmlib.solvers import sectors
from qpmlib.solvers.mirrors import combinations, mirrors_of

ENERGIES = np.linspace(0, 4.5, 61)


@pytest.fixture
def sector_sizes(monkeypatch):
    """Split even the smallest media, and list the size of each sector that is solved."""
    sizes, fold = [], sectors.folded
    for name in ("_SMALLEST_SPLIT", "_SMALLEST_SPLIT_FREE", "_SMALLEST_SPLIT_HELD"):
        monkeypatch.setattr(f"qpmlib.solvers.policy.{name}", 0)
    monkeypatch.setattr(sectors, "folded", lambda request, own: sizes.append(own.rows.shape[0]) or fold(request, own))
    return sizes


def silver(turn=(0, 0, 0), shells=1, gold=()):
    atoms = icosahedron("Ag", shells)
    atoms.numbers[list(gold)] = 79
    atoms.positions = Rotation.from_rotvec(turn).apply(atoms.positions) + np.array([3.3, -1, 2])
    return qpm.build("wfqfmu", atoms)


def count_mirrors(medium):
    return len(mirrors_of(medium, [operator for one in medium.environments for operator in one.operators]))


@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_the_sectors_of_a_turned_cluster_are_orthonormal_and_do_not_interact(turn):
    medium = silver(turn)
    rows, firsts, _ = zip(*combinations(medium, mirrors_of(medium, [])), strict=True)
    assert len(rows) == 8
    whole, coulomb = np.vstack([own.toarray() for own in rows]), medium.coulomb.matrix()
    owners = np.repeat(np.arange(8), [own.shape[0] for own in rows])
    inside = owners[:, None] == owners
    assert abs(whole @ whole.T - np.eye(medium.size)).max() < 1e-12  # rounding
    expected = np.vstack([own.toarray() for own in firsts]) @ coulomb @ whole.T * inside
    assert abs(whole @ coulomb @ whole.T - expected).max() < 1e-12


@pytest.mark.parametrize("material", [2.25, "Au"])
@pytest.mark.parametrize(("turn", "count"), [((0, 0, 0), 2), ((0, 0, 0.3), 2), ((0.3, 0, 0), 1), ((0.1, 0.2, 0.3), 0)])
def test_a_substrate_keeps_the_upright_planes(turn, count, material):
    assert count_mirrors(qpm.on_substrate(silver(turn), material, gap=3.0)) == count


@pytest.mark.slow
@pytest.mark.parametrize("substrate", [{"material": 2.25}, {"material": "Au", "layers": [("SiO2", 10.0)]}])
@pytest.mark.parametrize(("turn", "count"), [((0, 0, 0.3), 2), ((0.3, 0, 0), 1)])
def test_factored_images_keep_the_planes_and_are_never_assembled(turn, count, substrate, monkeypatch):
    def held():
        return qpm.on_substrate(silver(turn, 4), gap=3.0, **substrate)

    exact = qpm.polarizability(held(), ENERGIES[20::10], method="direct")
    assert worst_error(qpm.polarizability(held(), ENERGIES[20:], 1e-11)[::10], exact) < 1e-11  # too fine for factors
    monkeypatch.setattr("qpmlib.coulomb.images._assemble", lambda *_: pytest.fail("an image was assembled"))
    assert count_mirrors(held()) == count
    assert worst_error(qpm.polarizability(held(), ENERGIES)[20::10], exact) < 1e-6  # the default tolerance


@pytest.mark.slow
@pytest.mark.parametrize("shells", [2, 4])  # with whole images, and with factored ones
@pytest.mark.parametrize(("turn", "blocks"), [((0, 0, 0.3), 2), ((0.3, 0, 0), 4), ((0.1, 0.2, 0.3), 8)])
def test_the_planes_that_a_substrate_breaks_still_cut_t_into_blocks(turn, blocks, shells, monkeypatch):
    media, fold = [], sectors.folded
    monkeypatch.setattr(sectors, "folded", lambda *arguments: media.append(one := fold(*arguments)) or one)
    monkeypatch.setattr(sectors, "uses_broken_mirrors", lambda _: True)
    medium = qpm.on_substrate(silver(turn, shells), "Au", gap=3.0, layers=[("SiO2", 10.0)])
    alpha = qpm.polarizability(medium, ENERGIES[5:])
    assert {len(one.coulomb.parts) for one in media} == {blocks}
    exact = qpm.polarizability(medium, ENERGIES[5::11], method="direct")
    assert worst_error(alpha[::11], exact) < 1e-6  # the default tolerance


def test_other_elements_and_the_slightest_disorder_take_planes_away():
    assert count_mirrors(silver(gold=[0])) == 3  # the centre
    assert count_mirrors(silver(gold=[1])) == 1  # five planes meet at a corner, and none at right angles
    assert count_mirrors(qpm.build("wfqfmu", perturb(icosahedron("Ag", 1), 1e-9))) == 0


def test_light_along_the_axes_drives_three_of_the_eight_sectors(sector_sizes):
    medium = silver(shells=2)
    alpha = qpm.polarizability(medium, ENERGIES)
    assert len(sector_sizes) == 3 and max(sector_sizes) < medium.size / 6
    assert worst_error(alpha, qpm.polarizability(medium, ENERGIES, method="direct")) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("material", [None, 2.25, "Au"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: silver((0, 0, 0.3), 2),
        lambda: silver(gold=[0]),
        lambda: qpm.build("wfqfmu", dimer(icosahedron("Ag", 1), 9.0, "x")),  # a mirror swaps two separate pieces
        lambda: qpm.build("wfqfmu", dimer(icosahedron("Ag", 1), 4.5, "x")),  # and here two that barely touch
    ],
)
def test_any_drive_gives_the_sources_of_the_whole(make, material, sector_sizes):
    medium = make() if material is None else qpm.on_substrate(make(), material, gap=3.0)
    drives = [qpm.UniformField((1, 1j, 0.5)), qpm.Emitter([3, 4, 25], [1, 2, 3])]
    split = qpm.solve(medium, drives, ENERGIES, 1e-6, sources=True)
    exact = qpm.solve(medium, drives, ENERGIES, sources=True, method="direct")
    assert len(sector_sizes) >= 4 and split.error <= 1e-6
    assert worst_error(split.response, exact.response) < 1e-6
    # The tolerance is in the norm of the dissipation, which weighs the largest entry less.
    assert worst_error(split.sources, exact.sources) < 1e-5
    assert abs(medium.split(split.sources[..., 0])[0].sum(axis=1)).max() < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_model_keeps_its_response(name, sector_sizes, monkeypatch):
    monkeypatch.setattr("qpmlib.solvers.policy._FEWEST_PER_DRIVE", 10**6)  # diagonalise at once, and so split first
    medium, energies = example(name), [0.0, 1.5, 3.5]
    exact = qpm.polarizability(medium, energies, method="direct")
    assert worst_error(qpm.polarizability(medium, energies), exact) < 1e-6
    assert bool(sector_sizes) == (medium.reciprocal and count_mirrors(medium) > 0)


def test_a_drive_that_moves_nothing_gives_nothing(sector_sizes):
    medium = silver()
    for values in np.zeros(medium.size), np.append(np.ones(13), np.zeros(39)):
        assert abs(qpm.solve(medium, Given(values), ENERGIES, sources=True).sources).max() < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda: silver((0.1, 0.2, 0.3), 2), 8),
        (lambda: qpm.on_substrate(silver(shells=2), "Au", gap=3.0), 4),
        (lambda: qpm.build("wfq", icosahedron("Na", 2)), 8),
        (lambda: qpm.build("wfq", icosahedron("Na", 1)), 7),  # every atom lies in a plane, so one sector is empty
    ],
)
def test_a_map_is_the_sum_of_its_sectors(make, count, tol, sector_sizes):
    medium, energies = make(), ENERGIES[20:]
    points = qpm.beam_grid(medium, pixels=6) + np.array([0.4, 0.7, 0])
    loss = qpm.electron_loss(medium, energies, points, tol=tol)
    assert len(sector_sizes) == count
    beams = np.transpose([qpm.electron_loss(medium, energies, point, tol=1e-9) for point in points[:, 2]])
    assert (abs(loss[:, :, 2] - beams).max(axis=1) < tol * loss.max(axis=(1, 2))).all()
