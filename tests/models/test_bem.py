from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.units import ANGSTROM

ENERGIES = np.arange(1.5, 4.2, 0.005)
SILVER = qpm.permittivity("Ag", ENERGIES)


def spheroid(radius, length, epsilon):
    """The exact α (len(epsilon), 3) along x, y and z; lengths in Å."""
    e = np.sqrt(1 - (2 * radius / length) ** 2 + 0j)
    along = ((1 - e**2) / e**2 * (np.arctanh(e) / e - 1)).real if e else 1 / 3
    factors = np.array([(1 - along) / 2, (1 - along) / 2, along])
    return radius**2 * length / 6 * ANGSTROM**3 / (factors + 1 / (np.reshape(epsilon, (-1, 1)) - 1))


def diagonal(mesh, energies, **parameters):
    return np.einsum("kii->ki", qpm.polarizability(qpm.build("bem", mesh, **parameters), energies))


def inscribed(triangles, radius=10.0, length=20.0):
    """An irregular mesh with its vertices on the surface, as a mesh generator gives it."""
    count = triangles // 2 + 2
    z, turn = np.linspace(-1, 1, 2 * count + 1)[1::2], np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    return qpm.Mesh(points * [radius, radius, length / 2], ConvexHull(points).simplices)


@cache
def small_sphere(radius=10.0):
    return qpm.sphere_mesh(radius, 320)


@pytest.mark.slow
@pytest.mark.parametrize(("mesher", "length"), [(inscribed, 20), (inscribed, 40), (None, 60)])
def test_2000_triangles_give_the_exact_spheroid_to_one_percent_at_every_energy(mesher, length):
    mesh = mesher(2000, 10, length) if mesher else qpm.spheroid_mesh(10, length)
    assert len(mesh) == 2000
    assert diagonal(mesh, ENERGIES, permittivity="Ag") == pytest.approx(spheroid(10, length, SILVER), rel=0.01)


