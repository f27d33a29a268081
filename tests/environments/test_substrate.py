"""A medium on a substrate, against series, explicit twins and limits."""

import pickle
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
from every_model import NAMES, example
from hypothesis import given
from hypothesis import strategies as st
from substrate_helpers import reflection, sphere_series

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb
from qpmlib.coulomb.sheet import SheetCoulomb
from qpmlib.medium.drive import Given
from qpmlib.units import ANGSTROM

ENERGIES = np.array([0.0, 1.5, 2.5, 3.5])
OPEN = [name for name in NAMES if example(name).outer_permittivity == example(name).ambient]


def error(values, exact):
    return abs(values - exact).max() / abs(exact).max()


def alpha_of(medium, energies, **options):
    return qpm.polarizability(medium, energies, 1e-8, progress=False, **options)


@lru_cache(maxsize=1)
def sphere(radius, metal, host):
    return qpm.build("bem", qpm.sphere_mesh(radius), permittivity=metal, host=host)


def lying(atoms):
    """The builders' graphene stands in the plane x = 0."""
    atoms.positions = atoms.positions[:, [1, 2, 0]]
    return atoms


@pytest.mark.parametrize("material", [2.25, "Au"])
def test_a_distant_particle_sees_the_image_of_its_dipole(material):
    medium, height, energies = qpm.build("wfqfmu", icosahedron("Ag", 1), host=1.77), 60.0, [2.0, 3.2]
    held = qpm.on_substrate(medium, material, surface=-height)
    beta = reflection(0, 1.77, qpm.permittivity(material, energies))
    change = np.einsum("kii->ki", np.linalg.inv(alpha_of(held, energies)) - np.linalg.inv(alpha_of(medium, energies)))
    # The next multipole is smaller by about (radius/2h)².
    assert change == pytest.approx(-np.outer(beta, [1, 1, 2]) / (2 * height * ANGSTROM) ** 3, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metal", "host", "below", "layers", "gap"),
    [
        ("Al", 1, "Ag", [], 0.1),  # the worst of Ag, Au and Al over glass, Si, Ag and Au, in vacuum and in water
        ("Ag", 1.77, "Ag", [], 0.1),
        ("Al", 1, "glass", [], 0.1),  # a weak image, but a resonant one
        ("Al", 1, "Al", [], 0.1),
        ("Ag/Johnson", 1.77, "Ag/Johnson", [], 0.05),
        ("Ag", 1, 12, [], 0.02),
        ("Ag", 1, 2.25, [("Au", 0.5)], 0.3),
        ("Au", 1.77, "Au", [("SiO2", 0.1)], 0.1),
    ],
)
@pytest.mark.filterwarnings("error::qpmlib.InputWarning")
def test_a_near_sphere_follows_the_multipole_series(metal, host, below, layers, gap):
    # Silver's lines are 0.05 eV wide. A film's series is slow, and damps them.
    radius, energies = 50.0, np.linspace(*((5, 12) if metal == "Al" else (1.8, 3.8)), 41 if layers else 201)
    ball = sphere(radius, metal, host)
    held = qpm.on_substrate(ball, below, gap=gap * radius, layers=[(name, d * radius) for name, d in layers])
    alpha = np.einsum("kii->ki", qpm.polarizability(held, energies, 1e-4))[:, [0, 2]] / (radius * ANGSTROM) ** 3
    tables = np.array([qpm.permittivity(name, energies) for name in (metal, below, *(name for name, _ in layers))])
    exact = np.array([sphere_series(own, gap, host, *rest, *(d for _, d in layers)) for own, *rest in tables.T])
    assert max(map(error, alpha.T, exact.T)) < (0.005 if gap >= 0.1 else 0.01)  # as the manual promises


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in OPEN if name not in ("bem", "host", "magnetic", "pe")])
def test_a_perfect_mirror_is_a_twin(name):
    medium = example(name)
    held = qpm.on_substrate(medium, "mirror", gap=3.0)
    plane = held.parameters["substrate"]["surface"]
    atoms = medium.atoms.copy()
    atoms.positions[:, 2] = 2 * plane - atoms.positions[:, 2]
    twin = qpm.build(name, atoms)
    # The twin is driven by the image of the field, in which x and y turn over.
    rows = [medium.split(medium.dipole_map.T), twin.split((twin.dipole_map * [-1, -1, 1]).T)]
    drive = np.hstack([np.hstack([own[kind].reshape(3, -1) for own in rows]) for kind in (0, 1)]).T
    pair = qpm.solve(qpm.combine(medium, twin), Given(drive), ENERGIES, 1e-8).response
    assert error(alpha_of(held, ENERGIES), pair / 2) < 1e-6  # the solver's tolerance, with a margin
    assert error(alpha_of(medium, ENERGIES), pair / 2) > 1e-4


