"""Wigner functions against QuTiP's, and the two ways to evolve them."""

import numpy as np
import pytest
import qutip
from scipy import integrate, linalg

from qpmlib import ConvergenceWarning, InputError
from qpmlib.theory.fock import canonical_operators, linear, quadratic
from qpmlib.theory.oscillators import Oscillators
from qpmlib.theory.phase_space import PhaseSpace
from qpmlib.theory.thermal_bath import ThermalBath
from qpmlib.theory.wigner import WignerState, symplectic_form

LEVELS, ALPHA = 50, 1.2 + 0.7j  # the top level then holds less than 1e-9 of any state
AXIS = np.linspace(-7, 7, 57)
GRID = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1)  # (p, x), as qutip.wigner orders its rows


def fock_cat(alpha, phase=0, levels=LEVELS):
    halves = [qutip.tensor(*(qutip.coherent(levels, sign * a) for a in np.atleast_1d(alpha))) for sign in (1, -1)]
    return (halves[0] + np.exp(1j * phase) * halves[1]).unit().proj()


def fock_gaussian(r, alpha, occupation):
    unitary = qutip.displace(LEVELS, alpha) @ qutip.squeeze(LEVELS, r)
    return unitary @ qutip.thermal_dm(LEVELS, occupation) @ unitary.dag()


def moments(rho, q):
    mean = np.array([qutip.expect(a, rho) for a in q])
    return mean, np.array([[qutip.expect(a @ b, rho) for b in q] for a in q]) - np.outer(mean, mean)


def reciprocal(seed, n=3, damping=0.1):
    rng = np.random.default_rng(seed)
    mass, stiffness, friction = (root @ root.T / n for root in rng.normal(size=(3, n, n)))
    mass, stiffness = mass + np.eye(n), stiffness + np.eye(n)
    return Oscillators(np.linalg.solve(mass, stiffness), damping * np.linalg.solve(mass, friction), mass=mass)


def general(seed, n=3):
    rng = np.random.default_rng(seed)
    return Oscillators(2 * np.eye(n) + 0.3 * rng.normal(size=(n, n)), 0.1 * np.eye(n) + 0.04 * rng.normal(size=(n, n)))


STATES = {
    "coherent": lambda hbar=1: (WignerState.coherent(ALPHA, hbar), fock_gaussian(0, ALPHA, 0)),
    "squeezed": lambda hbar=1: (WignerState.squeezed(0.3, ALPHA, 0.2, hbar), fock_gaussian(0.3, ALPHA, 0.2)),
    "thermal": lambda hbar=1: (WignerState.thermal(0.8, hbar), fock_gaussian(0, 0, 0.8)),
    "even cat": lambda hbar=1: (WignerState.cat(ALPHA, 0, hbar), fock_cat(ALPHA)),
    "odd kitten": lambda hbar=1: (WignerState.cat(0.3, np.pi, hbar), fock_cat(0.3, np.pi)),
    "lopsided cat": lambda hbar=1: (WignerState.cat(0.6j, 1.0, hbar), fock_cat(0.6j, 1.0)),
}


@pytest.mark.parametrize("name", STATES)
def test_states_agree_with_fock_space(name):
    hbar = 0.7
    state, rho = STATES[name](hbar)
    assert abs(state(GRID) - qutip.wigner(rho, AXIS, AXIS, g=np.sqrt(2 / hbar))).max() < 1e-6  # truncation
    mean, second = moments(rho, canonical_operators(1, LEVELS, hbar))
    assert np.allclose(state.mean, mean, atol=1e-7)
    assert np.allclose(state.covariance + 0.5j * hbar * symplectic_form(1).T, second, atol=1e-6)
    assert state.purity == pytest.approx(rho.purity(), abs=1e-7)
    # The trapezoid rule is exact to rounding for Gaussians this well resolved.
    assert np.allclose(state.marginal(1, AXIS), np.trapezoid(state(GRID), AXIS, axis=0), atol=1e-7)


