import numpy as np
import pytest
from helpers import REFERENCE
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import qpmlib as qpm
from qpmlib import builders


@pytest.mark.parametrize(
    ("name", "atoms"),
    [
        ("ag147", builders.icosahedron("Ag", 3)),
        ("gd10", builders.graphene_disk(50)),
        ("au55", builders.cuboctahedron("Au", 2, 4.08 / np.sqrt(2))),
        ("na_sphere", builders.sphere("Na", 10)),
        ("au_core_ag_shell", builders.core_shell("Au", "Ag", 4.5, 7.1, 4.08 / np.sqrt(2))),
    ],
)
def test_builders_give_the_reference_structures(name, atoms):
    reference = qpm.read_structure(REFERENCE / f"{name}.xyz")
    distances, nearest = KDTree(atoms.positions).query(reference.positions)
    assert len(atoms) == len(reference) and distances.max() < 2e-6  # the files have six decimals
    assert np.array_equal(atoms.numbers[nearest], reference.numbers)


def test_magic_numbers():
    assert [len(builders.icosahedron("Au", n)) for n in (1, 2, 8)] == [13, 55, 2057]
    assert [len(builders.cuboctahedron("Cu", n)) for n in (1, 2, 3)] == [13, 55, 147]
    assert [len(builders.decahedron("Ag", n)) for n in (1, 2, 3)] == [7, 23, 54]
    assert len(builders.decahedron("Ag", 2, waist=3)) == 55
    assert len(builders.decahedron("Ag", 1, notch=1, waist=1)) == 49


def test_a_rod_has_its_size_and_the_bulk_density():
    rod = builders.rod("Ag", 45, 240)
    spacing = 2.885 / np.sqrt(2)  # of the lattice planes; the rod ends on the last that fits on each side
    assert np.ptp(rod.positions, axis=0) == pytest.approx(2 * spacing * (np.array([45, 45, 120]) // spacing))
    assert len(rod) == pytest.approx(4 / 4.08**3 * np.pi * 45**2 * (150 + 60), rel=0.03)
    assert KDTree(rod.positions).query(rod.positions, 2)[0][:, 1] == pytest.approx(2.885)


def neighbour_counts(atoms):
    return KDTree(atoms.positions).query_ball_point(atoms.positions, 1.6, return_length=True) - 1


@pytest.mark.parametrize("edge", ["armchair", "zigzag"])
def test_graphene_edges(edge):
    """On an armchair edge the two-fold atoms come in bonded pairs. On a zigzag edge they never touch."""
    ribbon, triangle = builders.graphene_ribbon(60, 15, edge), builders.graphene_triangle(50, edge)
    for flake, side in [(ribbon, abs(ribbon.positions[:, 2]) < 25), (triangle, abs(triangle.positions[:, 1]) < 15)]:
        counts = neighbour_counts(flake)
        assert set(counts) == {2, 3} and not flake.positions[:, 0].any()
        paired = neighbour_counts(flake[counts == 2]) > 0
        assert (paired[(side & (flake.positions[:, 2] < 20))[counts == 2]] == (edge == "armchair")).all()
    turned = triangle.copy()
    turned.rotate(120, "x")
    assert KDTree(triangle.positions).query(turned.positions)[0].max() < 1e-9


def test_a_ring_has_a_hole():
    radii = np.linalg.norm(builders.graphene_ring(10, 20).positions, axis=1)
    assert 10 <= radii.min() < 11 and 19 < radii.max() <= 20


@pytest.mark.parametrize("axis", ["z", (1, 1, 0.3)])
def test_a_dimer_has_its_gap(axis):
    pair = builders.dimer(builders.decahedron("Ag", 2), 4.5, axis).positions
    assert cdist(pair[:23], pair[23:]).min() == pytest.approx(4.5)


@pytest.mark.parametrize(("atoms", "dimensions"), [(builders.sphere("Ag", 20), 3), (builders.graphene_disk(40), 2)])
def test_displacements_are_seeded_bounded_and_uniform(atoms, dimensions):
    steps = builders.perturb(atoms, 0.5, seed=4).positions - atoms.positions
    lengths = np.linalg.norm(steps, axis=1)
    assert lengths.max() <= 0.5 and np.linalg.matrix_rank(steps, 1e-9) == dimensions
    assert np.mean(lengths < 0.25) == pytest.approx(0.5**dimensions, abs=0.03)  # three standard errors
    assert builders.perturb(atoms, seed=4) == builders.perturb(atoms, seed=4) != builders.perturb(atoms, seed=5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: builders.sphere("Xx", 5), "chemical symbol"),
        (lambda: builders.sphere("Zn", 5), "fcc or bcc"),
        (lambda: builders.sphere("Ag", 1e6), "the limit is"),
        (lambda: builders.icosahedron("Ag", 2.5), "whole number"),
        (lambda: builders.rod("Ag", 10, 5), "twice its radius"),
        (lambda: builders.core_shell("Au", "Ag", 9, 8), "no shell"),
        (lambda: builders.graphene_disk(1), "too small"),
        (lambda: builders.dimer(builders.sphere("Ag", 3), -1), "gap must be positive"),
        (lambda: builders.dimer(builders.sphere("Ag", 3), 1e300), "too large"),
        (lambda: builders.dimer(None, 3), "path"),
        (lambda: builders.perturb(builders.sphere("Ag", 3), 1e300), "too large"),
        (lambda: builders.graphene_ring(4999, 5000), "the limit is"),
        (lambda: builders.graphene_ring(9, 8), "less than radius"),
        (lambda: builders.graphene_ribbon(1e8, 0.1), "the limit is"),
        (lambda: builders.graphene_triangle(1e300), "too large"),
        (lambda: builders.graphene_disk(5, 1e-300), "bond_length must lie"),
        (lambda: builders.graphene_disk([[1], [2, 3]]), "real number"),
        (lambda: builders.rod("Ag", 0.1, 1e8), "the limit is"),
        (lambda: builders.icosahedron("Ag", 1e300), "too large"),
        (lambda: builders.cuboctahedron("Ag", 150), "the limit is"),
        (lambda: builders.decahedron("Ag", 1, waist=10**6), "the limit is"),
        (lambda: builders.decahedron("Ag", 1, notch=1e300), "too large"),
        (lambda: builders.water_shell(builders.sphere("Ag", 3), 1, gap=500), "the limit is"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(qpm.InputError, match=cause):
        call()
