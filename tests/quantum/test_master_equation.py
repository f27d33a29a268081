from functools import cache

import numpy as np
import pytest
import qutip
from ase import Atoms
from every_model import NAMES, example
from qutip.solver.heom import HEOMSolver
from scipy import linalg

import qpmlib as qpm
from qpmlib.builders import dimer, icosahedron, sphere
from qpmlib.response.equations import equation_of_motion
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, KELVIN

pytestmark = pytest.mark.filterwarnings("error::qpmlib.ApproximationWarning")
ANY_SHIFT = pytest.mark.filterwarnings("ignore:a fit leaves the shift")
PER_FS = EV * FEMTOSECOND  # 1 eV/ħ
SIGMA_X, EXCITED, UNIT = qutip.sigmax(), qutip.num(2), qutip.qeye(2)
FIRST, SECOND = EXCITED & UNIT, UNIT & EXCITED
OPTIONS = {"progress_bar": "", "nsteps": 10**6}
SODIUM, SILVER = qpm.build("wfq", sphere("Na", 5)), qpm.build("wfqfmu", icosahedron("Ag", 2))


def pair(second=(2, 1, -10), strength=1):
    emitters = qpm.Emitter([0, 0, 10], [0, 0, strength]), qpm.Emitter(second, [0, 0, strength])
    return [(SIGMA_X & UNIT, emitters[0]), (UNIT & SIGMA_X, emitters[1])]


def populations(equation, start, times, observable, depth=None):
    if depth:
        return HEOMSolver(*equation, depth, options=OPTIONS).run(start, times, e_ops=[observable]).expect[0].real
    return qutip.mesolve(equation[0], start, times, equation[1], e_ops=[observable], options=OPTIONS).expect[0]


@pytest.mark.slow
@ANY_SHIFT
@pytest.mark.parametrize("name", NAMES)
def test_every_model_gives_a_two_level_system_its_rates(name):
    cavity = name in ("cosmo", "iefpcm")
    medium, position = (qpm.build(name, Atoms("O"), host=1.78), [0.1, 0, 0]) if cavity else (example(name), [12, 3, 4])
    rates, couplings = (
        qpm.emitter_rates(medium, position, [1, 0, 1], 2.9, 9000, tol=1e-6),
        [(SIGMA_X, qpm.Emitter(position, [1, 0, 1]))],
    )
    hamiltonian, jumps = qpm.lindblad(medium, 2.9 * EXCITED, couplings, 9000)
    losses = sum((jump.dag() * jump).diag().real for jump in [0 * UNIT, *jumps]) / PER_FS
    assert np.allclose(losses, [*rates.excitation, *rates.decay], rtol=1e-5, atol=1e-15)  # two reduced models
    assert np.diff(hamiltonian.diag()) / PER_FS - 2.9 == pytest.approx(rates.shift, rel=1e-4, abs=1e-14)
    ((environment, operator),) = qpm.heom(medium, 2.9 * EXCITED, couplings, 9000, max_exponents=20)[1]
    found = environment.power_spectrum(np.array([2.9, -2.9]) * PER_FS) / PER_FS
    allowed = 1e-3 * max(rates.decay[0], 1e-3 * abs(rates.shift[0]))  # the latter is for lossless media
    assert np.allclose(found, [*rates.decay, *rates.excitation], rtol=0, atol=allowed)
    assert abs(operator[0, 1]) == pytest.approx(1)


@pytest.mark.parametrize("temperature", [0, 3, 300, 20000])
def test_the_gibbs_state_is_stationary_with_degenerate_levels_and_dephasing(temperature):
    hamiltonian = 2.5 * (FIRST + SECOND)
    couplings = [*pair(), (FIRST, qpm.Emitter([0, 0, 10], [1, 0, 2]))]
    shifted, jumps = qpm.lindblad(SODIUM, hamiltonian, couplings, temperature)
    gibbs = (-hamiltonian * EV / (max(temperature, 1) * KELVIN)).expm().unit()
    generator = qutip.liouvillian(shifted, jumps)
    assert generator(gibbs).norm() < 1e-13 and (qutip.steadystate(generator) - gibbs).norm() < 1e-8  # rounding
    assert qutip.to_choi((50 * generator).expm()).eigenenergies().real.min() > -1e-10


