import matplotlib.pyplot as plt
import numpy as np
import pytest
from every_model import NAMES, example
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.coulomb.blocks import Sites, potentials_and_fields_at
from qpmlib.coulomb.field_sum import density_sum, field_sum
from qpmlib.solvers.direct import solve_directly
from qpmlib.units import ANGSTROM, EV

ELLIPTICAL = np.array([1, 2j, 2]) / 3


def test_the_table_agrees_with_the_incomplete_gamma_function_at_every_distance():
    points = np.r_[0, np.geomspace(1e-6, 0.1, 20), np.linspace(0.1, 12, 997)][:, None] * [0.6, 0, 0.8]
    site, width = np.zeros((1, 3)), np.array([1.3])
    fields = potentials_and_fields_at(points, Sites(site, width, site, width))[:, 1:]
    for of_unit_sources, strengths in [(fields[..., :1], np.array([1 + 2j])), (fields[..., 1:], ELLIPTICAL[None])]:
        exact = of_unit_sources @ strengths.ravel()
        error = abs(field_sum(points, site, width, strengths) - exact).max(axis=1)
        assert (error <= 1e-9 * abs(exact).max(axis=1)).all()  # five Taylor terms leave 3e-11, and terms cancel


@pytest.mark.parametrize("shape", [(4,), (4, 3)])
def test_gauss_law(shape):
    random = np.random.default_rng(0)
    sources = random.normal(size=(4, 3)), random.uniform(0.8, 2, 4), random.normal(size=(*shape, 2)) @ [1, 1j]
    points, step = random.normal(size=(30, 3)), 1e-3
    divergence = sum(
        (field_sum(points + step * axis, *sources) - field_sum(points - step * axis, *sources)) @ axis / (2 * step)
        for axis in np.eye(3)
    )
    assert abs(divergence - 4 * np.pi * density_sum(points, *sources)).max() < 1e-5  # central differences: step²


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_model_agrees_with_a_dense_solve_and_is_a_dipole_from_afar(name):
    medium, energies = example(name), [0, 3.4]
    sites = np.vstack([medium.charge_positions, medium.dipole_positions]) / ANGSTROM
    points, away = np.vstack([sites[:2], 6 * np.random.default_rng(1).normal(size=(8, 3))]), np.array([2, 3, 6]) / 7
    fields = qpm.near_field(medium, energies, [*points, 1e5 * away, -1e5 * away], ELLIPTICAL, 1e-7) - ELLIPTICAL
    for energy, field in zip(energies, fields, strict=True):
        sources = solve_directly(medium, medium.dipole_map, energy * EV) @ ELLIPTICAL
        exact = medium.probe(points * ANGSTROM)[:, 1:] @ sources
        assert abs(field[:-2] - exact).max() < 1e-6 * abs(exact).max()  # ten times the tolerance of the sources
        dipole = medium.dipole_map.T @ sources
        far = (3 * away * (away @ dipole) - dipole) / (1e5 * ANGSTROM) ** 3
        # The mean of opposite points has no monopole or quadrupole. Taking away the incident field leaves 1e-16.
        assert abs(field[-2:].mean(axis=0) - far).max() < 1e-5 * abs(far).max() + 1e-15


def test_the_field_inside_a_dielectric_sphere_is_uniform():
    ball = qpm.build("bem", qpm.sphere_mesh(20, 500), permittivity=6, host=2)
    inside = qpm.near_field(ball, 1, [[0, 0, 0], [5, -4, 6]], "x")
    assert inside == pytest.approx(np.tile([3 * 2 / (6 + 2 * 2), 0, 0], (2, 1)), abs=5e-3)  # the mesh's error


def test_the_density_is_neutral_and_has_the_dipole():
    medium, line = example("wfqfmu"), np.arange(-13, 13.1, 1.0)
    points = np.stack(np.meshgrid(line, line, line), axis=-1)
    charges = qpm.induced_density(medium, 3, points, "y", 1e-7).ravel() * ANGSTROM**3
    alpha = qpm.polarizability(medium, 3, method="direct")[0, :, 1]
    # The trapezoidal rule errs by exp(−π²R²/h²), which is 2e-7 for silver's dipoles.
    assert abs(charges.sum()) < 1e-5 * abs(charges).sum()
    assert abs(charges @ points.reshape(-1, 3) * ANGSTROM - alpha).max() < 1e-5 * abs(alpha).max()


