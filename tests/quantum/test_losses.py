import numpy as np
import pytest
import qutip
from qutip.solver.heom import HEOMSolver

import qpmlib as qpm
from qpmlib.builders import sphere
from qpmlib.units import DEBYE, EV, FEMTOSECOND, KELVIN

pytestmark = pytest.mark.filterwarnings("error::qpmlib.ApproximationWarning")
PER_FS = EV * FEMTOSECOND  # 1 eV/ħ
SIGMA_X, EXCITED, UNIT = qutip.sigmax(), qutip.num(2), qutip.qeye(2)
MEDIUM, DYE = qpm.build("wfq", sphere("Na", 5), host=1.77), qpm.Emitter([0, 0, 35], [1, 0, 3])


def loss(jumps):
    return sum(jump.dag() * jump for jump in jumps).full() / PER_FS


@pytest.mark.parametrize(("own", "substrate"), [(1, None), (0.2, None), (1, "mirror"), (0.5, 4.0)])
def test_the_lifetime_is_that_of_emitter_rates_with_the_dyes_own_yield(own, substrate):
    medium = MEDIUM if substrate is None else qpm.on_substrate(MEDIUM, substrate, gap=5.0)
    rates = qpm.emitter_rates(medium, DYE, None, 2.0, tol=1e-8)
    jumps = qpm.lindblad(medium, 2 * EXCITED, [(SIGMA_X, DYE)], quantum_yield=own)[1]
    added = loss(jumps)[1, 1] - rates.decay[0]
    assert added == pytest.approx(rates.radiative[0] + rates.free[0] * (1 / own - 1), rel=1e-3)  # of a small difference


def test_two_emitters_radiate_together_but_lose_to_their_own_heat_apart():
    couplings = [(SIGMA_X & UNIT, DYE), (UNIT & SIGMA_X, qpm.Emitter([0, 0, -35], [1, 0, 3]))]
    arguments = MEDIUM, 2 * ((EXCITED & UNIT) + (UNIT & EXCITED)), couplings
    plain, light, dyes = (
        loss(qpm.lindblad(*arguments, tol=1e-10, **own)[1])[1:3, 1:3]
        for own in ({}, {"radiation": True}, {"quantum_yield": [0.5, 1]})
    )
    rates = qpm.emitter_rates(MEDIUM, DYE, None, 2.0, tol=1e-10)
    assert np.allclose(light - plain, rates.radiative[0], rtol=1e-4, atol=0)
    assert np.allclose(dyes - light, np.diag([0, rates.free[0]]), rtol=0, atol=1e-6 * rates.free[0])


def test_the_cross_terms_of_radiation_have_the_phase_of_the_induced_dipoles():
    dyes = [qpm.Emitter([0, 0, 14], [0, 0, 0.01]), qpm.Emitter([14, 0, 0], [0.01, 0, 0.01])]
    couplings = [*zip([SIGMA_X & UNIT, UNIT & SIGMA_X], dyes, strict=True)]
    arguments = MEDIUM, 2.6 * ((EXCITED & UNIT) + (UNIT & EXCITED)), couplings
    plain, light = (loss(qpm.lindblad(*arguments, tol=1e-10, radiation=on)[1]) for on in (False, True))
    induced = qpm.solve(MEDIUM, [*dyes, qpm.UniformField()], 2.6, 1e-10).response[0, 2:, :2]
    total = np.array([dye.moment for dye in dyes]).T * DEBYE / 1.77 + induced
    products, found = total.conj().T @ total, (light - plain)[np.ix_([2, 1], [2, 1])]
    assert abs(products[0, 1].imag) > 0.01 * abs(products[0, 0])
    assert np.allclose(found / found[0, 0], products / products[0, 0], atol=1e-3)  # of a small difference


def test_light_and_heat_keep_the_gibbs_state():
    generator = qutip.liouvillian(
        *qpm.lindblad(MEDIUM, 2 * EXCITED, [(SIGMA_X, DYE)], 9000, quantum_yield=0.01, dephasing=0.1)
    )
    assert generator((-2 * EXCITED * EV / (9000 * KELVIN)).expm().unit()).norm() < 1e-14


@pytest.mark.slow
def test_all_three_equations_lose_population_and_phase_alike():
    own, start = {"quantum_yield": 1e-5, "dephasing": 0.02}, qutip.Qobj(np.full((2, 2), 0.5))
    rates = qpm.emitter_rates(MEDIUM, DYE, None, 2.0)
    decay = (rates.decay + rates.radiative + rates.free * (1e5 - 1))[0]
    arguments = MEDIUM, 2 * EXCITED, [(2 * SIGMA_X, qpm.Emitter(DYE.positions, DYE.dipoles / 2))]
    H, jumps = qpm.lindblad(*arguments, **own)
    few = qpm.few_modes(MEDIUM, DYE, [1.5, 3]).master_equation(2 * EXCITED, [SIGMA_X], **own)
    for final in (
        qutip.mesolve(H, start, [0, 30], jumps).final_state,
        HEOMSolver(*qpm.heom(*arguments, **own), 1, options={"progress_bar": ""}).run(start, [0, 30]).final_state,
        qutip.mesolve(few[0], few.state(start), [0, 30], few[1]).final_state.ptrace(0),
    ):
        expected = np.exp(-30 * PER_FS * np.array([decay, (decay + 0.02) / 2])) / 2
        assert np.allclose([final[1, 1], abs(final[0, 1])], expected, rtol=1e-3, atol=0)  # the integrator


@pytest.mark.parametrize("build", [qpm.lindblad, qpm.heom])
@pytest.mark.parametrize(
    "bad",
    [{"quantum_yield": value} for value in (0, 1.5, [1, 1], np.nan)]
    + [{"dephasing": value} for value in (-1, None, 1e300)]
    + [{"radiation": "yes"}],
)
def test_bad_losses_are_named(build, bad):
    with pytest.raises(qpm.InputError, match=next(iter(bad))):
        build(MEDIUM, 2 * EXCITED, [(SIGMA_X, DYE)], **bad)
