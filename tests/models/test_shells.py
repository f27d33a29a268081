"""Nested surfaces, and surface damping."""

import pickle

import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.base.units import ANGSTROM
from qpmlib.models import bem

HOST, ENERGIES = 1.77, np.linspace(1.3, 3.8, 126)
BALL = qpm.sphere_mesh(100, 80)


def layered_sphere(radii, materials, energies=ENERGIES):
    """The exact α. A coated sphere acts on its surroundings as a solid one, so work outwards from the core."""
    inner, *shells = (qpm.permittivity(HOST if name == "host" else name, energies) for name in materials)
    for small, large, shell in zip(radii, radii[1:], shells, strict=False):
        share = (small / large) ** 3 * (inner - shell) / (inner + 2 * shell)
        inner = shell * (1 + 2 * share) / (1 - share)
    return (radii[-1] * ANGSTROM) ** 3 * (inner - HOST) / (inner + 2 * HOST)


def coated(radii, materials, triangles, **parameters):
    mesh = qpm.sphere_mesh(radii[0], triangles)
    for thickness in np.diff(radii):
        mesh = mesh.coated(thickness)
    return qpm.build("bem", mesh, permittivity=materials, host=HOST, **parameters)


def alpha(medium, energies=ENERGIES, **options):
    return qpm.polarizability(medium, energies, progress=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radii", "materials", "triangles"),
    [
        ([100, 120], ["Ag", "SiO2"], 320),
        ([100, 103], ["Au", 2.25], 320),
        ([100, 110], ["SiO2", "Ag/Johnson"], 320),
        ([100, 120], ["host", "Au"], 180),
        ([50, 70, 85, 100], ["Au", "host", "Au", 2.25], 320),
    ],
)
def test_layered_spheres_are_within_one_per_cent_at_every_energy(radii, materials, triangles):
    found = alpha(coated(radii, materials, triangles))[:, 2, 2]
    assert found == pytest.approx(layered_sphere(radii, materials), rel=0.01)


@pytest.mark.slow
def test_a_shell_without_matrices(monkeypatch):
    monkeypatch.setattr(bem, "_MOST_STORED", 0)
    medium, energies = coated([100, 150], ["SiO2", "Au"], 180), [2.1]
    assert not medium.coulomb.stored
    exact = layered_sphere([100, 150], ["SiO2", "Au"], energies)
    assert alpha(medium, energies, tol=1e-3)[:, 2, 2] == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_routes_and_modes_agree_where_terms_share_a_surface():
    medium, energies = coated([100, 130], ["Na", 2.25], 80), [2.4, 2.6, 3.0]
    exact = alpha(medium, energies, method="direct")
    for method in ("greedy", "sampled", "complete"):
        assert alpha(medium, energies, method=method, tol=1e-8) == pytest.approx(exact, abs=1e-6 * abs(exact).max())
    assert qpm.modes(medium, progress=False).polarizability(energies) == pytest.approx(
        exact[:, 2, 2], abs=1e-5 * abs(exact).max()
    )
    at_rest = layered_sphere([100, 130], [1e9, 2.25], [0])
    for method in ["greedy", "direct"]:
        assert alpha(medium, [0.0], method=method)[:, 2, 2] == pytest.approx(at_rest, rel=0.01)


def test_a_surface_between_equal_materials_changes_nothing():
    solid = alpha(qpm.build("bem", BALL.coated(20), permittivity=["Au", "Au"]), [2.4])
    assert solid == pytest.approx(alpha(qpm.build("bem", qpm.sphere_mesh(120, 80), permittivity="Au"), [2.4]), abs=100)


def test_the_list_follows_the_order_of_the_surfaces():
    shell = qpm.sphere_mesh(140, 80)
    one = qpm.build("bem", BALL + shell, permittivity=["Au", 4])
    other = pickle.loads(pickle.dumps(qpm.build("bem", shell + BALL, permittivity=[4, "Au"])))
    assert alpha(one, [2.2]).trace(axis1=1, axis2=2) == pytest.approx(alpha(other, [2.2]).trace(axis1=1, axis2=2))
    assert one.volume == pytest.approx(shell.volume)
    with pytest.warns(qpm.InputWarning, match="whole hollow body"):
        qpm.build("bem", BALL + shell, permittivity=["Au"])