def test_a_mesh_over_a_mirror_is_a_dimer():
    held = qpm.on_substrate(qpm.build("bem", qpm.sphere_mesh(10, 80), permittivity="Ag"), "mirror", surface=-21.0)
    image = qpm.Mesh(held.mesh.vertices * [1, 1, -1] - [0, 0, 42], held.mesh.triangles)
    pair = qpm.build("bem", held.mesh + image, permittivity="Ag", refine_gaps=False)
    assert error(alpha_of(held, ENERGIES)[:, 2, 2], alpha_of(pair, ENERGIES)[:, 2, 2] / 2) < 1e-4  # the quadratures


@pytest.mark.slow
@pytest.mark.parametrize("name", OPEN)
@pytest.mark.parametrize("layers", [[], [(2.1, 5.0)]])
def test_every_model_lies_on_a_metal(name, layers):
    held = qpm.on_substrate(example(name), "Au", gap=4.0, layers=layers)
    alpha = alpha_of(held, ENERGIES[1:])
    assert error(alpha, alpha_of(held, ENERGIES[1:], method="direct")) < 1e-7
    assert np.linalg.eigvalsh((alpha - alpha.conj().mT) / 2j)[:, 1:].min() > 0  # even a lossless model heats the gold
    assert np.einsum("kii->ki", alpha).imag.min() >= 0
    assert error(alpha_of(pickle.loads(pickle.dumps(held)), ENERGIES[1:]), alpha) < 1e-7


@pytest.mark.slow
def test_a_graphene_disk_on_a_dielectric_resonates_lower():
    disk, energies = qpm.build("wfq", lying(graphene_disk(40))), np.linspace(0.1, 0.7, 1201)
    free, held = (
        energies[(energies * alpha_of(one, energies)[:, 0, 0].imag).argmax()]
        for one in (disk, qpm.on_substrate(disk, 3.9, gap=0.0))
    )
    # The atoms' hardness is not screened as their Coulomb interaction is, and is a per cent or so of the stiffness.
    assert free / held == pytest.approx(np.sqrt((1 + 3.9) / 2), rel=0.02)


@pytest.mark.slow
@given(st.floats(0, 6.3), st.floats(-50, 50), st.floats(3, 20), st.sampled_from([2.25, "Ag", "Na"]))
def test_turning_about_the_normal_and_moving_change_nothing(angle, shift, gap, material):
    atoms = perturb(icosahedron("Ag", 1), 0.1)
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    moved = atoms.copy()
    moved.positions = atoms.positions @ turn.T + shift
    alpha, other = (
        alpha_of(qpm.on_substrate(qpm.build("wfqfmu", one), material, gap=gap), 3.4) for one in (atoms, moved)
    )
    assert error(other, turn @ alpha @ turn.T) < 1e-7
    assert error(alpha, alpha.mT) < 1e-7


def test_films_that_change_nothing():
    medium, energies = example("wfqfmu"), ENERGIES[1:]
    bare = alpha_of(qpm.on_substrate(medium, "Au", gap=7.0), energies)
    effect = abs(bare - alpha_of(medium, energies)).max()
    for gap, layers in [(3, [(1, 4)]), (3, [(1, 1), (1, 3)]), (7, [("Au", 4)]), (7, [(2, 0)])]:
        alpha = alpha_of(qpm.on_substrate(medium, "Au", gap=gap, layers=layers), energies)
        assert abs(alpha - bare).max() < 2e-3 * effect  # images are fitted to 1e-3


@pytest.mark.parametrize(("material", "film"), [("Au", "SiO2"), ("Ag", "TiO2"), ("glass", "Ag")])
def test_films_take_a_coarse_grid_of_wavenumbers_only_where_it_serves(material, film, monkeypatch):
    def response():
        held = qpm.on_substrate(qpm.build("wfq", icosahedron("Na", 1)), material, gap=3.0, layers=[(film, 10.0)])
        return alpha_of(held, np.linspace(2, 3.5, 16))

    found = response()
    monkeypatch.setattr("qpmlib.environments.stack._STRIDE", 1)
    assert error(found, response()) < 1e-8  # far below the images' own 1e-3


def test_a_field_may_be_put_on_before_or_after():
    medium, field = example("drf"), (3e4, (1, 2, 3))
    before = alpha_of(qpm.on_substrate(qpm.in_magnetic_field(medium, *field), "Au", gap=3.0), 2.4)
    held = qpm.on_substrate(medium, "Au", gap=3.0)
    assert error(alpha_of(qpm.in_magnetic_field(held, *field), 2.4), before) < 1e-7
    assert error(alpha_of(qpm.in_magnetic_field(held, -3e4, (1, 2, 3)), 2.4).mT, before) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["atoms", "sheet", "mesh"])
