import warnings
from dataclasses import replace

import miepython
import numpy as np
import pytest
from every_model import NAMES, example
from hypothesis import given, settings
from hypothesis import strategies as st
from mie_helpers import HC, dipole_beside_sphere, layered, mie, sphere_over_half_space
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.units import EV, NANOMETRE, SPEED_OF_LIGHT

no_warning = pytest.mark.filterwarnings("error::qpmlib.ApproximationWarning")
quasi_static = pytest.mark.filterwarnings("ignore:this result is quasi-static")

WATER, GOLD = 1.777, "Au/Johnson"
ENERGIES = HC / np.linspace(400, 900, 51)
FEW = HC / np.array([450, 520, 560, 600, 700])
NAMES_OF_AREAS = ("extinction", "absorption", "scattering")


def sphere(diameter, triangles=320, permittivity=GOLD, host=WATER):
    return qpm.build("bem", qpm.sphere_mesh(5 * diameter, triangles), permittivity=permittivity, host=host)


def areas(results, prefix=""):
    return np.array(
        [results[prefix + name].values.reshape(results.sizes["energy"], -1).mean(axis=1) for name in NAMES_OF_AREAS]
    )


def miss(found, exact):
    """The worst error of any cross-section, over that one's peak."""
    return (abs(found - exact).max(axis=1) / exact.max(axis=1)).max()


@pytest.mark.slow
@no_warning
@pytest.mark.parametrize(
    ("diameter", "bound"),
    [(5, 0.01), (15, 0.005), (50, 0.005), (100, 0.005), (150, 0.02), pytest.param(300, 0.03, marks=pytest.mark.slow)],
)
def test_gold_spheres_in_water_have_mies_cross_sections(diameter, bound):
    """The bounds are those that the manual states. The first is what "auto" may leave out."""
    results = qpm.spectrum(sphere(diameter, 500 if diameter > 100 else 320), ENERGIES)
    assert results.attrs["retardation"] == (diameter > 5)
    assert miss(areas(results), mie(qpm.permittivity(GOLD, ENERGIES), diameter, ENERGIES, WATER)) < bound


@quasi_static
def test_alpha_stays_quasi_static():
    medium = sphere(80, 180)
    retarded, plain = (qpm.spectrum(medium, FEW, retardation=choice) for choice in (True, False))
    assert retarded["alpha_im"].equals(plain["alpha_im"]) and retarded["alpha_re"].equals(plain["alpha_re"])
    assert (retarded.attrs["retardation"], plain.attrs["retardation"]) == (1, 0)
    assert miss(areas(plain), areas(retarded)) > 0.3
    assert plain["extinction"].equals(plain["absorption"] + plain["scattering"])


def test_eddy_currents_absorb_as_a_magnetic_dipole():
    """In the infrared, a good conductor's magnetic dipole takes far more light than its electric one."""
    epsilon, radius, energy = -5 + 3000j, 10 * NANOMETRE, 0.1
    results, k = qpm.spectrum(sphere(20, 180, epsilon, 1), [energy]), energy * EV / SPEED_OF_LIGHT
    electric, magnetic = (epsilon - 1) / (epsilon + 2), (k * radius) ** 2 * (epsilon - 1) / 30
    assert magnetic.imag > 2 * electric.imag
    exact = 4 * np.pi * k * radius**3 * (electric + magnetic).imag / NANOMETRE**2
    assert results["absorption"].values == pytest.approx(exact, rel=0.01)  # the volume's samples and the facets


@pytest.mark.slow
@pytest.mark.parametrize(("radii", "materials"), [((30, 50), [GOLD, 2.13]), ((30, 40), [2.13, GOLD])])
def test_coated_spheres(radii, materials):
    mesh = qpm.sphere_mesh(10 * radii[0], 320).coated(10 * (radii[1] - radii[0]))
    found = areas(qpm.spectrum(qpm.build("bem", mesh, permittivity=materials, host=WATER), ENERGIES[::2]))
    exact = layered([qpm.permittivity(one, ENERGIES[::2]) for one in materials], radii, ENERGIES[::2], WATER)
    assert miss(found, exact) < 0.02  # the two meshes alone err by up to 1%


def test_the_layered_series_is_mies():
    epsilon = qpm.permittivity(GOLD, FEW)
    assert layered([epsilon, epsilon], [20, 50], FEW, WATER) == pytest.approx(mie(epsilon, 100, FEW, WATER), rel=1e-6)


