import pickle
import re
from functools import cache

import numpy as np
import pytest
import qutip
from ase import Atoms
from every_model import example
from qutip.solver.heom import HEOMSolver

import qpmlib as qpm
from qpmlib.builders import dimer, graphene_disk, icosahedron, sphere
from qpmlib.quantum.mode_fit import Network, fewest_modes
from qpmlib.units import EV, FEMTOSECOND

pytestmark = [pytest.mark.filterwarnings(f"error::qpmlib.{kind}Warning") for kind in ("Approximation", "Convergence")]
PER_FS = EV * FEMTOSECOND  # 1 eV/ħ
SIGMA_X, EXCITED, UNIT = qutip.sigmax(), qutip.num(2), qutip.qeye(2)
FIRST, SECOND, BOTH_X = EXCITED & UNIT, UNIT & EXCITED, [SIGMA_X & UNIT, UNIT & SIGMA_X]
SODIUM, SILVER = qpm.build("wfq", dimer(sphere("Na", 5), 16)), qpm.build("wfqfmu", dimer(icosahedron("Ag", 2), 14))
ONE, OTHER = qpm.Emitter([0, 0, 0], [0, 0, 10]), qpm.Emitter([9, 0, 1], [2, 0, 9])
BELOW = qpm.Emitter([0, 0, -12], [0, 0, 0.1])


@cache
def in_sodium(*emitters):
    return qpm.few_modes(SODIUM, emitters, [1.5, 4.5], 0.005)


def true_rates(medium, emitters, energies):
    if medium.environments or medium.mesh is not None:  # `solve` alone lacks the emitter's image and the finer mesh
        return qpm.emitter_rates(medium, *emitters, None, energies, tol=1e-8).decay[:, None, None]
    return 2 * qpm.solve(medium, list(emitters), energies, 1e-8).response.imag * medium.ambient / EV


def evolved(equation, start, times, *observables):
    e_ops = [equation.operator(each) for each in observables]
    result = qutip.mesolve(equation[0], equation.state(start), times, equation[1], e_ops=e_ops)
    return np.array(result.expect)


def volterra(medium, emitters, energies, times):
    """The populations of emitters at `energies` after the first is excited, from the true continuum up to 40 eV."""
    grid = np.arange(0.005, 40, 0.01)
    density = true_rates(medium, emitters, grid) * 0.01 / (2 * np.pi)
    centre = np.mean(energies)
    # Counter-rotating terms lower the ground state, and join the emitters through the state in which both are excited.
    virtual = np.tensordot(1 / (grid + centre), density, 1)
    direct = np.array([[a.coupling(b) for b in emitters] for a in emitters]) / EV
    drift = -1j * (np.diag(energies - centre) + direct + 2 * np.diag(np.diag(virtual)) - virtual)
    # Integrated once, the equation is c(t) = c(0) + ∫ M(t − s)·c(s) ds.
    t = np.linspace(0, times[-1] * PER_FS, 40 * (len(times) - 1) + 1)
    kernel = drift - np.tensordot(np.expm1(-1j * np.outer(t, grid - centre)) / (-1j * (grid - centre)), density, 1)
    c, unit = np.zeros((len(t), len(emitters)), complex), np.eye(len(emitters))
    c[0, 0] = 1
    for k in range(1, len(t)):
        past = np.einsum("sab,sb->a", kernel[k:0:-1], c[:k]) - kernel[k] @ c[0] / 2
        c[k] = np.linalg.solve(unit - t[1] * kernel[0] / 2, c[0] + t[1] * past)
    return abs(c[::40].T) ** 2


