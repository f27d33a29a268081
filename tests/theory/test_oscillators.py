import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qpmlib as qpm
from qpmlib.builders import icosahedron, sphere
from qpmlib.response.equations import equation_of_motion
from qpmlib.theory.similarity import similarity_residual


def jordan(size, value):
    return value * np.eye(size) + np.eye(size, k=1)


def disguised(K, Gamma, seed=0):
    """The same oscillators in oblique coordinates, where nothing is symmetric or exactly degenerate."""
    basis = np.eye(len(K)) + 0.4 * np.random.default_rng(seed).normal(size=K.shape) / np.sqrt(len(K))
    return [
        basis @ matrix @ np.linalg.inv(basis) for matrix in (K, Gamma * np.eye(len(K)) if np.isscalar(Gamma) else Gamma)
    ]


RANDOM = np.random.default_rng(1).normal(size=(4, 3, 3))
SYSTEMS = {
    "underdamped": (1.0, 0.1),
    "critical": (1.0, 1.0),
    "overdamped": (1.0, 3.0),
    "free": (0.0, 0.0),
    "non-commuting": (np.eye(3) + 0.3 * RANDOM[0], 0.2 * np.eye(3) + 0.1 * RANDOM[1]),
    "complex": (np.eye(3) + 0.3 * (RANDOM[0] + 1j * RANDOM[2]), 0.1 * (RANDOM[1] + 1j * RANDOM[3])),
    "complex symmetric": (np.eye(3) + 0.1j * (RANDOM[0] + RANDOM[0].T), np.diag([0.1, 0.2, 0.3])),
    "singular": disguised(np.diag([0.0, 1, 2]), np.diag([0.1, 0.2, 0.3])),
    "singular and undamped": disguised(np.diag([0.0, 0, 1, 1]), 0.0),
    "nilpotent": (jordan(4, 0.0), 0.0),
    "defective": disguised(jordan(3, 1.0), 0.1),
    "defective and critical": disguised(jordan(4, 1.0), 1.0),
    "defective and complex": disguised(jordan(3, 1 + 0.2j), jordan(3, 0.1j)),
    "two Jordan blocks and an eigenvector": disguised(np.eye(5) + np.diag([1.0, 0, 1, 0], 1), 0.1),
    "degenerate": disguised(np.diag([1.0, 1, 1, 2, 2]), 0.1),
    "nearly critical": disguised(np.diag([1.0, 1, 2]), np.diag([1 + 1e-9, 1 - 1e-6, 0.1])),
    "magnetic": (np.eye(2), [[0.05, 0.2], [-0.2, 0.05]]),
}
LARGER = {
    "a Jordan block of 12": disguised(jordan(12, 1.0), 0.1),
    "30 critical oscillators": disguised(np.diag([1.0] * 30 + [2] * 5), 1.0),
    "25 equal Jordan blocks": disguised(np.kron(np.eye(25), jordan(2, 1.0)), 0.1),
    "random, of 100": list(np.random.default_rng(2).normal(size=(2, 100, 100)) / 10),
}


def integrate(system, times, u0, v0, f):
    def slope(t, x):
        u, v = np.split(x, 2)
        return np.concatenate([v, -2 * system.Gamma @ v - system.K @ u - (f(t) if f else 0)])

    start = np.concatenate([u0, v0]).astype(complex)
    solution = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-13)
    return solution.y[: system.size].T


@pytest.mark.slow
@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("name", SYSTEMS)
def test_evolve_agrees_with_runge_kutta(name, driven):
    system = qpm.Oscillators(*SYSTEMS[name])
    u0, v0, push = np.random.default_rng(0).normal(size=(3, system.size))
    f = (lambda t: push * (np.cos(t) + np.exp(-((t - 3) ** 2)))) if driven else None
    times = np.array([0, 0.5, 1, 1.5, 4.1, 8])
    u, exact = system.evolve(times, u0, v0, f), integrate(system, times, u0, v0, f)
    assert abs(u - exact).max() < 1e-10 * abs(exact).max()  # a hundred times the integrator's tolerance
    assert np.iscomplexobj(u) == np.iscomplexobj(system.generator)


def test_a_force_that_jumps_between_the_times():
    times = np.array([1.0, 5.0])
    u = qpm.Oscillators(4, 0).evolve(times, 0, 0, lambda t: -1.0 * (t > np.pi / 3))[:, 0]
    assert np.allclose(u, [0, (1 - np.cos(2 * (5 - np.pi / 3))) / 4], rtol=0, atol=1e-12)


def test_a_stiff_system_and_a_complex_force():
    system, times = qpm.Oscillators(1e10, 1e3), np.linspace(0, 50, 6)
    amplitude = 1 / (1 + 2e3j - 1e10)
    u = system.evolve(times, amplitude, -1j * amplitude, lambda t: np.exp(-1j * t))[:, 0]
    assert abs(u / amplitude - np.exp(-1j * times)).max() < 1e-9  # 22 doublings of the step magnify rounding


