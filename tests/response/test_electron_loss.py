from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from ase import Atoms
from electron_helpers import SPEED, beside_sphere, through_sphere
from every_model import NAMES, example
from helpers import alloy
from scipy import integrate, special
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import icosahedron, perturb
from qpmlib.response.electron_beam import Beams, electron_speed
from qpmlib.units import ANGSTROM, EV

ENERGIES = np.linspace(3, 4.2, 25)
SILVER = qpm.permittivity("Ag", ENERGIES)
pytestmark = pytest.mark.filterwarnings("ignore:this result is quasi-static")


def misfit(found, exact):
    return abs(found - exact).max() / abs(exact).max()


@cache
def ball(triangles, host=1.0):
    return qpm.build("bem", qpm.sphere_mesh(50, triangles), permittivity="Ag", host=host)


@cache
def cluster():
    return qpm.build("wfqfmu", perturb(icosahedron("Ag", 1), 0.1))


@pytest.mark.slow
@pytest.mark.parametrize(("distance", "host", "kilovolts"), [(55, 1, 200), (100, 1, 200), (70, 1.77, 200), (70, 1, 2)])
def test_a_sphere_has_ferrell_and_echeniques_loss(distance, host, kilovolts):
    speed = qpm.units.SPEED_OF_LIGHT * np.sqrt(1 - (1 + kilovolts / 510.99895) ** -2)
    exact = beside_sphere(SILVER / host, ENERGIES, 50, distance, speed) / host
    found = qpm.electron_loss(ball(1280, host), ENERGIES, [0.6 * distance, 7, 0.8 * distance], kilovolts, "y")
    assert misfit(found, exact) < 0.02  # the mesh's own error, which falls as the triangles' area


def test_the_series_for_a_crossing_beam_meets_that_for_a_passing_one():
    """At the rim both converge slowly, so they are compared where only the lowest multipoles resonate."""
    low = ENERGIES < 3.56
    grazing = through_sphere(SILVER[low], ENERGIES[low], 50, 50 - 1e-9)
    assert misfit(grazing, beside_sphere(SILVER[low], ENERGIES[low], 50, 50, orders=70)) < 0.01  # their tails


@pytest.mark.slow
@pytest.mark.parametrize(("distance", "host"), [(0, 1.0), (25, 1.0), (42, 1.0), (46, 1.0), (35, 2.0)])
def test_a_beam_through_a_sphere_tends_to_the_exact_loss(distance, host):
    energies = np.append([2.2, 2.5], np.linspace(3, 4, 51))
    exact = through_sphere(qpm.permittivity("Ag", energies) / host, energies, 50, distance) / host
    point = distance * np.array([0.6, 0.8, 0])
    coarse, fine = (qpm.electron_loss(ball(count, host), energies, point) for count in (320, 1280))
    # The triangles' side is 16 Å, then 8. Multipoles just too fine for them resonate over a range, and one line stands
    # for them all, so the error there at least halves with the side.
    assert misfit(fine, exact) < min(0.06, 0.55 * misfit(coarse, exact))
    # Far from that resonance it does not matter. Without that line, the loss here would be 3 to 5% short.
    assert fine[:2] == pytest.approx(exact[:2], rel=0.01)


@pytest.mark.slow
def test_a_beam_does_not_see_a_core_like_its_shell():
    """The two sides of an inner surface must cancel. They are made to differ a little, or the surface is dropped."""
    mesh, tables = qpm.sphere_mesh(30, 720) + qpm.sphere_mesh(50, 720), [(ENERGIES, SILVER * x) for x in (1.0001, 1)]
    coated = qpm.build("bem", mesh, permittivity=tables)
    found, solid = (qpm.electron_loss(each, ENERGIES, [10, 5, 0]) for each in (coated, ball(720)))
    assert misfit(found, solid) < 0.03  # the inner mesh's own error


@pytest.mark.slow
def test_the_aperture_adds_the_logarithm_of_the_bulk_along_each_materials_chord():
    mesh = qpm.sphere_mesh(30, 320) + qpm.sphere_mesh(50, 320)
    coated = qpm.build("bem", mesh, permittivity=["Au", "Ag"], host=1.5)
    narrow, wide = (qpm.electron_loss(coated, ENERGIES, [[18, 0, 0], [70, 0, 0]], aperture=one) for one in (2, 20))
    core, whole = 2 * np.sqrt(np.array([30, 50]) ** 2 - 18**2) * ANGSTROM
    path = core * (-1 / qpm.permittivity("Au", ENERGIES)).imag + (whole - core) * (-1 / SILVER).imag
    assert misfit((wide - narrow)[:, 0], 2 * path * np.log(10) / (np.pi * SPEED**2) * EV) < 0.02  # facets, not spheres
    assert (wide == narrow)[:, 1].all()