def test_it_is_qutips_bloch_redfield_equation_in_the_secular_limit():
    hamiltonian, operator = qutip.rand_herm(4, density=1, seed=1) * 2, qutip.rand_herm(4, density=1, seed=2)

    def spectrum(w):
        rates = qpm.emitter_rates(SODIUM, [0, 0, 10], [0, 0, 1], abs(w) / PER_FS, 5000)
        return (rates.decay if w > 0 else rates.excitation)[0] * PER_FS

    jumps = qpm.lindblad(SODIUM, hamiltonian, [(operator, qpm.Emitter([0, 0, 10], [0, 0, 1]))], 5000)[1]
    ours = qutip.liouvillian(None, jumps)
    theirs = qutip.brterm(hamiltonian * PER_FS, operator, spectrum, sec_cutoff=1e-6, fock_basis=True)
    assert (ours - theirs).norm() < 1e-5 * ours.norm()  # two reduced models


def test_exchange_between_emitters_is_the_green_tensor():
    medium, couplings = example("host"), pair()
    green = qpm.green_tensor(medium, [0, 0, 10], [2, 1, -10], 2.5, direct=True)[0, 2, 2] * DEBYE**2 / EV
    hamiltonian, jumps = qpm.lindblad(medium, 2.5 * (FIRST + SECOND), couplings, shifts="unfitted")
    assert sum(jump.dag() * jump for jump in jumps)[1, 2] / PER_FS == pytest.approx(2 * green.imag, rel=1e-5)
    assert hamiltonian[1, 2] / PER_FS == pytest.approx(-green.real, rel=1e-5)


@cache
def absorber(name):
    if name.startswith("bem"):
        return qpm.build("bem", qpm.sphere_mesh(6, 180), permittivity=name[-2:], host="water")
    model, element = name.split()
    return qpm.build(model, icosahedron(element, 2), host="water")


@pytest.mark.slow
@ANY_SHIFT
@pytest.mark.parametrize(
    ("name", "energy", "temperature"),
    [
        ("wfqfmu Ag", 1.2, 3000),
        ("wfqfmu Ag", 2.6, 300),
        ("wfqfmu Ag", 3.5, 0),
        ("wfqfmu Ag", 4.5, 20000),
        ("wfqfmu Au", 1.5, 300),
        ("wfqfmu Au", 1.9, 77),
        ("wfqfmu Au", 2.4, 0),
        ("dim Au", 2.2, 300),
        ("bem Au", 1.6, 300),
        ("bem Au", 2.35, 0),
        ("bem Ag", 2.0, 300),
        ("wfq Na", 1.0, 300),
    ],
)
def test_heom_and_lindblad_agree_at_weak_coupling(name, energy, temperature):
    medium = absorber(name)
    unit = qpm.emitter_rates(medium, [0, 0, 16], [0, 0, 0.1], energy, shifts="unfitted")
    dipole = 0.1 * np.sqrt(min(1e-3 / unit.memory[0], 5e-3 / abs(unit.shift[0])))
    arguments = medium, energy * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 16], [0, 0, dipole]))], temperature
    start, times = qutip.fock_dm(2, 1), [0, 150, 300]
    equation = qpm.heom(*arguments)
    exact = populations(equation, start, times, EXCITED, 2)
    markov = populations(qpm.lindblad(*arguments, shifts="unfitted"), start, times, EXCITED)
    # The line moves by up to 5 meV, over which the rate changes by about 1%.
    assert np.log(exact[1] / exact[2]) == pytest.approx(np.log(markov[1] / markov[2]), rel=0.03)
    assert equation.rate_misfit < 1e-3


@pytest.mark.slow
def test_silver_in_water_decays_alike_in_both_equations_with_qutips_default_options():
    medium, position = qpm.build("wfqfmu", icosahedron("Ag", 4), host="water"), [0, 0, 14.336]
    arguments = medium, 2 * EXCITED, [(SIGMA_X, qpm.Emitter(position, [0, 0, 5]))], 300
    start, equation = qutip.fock_dm(2, 1), qpm.heom(*arguments)
    exact = HEOMSolver(*equation, 2).run(start, np.linspace(0, 600, 21)).final_state[1, 1].real
    assert populations(qpm.lindblad(*arguments), start, [0, 600], EXCITED)[1] == pytest.approx(0.391, abs=1e-3)
    assert exact == pytest.approx(0.391, rel=0.01)  # the bath holds a little of the state
    at_once = HEOMSolver(*equation, 2, options=equation.options).run(start, [0, 600]).final_state[1, 1].real
    assert at_once == pytest.approx(exact, rel=1e-4)

    energies = np.linspace(1.6, 3, 15)
    fitted = equation[1][0][0].power_spectrum(energies * PER_FS) / PER_FS
    assert np.allclose(fitted, qpm.emitter_rates(medium, position, [0, 0, 5], energies, 300).decay, rtol=0.05, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize("medium", [SILVER, qpm.build("drf", Atoms("O"), polarizability=30.0, charges=0)], ids=str)
def test_heom_shifts_the_line_as_the_unfitted_medium_does(medium):
    shift = qpm.emitter_rates(medium, [0, 0, 11], [0, 0, 2], 2.5, shifts="unfitted").shift[0]
    equation = qpm.heom(medium, 2.5 * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 11], [0, 0, 2]))])
    solver = HEOMSolver(*equation, 2, options=OPTIONS | {"atol": 1e-12, "rtol": 1e-10})
    coherence = solver.run(qutip.Qobj(np.full((2, 2), 0.5)), [0, 100]).final_state[0, 1]
    assert np.angle(coherence * np.exp(-250j * PER_FS)) / (100 * PER_FS) == pytest.approx(shift, rel=0.02)  # the start