def test_times_in_any_order_and_of_either_sign():
    times = np.array([3.0, -2, 0, 3, 1e-9, -7])
    u = qpm.Oscillators(1, 0).evolve(times, 1, 0, lambda t: -t)
    assert np.allclose(u[:, 0], np.cos(times) + times - np.sin(times), rtol=0, atol=1e-12)


def check_gauge(system):
    A = system.similarity()
    assert np.array_equal(A, A.T) and (np.isrealobj(A) or np.iscomplexobj(system.generator))
    assert similarity_residual(system.extended, A) < 1e-10 and similarity_residual(system.root, A) < 1e-10


@pytest.mark.parametrize("name", SYSTEMS | LARGER)
def test_similarity(name):
    system = qpm.Oscillators(*(SYSTEMS | LARGER)[name])
    assert np.allclose(system.root @ system.root, system.extended, rtol=0, atol=1e-13)
    check_gauge(system)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_similarity_of_small_integer_matrices(seed):
    """Entries of 0 and ±1 make Jordan structures of every kind."""
    random = np.random.default_rng(seed)
    size = random.integers(2, 6)
    K, Gamma = random.integers(-1, 2, (2, size, size)) * (random.random((2, size, size)) < 0.4)
    check_gauge(qpm.Oscillators(K, Gamma))
    check_gauge(qpm.Oscillators(K, 1))
    check_gauge(qpm.Oscillators(K + random.normal(size=K.shape) * 10.0 ** -random.integers(3, 15), Gamma))
    check_gauge(qpm.Oscillators(*disguised(K, Gamma, seed)))


@pytest.mark.parametrize("rate", [1e-15, 1e-4, 1e15])
@pytest.mark.parametrize("name", ["non-commuting", "defective", "nearly critical"])
def test_similarity_in_any_units(name, rate):
    K, Gamma = SYSTEMS[name]
    units = np.outer([1, 1e5, 1e-5], [1, 1e-5, 1e5])
    check_gauge(qpm.Oscillators(K * rate**2, Gamma * rate))
    # Entries that differ by 1e20 share no norm, so judge A back in the units in which they are alike.
    A = qpm.Oscillators(units * K * rate**2, units * Gamma * rate).similarity()
    scales = np.kron([1, rate], [1, 1e5, 1e-5])
    assert similarity_residual(qpm.Oscillators(K, Gamma).root, A / np.outer(scales, scales)) < 1e-10


@pytest.mark.parametrize(
    "build",
    [lambda: qpm.build("wfq", sphere("Na", 8)), lambda: qpm.build("wfqfmu", icosahedron("Ag", 1), oscillators=3)],
)
def test_similarity_of_a_symmetric_cluster(build):
    check_gauge(equation_of_motion(build())[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qpm.Oscillators(np.ones((2, 3)), 0), "square"),
        (lambda: qpm.Oscillators(np.eye(2), np.eye(3)), "2×2"),
        (lambda: qpm.Oscillators(np.eye(2), [0.1, 0.2]), "2×2"),
        (lambda: qpm.Oscillators(np.empty((0, 0)), 0), "square"),
        (lambda: qpm.Oscillators([[1, 2], [3]], 0), "array of numbers"),
        (lambda: qpm.Oscillators(np.nan, 0), "finite"),
        (lambda: qpm.Oscillators(None, 0), "K must"),
        (lambda: qpm.Oscillators(1, 1e200), "too large"),
        (lambda: qpm.Oscillators(jordan(2, 1), 0, mass=1), "mass @ K"),
        (lambda: qpm.Oscillators(1, 0, mass=0).similarity(), "invertible"),
        (lambda: qpm.Oscillators(1, 0).evolve([], 0, 0), "times"),
        (lambda: qpm.Oscillators(1, 0).evolve([np.inf], 0, 0), "finite"),
        (lambda: qpm.Oscillators(1, 0).evolve([1], [0, 1], 0), "u0"),
        (lambda: qpm.Oscillators(1, 0).evolve([1], 0, 0, [1.0]), "function"),
        (lambda: qpm.Oscillators(1, 0).evolve([1], 0, 0, lambda t: [1, 2]), "shape"),
        (lambda: qpm.Oscillators(1, 0).evolve([1], 0, 0, lambda t: np.nan), "finite"),
        (lambda: qpm.Oscillators(-1, 0).evolve([1e4], 1, 0), r"grows as exp\(1·"),
        (lambda: qpm.Oscillators(1, -1).evolve([1e6], 1, 0, lambda t: 1), "overflows"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(qpm.InputError, match=message):
        call()