@given(st.integers(0, 2**32 - 1))
def test_the_field_moves_with_the_structure(seed):
    random, medium = np.random.default_rng(seed), example("wfqfmu")
    turn, shift = Rotation.from_quat(random.normal(size=4)).as_matrix(), 100 * random.normal(size=3)
    atoms, points = medium.atoms.copy(), 4 * random.normal(size=(5, 3))
    atoms.positions = atoms.positions @ turn.T + shift
    moved = qpm.near_field(qpm.build("wfqfmu", atoms), 3, points @ turn.T + shift, turn @ ELLIPTICAL, 1e-7)
    assert moved == pytest.approx(qpm.near_field(medium, 3, points, ELLIPTICAL, 1e-7) @ turn.T, abs=1e-5)


@pytest.mark.parametrize("shape", [(3,), (0, 3), (129, 3), (2, 1, 5, 3)])
def test_shapes(shape):
    assert qpm.near_field(example("wfq"), 1, np.ones(shape)).shape == shape
    assert qpm.induced_density(example("wfq"), [1, 2], np.ones(shape)).shape == (2, *shape[:-1])


def test_points_may_be_taken_in_chunks(monkeypatch):
    points = np.random.default_rng(0).normal(size=(700, 3))
    whole = qpm.near_field(example("wfqfmu"), [2, 3], points)
    monkeypatch.setattr("qpmlib.response.near_field._MOST_POINTS", 300)
    assert qpm.near_field(example("wfqfmu"), [2, 3], points) == pytest.approx(whole, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": [1, 2]}, "points must have shape"),
        ({"points": 1}, "points must have shape"),
        ({"points": [0, 0, np.nan]}, "finite"),
        ({"energy": -1}, "positive"),
        ({"polarization": (0, 0, 0)}, "polarization"),
        ({"polarization": "w"}, "polarization"),
        ({"polarization": None}, "polarization"),
        ({"medium": "ag.xyz"}, "expected a Medium"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.near_field(**{"medium": example("wfq"), "energy": 1, "points": [0, 0, 0]} | change)


def test_an_extrapolated_material_is_reported():
    with pytest.warns(qpm.RangeWarning, match="below that range"):
        qpm.near_field(example("wfqfmu"), 0.3, [0, 0, 9])
    with pytest.warns(qpm.RangeWarning, match="above that range"):
        qpm.radiative_cross_sections(example("wfqfmu"), 7)


def expected(quantity, medium, points):
    if quantity == "enhancement":
        return np.linalg.norm(qpm.near_field(medium, 3.4, points, ELLIPTICAL), axis=-1)
    density = qpm.induced_density(medium, 3.4, points, ELLIPTICAL)
    return density.real if quantity == "density_re" else density.imag


def test_a_point_source_does_not_black_out_a_map():
    (image,) = qpm.field_map(example("pe"), 1, centre=(0, 0, 0), size=20, pixels=101).images
    plt.close("all")
    assert image.colorbar.extend == "max" and 1 < image.norm.vmax < image.get_array().max() / 5


@pytest.mark.parametrize("quantity", ["enhancement", "density_im"])
def test_a_map_shows_each_value_at_its_place(quantity):
    medium, options = example("wfqfmu"), {"view": "zx", "centre": (1, 0.5, -1), "size": (8, 4), "tol": 1e-5}
    (image,) = qpm.field_map(medium, 3.4, quantity, ELLIPTICAL, pixels=8, **options).images
    plt.close("all")
    assert image.origin == "lower" and tuple(image.get_extent()) == (-5, 3, -1, 3)
    corners = expected(quantity, medium, [[-0.5, 0.5, 2.5], [2.5, 0.5, -4.5]])
    assert image.get_array().data[[0, -1], [-1, 0]] == pytest.approx(corners)
