from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from every_model import NAMES, example
from helpers import REFERENCE, STRUCTURES, medium_of, worst_error
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, sphere
from qpmlib.geometry.shapes import sphere_mesh
from qpmlib.materials.susceptibility import DrudeLorentz
from qpmlib.medium.fitted import as_oscillators
from qpmlib.solvers.direct import solve_directly
from qpmlib.units import ANGSTROM, DEBYE, EV, KELVIN, SPEED_OF_LIGHT

pytestmark = pytest.mark.filterwarnings("ignore::qpmlib.RangeWarning")
DIPOLE, ENERGIES = np.array([0.3, -0.2, 0.5]), np.array([1.2, 2.5, 3.4, 3.7, 5.0])


def place(medium):
    if medium.model in ("cosmo", "iefpcm"):
        return medium.atoms.positions[0] + 0.1
    return np.vstack([medium.charge_positions, medium.dipole_positions]).max(axis=0) / ANGSTROM + [1, 2, 3]


def dense_response(medium, position, dipole, omega):
    drive = (dipole * DEBYE @ medium.probe(np.array([position]) * ANGSTROM)[0, 1:])[:, None]
    return np.array([(drive.T @ solve_directly(medium, drive, w)).item() for w in omega]) / medium.ambient


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a fit leaves the shift")
@pytest.mark.parametrize("name", NAMES)
def test_every_model_matches_dense_solves(name):
    cavity = name in ("cosmo", "iefpcm")  # a coarse one, for the sake of the 46 dense solves
    medium, omega = qpm.build(name, Atoms("O"), points=50) if cavity else example(name), ENERGIES * EV
    position = place(medium)
    medium = medium.resolved_near(position[None])
    rates = qpm.emitter_rates(medium, position, DIPOLE, ENERGIES)
    exact = dense_response(medium, position, DIPOLE, omega) / EV
    assert (abs(rates.decay - 2 * exact.imag) <= 1e-4 * abs(exact.imag) + 1e-12 * abs(exact)).all()  # the promise
    assert not rates.excitation.any() and (rates.quantum_yield <= 1).all() and (rates.radiative > 0).all()
    # At 0 K the virtual part is (2/π)∫R(iξ) dθ, with ξ = ω·tan θ.
    angles, weights = np.polynomial.legendre.leggauss(40)
    imaginary = 1j * omega[2] * np.tan((angles + 1) * np.pi / 4)
    values = dense_response(as_oscillators(medium), position, DIPOLE, [omega[2], *imaginary]).real / EV
    assert abs(rates.shift[2] + values[0] - weights @ values[1:] / 2) < 1e-4 * abs(values[0])  # 40 nodes
    better = qpm.emitter_rates(medium, position, DIPOLE, ENERGIES[2], shifts="unfitted").shift[0]
    assert abs(better + exact[2].real - weights @ values[1:] / 2) < 1e-4 * abs(values[0])


@pytest.mark.slow
def test_the_shifts_misfit_measures_its_true_error():
    # This table comes from a causal material, so unlike a real one it has a true shift.
    lines = DrudeLorentz(
        np.array([70.0, 3, 9, 30]) * EV**2, np.array([0, 2.9, 3.9, 5.5]) * EV, np.array([1, 4, 9, 20]) * EV / 10
    )
    table, energies, mesh = np.linspace(0.5, 7, 300), np.linspace(1.5, 4, 11), sphere_mesh(10, 80)
    medium = qpm.build("bem", mesh, permittivity=(table, 1 + lines(table * EV)))
    (term,) = medium.terms
    causal = replace(
        medium, terms=(replace(term, susceptibility=replace(lines, strengths=lines.strengths / (4 * np.pi))),)
    )
    true, arguments = qpm.emitter_rates(causal, [0, 0, 30], DIPOLE, energies), ([0, 0, 30], DIPOLE, energies)
    sizes = np.maximum(abs(true.shift), true.decay / 2)
    assert not true.shift_misfit.any() and not true.decay_misfit.any()

    with pytest.warns(qpm.ApproximationWarning, match="the rate off by"):
        rough = qpm.emitter_rates(as_oscillators(medium, 1), *arguments)
    with pytest.warns(qpm.ApproximationWarning, match="the shift off by"):
        errors = abs(rough.shift - true.shift) / sizes
    assert np.allclose(rough.decay_misfit, abs(rough.decay / true.decay - 1), atol=3e-3)  # the table's interpolation
    assert errors.max() > 0.1 and np.allclose(rough.shift_misfit, errors, atol=0.02)  # the loss beyond the table
    assert (abs(qpm.emitter_rates(medium, *arguments, shifts="unfitted").shift - true.shift) / sizes).max() < 0.01


