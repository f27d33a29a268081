"""Bi-coherent states against finite differences, quadrature and Fock space."""

import numpy as np
import pytest
import qutip

from qpmlib import InputError
from qpmlib.theory.fock import canonical_operators, linear, quadratic
from qpmlib.theory.oscillators import Oscillators
from qpmlib.theory.phase_space import PhaseSpace
from qpmlib.theory.pseudo_bosons import PseudoBosons
from qpmlib.theory.wigner import symplectic_form

HBAR, STEP = 0.7, 1e-4  # central differences are then good to about 1e-7
BRANCHES = ["decaying", "growing", "principal"]
RNG = np.random.default_rng(1)
GENERAL = Oscillators(2 * np.eye(3) + 0.3 * RNG.normal(size=(3, 3)), 0.2 * np.eye(3) + 0.05 * RNG.normal(size=(3, 3)))
SYSTEMS = {
    "underdamped": Oscillators(1, 0.1),
    "undamped": Oscillators([[1, 0.4], [0.1, 2]], 0),
    "degenerate": Oscillators(2 * np.eye(2), 0),
    "overdamped": Oscillators(1, 1.25),
    "undamped beside overdamped": Oscillators(np.eye(2), np.diag([0, 1.25])),
    "general": GENERAL,
    "complex": Oscillators(GENERAL.K + 0.1j, GENERAL.Gamma),
}
AXIS = np.linspace(-24, 24, 481)
PLANE = np.stack(np.meshgrid(AXIS, AXIS), axis=-1)


def integral(values):
    return values.sum() * (AXIS[1] - AXIS[0]) ** 2


def gradient(function, x):
    steps = STEP * np.eye(len(x))
    return (function(x + steps) - function(x - steps)) / (2 * STEP)


def apply_hamiltonian(hessian, function, x):
    size = len(x)
    curvature = gradient(lambda points: np.array([gradient(function, point) for point in points]), x)
    return -(HBAR**2) * np.sum(hessian[:size, :size] * curvature) / 2 + x @ hessian[size:, size:] @ x * function(x) / 2


@pytest.mark.parametrize("branch", BRANCHES)
@pytest.mark.parametrize("name", SYSTEMS)
def test_states_solve_their_defining_equations(name, branch):
    system, rng = SYSTEMS[name], np.random.default_rng(0)
    size = 2 * system.size
    bosons = PseudoBosons(system, branch, np.exp(0.3 * rng.normal(size=(size, 2)) @ [1, 1j]), HBAR)
    alpha, x = 0.4 * rng.normal(size=(size, 2)) @ [1, 1j], 0.3 * rng.normal(size=size)
    hessian = PhaseSpace(system, bosons.gauge).hessian
    assert np.allclose(-1j * HBAR * bosons.lowering @ symplectic_form(size) @ bosons.raising.T, np.eye(size))
    for state, ladder, matrix in [
        (bosons.psi, bosons.lowering, hessian),
        (bosons.phi, bosons.raising.conj(), hessian.conj()),
    ]:
        acted = ladder @ np.concatenate([-1j * HBAR * gradient(lambda y, f=state: f(alpha, y), x), x * state(alpha, x)])
        assert np.allclose(acted / state(alpha, x), alpha, atol=1e-5)
        rate = (state(alpha, x, 0.5 + STEP) - state(alpha, x, 0.5 - STEP)) / (2 * STEP)
        assert apply_hamiltonian(matrix, lambda y, f=state: f(alpha, y, 0.5), x) == pytest.approx(
            1j * HBAR * rate, rel=1e-4
        )
    quanta = np.arange(size) % 3
    energy = apply_hamiltonian(hessian, lambda y: bosons.number_state(quanta, y), x) / bosons.number_state(quanta, x)
    assert energy == pytest.approx(HBAR * bosons.frequencies @ (quanta + 0.5), abs=1e-3)


