"""The paper's master equation, its repair, and the fluctuation-dissipation result, on plain matrices."""

from itertools import islice

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

import qpmlib as qpm
from qpmlib.theory.auxiliary import auxiliary_coupling
from qpmlib.theory.exponents import Exponents, fit_exponents
from qpmlib.theory.fluctuations import Fluctuations
from qpmlib.theory.lindblad import Transitions

MASS, SPRINGS = np.diag([1, 1.5, 0.6]), np.array([[1, 0.2, 0.1], [0.2, 2.2, -0.3], [0.1, -0.3, 1.1]])
ONE = qpm.Oscillators(1, 0.05)
THREE = qpm.Oscillators(np.linalg.solve(MASS, SPRINGS), np.diag([0.05, 0.08, 0.03]), mass=MASS)
LORENTZ = np.cross(np.eye(3), [0.1, 0.2, -0.3])
OMEGA, BETA = 0.9, 2.0
LEVELS, SIGMA_X = np.diag([0, OMEGA]), np.array([[0, 1], [1, 0]])
seeds = st.integers(0, 2**32 - 1)


def chi(z, lorentz=0):
    z = np.asarray(z)[..., None, None]
    return np.linalg.inv(SPRINGS - z**2 * MASS - 1j * z * (2 * MASS @ THREE.Gamma + lorentz))


def gauge(system, weights):
    vectors = np.linalg.eig(system.generator)[1]
    return vectors * weights @ vectors.T


def random_hermitian(rng, *shape):
    matrix = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return matrix + np.swapaxes(matrix, -1, -2).conj()


@pytest.mark.slow
@pytest.mark.parametrize("lorentz", [0, LORENTZ], ids=["reciprocal", "magnetic"])
@pytest.mark.parametrize("thermal_energy", [0, 1e-4, 0.02, 5])
def test_the_shift_is_the_principal_value_integral_of_the_rate(thermal_energy, lorentz):
    bath = Fluctuations(lambda z: chi(z, lorentz), thermal_energy)
    omega = np.array([OMEGA, -OMEGA, 0])

    def odd_part(s):
        return (bath.rates(omega - s) - bath.rates(omega + s)) / (2 * np.pi * s)

    exact = sum(integrate.quad_vec(odd_part, *span, epsrel=1e-7)[0] for span in [(0, OMEGA), (OMEGA, np.inf)])
    assert abs(bath.shifts(omega) - exact).max() < 2e-7 * abs(exact).max()  # the two quadratures


def test_the_dephasing_rate_of_one_oscillator_is_its_thermal_noise():
    bath = Fluctuations(lambda z: 1 / (4 - z**2 - 0.1j * z)[:, None, None], 0.3)
    assert bath.rates(np.zeros(1)).item() == pytest.approx(2 * 0.3 * 0.1 / 4**2, rel=1e-12)


@pytest.mark.parametrize(("beta", "hbar"), [(0.2, 1), (2, 0.7), (10, 1)])
def test_the_repaired_form_is_the_fluctuation_dissipation_result(beta, hbar):
    omega = np.array([-OMEGA, 0.3, OMEGA])
    exact = hbar * Fluctuations(chi, 1 / (hbar * beta)).transform(omega)
    assert abs(qpm.repaired_transform(THREE, omega, beta, hbar=hbar) - exact).max() < 1e-7  # the Matsubara rule


def test_without_matsubara_terms_absorption_is_far_too_fast():
    bare, full = (qpm.repaired_transform(ONE, -OMEGA, 10, terms=terms).real.item() for terms in (0, 2000))
    assert bare / full == pytest.approx(28, abs=1)


@given(seeds)
def test_nothing_decays_in_a_real_gauge(seed):
    halves = np.random.default_rng(seed).normal(size=(3, 2)) @ [1, 1j]
    real = gauge(THREE, np.column_stack([halves, halves.conj()]).ravel()).real
    bath = qpm.GaugeBath(THREE, real, BETA)
    assert abs(bath.rates([OMEGA, -OMEGA])).max() < 1e-10 * abs(bath.shifts(OMEGA)).max()  # rounding
    assert bath.diagnose(OMEGA)[:2] == (0, 0)


@given(seeds)
def test_a_complex_gauge_has_negative_rates_and_its_scale_shows(seed):
    weights = np.random.default_rng(seed).normal(size=(6, 2)) @ [1, 1j]
    found, scaled = (qpm.GaugeBath(THREE, gauge(THREE, s * weights), BETA).diagnose(OMEGA) for s in (1, 7))
    assert found.smallest_eigenvalue < 0 and scaled.emission == pytest.approx(7 * found.emission)


def test_the_transform_of_any_gaussian_state_is_its_integral_only_above_the_growth_rate():
    root = np.random.default_rng(0).normal(size=(4, 4))
    bath = qpm.GaugeBath(ONE, ONE.similarity(), covariance=root @ root.T, mean=root[0], hbar=0.7)

    def integral(eta, end):
        return integrate.quad_vec(lambda t: bath.correlation(t) * np.exp((1j * OMEGA - eta) * t), 0, end)[0]

    assert abs(integral(0.3, 100) - bath.transform(OMEGA, 0.3)).max() < 1e-8  # exp(−25) is left out
    assert abs(integral(0.001, 200)).max() > 1000 * abs(bath.transform(OMEGA)).max()


def test_the_correlation_is_that_of_operators_in_a_thermal_state():
    bath = qpm.GaugeBath(qpm.Oscillators(1.44, 0), np.eye(2), BETA)
    a, t = qutip.destroy(25), 0.8
    x, energy = (a + a.dag()) / 2.4**0.5, 1.2 * a.dag() * a
    evolved = (1j * t * energy).expm() * x * (-1j * t * energy).expm()
    assert bath.correlation(t)[0, 0] == pytest.approx((evolved * x * (-BETA * energy).expm().unit()).tr(), rel=1e-10)