def test_a_fitted_green_tensor_reports_its_misfit():
    with pytest.warns(qpm.ApproximationWarning, match="Green tensor or its loss off by"):
        qpm.green_tensor(as_oscillators(example("host")), [0, 0, 9], [0, 0, 9], 2.0)


def test_another_density_needs_only_its_own_drive():
    class Doubled(qpm.Emitter):
        def on(self, medium, omega):
            return 2 * super().on(medium, omega)

    medium = example("wfq")
    plain, doubled = (
        qpm.emitter_rates(medium, kind([4, 1, 9], DIPOLE), None, ENERGIES) for kind in (qpm.Emitter, Doubled)
    )
    assert np.allclose(doubled.decay, 4 * plain.decay, rtol=1e-4, atol=0)


@pytest.mark.slow
def test_a_basis_that_is_not_complete_meets_the_tolerance():
    medium, energies = qpm.build("wfqfmu", icosahedron("Ag", 4)), np.linspace(3, 4, 41)
    rates = qpm.emitter_rates(medium, [1, 2, 15], DIPOLE, energies, progress=False)
    drive = DIPOLE * DEBYE @ medium.probe(np.array([[1, 2, 15]]) * ANGSTROM)[0, 1:]
    for index in (9, 23):
        sources = solve_directly(medium, drive[:, None], energies[index] * EV)[:, 0]
        total = np.linalg.norm(DIPOLE + sources @ medium.dipole_map / DEBYE) / np.linalg.norm(DIPOLE)
        assert rates.decay[index] == pytest.approx(2 * (drive @ sources).imag / EV, rel=1e-4)
        assert rates.radiative[index] / rates.free[index] == pytest.approx(total**2, rel=1e-4)


@pytest.mark.parametrize("host", [1, 2.25])
def test_a_sphere_follows_its_multipole_series(host):
    medium, energies = qpm.build("bem", sphere_mesh(20, 720), permittivity="Ag", host=host), np.array([2.0, 2.6, 4.2])
    rates = qpm.emitter_rates(medium, [0, 0, 35], [0, 0, 1], energies)
    eps, order = qpm.permittivity("Ag", energies)[:, None] / host, np.arange(1, 40)
    poles = order * (eps - 1) / (order * eps + order + 1) * (20 / 35) ** (2 * order + 1)
    decay = 2 * DEBYE**2 / (host * (35 * ANGSTROM) ** 3) * (poles.imag @ (order + 1) ** 2) / EV
    free = 4 / 3 * host**0.5 * (energies * EV / SPEED_OF_LIGHT) ** 3 * DEBYE**2 / EV
    assert np.allclose(rates.free, free, rtol=1e-12, atol=0)
    assert np.allclose(rates.decay, decay, rtol=0.03, atol=0)  # the mesh
    assert np.allclose(rates.radiative, free * abs(1 + 2 * poles[:, 0]) ** 2, rtol=0.01, atol=0)
    assert np.allclose(rates.purcell * rates.quantum_yield, rates.radiative / free)


def test_a_cavity_has_the_local_field_factor_of_a_real_cavity():
    medium = qpm.build("iefpcm", sphere_mesh(4, 320), host=2.0, mass=1e-4)
    rates = qpm.emitter_rates(medium, [0, 0, 0], DIPOLE, 2.0)
    assert rates.purcell[0] == pytest.approx((3 * 2 / (2 * 2 + 1)) ** 2, rel=0.02)  # the mesh
    assert rates.decay[0] == 0 and rates.quantum_yield[0] == 1


def test_a_lossless_mode_gives_the_second_order_shift():
    medium = qpm.build("drf", Atoms("O"), polarizability=1.0, charges=0, mass=25)
    mode, omega = 0.2, np.array([0, 2, 7]) * EV
    squared = (2 * DEBYE / (9 * ANGSTROM) ** 3) ** 2 * ANGSTROM**3 * mode / 2
    for temperature in (0, 3e4):
        rates = qpm.emitter_rates(medium, [0, 0, 9], [0, 0, 1], omega / EV, temperature)
        factor = 1 / np.tanh(mode / (2 * temperature * KELVIN)) if temperature else 1
        exact = factor * squared * (1 / (omega - mode) + 1 / (omega + mode)) / EV
        assert np.allclose(rates.shift, exact, rtol=1e-5, atol=0)  # the Matsubara rule, and its lower end
        assert not rates.decay.any()


