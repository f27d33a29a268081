"""Sources and fields close to a mesh or to a cavity's wall, against the exact sphere."""

import pickle
from functools import cache

import numpy as np
import pytest
from ase import Atoms
from scipy.integrate import dblquad

import qpmlib as qpm
from qpmlib.coulomb.panels import Panels
from qpmlib.geometry import refinement
from qpmlib.units import ANGSTROM, DEBYE, EV

pytestmark = pytest.mark.filterwarnings("ignore::qpmlib.ApproximationWarning")  # of retardation and strong coupling

WATER, ORDERS = 1.3328**2, np.arange(1.0, 5000)


@cache
def gold(triangles):
    return qpm.build("bem", qpm.sphere_mesh(100, triangles), permittivity="Au", host="water")


def multipole_decay(distance, radial, energy=2.35):
    """ħγ in eV of 5 D at `distance` from the centre of that sphere."""
    ratio = qpm.permittivity("Au", [energy])[0] / WATER
    moments = ORDERS * (ratio - 1) / (ORDERS * ratio + ORDERS + 1) * (100 / distance) ** (2 * ORDERS + 1)
    weights = (ORDERS + 1) ** 2 if radial else ORDERS * (ORDERS + 1) / 2
    return 2 * (5 * DEBYE) ** 2 * (weights @ moments).imag / (distance * ANGSTROM) ** 3 / WATER / EV


def test_a_triangles_field_is_its_integral():
    corners, point = np.array([[0, 0, 0], [3, 0.5, 0], [1, 2, 1.0]]), np.array([1.5, 0.6, 0.7])

    def integrand(v, u, component):
        offset = point - np.array([1 - u - v, u, v]) @ corners
        return 2 * np.r_[offset @ offset, offset][component] / np.linalg.norm(offset) ** 3

    exact = [dblquad(integrand, 0, 1, 0, lambda u: 1 - u, (component,), 1e-7)[0] for component in range(4)]
    panels = Panels(corners[None])
    assert panels.probe(point[None])[0, :, 0] == pytest.approx(exact, abs=1e-6)
    assert np.isfinite(panels.probe(np.vstack([corners, panels.middles[0], panels.centres]))).all()


@pytest.mark.slow
def test_an_emitter_5_angstroms_from_gold_decays_as_the_multipole_series_says():
    decay = qpm.emitter_rates(gold(2000), [0, 0, 105], [0, 0, 5], [2.35]).decay[0]
    assert multipole_decay(105, radial=True) == pytest.approx(0.0250, abs=5e-5)
    assert decay == pytest.approx(0.0250, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1, 5, 20])
@pytest.mark.parametrize("corners", [1, 2, 3], ids=["vertex", "edge", "face"])
def test_that_holds_at_any_gap_place_and_orientation(gap, corners):
    outward = gold(500).mesh.corners[77, :corners].sum(axis=0)
    outward, sideways = (one / np.linalg.norm(one) for one in (outward, np.cross(outward, [3, 5, 1])))
    position = (100 + gap) * outward
    medium = gold(500).resolved_near(position[None])
    for dipole in outward, sideways:
        decay = qpm.emitter_rates(medium, position, 5 * dipole, [2.35]).decay[0]
        assert decay == pytest.approx(multipole_decay(100 + gap, dipole is outward), rel=0.02)  # the mesh's error