@pytest.mark.slow
def test_negativity_and_its_known_limits():
    assert WignerState.squeezed(1, 2j, 0.1).negativity == 0
    assert WignerState.cat(0.01, np.pi).negativity == pytest.approx(4 / np.sqrt(np.e) - 2, abs=1e-4)  # one quantum
    assert WignerState.cat(30).negativity == pytest.approx(2 / np.pi, abs=1e-4)  # the mean of |cos|
    state = ThermalBath(Oscillators(1, 0.05), 0.5).evolve(WignerState.cat(ALPHA, 0.4), 1.3)
    fine = np.arange(-8, 8, 0.02)
    on_a_grid = abs(state(np.stack(np.meshgrid(fine, fine), axis=-1))).sum() * 0.02**2 - 1
    assert state.negativity == pytest.approx(on_a_grid, abs=1e-4)


def test_tracing_out_half_of_an_entangled_cat():
    alpha = np.array([0.9, 0.5j])
    state, rho = WignerState.cat(alpha).reduced(0), fock_cat(alpha, levels=18).ptrace(0)
    assert abs(state(GRID) - qutip.wigner(rho, AXIS, AXIS)).max() < 1e-7
    assert state.visibility == pytest.approx(np.exp(-2 * 0.5**2))


@pytest.mark.parametrize("seed", range(4))
def test_the_flow_is_symplectic_and_has_the_spectrum_of_the_root(seed):
    system = general(seed)
    space = PhaseSpace(system)
    J, transfer = space.symplectic, space.transfer(3.0)
    assert np.allclose(transfer @ J @ transfer.T, J, atol=1e-10)
    assert np.allclose(J @ transfer.T @ J.T, space.transfer(-3.0), atol=1e-10)
    expected = 1j * np.concatenate([system.eigenvalues(), -system.eigenvalues()])
    assert abs(np.linalg.eigvals(space.generator)[:, None] - expected).min(axis=0).max() < 1e-10