@pytest.mark.parametrize("gap", [2.0, 30.0])
def test_images_need_no_matrix(shape, gap):
    from qpmlib.coulomb.images import image_coulomb
    from qpmlib.coulomb.panel_images import Panels, panel_images
    from qpmlib.medium.medium import sites_of_medium

    if shape == "mesh":
        panels = Panels(qpm.sphere_mesh(20, 320).corners * ANGSTROM)
        stored, free = (panel_images(panels, -(20 + gap) * ANGSTROM, choice) for choice in (True, False))
    else:
        atoms = perturb(icosahedron("Ag", 3), 0.1) if shape == "atoms" else lying(graphene_disk(15))
        sites = sites_of_medium(qpm.build(qpm.default_model(atoms), atoms))
        plane = (atoms.positions[:, 2].min() - gap) * ANGSTROM
        stored, free = (image_coulomb(sites, plane, choice) for choice in (True, False))
    vectors = np.random.default_rng(0).normal(size=(3, stored.size))
    assert error(free.within(1e-6).apply(vectors), stored.apply(vectors)) < 1e-5  # a product's accuracy is T's


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"surface": 0.0}, "dips .* into the substrate"),
        ({"gap": -0.5}, "dips 0.5 Å into the substrate"),
        ({"gap": 0.0}, "half inside"),
        ({}, "either surface"),
        ({"gap": 3, "surface": -9}, "either surface"),
        ({"gap": np.nan}, "gap"),
        ({"gap": 1e10}, "too far"),
        ({"gap": 3, "layers": ("SiO2", 10)}, "list of pairs"),
        ({"gap": 3, "layers": [("SiO2", -1)]}, "thickness"),
        ({"gap": 3, "layers": [(2, 1)] * 101}, "at most 100"),
        ({"gap": 3, "layers": [("glas", 1)]}, "glass"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.on_substrate(example("wfqfmu"), "Au", **arguments)


@pytest.mark.slow
def test_a_mesh_may_touch_a_dielectric_but_not_dip_in():
    ball = qpm.build("bem", qpm.sphere_mesh(10, 80), permittivity="Au", host=1.77)
    by_gap, by_surface = qpm.on_substrate(ball, 2.25, gap=0), qpm.on_substrate(ball, 2.25, surface=-10)
    assert alpha_of(by_gap, 2.3) == pytest.approx(alpha_of(by_surface, 2.3), abs=1e-3)
    assert by_gap.mesh.vertices[:, 2].min() >= by_gap.parameters["substrate"]["surface"]
    assert (
        len(qpm.on_substrate(ball, "Au", gap=2).mesh)
        > 2 * len(ball.mesh)
        == 2 * len(qpm.on_substrate(ball, "Au", gap=50).mesh)
    )
    with (
        pytest.warns(qpm.InputWarning, match="too coarse for the gap"),
        pytest.warns(qpm.InputWarning, match="touches a metal"),
    ):
        qpm.on_substrate(qpm.build("bem", qpm.cube_mesh(10, triangles=200, rounding=0), permittivity="Au"), "Au", gap=0)
    with pytest.raises(qpm.InputError, match="dips"):
        qpm.on_substrate(ball, 2.25, surface=-9.9)


@pytest.mark.parametrize("material", [2.25, "Au"])
def test_what_cannot_include_a_substrate_says_so(material):
    held = qpm.on_substrate(example("wfqfmu"), material, gap=3.0)
    for job in (lambda one: qpm.combine(one, one), lambda one: qpm.on_substrate(one, 2, gap=9)):
        with pytest.raises(qpm.InputError, match="Substrate"):
            job(held)
    with pytest.raises(qpm.InputError, match="fills all space"):
        qpm.on_substrate(example("iefpcm"), material, gap=3.0)


@pytest.mark.slow
@pytest.mark.parametrize("material", ["glass", "SiO2", "Au"])
@pytest.mark.parametrize("relaxation_time", [4.0, pytest.param(170.0, marks=pytest.mark.slow)])
def test_interpolating_in_the_images_strength_meets_the_tolerance(material, relaxation_time, monkeypatch):
    """With sharp lines it converges only between them, and another route takes the rest."""
    disk = qpm.build("wfq", lying(perturb(graphene_disk(12), 0.02)), relaxation_time=relaxation_time)
    held, energies = qpm.on_substrate(disk, material, gap=3.0), np.linspace(0.2, 1.2, 26)
    monkeypatch.setattr("qpmlib.solvers.policy.SMALLEST_SHEET", 0)  # so that this small disk counts as a large one
    solution = qpm.solve(held, qpm.UniformField(), energies, 1e-6)
    errors = list(map(error, solution.response, alpha_of(held, energies, method="direct")))
    assert "interpolated" in solution.route
    assert max(errors) < solution.error <= 1e-6
    with pytest.raises(qpm.InputError, match="one operator"):
        alpha_of(disk, energies, method="interpolated")


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.0, 0.1, 3.0, 40.0])
def test_a_sheet_and_its_images_are_one_convolution(gap):
    disk = qpm.build("wfq", lying(graphene_disk(30)))
    held = pickle.loads(pickle.dumps(qpm.on_substrate(disk, 11.7, gap=gap, layers=[(2.1, 20.0)])))
    fused, vectors = held.coulomb.within(1e-7), np.random.default_rng(0).normal(size=(3, disk.size))
    assert isinstance(fused, SheetCoulomb) and len(fused.layers) > 2
    assert error(fused.apply(vectors), vectors @ held.coulomb.matrix()) < fused.accuracy