@pytest.mark.slow
@quasi_static
@pytest.mark.parametrize("shape", ["sphere", "rod", "coated", "on glass"])
def test_auto_leaves_out_no_more_than_about_one_per_cent(shape):
    chosen = []
    for size in (10, 40, 80):
        mesh = qpm.rod_mesh(size / 2, 4 * size, 200) if shape == "rod" else qpm.sphere_mesh(size, 80)
        materials = [GOLD, 2.13] if shape == "coated" else GOLD
        medium = qpm.build("bem", mesh.coated(size) if shape == "coated" else mesh, permittivity=materials, host=WATER)
        medium = qpm.on_substrate(medium, 2.25, gap=size) if shape == "on glass" else medium
        auto, full, none = (qpm.spectrum(medium, ENERGIES[::2], retardation=one) for one in ("auto", True, False))
        assert miss(areas(auto), areas(full)) < 0.015
        chosen.append(auto.attrs["retardation"])
        assert not chosen[-1] or miss(areas(none), areas(full)) > 0.002
    assert chosen[0] == 0 and chosen[-1] == 1


def test_a_small_cluster_is_left_alone():
    assert qpm.spectrum(qpm.build("wfqfmu", icosahedron("Ag", 3))).attrs["retardation_order"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_model_has_the_quasi_static_limit_or_is_refused(name):
    medium, energies = example(name), [0, 1.1, 3.4]
    if medium.outer_permittivity != medium.ambient:
        with pytest.raises(qpm.InputError, match="solvent fills all space"):
            qpm.spectrum(medium, energies, retardation=True)
        return
    full, none = (qpm.spectrum(medium, energies, angle=30, retardation=choice) for choice in (True, False))
    for variable in ("extinction", "scattering", "lit_extinction"):  # (kR)² < 1e-3, times the quality factor
        assert abs(full[variable] - none[variable]).max() < 0.01 * none[variable].max()


@pytest.mark.slow
@settings(max_examples=2)
@given(st.integers(0, 2**32 - 1))
def test_a_large_body_is_passive_and_reciprocal_and_moves_with_the_light(seed):
    random = np.random.default_rng(seed)
    mesh, turn = qpm.sphere_mesh(300, 80), Rotation.from_quat(random.normal(size=4)).as_matrix()
    vertices = mesh.vertices * [1, 1.3, 1.7] + mesh.vertices[:, [1, 2, 0]] ** 2 / 1500
    medium, moved = (
        qpm.build("bem", qpm.Mesh(points, mesh.triangles), permittivity=complex(*(np.array([-9, 0.5]) + seed % 13)))
        for points in (vertices, vertices @ turn.T + 1000 * random.normal(size=3))
    )
    field, travel = np.array([1, 0.5j, 0]), np.array([0, 0, 1])
    found = qpm.radiative_cross_sections(medium, 2.0, field, travel, tol=1e-10)
    assert found.absorption > 0 and found.extinction == pytest.approx(found.absorption + found.scattering, rel=1e-8)
    back = qpm.radiative_cross_sections(medium, 2.0, field.conj(), -travel, tol=1e-10)
    assert back.extinction == pytest.approx(found.extinction, rel=1e-8)
    turned = qpm.radiative_cross_sections(moved, 2.0, turn @ field, turn @ travel, tol=1e-10)
    assert np.array(turned) == pytest.approx(np.array(found), rel=1e-4)  # the rays through the body may be mirrored


@pytest.mark.slow
def test_a_described_wave_is_that_of_radiative_cross_sections():
    rod = qpm.build("bem", qpm.rod_mesh(150, 900, 200).rotated(40, (1, 2, 0)), permittivity=GOLD)
    for angle in (50, 130):
        (cos, sin), turn = (f(np.radians(angle)) for f in (np.cos, np.sin)), Rotation.from_euler("z", 20, degrees=True)
        field, travel = turn.apply([abs(cos), 0, np.sign(cos) * sin]), turn.apply([sin, 0, -cos])
        lit = areas(qpm.spectrum(rod, FEW, angle=angle, polarization="p", azimuth=20), "lit_")
        assert miss(lit, np.array(qpm.radiative_cross_sections(rod, FEW, field, travel))) < 1e-3  # the interpolation


@pytest.mark.slow
def test_a_large_sphere_over_a_mirror_is_half_of_a_pair():
    held = qpm.on_substrate(sphere(80, 80, host=1), "mirror", gap=150.0)
    mesh, level = held.mesh, held.parameters["substrate"]["surface"]
    twin = qpm.Mesh(mesh.vertices * [1, 1, -1] + [0, 0, 2 * level], mesh.triangles[:, ::-1])
    pair, cos, sin = qpm.build("bem", mesh + twin, permittivity=GOLD, refine_gaps=False), 0.5, 0.75**0.5
    for wave, fields in ("p", [(cos, 0, sin), (-cos, 0, sin)]), ("s", [(0, 1, 0), (0, -1, 0)]):
        down, up = (
            qpm.Scattering.of(pair, FEW, field, (sin, 0, z)) for field, z in zip(fields, (-cos, cos), strict=True)
        )
        both = replace(down, incident=down.incident + up.incident)
        found = areas(qpm.spectrum(held, FEW, angle=60, polarization=wave), "lit_")
        assert miss(found, np.array(both.cross_sections(both.local_field())) / 2) < 0.005  # the cells' error


@pytest.mark.slow
@no_warning
@pytest.mark.parametrize(
    ("metal", "radius", "gap", "wavelengths", "bound"),
    [(GOLD, 50, 20, (450, 700, 6), 0.005), ("Ag/Johnson", 25, 4, (350, 430, 21), 0.01)],
)
def test_a_large_sphere_over_a_real_metal_has_the_exact_extinction(metal, radius, gap, wavelengths, bound):
    """In the narrow gap, patterns of the usual order would miss by 2.5%."""
    held = qpm.on_substrate(sphere(2 * radius, 320, metal, 1), metal, gap=10.0 * gap)
    energies = HC / np.linspace(*wavelengths)
    pairs = list(zip(qpm.permittivity(metal, energies), energies, strict=True))
    for angle in 0, 60:
        found = qpm.spectrum(held, energies, 1e-4, angle=angle, polarization="p")["lit_extinction"].values
        given, lost = np.transpose([sphere_over_half_space(e, e, radius, gap, at, 1, angle, 20) for e, at in pairs])
        assert abs(found - given).max() < bound * given.max()
        assert abs(found - lost).max() > bound * given.max()  # what the reflected beam loses is another quantity


def test_over_a_mirror_the_series_gives_the_sphere_what_the_reflected_beam_loses():
    given, lost = sphere_over_half_space(-5 + 2j, -1e12 + 1j, 50, 20, 2.3, 1, 40, 10)
    assert given == pytest.approx(lost, rel=1e-6)


@pytest.mark.slow
def test_a_very_narrow_gap_to_a_metal_gets_a_warning():
    ball = sphere(60, 80, host=1)
    with pytest.warns(qpm.ApproximationWarning, match="gap to the metal is only 5.0%"):
        qpm.spectrum(qpm.on_substrate(ball, "Au", gap=5.0, layers=[(2.1, 10.0)]), [2.0], 1e-3)
    with warnings.catch_warnings(action="error", category=qpm.ApproximationWarning):
        qpm.spectrum(qpm.on_substrate(ball, "Si", gap=15.0), [2.0], 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 130])