@pytest.mark.parametrize("t", [6.0, -2.0])
@pytest.mark.parametrize("scale", [1, -3, 0.5 + 1j])
def test_on_shell_means_are_the_damped_motion_in_any_gauge(scale, t):
    system, (u0, v0, force) = general(5), np.random.default_rng(0).normal(size=(3, 3))
    space = PhaseSpace(system, scale * system.similarity())

    def f(time):
        return force * np.cos(1.3 * time)

    def equation(time, x):
        return system.generator @ x - np.concatenate([0 * force, f(time)])

    exact = integrate.solve_ivp(equation, (0, t), [*u0, *v0], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    start = space.on_shell(u0, v0, f(0))
    assert np.allclose(space.mean(start, t, f)[6:], exact, rtol=0, atol=1e-9)
    assert np.allclose((space.transfer(-t) @ (start - space.shift(t, f)))[6:], exact, rtol=0, atol=1e-9)


def test_the_driven_flow_is_the_schroedinger_equation():
    system, levels, t = Oscillators(1, 0.1), 26, 2.0
    space = PhaseSpace(system, system.generator @ system.similarity())
    q = canonical_operators(2, levels)
    on_f, on_rate = linear(np.linalg.inv(space.gauge), q[2:])
    hamiltonian = [quadratic(space.hessian, q), [on_f, lambda s: 0.3 * np.cos(s)]]
    hamiltonian.append([on_rate, lambda s: -0.3 * np.sin(s) - 0.2 * 0.3 * np.cos(s)])
    start = qutip.tensor(fock_cat(1.0, levels=levels).eigenstates()[1][-1], qutip.basis(levels))
    end = qutip.sesolve(hamiltonian, start, [0, t], options={"atol": 1e-12, "rtol": 1e-10}).states[-1]
    state = space.evolve(WignerState.cat([1.0, 0]), t, lambda s: 0.3 * np.cos(s))
    for mode in (0, 1):
        assert abs(state.reduced(mode)(GRID) - qutip.wigner(end.ptrace(mode), AXIS, AXIS)).max() < 1e-6  # truncation


def test_the_papers_cat_never_decoheres():
    start = WignerState.cat([2, 0, 1j, 0, 0, 0])
    end = PhaseSpace(general(1)).evolve(start, 20)
    assert np.trace(end.covariance) > 20 * np.trace(start.covariance)
    assert (end.purity, end.visibility, end.negativity) == pytest.approx((1, 1, start.negativity), abs=1e-6)


@pytest.mark.parametrize("name", STATES)
def test_the_bath_is_the_optical_master_equation(name):
    state, rho = STATES[name]()
    damping, occupation, a = 0.1, 1 / np.expm1(1 / 0.6), qutip.destroy(LEVELS)
    jumps = [np.sqrt(2 * damping * (occupation + 1)) * a, np.sqrt(2 * damping * occupation) * a.dag()]
    rho = qutip.mesolve(a.dag() @ a, rho, [0, 2], jumps, options={"atol": 1e-11, "rtol": 1e-9}).states[-1]
    state = ThermalBath(Oscillators(1 + damping**2, damping), 0.6).evolve(state, 2)
    assert abs(state(GRID) - qutip.wigner(rho, AXIS, AXIS)).max() < 1e-6  # truncation


def test_the_bath_of_two_coupled_oscillators_is_its_lindblad_equation():
    bath, levels, alpha = ThermalBath(reciprocal(2, n=2), 0.3), 9, np.array([0.6, 0.3j])
    q = canonical_operators(2, levels)
    a = linear(np.hstack([1j * np.eye(2), np.eye(2)]) / np.sqrt(2), q)
    jumps = linear(linalg.sqrtm(bath.loss), a) + linear(linalg.sqrtm(bath.gain), [b.dag() for b in a])
    hamiltonian = sum(w * b.dag() @ b for w, b in zip(bath.frequencies, a, strict=True))
    rho = qutip.mesolve(hamiltonian, fock_cat(alpha, 1.0, levels), [0, 3], jumps).states[-1]
    state = bath.evolve(WignerState.cat(alpha, 1.0).transformed(bath.quadratures), 3)
    mean, second = moments(rho, linear(bath.quadratures, q))
    assert np.allclose(state.mean, mean, atol=1e-4) and np.allclose(
        state.covariance, second.real, atol=1e-4
    )  # 9 levels
    assert state.purity == pytest.approx(rho.purity(), abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_bath_has_exact_means_and_is_completely_positive(seed):
    system, hbar, J = reciprocal(seed), 0.7, symplectic_form(3)
    bath = ThermalBath(system, thermal_energy=seed / 2, hbar=hbar)
    assert np.allclose(bath.quadratures @ J @ bath.quadratures.T, J)
    start = np.random.default_rng(seed).normal(size=6)
    u = {t: (bath.propagator(t)[0] @ start)[3:] for t in (1 - 1e-5, 1, 1 + 1e-5, 9)}
    velocity = (u[1 + 1e-5] - u[1 - 1e-5]) / 2e-5
    assert np.allclose(u[9], system.evolve([8], u[1], velocity)[0], atol=1e-8)  # the central difference
    for t in (1e-3, 0.3, 10):
        X, Y = bath.propagator(t)
        assert np.linalg.eigvalsh(Y + 0.5j * hbar * (J - X @ J @ X.T))[0] > -1e-12


def test_a_weak_bath_leads_to_the_gibbs_state():
    system = reciprocal(3, damping=1e-4)
    squares, shapes = linalg.eigh(system.mass @ system.K, system.mass)
    energies = np.sqrt(squares) / 2 / np.tanh(np.sqrt(squares) / 2 / 0.8)
    gibbs = linalg.block_diag(
        system.mass @ shapes * energies @ shapes.T @ system.mass, shapes * energies / squares @ shapes.T
    )
    end = ThermalBath(system, 0.8).evolve(WignerState.cat([2, 1, 0]), 1e8)
    assert np.allclose(end.covariance, gibbs, atol=1e-3)  # the difference is of the order of Γ


def test_decoherence_is_faster_than_decay_by_the_size_of_the_cat():
    for alpha in (2, 40):
        state = ThermalBath(Oscillators(1.0001, 0.01)).evolve(WignerState.cat(alpha), 0.2)
        assert np.log(state.visibility) == pytest.approx(-2 * alpha**2 * (1 - np.exp(-0.02 * 0.2)))


ONE = Oscillators(1, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-9, 1e15])
def test_the_unit_of_time_does_not_matter(rate):
    system = general(2)
    space = PhaseSpace(Oscillators(system.K * rate**2, system.Gamma * rate))
    assert np.allclose(space.mean(space.on_shell(1, 0), 3 / rate)[6:9], system.evolve([3], 1, 0)[0], atol=1e-9)

    def negativity(unit, hbar):
        bath = ThermalBath(Oscillators(unit**2, 0.1 * unit), hbar * unit, hbar)
        return bath.evolve(WignerState.cat(2, hbar=hbar).transformed(bath.quadratures), 0.5 / unit).negativity

    assert negativity(rate, 1e-34) == pytest.approx(negativity(1, 1))


def test_a_mean_that_rounding_error_has_overtaken_warns():
    space = PhaseSpace(ONE)
    with pytest.warns(ConvergenceWarning, match="rounding"):
        space.mean(space.on_shell(1, 0), 300)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WignerState([0, 0, 0], np.eye(3)), "N momenta"),
        (lambda: WignerState([0, 0], np.eye(3)), "2×2"),
        (lambda: WignerState([0, np.nan], 1), "finite"),
        (lambda: WignerState([0, 0], [[1, 1], [0, 1]]), "symmetric"),
        (lambda: WignerState([0, 0], 0.4), "uncertainty"),
        (lambda: WignerState([0, 0], np.diag([1e12, 1e-13])), "uncertainty"),
        (lambda: WignerState([0, 0], -1), "uncertainty"),
        (lambda: WignerState.thermal(-1), "negative"),
        (lambda: WignerState.squeezed([1, 1], [1, 2, 3]), "each mode"),
        (lambda: WignerState.squeezed(400), "above"),
        (lambda: WignerState.cat(0, np.pi), "cancel"),
        (lambda: WignerState.cat(1e200), "too large"),
        (lambda: WignerState.thermal(1).visibility, "no fringes"),
        (lambda: WignerState.cat(1)(np.zeros((4, 3))), "shape"),
        (lambda: WignerState.cat(1).marginal(2, AXIS), "from 0 to 1"),
        (lambda: PhaseSpace(np.eye(2)), "Oscillators"),
        (lambda: PhaseSpace(ONE, np.eye(2)), "not a gauge"),
        (lambda: PhaseSpace(ONE, 0), "invertible"),
        (lambda: PhaseSpace(ONE).transfer(1e5), "overflows"),
        (lambda: PhaseSpace(ONE).transfer(np.inf), "finite"),
        (lambda: PhaseSpace(ONE).shift(1, lambda t: [1, 2]), "shape"),
        (lambda: PhaseSpace(ONE).shift(1, 3), "function"),
        (lambda: PhaseSpace(ONE).evolve(WignerState.cat(1), 1), "2 modes"),
        (lambda: PhaseSpace(ONE).evolve(WignerState.cat([1, 0]), 5000), "overflows"),
        (lambda: PhaseSpace(ONE).evolve(WignerState.cat([1, 0]), 200).purity, "stretched"),
        (lambda: PhaseSpace(ONE, 1j * ONE.similarity()).evolve(WignerState.cat([1, 0]), 1), "non-Hermitian"),
        (lambda: ThermalBath(ONE, -1), "positive"),
        (lambda: ThermalBath(general(0)), "mass"),
        (lambda: ThermalBath(Oscillators(1, 0.1, mass=-1)), "positive definite"),
        (lambda: ThermalBath(Oscillators(1, -0.1)), "amplifies"),
        (lambda: ThermalBath(Oscillators(1, 1)), "overdamped"),
        (lambda: ThermalBath(Oscillators(0, 0)), "free"),
        (lambda: ThermalBath(ONE).evolve(WignerState.cat(1), -1), "positive"),
        (lambda: ThermalBath(ONE).evolve(WignerState.cat(1, hbar=2), 1), "hbar"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