def test_the_closed_forms_agree_and_each_order_in_hbar_helps():
    bath = qpm.GaugeBath(THREE, THREE.similarity(), BETA, hbar=0.1)
    exact = bath.transform(OMEGA)
    assert abs(bath.bose_form(OMEGA) - exact).max() < 1e-11  # rounding
    errors = [abs(bath.classical_form(OMEGA, order) - exact).max() for order in (0, 1, 2, 4)]
    assert (np.diff(np.log10(errors)) < -1).all()


def test_the_printed_generator_is_the_papers_double_sum():
    A = gauge(ONE, [1j, 2 + 1j])
    bath, lowering = qpm.GaugeBath(ONE, A, BETA, hbar=0.7), np.array([[0, 1], [0, 0]])
    rho = random_hermitian(np.random.default_rng(1), 2, 2)
    change = -1j * (LEVELS @ rho - rho @ LEVELS) / 0.7
    for omega, part in [(OMEGA / 0.7, lowering), (-OMEGA / 0.7, lowering.T)]:
        operators = [part, auxiliary_coupling(ONE.Gamma, A, omega).item() * part]
        for a, b in np.ndindex(2, 2):
            left, right = operators[a].conj().T, operators[b]
            product = left @ right
            change += bath.rates(omega)[a, b] * (right @ rho @ left - (product @ rho + rho @ product) / 2) / 0.7**2
            change -= 1j * bath.shifts(omega)[a, b] * (product @ rho - rho @ product) / 0.7**2
    assert abs(bath.generator(LEVELS, [SIGMA_X]) @ rho.ravel() - change.ravel()).max() < 1e-11  # rounding


@pytest.mark.parametrize(("weights", "fault"), [(1, "γ vanishes"), (-1j, "γ has the eigenvalue")])
def test_it_warns_before_an_unphysical_generator(weights, fault):
    bath = qpm.GaugeBath(ONE, gauge(ONE, weights), BETA)
    with pytest.warns(qpm.ApproximationWarning, match=fault):
        states = bath.propagate(LEVELS, [0.1 * SIGMA_X], np.diag([0, 1]), [0, 5])
    excited = states[1, 1, 1].real
    assert excited == pytest.approx(1) if weights == 1 else excited > 1.05


@given(seeds)
def test_the_jumps_make_the_generator_and_the_gibbs_state_is_stationary(seed):
    rng = np.random.default_rng(seed)
    turn = np.linalg.eigh(random_hermitian(rng, 5, 5))[1]
    hamiltonian = turn * [0, 0.9, 0.9, 1.8, 2.1] @ turn.conj().T  # equal levels and equal gaps
    transitions = Transitions(hamiltonian, random_hermitian(rng, 3, 5, 5))
    assert len(transitions.frequencies) == 11
    bath = Fluctuations(lambda z: chi(z, LORENTZ), 1 / BETA)
    transform = bath.transform(transitions.frequencies)
    generator, shift = transitions.generator(transform), transitions.lamb_shift(transform)
    jumps = [qutip.Qobj(jump) for jump in transitions.jumps(bath.rates(transitions.frequencies))]
    rho = random_hermitian(rng, 5, 5)
    change = qutip.liouvillian(qutip.Qobj(hamiltonian + shift), jumps)(qutip.Qobj(rho)).full()
    rounding = 1e-12 * abs(generator).max()
    assert abs(generator @ rho.ravel() - change.ravel()).max() < rounding
    assert abs(generator @ linalg.expm(-BETA * hamiltonian).ravel()).max() < rounding
    assert abs(shift @ hamiltonian - hamiltonian @ shift).max() < rounding


def test_exponents_are_recovered_from_their_transform():
    amplitudes, rates = np.array([1 + 0.2j, 0.5, 0.1j]), np.array([0.05 + 1j, 0.3 + 2j, 0.5 - 1j])
    omega = np.linspace(-3, 3, 200)
    transform = Exponents(amplitudes, rates).transform(omega) + 1j * (0.3 - 0.1 * omega)  # with a smooth shift
    *_, (found, errors) = islice(fit_exponents(omega, transform, np.full((2, 200), 1e-6), 3), 3)
    assert np.allclose(np.array(found)[:, found.rates.real.argsort()], [amplitudes, rates], atol=1e-6)
    assert errors.max() < 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qpm.GaugeBath(ONE, np.eye(2), BETA), "not a gauge"),
        (lambda: qpm.repaired_transform(ONE, 1, BETA, terms=10**11), "at most 1,000,000"),
        (lambda: qpm.repaired_transform(ONE, [[1], [1, 2]], BETA), "omega"),
        (lambda: qpm.repaired_transform(ONE, 1, None), "inverse temperature"),
        (lambda: qpm.repaired_transform(ONE, 1, 1e300), "inverse temperature"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), BETA).classical_form(1, 10**9), "at most 150"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), BETA).bose_form(None), "omega"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), BETA).coupled([[1], [1, 2]]), "omega"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), BETA).correlation(1e300), "too large"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity()), "either beta"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), -1), "inverse temperature"),
        (lambda: qpm.GaugeBath(qpm.Oscillators(0, 0.05), ONE.similarity(), BETA), "zero mode"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), covariance=1).bose_form(1), "thermal state"),
        (lambda: qpm.GaugeBath(ONE, ONE.similarity(), BETA).generator(LEVELS, [SIGMA_X] * 2), "one operator"),
        (lambda: qpm.repaired_transform(qpm.Oscillators(1, -0.05), OMEGA, BETA), "not passive"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(qpm.InputError, match=cause):
        call()