@pytest.mark.filterwarnings("ignore:this result is quasi-static")
@pytest.mark.parametrize("temperature", [0, 5000])
def test_the_shift_is_the_dispersion_integral_of_the_rates(temperature):
    medium, energy, step = qpm.build("wfq", sphere("Na", 5)), 2.5, 0.02
    grid = np.concatenate([np.arange(step / 2, 20, step), np.geomspace(20 + step / 2, 2000, 200)])
    rates = qpm.emitter_rates(medium, [1, 2, 9], DIPOLE, grid, temperature)
    integrand = (rates.decay + rates.excitation) * energy / (energy**2 - grid**2) / np.pi
    exact = integrate.trapezoid(integrand, grid) + integrand[0] * step / 2
    assert qpm.emitter_rates(medium, [1, 2, 9], DIPOLE, energy, temperature).shift == pytest.approx(exact, rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a fit leaves")
@pytest.mark.parametrize("name", ["graphene", "silver", "a stray atom", "separate particles", "barely linked silver"])
def test_detailed_balance_holds_down_to_zero_energy(name):
    medium, energies = medium_of(STRUCTURES[name](), 5), np.array([0.1, 0, 1e-9, 2e-4])
    rates = qpm.emitter_rates(medium, place(medium), DIPOLE / 10, energies, 300)
    assert np.allclose(rates.excitation / rates.decay, np.exp(-energies * EV / (300 * KELVIN)), rtol=1e-12)
    assert rates.shift[1] == 0 and np.isfinite([rates.shift, rates.purcell, rates.quantum_yield]).all()
    if "barely" not in name:  # whose slowest mode is slower still
        assert np.allclose((rates.decay + rates.excitation)[2:], 2 * rates.decay[1], rtol=1e-3, atol=0)
    assert qpm.emitter_rates(medium, place(medium), DIPOLE, 0).decay == 0


@pytest.mark.filterwarnings("ignore:a fit leaves the shift")
def test_transition_charges_tend_to_the_point_dipole():
    medium, half = example("host"), 1e-3 * DIPOLE
    point = qpm.emitter_rates(medium, place(medium), DIPOLE, ENERGIES)
    charge = DEBYE / (2e-3 * ANGSTROM)
    pair = qpm.emitter_rates(medium, place(medium) + np.array([half, -half]), None, ENERGIES, charges=[charge, -charge])
    for name in ("decay", "shift", "radiative", "purcell"):
        assert np.allclose(getattr(pair, name), getattr(point, name), rtol=1e-5, atol=0)  # (length/distance)²


@pytest.mark.slow
@given(st.integers(0, 2**32 - 1))
def test_rates_follow_a_rotation_and_a_translation(seed):
    turn, step = Rotation.random(random_state=seed), np.random.default_rng(seed).normal(size=3) * 50
    atoms, moved = graphene_disk(5), graphene_disk(5)
    moved.positions = turn.apply(atoms.positions) + step
    first = qpm.emitter_rates(qpm.build("wfq", atoms), [4, 1, 2], DIPOLE, ENERGIES)
    second = qpm.emitter_rates(qpm.build("wfq", moved), turn.apply([4, 1, 2]) + step, turn.apply(DIPOLE), ENERGIES)
    for name in ("decay", "shift", "radiative"):
        assert np.allclose(getattr(first, name), getattr(second, name), rtol=1e-4, atol=0)


def test_an_emitter_that_the_medium_cannot_see_is_free():
    rates = qpm.emitter_rates(example("wfq"), [0, 0, 15], [1, 0, 0], ENERGIES)
    assert not rates.decay.any() and not rates.shift.any() and np.allclose(rates.purcell, 1)


@pytest.mark.parametrize("name", ["wfqfmu", "host", "magnetic"])
def test_the_green_tensor_matches_dense_solves_and_obeys_onsager(name):
    medium, here, there = example(name), np.array([9.0, 1, 2]), np.array([-3.0, 8, 5])
    tensor = qpm.green_tensor(medium, here, there, ENERGIES)
    first, second = medium.probe(np.array([here, there]) * ANGSTROM)[:, 1:]
    exact = [first @ solve_directly(medium, second.T / medium.ambient, omega) for omega in ENERGIES * EV]
    assert worst_error(tensor, exact) < 1e-5  # tol, against a tensor that is smaller than at either point
    back = qpm.green_tensor(replace(medium, cyclotron=-medium.cyclotron), there, here, ENERGIES)
    assert worst_error(back.transpose(0, 2, 1), tensor) < 1e-5
    r = (here - there) * ANGSTROM
    own = (3 * np.outer(r, r) - r @ r * np.eye(3)) / (r @ r) ** 2.5 / medium.ambient
    assert np.allclose(qpm.green_tensor(medium, here, there, ENERGIES, direct=True) - tensor, own, rtol=1e-9, atol=0)


def test_far_away_the_medium_is_its_polarizability():
    medium, field = example("wfqfmu"), np.diag([-1, -1, 2]) / (3000 * ANGSTROM) ** 3
    with pytest.warns(qpm.ApproximationWarning, match="an emitter is 299. Å from the medium"):
        tensor = qpm.green_tensor(medium, [0, 0, 3000], [0, 0, 3000], ENERGIES)
    assert worst_error(tensor, field @ qpm.polarizability(medium, ENERGIES) @ field) < 5e-3  # size over distance


@pytest.mark.filterwarnings("ignore:this result is quasi-static, but an emitter")
def test_a_large_particle_is_beyond_the_quasi_static_limit():
    medium = qpm.build("bem", sphere_mesh(500, 180), permittivity="Au")
    with pytest.warns(qpm.ApproximationWarning, match="nm across"):
        qpm.emitter_rates(medium, [0, 0, 1500], DIPOLE, 2.4)


def test_a_constant_complex_permittivity_has_rates_but_no_shift():
    medium = qpm.build("bem", sphere_mesh(10, 180), permittivity=-5 + 1j)
    rates = qpm.emitter_rates(medium, [0, 0, 20], DIPOLE, [1, 2])
    assert rates.decay[0] == pytest.approx(rates.decay[1]) and rates.decay[0] > 0
    with pytest.raises(qpm.InputError, match="not causal"):
        _ = rates.shift


def with_line(strength, frequency, damping):
    medium = qpm.build("wfq", sphere("Na", 5))
    line = DrudeLorentz(np.array([strength]), np.array([frequency]), np.array([damping]))
    return replace(medium, terms=(replace(medium.terms[0], susceptibility=line),))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: {"position": [0, 0, 0.5]}, r"overlaps atom \d+ \(Ag\)"),
        (lambda: {"medium": example("drf"), "position": example("drf").atoms.positions[1] + 0.1}, "overlaps atom 2"),
        (lambda: {"medium": example("bem"), "position": [0, 0, 0]}, "inside the particle"),
        (lambda: {"medium": example("bem"), "position": example("bem").mesh.centres[0]}, "inside the particle"),
        (lambda: {"medium": qpm.build("iefpcm", sphere_mesh(4, 80))}, "outside the cavity"),
        (lambda: {"medium": REFERENCE / "ag147.xyz"}, "expected a Medium"),
        (lambda: {"medium": with_line(0.01, 0, -0.01)}, "not passive: it amplifies"),
        (lambda: {"medium": with_line(-0.01, 0, 0)}, "not passive: one of its modes grows"),
        (lambda: {"temperature": -1}, "temperature"),
        (lambda: {"position": [0, 9]}, "position must be"),
        (lambda: {"dipole": 1.0}, "dipole must be a vector"),
        (lambda: {"dipole": [1j, 0, 0]}, "real numbers"),
        (lambda: {"dipole": [0, 0, 0]}, "not all zero"),
        (lambda: {"charges": [1, -1]}, "one number for each"),
        (lambda: {"energies": -1}, "zero or positive"),
        (lambda: {"tol": 2}, "tol"),
        (lambda: {"medium": example("host").within(qpm.Retardation(example("host"), 4.0))}, "environment Retardation"),
        (lambda: {"shifts": "exact"}, "unknown shifts"),
        (lambda: {"position": None}, "position"),
        (lambda: {"position": [[0, 0, 12], [0, 13]]}, "position"),
        (lambda: {"position": qpm.Emitter([0, 0, 12], DIPOLE)}, "its own dipoles"),
        (lambda: {"dipole": [0, 0, 1e300]}, "too large"),
        (lambda: {"energies": 1e300}, "too large"),
    ],
)
def test_bad_input_is_named(change, cause):
    arguments = {"medium": example("host"), "position": [0, 0, 12], "dipole": DIPOLE, "energies": 3.0}
    with pytest.raises(qpm.InputError, match=cause):
        _ = qpm.emitter_rates(**arguments | change()).shift