def test_the_error_falls_as_the_square_of_the_triangles_size():
    errors = [abs(diagonal(inscribed(n), 2, permittivity=4) / spheroid(10, 20, 4) - 1).max() for n in (200, 800)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_higher_modes_converge_too():
    """Uniform fields are built into the operator, but quadrupoles are not. Theirs is the depolarization 2/5."""
    errors = []
    for triangles in (180, 720):
        medium = qpm.build("bem", qpm.sphere_mesh(10, triangles), permittivity=2)
        factor = medium.terms[0].coupling.factor()
        errors.append(np.linalg.eigvalsh(factor @ medium.coulomb.matrix() @ factor.T)[3:8] / (4 * np.pi) - 0.4)
    assert abs(errors[1]).max() < min(0.01, abs(errors[0]).max() / 3)  # second order would be 4


def test_a_small_sphere_in_water_has_mies_cross_sections():
    miepython = pytest.importorskip("miepython")
    energies, index, diameter = np.array([2.0, 2.3, 2.4, 3.0]), 1.3328, 2.0  # nm
    results = qpm.spectrum(qpm.build("bem", small_sphere(), permittivity="Au", host="water"), energies)
    gold = np.sqrt(qpm.permittivity("Au", energies)).conj()
    extinction, scattering, *_ = miepython.efficiencies(gold, diameter, 1239.841984 / energies, n_env=index)
    area = np.pi * diameter**2 / 4
    # Retardation adds 0.2% at this size, and 320 triangles 0.3%.
    assert results["absorption"].mean("field").values == pytest.approx(area * (extinction - scattering), rel=0.01)
    assert results["scattering"].mean("field").values == pytest.approx(area * scattering, rel=0.01)


def test_a_conducting_cube_tends_to_its_known_polarizability():
    corners = 10.0 * np.indices((2, 2, 2)).reshape(3, -1).T
    cube = qpm.Mesh(corners, ConvexHull(corners).simplices)
    coarse, fine = (diagonal(cube, 0, permittivity="Ag", refine=n).real.mean() * 4 * np.pi for n in (2, 3))
    # The charge diverges along an edge, so the error falls only as the 4/3 power of the triangles' size.
    assert (fine + (fine - coarse) / (2 ** (4 / 3) - 1)) / (10 * ANGSTROM) ** 3 == pytest.approx(3.644, rel=2e-3)
    with pytest.warns(qpm.InputWarning, match="too coarse.*refine=1"):
        qpm.build("bem", cube, permittivity=2)


def test_a_surface_inside_another_is_a_hollow():
    epsilon, filled = 5 + 1j, 0.6**3
    exact = (epsilon - 1) * (2 * epsilon + 1) * (1 - filled)
    exact *= (10 * ANGSTROM) ** 3 / ((epsilon + 2) * (2 * epsilon + 1) - 2 * filled * (epsilon - 1) ** 2)
    shell = small_sphere(6.0) + small_sphere()
    assert diagonal(shell, 1, permittivity=epsilon) == pytest.approx(np.full((1, 3), exact), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("materials", ["Ag", ["Ag", "Au"]])
def test_two_distant_bodies_couple_as_dipoles_and_stay_neutral(materials):
    energies, pair = [0, 2.3, 3.0], small_sphere() + small_sphere().translated([0, 0, 50])
    first, second = (diagonal(small_sphere(), energies, permittivity=one) for one in np.broadcast_to(materials, 2))
    coupling = np.array([-1, -1, 2]) / (50 * ANGSTROM) ** 3
    exact = (first + second + 2 * coupling * first * second) / (1 - coupling**2 * first * second)
    # The coupling changes α by 3%; quadrupoles, which the formula lacks, by 0.02%.
    assert diagonal(pair, energies, permittivity=materials) == pytest.approx(exact, rel=1e-3)
    charges, _ = qpm.induced_sources(qpm.build("bem", pair, permittivity=materials), 0)
    assert abs(np.bincount(pair.bodies, charges.real)).max() < 1e-10 * abs(charges).sum()


def test_a_rod_has_its_volume_and_resonates_below_the_spheroid_around_it():
    rod = qpm.rod_mesh(10, 60, 600)
    assert (len(rod), rod.volume) == pytest.approx((600, np.pi * 100 * (40 + 40 / 3)), rel=0.05)
    peak = ENERGIES[diagonal(rod, ENERGIES, permittivity="Ag")[:, 2].imag.argmax()]
    assert 0 < ENERGIES[spheroid(10, 60, SILVER)[:, 2].imag.argmax()] - peak < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("material", "host"), [("Ag", 1), ("Au", "water")])
def test_the_oscillator_fit_keeps_the_spectrum(material, host):
    exact, fitted = (
        diagonal(small_sphere(), ENERGIES, permittivity=material, host=host, oscillators=n) for n in (None, 5)
    )
    assert abs(fitted - exact).max() < 0.05 * abs(exact).max()  # silver's constant loss is not causal


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_any_body_is_passive_and_reciprocal_and_turns_with_its_mesh(seed):
    random, base = np.random.default_rng(seed), qpm.sphere_mesh(10, 180)
    vertices = base.vertices * random.uniform(0.97, 1.03, (len(base.vertices), 1)) * random.uniform(0.7, 1.4, 3)
    turn = Rotation.from_rotvec(random.normal(size=3)).as_matrix()
    alpha, turned = (
        qpm.polarizability(qpm.build("bem", qpm.Mesh(points, base.triangles), permittivity="Au"), [2, 3], 1e-9)
        for points in (vertices, vertices @ turn.T + 1e3)
    )
    assert np.linalg.eigvalsh(alpha.imag).min() > 0
    assert np.allclose(alpha, alpha.transpose(0, 2, 1), atol=1e-8 * abs(alpha).max())
    assert np.allclose(turned, turn @ alpha @ turn.T, atol=1e-7 * abs(alpha).max())


@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning")
def test_a_plate_far_thinner_than_its_triangles_stays_passive():
    medium = qpm.build("bem", qpm.spheroid_mesh(10, 0.02, 180), permittivity="Ag")  # its raw flux is indefinite
    assert np.linalg.eigvalsh(medium.terms[0].coupling.matrix())[1] > 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "give permittivity"),
        ({"permittivity": -4 - 0.3j}, "opposite sign convention"),
        ({"permittivity": "Pt/Wernr"}, "did you mean 'Pt/Werner'"),
        ({"permittivity": "C"}, "sheet"),
        ({"permittivity": "silvre"}, "did you mean 'silver'"),
        ({"permittivity": ["Ag", "Au"]}, "2 materials, but the mesh has 1 closed"),
        ({"permittivity": 2, "host": 2}, "does not respond"),
        ({"permittivity": 2, "host": 0.5}, "at least 1"),
        ({"permittivity": 2, "host": "watr"}, "did you mean 'water'"),
        ({"permittivity": -4 + 1j, "oscillators": 3}, "not causal"),
        ({"permitivity": 2}, "did you mean 'permittivity'"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.build("bem", qpm.sphere_mesh(5, 80), **parameters)