def test_on_glass_the_far_field_carries_what_the_particle_radiates(angle):
    """A film of the same glass changes nothing, but makes the scattering an integral over the far field."""
    medium = sphere(90, 80, host=1)
    bare, filmed = (qpm.on_substrate(medium, 2.25, gap=100.0, layers=films) for films in ([], [(2.25, 500.0)]))
    by_work, by_flux = (areas(qpm.spectrum(one, FEW, angle=angle, polarization="p"), "lit_") for one in (bare, filmed))
    assert miss(by_flux, by_work) < 1e-3  # the quadratures


@pytest.mark.slow
@pytest.mark.parametrize(("material", "layers"), [("Au", [("SiO2", 20.0)]), ("Si", [])])
def test_on_a_substrate_a_small_particle_is_quasi_static(material, layers):
    held = qpm.on_substrate(sphere(2, 80), material, gap=10.0, layers=layers)
    full, none = (qpm.spectrum(held, FEW, angle=45, retardation=choice) for choice in (True, False))
    assert miss(areas(full, "lit_"), areas(none, "lit_")) < 0.02  # the light's gradient over a metal is about 2kR·|n|


@pytest.mark.slow
@no_warning
@pytest.mark.parametrize(("diameter", "bound"), [(50, 0.01), (100, 0.02), (150, 0.03)])
def test_the_near_field_is_mies(diameter, bound):
    directions = np.random.default_rng(0).normal(size=(20, 3))
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    points = np.multiply.outer([0.3, 0.65, 1, 10], diameter * units)  # the first lie inside
    found = qpm.near_field(sphere(diameter), FEW[1:4], 10 * points, "x", retardation=True, direction="z")
    for field, energy, epsilon in zip(found, FEW[1:4], qpm.permittivity(GOLD, FEW[1:4]), strict=True):
        places = points.reshape(-1, 3).T
        exact = miepython.e_near_cartesian(HC / energy, diameter, np.sqrt(epsilon).conj(), WATER**0.5, *places)
        exact = exact.T.reshape(points.shape)
        assert (abs(field - exact).max(axis=(1, 2)) < bound * np.maximum(abs(exact).max(axis=(1, 2)), 1)).all()