@pytest.mark.parametrize(("seed", "emitters", "count"), [(0, 1, 1), (1, 1, 3), (2, 2, 3)])
def test_a_known_network_is_found_with_its_own_number_of_modes(seed, emitters, count):
    random, omega = np.random.default_rng(seed), np.linspace(2, 4, 201)
    hopping = 0.03 * random.normal(size=(count, count))
    energies = np.diag(np.linspace(2.6, 3.4, count)) + hopping + hopping.T
    true = Network(energies, random.uniform(0.05, 0.2, count), random.uniform(0.05, 0.1, (emitters, count)))
    response = true.couplings @ np.linalg.inv(
        energies - 0.5j * np.diag(true.losses) - omega[:, None, None] * np.eye(count)
    )
    response = response @ true.couplings.T
    allowed = np.broadcast_to(1e-3 * np.einsum("faa->fa", response.imag).max(axis=0), (201, emitters))
    found, excess = fewest_modes(omega, response + 0.3, allowed, 8, lambda *_: None)
    assert excess <= 1 and len(found.losses) == count
    assert np.allclose(np.sort(found.normal_modes()[0]), np.sort(true.normal_modes()[0]), atol=1e-3, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("medium", "emitters", "window", "most"),
    [
        (SILVER, [ONE], (2, 5), 6),
        (SILVER, [ONE, OTHER], (2.5, 4.5), 10),
        (qpm.build("wfqfmu", icosahedron("Au", 2), host="water"), [qpm.Emitter([0, 0, 12], [1, 0, 1])], (1.5, 3), 7),
        (qpm.build("wfq", graphene_disk(10)), [qpm.Emitter([15, 0, 0], [0, 0, 1])], (0.3, 2), 6),
        (qpm.on_substrate(qpm.build("wfqfmu", icosahedron("Ag", 2)), "Au", surface=-18.0), [BELOW], (2, 4.5), 10),
        (qpm.build("bem", qpm.sphere_mesh(10, 80), permittivity="Ag"), [qpm.Emitter([0, 0, 22], [0, 0, 1])], (3, 4), 8),
        (qpm.in_magnetic_field(qpm.as_oscillators(SILVER), 50), [OTHER], (3, 4), 8),
    ],
)
def test_the_rates_are_met_between_the_samples_too(medium, emitters, window, most):
    few = pickle.loads(pickle.dumps(qpm.few_modes(medium, emitters, window)))
    energies = np.random.default_rng(0).uniform(*window, 1000)
    matrices = few.energies - 0.5j * np.diag(few.losses) - energies[:, None, None] * np.eye(len(few.losses))
    found, true = (
        2 * (few.couplings @ np.linalg.inv(matrices) @ few.couplings.T).imag,
        true_rates(medium, emitters, energies),
    )
    own = np.einsum("faa->fa", true)
    sizes = np.sqrt(np.maximum(own, 0.1 * own.max(axis=0)))
    assert (abs(found - true) / sizes[:, None] / sizes[..., None]).max() == pytest.approx(few.error, rel=0.1)
    assert few.error <= 0.02 and len(few.losses) <= most and np.allclose(few.decay(energies), found)
    assert (few.losses > 0).all() and np.array_equal(few.energies, few.energies.T)