@pytest.mark.slow
def test_atoms_and_a_mesh_agree_on_the_bulk_plasmon():
    atoms = qpm.builders.sphere("Ag", 12)
    radius = (3 * len(atoms) * 17.06 / (4 * np.pi)) ** (1 / 3)
    found = qpm.electron_loss(qpm.build("wfqfmu", atoms, permittivity="Ag"), ENERGIES, [0.5, 0.3, 0], tol=1e-3)
    # The atoms' width, about 2 bohr, cuts off the momentum as an aperture of 5 mrad does, to within a logarithm.
    exact = through_sphere(SILVER, ENERGIES, radius, aperture=0.005)
    # Only the bulk is compared: in so small a particle, the atoms' blurred surface moves the surface modes up to it.
    assert ENERGIES[found.argmax()] == ENERGIES[(-1 / SILVER).imag.argmax()]
    assert found[-3:] == pytest.approx(exact[-3:], rel=0.3)


def field_of_beam(k, distance):
    """At the origin, of an electron that runs along z through (distance, 0, 0), for k of either sign."""
    x = abs(k) * distance * ANGSTROM
    return 2 / SPEED * np.stack([abs(k) * special.k1(x), 0 * k, 1j * k * special.k0(x)], axis=-1)


def dipole_loss(alpha, there, back):
    return np.einsum("fa,fab,fb->f", back, alpha, there).imag / np.pi * EV


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_far_from_any_model_the_loss_is_a_dipoles(name):
    medium, k = example(name), ENERGIES * EV / SPEED
    if medium.outer_permittivity != medium.ambient:
        with pytest.raises(qpm.InputError, match=f"solvent of the model {name}"):
            qpm.electron_loss(medium, ENERGIES, [50, 0, 0])
        return
    sites = np.vstack([medium.charge_positions, medium.dipole_positions]) / ANGSTROM
    field = field_of_beam(k, 1500) / medium.ambient
    exact = np.einsum("fa,fab,fb->f", field.conj(), qpm.polarizability(medium, ENERGIES), field)
    point = sites.mean(axis=0) + np.array([1500, 0, 0])
    # Higher multipoles add about k·size, which is under 1%. A model without loss is checked by its real part.
    assert misfit(qpm.solve(medium, qpm.ElectronBeam(point), ENERGIES).response[:, 0, 0], exact) < 0.02
    loss = qpm.electron_loss(medium, ENERGIES, point) * np.pi / EV / medium.ambient
    assert abs(loss - exact.imag).max() < 0.02 * abs(exact.imag).max() + 1e-9 * abs(exact).max()


def test_a_beam_through_atoms_is_a_row_of_point_charges():
    medium, omega, point = cluster(), np.array([3.5 * EV]), cluster().atoms.positions[3]
    k = omega[0] / (speed := qpm.ElectronBeam(point, 1).speed)
    # A smooth window ends the row. It changes nothing but a constant potential, since it is many waves long.
    z = 6 * np.sinh(np.linspace(-6, 6, 2401)) + 1e-3
    charges = np.gradient(z) * np.exp(1j * k * z) * special.erfc((abs(z) - 700) / 150) / 2
    start = point * ANGSTROM * [1, 1, 0] + [0, 0, medium.charge_positions[:, 2].mean()]
    row = charges @ medium.probe(start + np.outer(z, [0, 0, 1]))[:, 0] / speed
    row[:13] -= row[:13].mean()
    vectors, weights = qpm.ElectronBeam(point, 1).on(medium, omega)
    assert misfit((vectors @ weights)[0, :, 0], row) < 1e-3  # the row's own quadrature


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_loss_is_positive_and_ignores_the_frame_and_the_sense(seed):
    random = np.random.default_rng(seed)
    atoms, turn, shift = perturb(alloy(1, seed), 0.1), Rotation.random(rng=random), 30 * random.normal(size=3)
    points, axis = 3 * random.normal(size=(2, 3)), random.normal(size=3)
    loss = qpm.electron_loss(qpm.build("wfqfmu", atoms), ENERGIES, points, 5, axis)
    moved = qpm.build("wfqfmu", Atoms(atoms.numbers, turn.apply(atoms.positions) + shift))
    other = qpm.electron_loss(moved, ENERGIES, turn.apply(points + 9 * axis) + shift, 5, -turn.apply(axis))
    assert loss.min() > 0 and misfit(other, loss) < 1e-5  # ten times the tolerance, since Im is a part of the whole


