import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

import qpmlib as qpm
from qpmlib.theory.auxiliary import auxiliary_coupling, gauge_force
from qpmlib.theory.self_consistent import GaussianScatterer, green_function

MASS, SPRINGS = np.diag([1, 1.5, 0.6]), np.array([[1, 0.2, 0.1], [0.2, 2.2, -0.3], [0.1, -0.3, 1.1]])
SYSTEM = qpm.Oscillators(np.linalg.solve(MASS, SPRINGS), np.diag([0.05, 0.08, 0.03]), mass=MASS)
GAUGE, OMEGA, C = SYSTEM.generator @ SYSTEM.similarity(), 0.9, 3.0


def scatterer(seed=0, shift=0, system=SYSTEM):
    random = np.random.default_rng(seed)
    factors = 0.3 * random.normal(size=(3, 3, 3))
    return GaussianScatterer(system, random.normal(size=(3, 3)) + shift, factors @ factors.mT + 0.1 * np.eye(3), C)


def test_the_green_function_solves_the_wave_equation_and_the_printed_one_is_its_negative():
    k = np.array([0.3, -0.5, 0.8])
    curl = 1j * np.cross(k, np.eye(3)).T
    exact = np.linalg.solve(curl @ curl - OMEGA**2 / C**2 * np.eye(3), 4 * np.pi * OMEGA**2 / C**2 * np.eye(3))
    assert green_function(k, OMEGA, C) == pytest.approx(exact, abs=1e-12)
    assert green_function(k, OMEGA, C, printed=True) == pytest.approx(-exact, abs=1e-12)


def test_the_form_factor_is_the_transform_of_an_anisotropic_gaussian():
    charges, k, line = scatterer(), np.array([0.7, -1.1, 0.4]), np.arange(-6, 6.1, 0.25)
    r = np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    spread, offsets = charges.covariances[1], r - charges.positions[1]
    density = (
        np.exp(-np.vecdot(offsets, offsets @ np.linalg.inv(spread)) / 2) / np.linalg.det(2 * np.pi * spread) ** 0.5
    )
    assert charges.density(k)[1] == pytest.approx(density @ np.exp(-1j * r @ k) * 0.25**3, abs=1e-8)  # the grid's error


@given(st.integers(0, 2**32 - 1))
def test_the_corrected_polarization_carries_the_charge_density_for_any_anchor(seed):
    random, charges = np.random.default_rng(seed), scatterer(seed)
    k, u = np.vstack([random.normal(size=(5, 3)), [0, 0, 0], [300, 0, 0]]), np.array([1, -0.3, -0.7])
    for anchor in (None, 10 * random.normal(size=3)):
        divergence = -1j * np.vecdot(k, charges.polarization(k, anchor=anchor) @ u)
        assert divergence == pytest.approx(charges.density(k) @ u, abs=1e-12)
    assert abs(-1j * np.vecdot(k, charges.polarization(k, printed=True) @ u) - charges.density(k) @ u).max() > 1e-3


def test_only_the_corrected_field_moves_with_the_origin():
    k, waves, amplitudes = np.array([0.5, 0.2, -0.4]), np.array([OMEGA / C, 0, 0]), np.array([0, 1, 1j])
    shift = np.array([10, -3, 2])
    phase = np.exp(1j * (waves - k) @ shift)
    for options, invariant in [({}, True), ({"gauge": GAUGE, "printed": True}, False)]:
        here, there = (scatterer(0, s).first_order_field(k, OMEGA, waves, amplitudes, **options) for s in (0, shift))
        assert np.allclose(there, phase * here, rtol=1e-10) == invariant


@pytest.mark.slow
@pytest.mark.parametrize("printed", [False, True])
def test_first_order_against_the_equations_of_motion_and_the_wave_equation(printed):
    charges, k = scatterer(), np.array([0.5, 0.2, -0.4])
    waves, amplitudes = OMEGA / C * np.eye(3)[:2], np.array([[0, 1, 1j], [2, 0, -1]])
    h = -np.einsum("pj,pja->a", amplitudes, charges.polarization(waves, printed=printed).conj())
    f = gauge_force(SYSTEM.Gamma, GAUGE, OMEGA) @ h if printed else np.linalg.solve(MASS, h)
    u = SYSTEM.evolve([400], 0, 0, lambda t: f * np.exp(-1j * OMEGA * t))[0] * np.exp(400j * OMEGA)
    wave_operator = (k @ k - OMEGA**2 / C**2) * np.eye(3) - np.outer(k, k)
    exact = np.linalg.solve(wave_operator, 4 * np.pi * OMEGA**2 / C**2 * charges.polarization(k, printed=printed) @ u)
    found = charges.first_order_field(k, OMEGA, waves, amplitudes, GAUGE if printed else None, printed=printed)
    assert found == pytest.approx(-exact if printed else exact, rel=1e-4)  # the transient has fallen to exp(−13)


def test_the_auxiliary_coupling_solves_its_differential_equation():
    friction = 2 * SYSTEM.Gamma
    gauge = GAUGE + 0.5 * SYSTEM.similarity()  # has no zero block
    first, mixed, last = gauge[:3, :3], gauge[:3, 3:], gauge[3:, 3:]
    h = np.array([1, -2, 0.5])
    g = auxiliary_coupling(SYSTEM.Gamma, gauge, [0.2, OMEGA])[1] @ h

    def rate(t, g):
        source = (mixed.T + friction @ first + 1j * OMEGA * first) @ h * np.exp(-1j * OMEGA * t)
        return np.linalg.solve(mixed, (last + friction @ mixed) @ g + source)

    end = integrate.solve_ivp(rate, (0, 1), g, rtol=1e-10, atol=1e-12).y[:, -1]
    assert end == pytest.approx(g * np.exp(-1j * OMEGA), rel=1e-7)


def test_the_response_to_h_depends_on_the_gauge():
    charges = scatterer()
    assert charges.response(OMEGA, 7 * GAUGE) == pytest.approx(7 * charges.response(OMEGA, GAUGE))
    assert abs(charges.response(OMEGA, GAUGE) - charges.response(OMEGA)).max() > 0.1
    # diag(M⁻¹, −KM⁻¹) gives the physical response, but is a gauge only if Γ commutes with K.
    physical = linalg.block_diag(np.linalg.inv(MASS), -SYSTEM.K @ np.linalg.inv(MASS))
    uniform = scatterer(system=qpm.Oscillators(SYSTEM.K, 0.05, mass=MASS))
    assert uniform.response(OMEGA, physical) == pytest.approx(uniform.response(OMEGA))
    with pytest.raises(qpm.InputError, match="not a gauge"):
        charges.response(OMEGA, physical)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: green_function([1, 0, 0], 2, 2), "pole"),
        (lambda: scatterer().kernel([1, 0, 0], 1, printed=True), "depends on the gauge"),
        (lambda: GaussianScatterer(SYSTEM, np.zeros((2, 3)), 1, 1), "positions"),
        (lambda: GaussianScatterer(SYSTEM, np.eye(3), -1, 1), "positive definite"),
        (lambda: auxiliary_coupling(SYSTEM.Gamma, np.eye(4), 1), "shape"),
        (lambda: auxiliary_coupling(0.0, [[0, 1], [1, 0]], 0), "pole"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(qpm.InputError, match=cause):
        call()