@pytest.mark.slow
@pytest.mark.parametrize("layers", [(), [("SiO2", 10.0)]])
@pytest.mark.parametrize("metal", ["Ag", "Na"])
def test_the_complete_route_sets_apart_what_the_substrate_feels(metal, layers):
    atoms = perturb(icosahedron(metal, 3 if metal == "Ag" else 5), 0.05)
    held = qpm.on_substrate(qpm.build(qpm.default_model(atoms), atoms), "Au", gap=3.0, layers=layers)
    energies = np.linspace(0, 4.5, 91)
    solution = qpm.solve(held, qpm.UniformField(), energies, 1e-6)
    errors = list(map(error, solution.response[::7], alpha_of(held, energies[::7], method="direct")))
    assert "complete" in solution.route and solution.error <= 1e-6
    assert (errors < solution.errors[::7]).all()


@pytest.mark.slow
def test_where_the_substrate_feels_too_much_a_basis_takes_over(monkeypatch):
    monkeypatch.setattr("qpmlib.solvers.complete._HIGHEST_RANK", 100)
    held = qpm.on_substrate(qpm.build("wfqfmu", perturb(icosahedron("Ag", 3), 0.05)), "Au", gap=3.0)
    energies = np.linspace(3, 4, 51)
    solution = qpm.solve(held, qpm.UniformField(), energies, 1e-6)
    assert solution.route == "greedy"
    assert error(solution.response[::10], alpha_of(held, energies[::10], method="direct")) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("permittivity", [2.9, 11.7])  # the first image is just weak enough to be rounded by itself
def test_a_crumpled_sheet_and_its_image_are_one_rounded_triangle(permittivity):
    disk = qpm.build("wfq", lying(perturb(graphene_disk(42), 0.1)))
    held = pickle.loads(pickle.dumps(qpm.on_substrate(disk, permittivity, gap=0.5)))
    rounded, vectors = held.coulomb.within(1e-7), np.random.default_rng(0).normal(size=(3, disk.size))
    assert rounded.accuracy == 1e-7
    assert 1e-10 < error(rounded.apply(vectors), vectors @ held.coulomb.matrix()) < rounded.accuracy


@pytest.mark.parametrize("stored", [True, False])
def test_preparing_a_mesh_for_its_image_equals_building_it_anew(stored, monkeypatch):
    monkeypatch.setattr("qpmlib.models.bem._MOST_STORED", 8000 * stored)
    mesh = qpm.sphere_mesh(40, 180) + qpm.sphere_mesh(50, 180)
    near = replace(qpm.build("bem", mesh, permittivity=["Au", "Ag"]), has_image=True)
    media = near, near.on_mesh(near.mesh), near.on_mesh(copy(near.mesh))
    potentials = np.random.default_rng(0).normal(size=(1, 360))
    plain, reused, anew = (one.terms[1].coupling.apply(potentials) for one in media)
    assert error(reused, anew) < 1e-9 < 1e-4 < error(plain, anew)  # rounding, and then a real change


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "route"), [(400, "sampled"), (0, "complete")])
def test_a_large_metal_is_sampled_unless_the_iteration_is_slow(steps, route, monkeypatch):
    monkeypatch.setattr("qpmlib.solvers.policy._LARGEST_COMPLETED_AT_ONCE", 0)
    monkeypatch.setattr("qpmlib.solvers.sampling._STEPS_ALLOWED", steps)
    held = qpm.on_substrate(qpm.build("wfqfmu", perturb(icosahedron("Ag", 2), 0.05)), "Au", gap=3.0)
    found, exact = (
        qpm.solve(held, qpm.UniformField(), np.linspace(2, 4.5, 101), method=method) for method in ("auto", "direct")
    )
    assert found.route == route
    assert max(map(error, found.response, exact.response)) < 1e-6  # the default tolerance