@pytest.mark.slow
def test_a_ladder_has_the_true_rate_at_each_of_its_transitions():
    energies, emitter = np.array([1.5, 2.2, 3.7]), qpm.Emitter([0, 0, 12], [0, 0, 1])
    ((environment, operator),) = qpm.heom(SILVER, np.diag([0, 1.5, 3.7]), [(1 - np.eye(3), emitter)], 300)[1]
    fitted = environment.power_spectrum(energies * PER_FS) / PER_FS * abs(operator[0, 1]) ** 2
    assert np.allclose(fitted, qpm.emitter_rates(SILVER, emitter, None, energies, 300).decay, rtol=1e-3, atol=0)


@pytest.mark.slow
@ANY_SHIFT
@pytest.mark.parametrize("build", [qpm.lindblad, qpm.heom])
def test_a_medium_built_as_oscillators_reports_the_misfit_of_its_rate(build):
    fitted = qpm.build("wfqfmu", icosahedron("Ag", 2), oscillators=5)
    with pytest.warns(qpm.ApproximationWarning, match=r"the rate off by \d+\.\d% at 2 eV"):
        equation = build(fitted, 2 * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 12], [0, 0, 1]))], 300)
        ours, true = (qpm.emitter_rates(each, [0, 0, 12], [0, 0, 1], 2.0, 300).decay[0] for each in (fitted, SILVER))
    assert equation.rate_misfit == pytest.approx(abs(ours / true - 1), rel=1e-3)


@pytest.mark.slow
def test_dephasing_rests_on_the_fit_and_says_so():
    arguments = SILVER, 2 * EXCITED, [(EXCITED, qpm.Emitter([0, 0, 12], [0, 0, 1]))]
    assert qpm.lindblad(*arguments, 0).rate_misfit == 0
    with pytest.warns(qpm.ApproximationWarning, match="rate of dephasing"):
        (jump,), ((environment, _),) = qpm.lindblad(*arguments, 300)[1], qpm.heom(*arguments, 300)[1]
    assert environment.power_spectrum(0) == pytest.approx(abs(jump[1, 1]) ** 2, rel=1e-3)


@pytest.mark.slow
def test_detuned_emitters_exchange_energy_only_in_the_non_secular_form_as_in_heom():
    arguments = SODIUM, 2.0 * FIRST + 2.0002 * SECOND, pair()
    start, times = qutip.fock_dm([2, 2], [1, 0]), np.linspace(0, 1000, 5)
    with pytest.warns(qpm.ApproximationWarning, match="secular=False"):
        assert populations(qpm.lindblad(*arguments), start, times, SECOND).max() < 1e-12
    exact = populations(qpm.heom(*arguments, tol=0.003), start, times, SECOND, 1)
    assert exact.max() > 0.1
    assert np.allclose(populations(qpm.lindblad(*arguments, secular=False), start, times, SECOND), exact, atol=0.003)