MAPPED = {
    "one term": lambda: example("wfq"),
    "two terms": cluster,
    "an alloy": lambda: example("wfqfmu"),
    "a mesh": lambda: ball(180),
    "a shell": lambda: qpm.build("bem", qpm.sphere_mesh(30, 180) + qpm.sphere_mesh(50, 180), permittivity=["Au", "Ag"]),
    "on glass": lambda: qpm.on_substrate(cluster(), 2.25, gap=3),
    "on gold": lambda: qpm.on_substrate(cluster(), "Au", gap=3, layers=[(2.25, 5)]),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a beam within")
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize("name", MAPPED)
def test_a_map_is_its_beams_one_by_one(name, tol):
    medium, energies = MAPPED[name](), np.linspace(4.5, 2, 60)
    points = qpm.beam_grid(medium, pixels=9)
    mapped = qpm.electron_loss(medium, energies, points, tol=tol)
    single = qpm.electron_loss(medium, energies, points[4, 1:5], tol=1e-8)
    errors = abs(mapped[:, 4, 1:5] - single).max(axis=1) / abs(mapped).max(axis=(1, 2))
    assert errors.max() < (tol if medium.mesh is None else 3e-3)  # the bulk's share has its own accuracy


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a beam within")
@pytest.mark.parametrize(("kilovolts", "away"), [(200, 0), (0.5, 0), (200, 2)])
@pytest.mark.parametrize("name", MAPPED)
def test_a_fine_map_solves_few_of_its_beams(name, kilovolts, away):
    """At the finer tolerance every beam is solved. `away` moves the map off the medium, by so many of its widths."""
    medium, energies = MAPPED[name](), np.linspace(2, 4.5, 20)
    points = 3 * qpm.beam_grid(medium, pixels=30).reshape(-1, 3)
    points[:, 0] += away * np.ptp(points[:, 0]) / 3
    found, full = (qpm.electron_loss(medium, energies, points, kilovolts, tol=tol) for tol in (1e-3, 1e-6))
    assert (abs(found - full).max(axis=1) < 3e-3 * abs(full).max(axis=1)).all()  # as for the beams one by one
    beams = Beams(medium, points, electron_speed(kilovolts), np.array([0, 0, 1.0]))
    solved, _ = beams.thinned(beams.expansion(energies * EV, 1e-3), 1e-3)
    assert len(solved) < 0.6 * len(points)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sheet", "rod"])
def test_a_map_meets_its_tolerance_where_the_loss_is_a_small_part_of_the_response(name):
    if name == "sheet":
        medium, energies = (
            qpm.build("wfq", qpm.builders.graphene_disk(15), relaxation_time=170),
            np.linspace(0.1, 2, 41),
        )
    else:
        mesh = qpm.rod_mesh(50, 400, 500).rotated(90, "y")
        medium, energies = qpm.build("bem", mesh, permittivity="Ag"), np.linspace(1.8, 3.79, 50)
    points = qpm.beam_grid(medium, pixels=8) + np.array([0.4, 0.7, 0])
    found, exact = (qpm.electron_loss(medium, energies, points, tol=tol) for tol in (1e-3, 1e-8))
    assert (abs(found - exact).max(axis=(1, 2)) < 1e-3 * exact.max(axis=(1, 2))).all()


def test_a_beam_along_a_mirror_meets_the_particle_and_its_twin():
    atoms, twin = cluster().atoms, cluster().atoms.copy()
    twin.positions[:, 2] = -12 - twin.positions[:, 2]
    pair = qpm.combine(cluster(), qpm.build("wfqfmu", twin))
    beams = [qpm.ElectronBeam([1, 6, z], direction="x") for z in (2, -14)]
    exact = (qpm.solve(pair, beams, ENERGIES).response @ [1, -1] @ [1, -1]).imag / (2 * np.pi) * EV
    held = qpm.on_substrate(qpm.build("wfqfmu", atoms), "mirror", surface=-6)
    assert misfit(qpm.electron_loss(held, ENERGIES, [1, 6, 2], direction="x"), exact) < 1e-4  # both solves' errors


@pytest.mark.parametrize("sense", [1, -1])
def test_a_beam_into_a_metal_drives_a_dipole_with_its_images(sense):
    held, energies = qpm.on_substrate(qpm.build("dim", Atoms("Ag")), "Au", surface=-20), ENERGIES[::8]
    epsilon, k = qpm.permittivity("Au", energies), sense * energies * EV / SPEED
    # The image of the path above, and the screening of the path below, add up to −2β·cos(ks) at the depth s.
    x, height = 30 * ANGSTROM, 20 * ANGSTROM
    slopes = [lambda s: x / np.hypot(x, height + s) ** 3, lambda s: -(height + s) / np.hypot(x, height + s) ** 3]
    sums = np.array([[integrate.quad(f, 0, np.inf, weight="cos", wvar=one)[0] for f in slopes] for one in abs(k)])
    returned = -2 * ((epsilon - 1) / (epsilon + 1))[:, None] * np.insert(sums, 1, 0, axis=1) / SPEED
    there, back = (field_of_beam(own, 30) + returned * np.exp(-1j * own * height)[:, None] for own in (k, -k))
    exact = dipole_loss(qpm.polarizability(held, energies), there, back)
    assert (
        misfit(qpm.electron_loss(held, energies, [30, 0, 0], direction=[0, 0, sense]), exact) < 1e-3
    )  # the images' fit


@pytest.mark.slow
def test_a_film_like_its_neighbour_changes_nothing():
    def loss(**placing):
        return qpm.electron_loss(qpm.on_substrate(cluster(), "Au", **placing), ENERGIES, [[5, 0, 0], [0, 1, 0]], 20)

    bare = loss(gap=9)
    assert misfit(bare, qpm.electron_loss(cluster(), ENERGIES, [[5, 0, 0], [0, 1, 0]], 20)) > 0.01
    # The films' images are fitted to 0.1%.
    assert misfit(loss(gap=9, layers=[("Au", 30)]), bare) < 1e-3
    assert misfit(loss(gap=4, layers=[(1.0, 5)]), bare) < 1e-3


def test_the_instruments_width_finds_a_line_between_the_energies():
    disk, fine = example("wfq"), np.arange(0.002, 5, 0.002)
    sharp, coarse = qpm.electron_loss(disk, fine, [9, 0, 0]), np.arange(0, 4, 0.5)
    gaussians = np.exp(-4 * np.log(2) * ((coarse[:, None] - fine) / 0.3) ** 2)
    exact = gaussians @ sharp / gaussians[3].sum()
    assert misfit(qpm.electron_loss(disk, coarse, [9, 0, 0], width=0.3), exact) < 1e-3  # two sums of one integral


def test_shapes_orders_and_limits():
    loss = qpm.electron_loss(cluster(), [3.5, 0, 3.0, 3.5], np.full((2, 1, 3), 4.0))
    assert loss.shape == (4, 2, 1) and (loss[0] == loss[3]).all() and not loss[1].any()
    assert qpm.electron_loss(cluster(), 0, [4, 0, 0]).tolist() == [0]
    for count in 1, 20:
        assert abs(qpm.electron_loss(cluster(), ENERGIES, np.full((count, 3), 1e8))).max() < 1e-100


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"points": [1, 2]}, "points must be"),
        ({"points": np.empty((0, 3))}, "points must be"),
        ({"points": [np.nan, 0, 0]}, "finite"),
        ({"kilovolts": 2e5}, "kilovolts must be from"),
        ({"direction": [0, 0, 0]}, "direction"),
        ({"width": 100}, "width is in eV"),
        ({"aperture": 0}, "aperture"),
        ({"energies": [-1]}, "energies"),
        ({"medium": icosahedron("Ag", 1)}, "expected a Medium"),
        ({"medium": MAPPED["on glass"], "direction": [1, 0, 1]}, "parallel to the surface or at right angles"),
        ({"medium": MAPPED["on glass"], "direction": "x", "points": [0, 0, -9]}, "a beam lies in the substrate"),
        ({"medium": lambda: cluster().within(qpm.Retardation(cluster(), 4))}, "environment Retardation"),
    ],
)
def test_bad_input_is_named(options, cause):
    given = {"medium": cluster, "energies": 3.0, "points": [9, 0, 0]} | options
    with pytest.raises(qpm.InputError, match=cause):
        qpm.electron_loss(**given | {"medium": given["medium"]() if callable(given["medium"]) else given["medium"]})