@pytest.mark.slow
@no_warning
@pytest.mark.parametrize(
    ("radius", "gap", "light", "heat"), [(40, 20, 0.01, 0.03), (75, 10, 0.03, 0.01), (40, 300, 0.01, 0.01)]
)
def test_an_emitters_rates_are_mies(radius, gap, light, heat):
    """The bounds are the error of so coarse a mesh. At 10 nm, the smooth patterns alone would miss the heat by 4%."""
    medium, epsilon = sphere(2 * radius), qpm.permittivity(GOLD, FEW)
    for radial, dipole in (True, [0, 0, 1]), (False, [1, 0, 0]):
        rates = qpm.emitter_rates(medium, [0, 0, 10 * (radius + gap)], dipole, FEW, retardation=True, shifts="unfitted")
        reaction, radiative = dipole_beside_sphere(epsilon, radius, radius + gap, FEW, WATER, radial)
        assert rates.radiative / rates.free == pytest.approx(radiative, rel=light)
        assert rates.decay / rates.free == pytest.approx(1 + reaction.imag - radiative, rel=heat)
        if gap > radius:  # so far away, only the resonant part of the shift is left
            assert abs(2 * rates.shift / rates.free + reaction.real).max() < 0.02 * abs(reaction).max()


@pytest.mark.slow
def test_a_coated_sphere_with_a_coat_of_nearly_water_has_the_bare_near_field():
    mesh, points = qpm.sphere_mesh(400, 80), [[0, 0, 900], [700, 0, 300]]
    bare = qpm.build("bem", mesh, permittivity=GOLD, host=WATER)
    coated = qpm.build("bem", mesh.coated(200), permittivity=[GOLD, WATER + 1e-4], host=WATER)
    one, other = (qpm.near_field(medium, 2.2, points, retardation="auto") for medium in (bare, coated))
    assert abs(one - other).max() < 2e-3 * abs(one).max()  # the core has fewer cells beside a coat
    with pytest.raises(qpm.InputError, match="share a surface"):
        qpm.Retardation(coated, 3)


@pytest.mark.slow
def test_beyond_the_tested_range_there_is_a_warning_and_then_a_refusal():
    cases = [
        (sphere(300, 80), 3.8, "too large for multipoles"),
        (sphere(160, 80, 14, 1), 2.5, "resonances of its own"),
        (sphere(200, 80, -4000 + 500j, 1), 0.5, "thin skin"),
        (sphere(300, 80), 5, "quasi-static.*up to 4"),
    ]
    for medium, energy, cause in cases:
        with pytest.warns(qpm.ApproximationWarning, match=cause):
            results = qpm.spectrum(medium, [energy])
    assert results.attrs["retardation"] == 0
    with pytest.raises(qpm.InputError, match="Maxwell"):
        qpm.spectrum(medium, [energy], retardation=True)


def test_bad_input():
    medium = sphere(40, 80)
    held, lit = qpm.on_substrate(medium, 2.25, gap=100.0), medium.within(qpm.Retardation(medium, 3))
    for job, cause in [
        (lambda: qpm.spectrum(medium, [2], retardation="yes"), "'auto', True or False"),
        (lambda: qpm.spectrum(medium, [2], retardation=np.ones(2)), "'auto', True or False"),
        (lambda: qpm.spectrum(lit, [2], retardation=True), "environment Retardation"),
        (lambda: qpm.near_field(medium, 2, [0, 0, 500], "z", direction="z"), "right angles"),
        (lambda: qpm.near_field(held, 2, [0, 0, 500], retardation=True), "environment Substrate"),
        (lambda: qpm.emitter_rates(held, [0, 0, 500], [0, 0, 1], 2, retardation=True), "environment Substrate"),
    ]:
        with pytest.raises(qpm.InputError, match=cause):
            job()


@pytest.mark.slow
def test_the_table_has_the_extinction(tmp_path):
    results = qpm.spectrum(sphere(60, 80), FEW, angle=10)
    qpm.save_results(results, tmp_path)
    table = np.genfromtxt(tmp_path / "spectrum.csv", delimiter=",", names=True)
    assert table["extinction_nm2"] == pytest.approx(areas(results)[0])
    assert table["lit_extinction_nm2"] == pytest.approx(results["lit_extinction"].values)
    assert qpm.load_results(tmp_path).attrs["retardation"] == 1