@pytest.mark.slow
def test_heom_follows_a_strongly_coupled_oscillator_whose_mean_is_classical():
    medium = qpm.build("wfq", Atoms("Na2", [(0, 0, 0), (0, 0, 3.6)]))
    system = equation_of_motion(medium)[0]
    omega, a = abs(system.eigenvalues()).max(), qutip.destroy(5)
    drive = 6 * DEBYE * medium.probe(np.array([[0, 0, 8 * ANGSTROM]]))[0, 3]
    (term,) = medium.terms
    force = term.susceptibility.strengths[0] * term.coupling.matrix() @ drive
    K = np.block([[system.K, -force[:, None]], [-2 * omega * drive, omega**2]])
    times = np.linspace(0, 20, 11)
    joint = qpm.Oscillators(K, linalg.block_diag(system.Gamma, 0))
    exact = joint.evolve(times * FEMTOSECOND, [0, 0, 0.2], [0, 0, 0])[:, 2]
    arguments = medium, omega / EV * a.dag() * a, [(a + a.dag(), qpm.Emitter([0, 0, 8], [0, 0, 6]))]
    with pytest.warns(qpm.ApproximationWarning, match="Markov"):
        qpm.lindblad(*arguments, secular=False)
    found = populations(qpm.heom(*arguments, tol=1e-3), qutip.coherent_dm(5, 0.1), times, a + a.dag(), 3)
    assert abs(found - exact).max() < 1e-3 * 0.2  # the fit and both truncations


@pytest.mark.slow
@ANY_SHIFT
def test_a_gap_shows_rabi_oscillations():
    medium = qpm.build("wfqfmu", dimer(icosahedron("Ag", 2), 14))
    with pytest.warns(qpm.ApproximationWarning, match="Markov approximation fails at 3.[67]"):
        rates = qpm.emitter_rates(medium, [0, 0, 0], [0, 0, 18], np.linspace(3.4, 3.9, 26), shifts="unfitted")
    energy = (rates.energies - rates.shift)[rates.decay.argmax()]
    equation = qpm.heom(medium, energy * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 0], [0, 0, 18]))])
    excited = populations(equation, qutip.fock_dm(2, 1), np.linspace(0, 25, 26), EXCITED, 3)
    assert (excited - np.minimum.accumulate(excited)).max() > 0.03


def test_a_fit_that_falls_short_says_so():
    with pytest.warns(qpm.ConvergenceWarning, match="max_exponents"):
        qpm.heom(SODIUM, 2.5 * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))], max_exponents=1)
    with pytest.raises(qpm.InputError, match="at most 100"):
        qpm.heom(SODIUM, 2.5 * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))], max_exponents=10**6)


@pytest.mark.parametrize("build", [qpm.lindblad, qpm.heom])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hamiltonian": [[0, 1], [0, 2]]}, "system Hamiltonian must be Hermitian"),
        ({"hamiltonian": np.eye(3)}, "3×3"),
        ({"couplings": [(qutip.sigmam(), qpm.Emitter([0, 0, 10], [0, 0, 1]))]}, "coupling operator must be Hermitian"),
        ({"couplings": [(SIGMA_X, qpm.Emitter([0, 0, 0], [0, 0, 1]))]}, "overlaps atom"),
        ({"couplings": [(0 * SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))]}, "all zero"),
        ({"couplings": [SIGMA_X]}, "list of pairs"),
        ({"temperature": -3}, "temperature"),
        ({"temperature": 1e300}, "temperature"),
        ({"temperature": 1e20}, "temperature"),
        ({"medium": None}, "expected a Medium"),
        ({"couplings": None}, "list of pairs"),
        ({"hamiltonian": None}, "system Hamiltonian"),
        ({"hamiltonian": [[0], [0, 2]]}, "system Hamiltonian"),
        ({"hamiltonian": 1e300 * EXCITED}, "too large"),
        ({"hamiltonian": 1e20 * EXCITED}, "at most"),
        ({"couplings": [(1e300 * SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))]}, "too large"),
    ],
)
def test_bad_input_is_named(build, change, cause):
    couplings = [(SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))]
    with pytest.raises(qpm.InputError, match=cause):
        build(**{"medium": SODIUM, "hamiltonian": 2 * EXCITED, "couplings": couplings} | change)


def test_in_a_magnetic_field_two_emitters_have_a_lindblad_equation_but_no_heom():
    arguments = example("magnetic"), 2.5 * (FIRST + SECOND), pair((8, 5, 0))
    green = qpm.green_tensor(arguments[0], [0, 0, 10], [8, 5, 0], 2.5)[0, 2, 2] * DEBYE**2 / EV
    exchange = qpm.lindblad(*arguments, direct=False)[0][2, 1] / PER_FS  # from the second emitter to the first
    assert abs(green.imag) > 1e-4 * abs(green) and abs(exchange + green) < 1e-5 * abs(green)  # two reduced models
    with pytest.raises(qpm.InputError, match="magnetic field"):
        qpm.heom(*arguments)