def test_an_emitter_may_sit_in_a_hollow_but_not_in_a_material():
    qpm.build("bem", BALL.coated(30), permittivity=["host", "Au"]).check_outside(np.zeros(3), "the dye")
    with pytest.raises(qpm.InputError, match="inside the particle"):
        qpm.build("bem", BALL.coated(30), permittivity=[2, "Au"]).check_outside(np.zeros(3), "the dye")


@pytest.mark.slow
def test_an_emitter_beside_a_coated_sphere_decays_as_the_multipole_series_says():
    energies, order, height = np.array([2.0, 2.4]), np.arange(1, 200)[:, None], 140
    core, shell = qpm.permittivity("Au", energies), 2.1
    share = (100 / 120) ** (2 * order + 1) * (core - shell) / (order * core + (order + 1) * shell)
    solid = shell * (1 + (order + 1) * share) / (1 - order * share)
    terms = (order + 1) ** 2 * order * (solid - 1) / (order * solid + order + 1) * (120 / height) ** (2 * order + 1)
    medium, point = qpm.build("bem", qpm.sphere_mesh(100, 320).coated(20), permittivity=["Au", shell]), [0, 0, height]
    found = qpm.green_tensor(medium, point, point, energies, 1e-4, progress=False)[:, 2, 2]
    # The mesh's multipoles err by a few per cent with so few triangles.
    assert found.imag == pytest.approx(terms.sum(axis=0).imag / (height * ANGSTROM) ** 3, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_an_eccentric_core_is_passive_reciprocal_and_turns_with_its_mesh(seed):
    random = np.random.default_rng(seed)
    mesh = qpm.spheroid_mesh(40, 110, 80).translated(random.uniform(-8, 8, 3)) + BALL
    angle, energies = random.uniform(0, 180), [2.0, 2.5, 3.4]
    before, after = (
        alpha(qpm.build("bem", each, permittivity=["Ag", "Au"], refine_gaps=False), energies, tol=1e-9)
        for each in (mesh, mesh.rotated(angle, "z"))
    )
    c, s, rounding = np.cos(np.radians(angle)), np.sin(np.radians(angle)), 1e-6 * abs(before).max()
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    assert after == pytest.approx(turn @ before @ turn.T, abs=rounding)
    assert before == pytest.approx(before.transpose(0, 2, 1), abs=rounding)
    assert np.linalg.eigvalsh(before.imag).min() > 0


def drude_width(medium):
    """A Drude sphere's 1/α has the imaginary part −3γω/(ω_p²R³), so this is γ times a constant."""
    return -(1 / alpha(medium, [3.0], tol=1e-9)[0, 2, 2]).imag


def test_surface_damping_adds_its_rate_to_the_width():
    bulk, damped = (qpm.build("bem", BALL, permittivity="Na", surface_damping=a) for a in (None, 0.5))
    line = bulk.terms[0].susceptibility
    path = 4 * BALL.volume / BALL.areas.sum()
    added = 0.5 * 0.6582119569 * 10.7 / path * qpm.units.EV  # ħ in eV·fs, and v_F in Å/fs
    assert drude_width(damped) / drude_width(bulk) == pytest.approx(1 + added / line.dampings[0], rel=1e-5)
    assert "A = 0.5" in damped.parameters["source"]
    assert qpm.build("bem", BALL, **damped.parameters).parameters == damped.parameters


def test_surface_damping_of_a_table_is_that_of_its_formula():
    energies = np.linspace(0.4, 5, 400)
    table, formula = (
        alpha(qpm.build("bem", BALL, permittivity=metal, surface_damping=1, fermi_velocity=10), [3.0, 3.4])
        for metal in ((energies, qpm.permittivity("Na", energies)), "Na")
    )
    assert table == pytest.approx(formula, abs=1e-3 * abs(formula).max())  # the table is interpolated


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"permittivity": "SiO2", "surface_damping": 1}, "no material here is a metal"),
        ({"permittivity": "Au", "surface_damping": -1}, "positive"),
        ({"permittivity": "Au", "surface_damping": [1, 1]}, "list of 1"),
        ({"permittivity": "Au", "fermi_velocity": 14}, "only with surface_damping"),
        ({"permittivity": "Au", "surface_damping": 1, "fermi_velocity": 1.4e6}, "Å/fs"),
        ({"permittivity": "host"}, "does not respond"),
    ],
)
def test_bad_parameters(parameters, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.build("bem", BALL, **parameters)