@pytest.mark.slow
def test_the_near_field_is_that_of_the_exact_sphere_or_warns():
    outward = np.random.default_rng(0).normal(size=(200, 3))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    ratio = qpm.permittivity("Au", [2.35])[0] / WATER

    def error(medium, distance, directions):
        dipolar = (100 / distance) ** 3 * (3 * directions * directions[:, 2:] - [0, 0, 1])
        exact = [0, 0, 1] + (ratio - 1) / (ratio + 2) * dipolar
        found = qpm.near_field(medium, 2.35, distance * directions)
        return (np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()

    for distance, allowed in (103, 0.02), (105, 0.01), (120, 0.001), (400, 0.001):  # the triangles are 13 Å long
        assert error(gold(2000), distance, outward) < allowed
    with pytest.warns(qpm.InputWarning, match="facets"):
        assert error(gold(2000), 100.5, outward) > 0.05
    assert error(gold(500).resolved_near(100.5 * outward[:1]), 100.5, outward[:1]) < 0.02


def reaction_in_cavity(medium, distance, host=4):
    """The field that a radial dipole gets back from a cavity of 2 Å, over the exact one."""
    point = distance * np.array([[0.36, 0.48, 0.8]])
    medium = medium.resolved_near(point)
    drive = point[0] / distance @ medium.probe(point * ANGSTROM)[0, 1:]
    stiffness = 4 * np.pi / (host - 1) * np.linalg.inv(medium.terms[0].coupling.matrix()) + medium.coulomb.matrix()
    series = ORDERS**2 * (ORDERS + 1) * (host - 1) / ((ORDERS + 1) * host + ORDERS) @ (distance / 2) ** (2 * ORDERS - 2)
    return drive @ np.linalg.solve(stiffness, drive) / series * (2 * ANGSTROM) ** 3


@pytest.mark.slow
def test_a_meshed_cavity_is_refined_too_and_keeps_its_solute():
    medium = qpm.build("iefpcm", qpm.sphere_mesh(2, 320), host=4, solute=Atoms("Na"), charges=[1])
    assert reaction_in_cavity(medium, 1.8) == pytest.approx(1, abs=0.02)  # the mesh as given errs by up to 70%
    born = -0.75 / (4 * ANGSTROM) / EV
    assert qpm.equilibrium(medium.resolved_near(np.array([[0, 0, 1.5]]))).energy == pytest.approx(born, rel=0.005)


def test_a_cavity_of_spheres_is_right_or_says_that_it_is_too_coarse():
    medium = qpm.build("iefpcm", Atoms("O"), radii=2, host=4)
    assert reaction_in_cavity(medium, 1.1) == pytest.approx(1, abs=0.02)
    with pytest.warns(qpm.InputWarning, match="too coarse.*points="):
        reaction_in_cavity(medium, 1.6)
    with pytest.raises(qpm.InputError, match="outside the cavity"):
        reaction_in_cavity(medium, 3)


def test_a_solutes_charge_close_to_the_wall_gets_a_warning():
    with pytest.warns(qpm.InputWarning, match="too coarse for a charge.*refine="):
        qpm.build("cosmo", qpm.sphere_mesh(2, 80), solute=Atoms("Na", [(0, 0, 1.8)]), charges=[1])


def test_a_mesh_that_cannot_be_made_fine_enough_warns(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_ADDED", 50)
    with pytest.warns(qpm.InputWarning, match="times as long as their distance"):
        gold(80).resolved_near(np.array([[0, 0, 102.0]]))  # the coarse corners stand 1 Å off the sphere


def test_the_true_surface_decides_which_side_a_point_is_on():
    mesh = gold(80).mesh
    above_a_face = 99.5 * mesh.centres[0] / np.linalg.norm(mesh.centres[0])
    assert not mesh.contains(above_a_face)[0]
    with pytest.raises(qpm.InputError, match="inside the particle"):
        gold(80).resolved_near(above_a_face[None])


def test_refining_keeps_each_bodys_material():
    ball = qpm.sphere_mesh(5, 80)
    row = ball + ball.translated([0, 0, 20]) + ball.translated([0, 0, 40])
    medium = qpm.build("bem", row, permittivity=[2, 9, 2])
    fine = medium.resolved_near(np.array([[0, 0, 10.0]]))
    assert fine.size > medium.size
    # Swapping the materials would change α by a quarter.
    assert qpm.polarizability(fine, [1])[0, 2, 2] == pytest.approx(qpm.polarizability(medium, [1])[0, 2, 2], rel=0.01)


@pytest.mark.parametrize(
    ("model", "structure", "parameters"),
    [
        ("bem", qpm.sphere_mesh(5, 80), {"permittivity": "Au"}),
        ("cosmo", Atoms("O"), {"points": 20}),
        ("iefpcm", qpm.sphere_mesh(5, 80), {}),
    ],
)
def test_a_surface_medium_pickles(model, structure, parameters):
    medium = qpm.build(model, structure, **parameters)
    alpha = qpm.polarizability(medium, [2])
    assert qpm.polarizability(pickle.loads(pickle.dumps(medium)), [2]) == pytest.approx(alpha)


def test_a_medium_with_an_environment_keeps_its_mesh_and_says_so():
    held = gold(80).within(qpm.Environment())
    with pytest.warns(qpm.InputWarning, match="before adding the environment"):
        assert held.resolved_near(np.array([[0, 0, 120.0]])) is held