def test_the_limits_of_the_model_are_warned_of():
    with pytest.warns(qpm.InputWarning, match="feels its facets"):
        qpm.electron_loss(ball(180), 3.5, [52, 0, 0])
    with pytest.warns(qpm.ApproximationWarning, match="nearest beam"):
        qpm.electron_loss(cluster(), 3.5, [300, 0, 0])
    with pytest.warns(qpm.ApproximationWarning, match="nm across"):
        qpm.electron_loss(qpm.build("bem", qpm.sphere_mesh(200, 180), permittivity="Ag"), 3.5, [0, 0, 0])


def test_a_map_is_drawn_with_the_outline_of_its_structure():
    points = qpm.beam_grid(ball(180), "y", 6, size=(150, 100))
    values = np.arange(24.0).reshape(4, 6)
    ax = qpm.plots.loss_map(ball(180), points, values)
    image, outline = ax.collections
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == ("x (Å)", "z (Å)", pytest.approx((-75, 75)))
    assert (image.get_array() == values).all()
    assert np.linalg.norm(np.vstack(outline.get_segments()), axis=1) == pytest.approx(50, rel=0.05)  # the facets
    assert len(qpm.plots.loss_map(icosahedron("Ag", 1), points, values).collections[1].get_offsets()) in (9, 11)
    with pytest.raises(qpm.InputError, match="of one energy"):
        qpm.plots.loss_map(ball(180), points, values[None])
    plt.close("all")