def test_a_lone_plasmon_has_the_coupling_and_the_purcell_factor_of_its_line():
    medium, emitter = qpm.build("wfq", Atoms("Na2", [(0, 0, 0), (0, 0, 3.6)])), qpm.Emitter([0, 0, 12], [0, 0, 0.3])
    system = qpm.equation_of_motion(medium)[0]
    (pole,) = [value for value in system.eigenvalues() / EV if value.real > 0.1][:1]
    energy, width = pole.real, 2 * abs(pole.imag)
    few = qpm.few_modes(medium, emitter, [energy - 2 * width, energy + 2 * width], floor=1)
    found, rates = few.resonances(), qpm.emitter_rates(medium, emitter, None, energy)
    # One mode lacks the oscillator's pole at −ω, which is about (κ/4ω)² of its peak.
    assert len(few.losses) == 1 and np.allclose([*found.energies, *found.losses], [energy, width], rtol=5e-3)
    assert found.cooperativities[0, 0] == pytest.approx(rates.decay[0] / rates.free[0], rel=5e-3)
    assert few.resonances(0.02).cooperativities[0, 0] == pytest.approx(rates.decay[0] / 0.02, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("emitters", [(ONE,), (ONE, OTHER)])
def test_one_excitation_moves_as_in_the_true_continuum(emitters):
    times, energies = np.linspace(0, 30, 31), np.array([2.9, 2.92])[: len(emitters)]
    levels, operators = ([EXCITED], [SIGMA_X]) if len(emitters) == 1 else ([FIRST, SECOND], BOTH_X)
    equation = in_sodium(*emitters).master_equation(
        sum(map(lambda e, n: e * n, energies, levels)), operators, excitations=1
    )
    start = qutip.basis([2] * len(emitters), [1, 0][: len(emitters)])
    exact = volterra(SODIUM, emitters, energies, times)
    assert abs(evolved(equation, start, times, *levels) - exact).max() < 0.005  # the error of the fit
    assert (np.diff(exact[0]) > 1e-3).any()  # the excitation comes back, which no constant rate allows


@pytest.mark.slow
def test_a_silver_gap_with_a_dyes_losses_agrees_with_heom():
    emitter, times, own = (
        qpm.Emitter([0, 0, 0], [0, 0, 15]),
        np.linspace(0, 25, 26),
        {"dephasing": 0.03, "quantum_yield": 1e-3},
    )
    equation = qpm.few_modes(SILVER, emitter, [2.5, 5]).master_equation(3.75 * EXCITED, [SIGMA_X], **own)
    hierarchy = qpm.heom(SILVER, 3.75 * EXCITED, [(SIGMA_X, emitter)], **own)
    solver = HEOMSolver(*hierarchy, 3, options=hierarchy.options | {"progress_bar": ""})
    exact = solver.run(EXCITED, times, e_ops=[EXCITED]).expect[0].real
    assert abs(evolved(equation, EXCITED, times, EXCITED) - exact).max() < 0.02  # the error of the fit


@pytest.mark.slow
def test_two_excitations_agree_with_heom_and_are_held_by_default():
    emitters, times = [qpm.Emitter([x, 0, 0], [0, 0, 8]) for x in (-5, 5)], np.linspace(0, 15, 6)
    few, start = qpm.few_modes(SODIUM, emitters, [2, 4], floor=1), qutip.fock_dm([2, 2], [1, 1])
    hierarchy = qpm.heom(SODIUM, 2.9 * (FIRST + SECOND), [*zip(BOTH_X, emitters, strict=True)], tol=0.03)
    solver = HEOMSolver(*hierarchy, 3, options=hierarchy.options | {"progress_bar": ""})
    exact = solver.run(start, times, e_ops=[FIRST]).expect[0].real
    full, cut = (few.master_equation(2.9 * (FIRST + SECOND), BOTH_X, excitations=most) for most in (None, 1))
    assert (
        abs(evolved(full, start, times, FIRST) - exact).max()
        < 0.02
        < abs(evolved(cut, start, times, FIRST) - exact).max()
    )
    assert qutip.liouvillian(*full)(full.state(qutip.fock_dm([2, 2], [0, 0]))).norm() < 1e-12  # nothing pumps


def test_at_weak_coupling_a_narrow_window_keeps_the_whole_shift_and_the_other_transitions():
    emitter, hamiltonian = qpm.Emitter([0, 0, 0], [0, 0, 0.3]), np.diag([0, 1.2, 3.5])
    equation = qpm.few_modes(SODIUM, emitter, [2.2, 2.4], 0.002).master_equation(hamiltonian, [1 - np.eye(3)])
    markov = qpm.lindblad(SODIUM, hamiltonian, [(1 - np.eye(3), emitter)])
    ours, theirs = ((H - 0.5j * sum(c.dag() * c for c in jumps)).eigenenergies() for H, jumps in (equation, markov))
    changes = np.array([ours[abs(ours - level).argmin()] for level in theirs]) - theirs
    assert (abs(changes) < 3e-3 * abs(theirs - np.diag(hamiltonian) * PER_FS)).all()  # the fit, and the memory


@pytest.mark.slow
def test_a_window_that_is_too_narrow_for_the_coupling_says_by_how_much():
    emitter, times = qpm.Emitter([0, 0, 0], [0, 0, 18]), np.linspace(0, 4, 41)
    wide = qpm.few_modes(SILVER, emitter, [2.5, 6.2]).master_equation(3.8 * EXCITED, [SIGMA_X])
    with pytest.warns(qpm.ApproximationWarning, match="populations can err by") as caught:
        narrow = qpm.few_modes(SILVER, emitter, [3, 4.3]).master_equation(3.8 * EXCITED, [SIGMA_X])
    stated = float(re.search(r"by (\S+),", str(caught.pop(qpm.ApproximationWarning).message))[1])
    found = abs(evolved(narrow, EXCITED, times, EXCITED) - evolved(wide, EXCITED, times, EXCITED)).max()
    assert stated / 4 < found < 2 * stated  # an estimate, since the outer modes' beat may be damped or not


def test_a_transition_that_is_pushed_out_of_the_window_is_warned_of():
    pair = [qpm.Emitter([x, 0, 0], [0, 0, 3]) for x in (-1.2, 1.2)]  # their direct coupling is 0.4 eV
    few = qpm.few_modes(SODIUM, pair, [1.8, 2.2])
    few.master_equation(2 * (FIRST + SECOND), BOTH_X, direct=False)
    with pytest.warns(qpm.ApproximationWarning, match="moves a transition out of"):
        few.master_equation(2 * (FIRST + SECOND), BOTH_X)


def test_what_falls_short_says_so():
    with pytest.warns(qpm.ConvergenceWarning, match="max_modes"):
        assert qpm.few_modes(SILVER, ONE, [2, 5], max_modes=1).error > 0.02
    with pytest.warns(qpm.ApproximationWarning, match="taken to be empty"):
        in_sodium(ONE).master_equation(2.9 * EXCITED, [SIGMA_X], 10000)
    with pytest.warns(qpm.ApproximationWarning, match="outside the modes' energies"):
        qpm.few_modes(SODIUM, ONE, [1, 2]).master_equation(np.diag([0, 1.5, 2.9]), [1 - np.eye(3)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"medium": None}, "expected a Medium"),
        ({"medium": qpm.build("drf", Atoms("O", [(0, 0, 9)]), polarizability=30.0, charges=0)}, "absorbs nothing"),
        ({"medium": example("magnetic"), "emitters": [qpm.Emitter([15, 0, 0], [0, 0, 1])] * 2}, "magnetic field"),
        ({"emitters": []}, "Emitter"),
        ({"emitters": [[0, 0, 0]]}, "Emitter"),
        ({"emitters": [ONE] * 5000}, "fewer emitters"),
        ({"energies": 3}, "span a window"),
        ({"energies": [2, np.nan]}, "finite"),
        ({"error": 0}, "error"),
        ({"floor": 2}, "floor"),
        ({"max_modes": 10**9}, "max_modes"),
    ],
)
def test_bad_input_to_the_fit_is_named(change, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.few_modes(**{"medium": SODIUM, "emitters": ONE, "energies": [2, 4]} | change)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"operators": BOTH_X}, "one Hermitian operator for each"),
        ({"operators": [qutip.sigmam()]}, "Hermitian"),
        ({"hamiltonian": EXCITED}, "no transition"),
        ({"excitations": 0}, "excitations"),
        ({"excitations": 1e20}, "lower excitations"),
    ],
)
def test_bad_input_to_the_equation_is_named(change, cause):
    with pytest.raises(qpm.InputError, match=cause):
        in_sodium(ONE).master_equation(**{"hamiltonian": 2.9 * EXCITED, "operators": [SIGMA_X]} | change)
