import numpy as np
import pytest
import qutip
from ase import Atoms
from every_model import NAMES, example
from qutip.solver.heom import HEOMSolver
from scipy import linalg

import qpmlib as qpm
from qpmlib.builders import dimer, icosahedron, sphere
from qpmlib.medium.fitted import as_oscillators
from qpmlib.response.equations import equation_of_motion
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, KELVIN

pytestmark = pytest.mark.filterwarnings("error::qpmlib.ApproximationWarning")
PER_FS = EV * FEMTOSECOND  # 1 eV/ħ
SIGMA_X, EXCITED, UNIT = qutip.sigmax(), qutip.num(2), qutip.qeye(2)
FIRST, SECOND = EXCITED & UNIT, UNIT & EXCITED
OPTIONS = {"progress_bar": "", "nsteps": 10**6}
SODIUM, SILVER = qpm.build("wfq", sphere("Na", 5)), qpm.build("wfqfmu", icosahedron("Ag", 2), oscillators=5)


def pair(second=(2, 1, -10), strength=1):
    emitters = qpm.Emitter([0, 0, 10], [0, 0, strength]), qpm.Emitter(second, [0, 0, strength])
    return [(SIGMA_X & UNIT, emitters[0]), (UNIT & SIGMA_X, emitters[1])]


def populations(equation, start, times, observable, depth=None):
    if depth:
        return HEOMSolver(*equation, depth, options=OPTIONS).run(start, times, e_ops=[observable]).expect[0].real
    return qutip.mesolve(equation[0], start, times, equation[1], e_ops=[observable], options=OPTIONS).expect[0]


@pytest.mark.parametrize("name", NAMES)
def test_every_model_gives_a_two_level_system_its_rates(name):
    cavity = name in ("cosmo", "iefpcm")
    medium, position = (qpm.build(name, Atoms("O")), [0.1, 0, 0]) if cavity else (example(name), [12, 3, 4])
    rates, couplings = (
        qpm.emitter_rates(medium, position, [1, 0, 1], 2.9, 9000, tol=1e-6),
        [(SIGMA_X, qpm.Emitter(position, [1, 0, 1]))],
    )
    hamiltonian, jumps = qpm.lindblad(medium, 2.9 * EXCITED, couplings, 9000)
    losses = sum((jump.dag() * jump).diag().real for jump in [0 * UNIT, *jumps]) / PER_FS
    assert np.allclose(losses, [*rates.excitation, *rates.decay], rtol=1e-5, atol=1e-15)  # two reduced models
    assert np.diff(hamiltonian.diag()) / PER_FS - 2.9 == pytest.approx(rates.shift, rel=1e-4, abs=1e-14)
    ((environment, operator),) = qpm.heom(medium, 2.9 * EXCITED, couplings, 9000)[1]
    decay = qpm.emitter_rates(as_oscillators(medium), position, [1, 0, 1], 2.9, 9000).decay[0]
    assert abs(environment.power_spectrum(2.9 * PER_FS) / PER_FS - decay) < 1e-3 * max(decay, abs(rates.shift[0]))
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
    hamiltonian, jumps = qpm.lindblad(medium, 2.5 * (FIRST + SECOND), couplings)
    assert sum(jump.dag() * jump for jump in jumps)[1, 2] / PER_FS == pytest.approx(2 * green.imag, rel=1e-5)
    assert hamiltonian[1, 2] / PER_FS == pytest.approx(-green.real, rel=0.02)  # the oscillator fit


@pytest.mark.parametrize(("energy", "temperature"), [(3.65, 0), (3.2, 300), (3.65, 20000)])
def test_heom_confirms_the_rate_at_weak_coupling(energy, temperature):
    arguments = SILVER, energy * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 13], [0, 0, 0.7]))], temperature
    start, times = qutip.fock_dm(2, 1), [0, 100, 200]
    exact = populations(qpm.heom(*arguments), start, times, EXCITED, 2)
    markov = populations(qpm.lindblad(*arguments), start, times, EXCITED)
    assert np.log(exact[1] / exact[2]) == pytest.approx(np.log(markov[1] / markov[2]), rel=0.01)


def test_detuned_emitters_exchange_energy_only_in_the_non_secular_form_as_in_heom():
    arguments = SODIUM, 2.0 * FIRST + 2.0002 * SECOND, pair()
    start, times = qutip.fock_dm([2, 2], [1, 0]), np.linspace(0, 1000, 5)
    with pytest.warns(qpm.ApproximationWarning, match="secular=False"):
        assert populations(qpm.lindblad(*arguments), start, times, SECOND).max() < 1e-12
    exact = populations(qpm.heom(*arguments, tol=0.003), start, times, SECOND, 1)
    assert exact.max() > 0.1
    assert np.allclose(populations(qpm.lindblad(*arguments, secular=False), start, times, SECOND), exact, atol=0.003)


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


def test_a_gap_shows_rabi_oscillations():
    medium = qpm.build("wfqfmu", dimer(icosahedron("Ag", 2), 14), oscillators=5)
    with pytest.warns(qpm.ApproximationWarning, match="Markov approximation fails at 3.[67]"):
        rates = qpm.emitter_rates(medium, [0, 0, 0], [0, 0, 18], np.linspace(3.4, 3.9, 26))
    energy = (rates.energies - rates.shift)[rates.decay.argmax()]
    equation = qpm.heom(medium, energy * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 0], [0, 0, 18]))])
    excited = populations(equation, qutip.fock_dm(2, 1), np.linspace(0, 25, 26), EXCITED, 3)
    assert (excited - np.minimum.accumulate(excited)).max() > 0.03


def test_a_fit_that_falls_short_says_so():
    with pytest.warns(qpm.ConvergenceWarning, match="max_exponents"):
        qpm.heom(SILVER, 3.6 * EXCITED, [(SIGMA_X, qpm.Emitter([0, 0, 10], [0, 0, 1]))], max_exponents=1)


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