@pytest.mark.parametrize("branch", BRANCHES)
def test_the_hamiltonian_in_ladder_operators(branch):
    system, levels = SYSTEMS["underdamped"], 8
    bosons, q = PseudoBosons(system, branch, hbar=HBAR), canonical_operators(2, levels, HBAR)
    pairs = zip(bosons.frequencies, linear(bosons.raising, q), linear(bosons.lowering, q), strict=True)
    ladder_form = sum(HBAR * s * (up @ down + 0.5) for s, up, down in pairs)
    below_the_top = qutip.tensor(*[qutip.qdiags(np.arange(levels) < levels - 1.0, 0)] * 2)
    difference = (ladder_form - quadratic(PhaseSpace(system, bosons.gauge).hessian, q)) @ below_the_top
    assert np.linalg.norm(difference.full(), "nuc") < 1e-11  # QuTiP 5.1's own trace norm fails so near zero


@pytest.mark.slow
@pytest.mark.parametrize("system", [Oscillators(1.3, 0), SYSTEMS["overdamped"]])
def test_biorthogonality_and_norms_by_quadrature(system):
    bosons = PseudoBosons(system, "principal", np.exp([0.02j, -0.03j]), HBAR)
    alpha, beta = np.array([0.3 + 0.2j, -0.1j]), np.array([0.1, 0.2 - 0.3j])
    for t in (0, 0.2):
        overlap = integral(bosons.phi(beta, PLANE, t).conj() * bosons.psi(alpha, PLANE, t))
        assert overlap == pytest.approx(bosons.overlap(beta, alpha), abs=1e-9)
        assert integral(abs(bosons.psi(alpha, PLANE, t)) ** 2) == pytest.approx(bosons.norm(alpha, t) ** 2, rel=1e-9)
    states = [bosons.number_state(n, PLANE) for n in [(0, 0), (1, 0), (2, 0), (1, 3)]]
    assert np.allclose([[integral(left * right) for left in states] for right in states], np.eye(4), atol=1e-9)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_centre_follows_the_damped_motion(name):
    system = SYSTEMS[name]
    bosons, alpha = PseudoBosons(system), np.arange(2 * system.size) + 0.5j
    assert np.allclose(
        bosons.centre(alpha, 3), system.trajectory([3], *np.split(bosons.centre(alpha), 2))[0], atol=1e-10
    )


@pytest.mark.parametrize("name", ["undamped", "degenerate", "overdamped", "undamped beside overdamped"])
def test_a_real_spectrum_is_normalisable(name):
    assert PseudoBosons(SYSTEMS[name], "principal").norm(0) == pytest.approx(1)


@pytest.mark.parametrize("branch", BRANCHES)
def test_no_scaling_normalises_an_underdamped_mode(branch):
    for scales in np.exp(np.random.default_rng(0).normal(size=(100, 6, 2)) @ [1, 3j]):
        bosons = PseudoBosons(GENERAL, branch, scales)
        assert bosons.confined_directions <= 3 and not bosons.normalisable
    for call in (lambda: bosons.norm(0), lambda: bosons.overlap(0, 0)):
        with pytest.raises(InputError, match="not normalisable"):
            call()


def test_the_units_do_not_decide_normalisability():
    for rate in (1e-8, 1e8):
        assert PseudoBosons(Oscillators(rate**2, 0), "principal").normalisable
        assert PseudoBosons(Oscillators(rate**2, 1.25 * rate)).normalisable
        assert not PseudoBosons(Oscillators(rate**2, 1e-3 * rate), "principal").normalisable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PseudoBosons(1), "Oscillators"),
        (lambda: PseudoBosons(GENERAL, "principle"), "did you mean 'principal'"),
        (lambda: PseudoBosons(Oscillators(0, 0.1)), "zero mode"),
        (lambda: PseudoBosons(Oscillators(1, 1)), "defective"),
        (lambda: PseudoBosons(GENERAL, scales=0), "zero"),
        (lambda: PseudoBosons(GENERAL).psi([1, 2], np.zeros(6)), "shape"),
        (lambda: PseudoBosons(GENERAL).psi(1, np.zeros(3)), "shape"),
        (lambda: PseudoBosons(GENERAL).phi(np.nan, np.zeros(6)), "finite"),
        (lambda: PseudoBosons(GENERAL).number_state(0.5, np.zeros(6)), "whole number"),
        (lambda: PseudoBosons(GENERAL, "growing").centre(1, 1e5), "overflows"),
        (lambda: PseudoBosons(GENERAL).psi(0, np.zeros(6), -1e5), "overflows"),
        (lambda: canonical_operators(12, 30), "GB"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
