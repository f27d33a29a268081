"""Each solver on each continuum model and host, against the dense solve."""

import json
import warnings
from functools import cache

import numpy as np
import pytest
from ase.build import molecule
from helpers import alloy, worst_error

import qpmlib as qpm
from qpmlib.builders import icosahedron, sphere
from qpmlib.solvers.direct import solve_directly
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND

BALL = qpm.spheroid_mesh(4, 10, 80)
TABLE = np.linspace(1, 5, 30), 4 - 70 / (np.linspace(1, 5, 30) * (np.linspace(1, 5, 30) + 0.2j))
CASES = {
    "cosmo": ("cosmo", molecule("H2O"), {"points": 50, "charges": {"O": -0.8, "H": 0.4}}),
    "iefpcm": ("iefpcm", BALL, {"host": "toluene", "solute": molecule("H2O"), "charges": [-0.8, 0.4, 0.4]}),
    "bem": ("bem", BALL, {"permittivity": "Ag", "oscillators": 5}),
    "bem in water": ("bem", BALL, {"permittivity": TABLE, "oscillators": 1, "host": "water"}),
    "bem bubble": ("bem", BALL, {"permittivity": 1, "host": 2}),
    "dim": ("dim", icosahedron("Au", 1), {"oscillators": 5, "host": 1.5}),
    "dim alloy": ("dim", alloy(1), {"oscillators": 5}),
    "sodium in water": ("wfq", sphere("Na", 5), {"host": "water"}),
    "silver in water": ("wfqfmu", icosahedron("Ag", 1), {"host": "water", "oscillators": 3}),
}
ENERGIES = np.array([1.5, 2.5, 3.5])
every_case = pytest.mark.parametrize("name", CASES)
pytestmark = pytest.mark.filterwarnings("ignore::qpmlib.RangeWarning", "error::RuntimeWarning")


@cache
def medium_of(name):
    model, structure, parameters = CASES[name]
    return qpm.build(model, structure, **parameters)


@pytest.mark.slow
@every_case
def test_spectrum_and_modes(name):
    medium, energies = medium_of(name), [0, *ENERGIES]
    exact = qpm.polarizability(medium, energies, method="direct")
    for method in ("auto", "reduced", "complete"):
        assert worst_error(qpm.polarizability(medium, energies, method=method), exact) < 1e-6
    modes = qpm.modes(medium, energies=ENERGIES)
    assert modes.polarizability(ENERGIES) == pytest.approx(exact[1:, 2, 2], rel=1e-5)


@pytest.mark.parametrize("name", ["cosmo", "bem in water", "bem bubble", "sodium in water"])
def test_all_the_modes(name):
    exact = qpm.polarizability(medium_of(name), ENERGIES, method="direct")[:, 2, 2]
    assert qpm.modes(medium_of(name)).polarizability(ENERGIES) == pytest.approx(exact, rel=1e-6)


@pytest.mark.slow
@every_case
def test_a_pulse_has_the_spectrum_of_alpha(name):
    times, pulse = np.linspace(0, 150, 1501), qpm.gaussian_pulse(2.5, 3)
    dipole = qpm.pulse_response(medium_of(name), times, pulse, tol=1e-4)[:, 2]
    phases = np.exp(2.5j * EV * FEMTOSECOND * times)
    ratio = (dipole @ phases) / (pulse(times) @ phases * EV / ANGSTROM)
    assert ratio == pytest.approx(qpm.polarizability(medium_of(name), 2.5)[0, 2, 2], rel=2e-3)  # the tail is cut off


@pytest.mark.slow
@every_case
def test_near_field_and_emitter(name):
    medium = medium_of(name)
    point = np.array([0.1, 0, 0.2] if name in ("cosmo", "iefpcm") else [3, 0, 14.0])
    fields = medium.probe(point[None] * ANGSTROM)[0, 1:]
    drives = np.column_stack([medium.dipole_map[:, 2], DEBYE * fields[2]])
    by_light, by_emitter = solve_directly(medium, drives, 2.5 * EV).T
    assert qpm.near_field(medium, 2.5, [point])[0] == pytest.approx(np.eye(3)[2] + fields @ by_light, abs=1e-4)
    reaction = drives[:, 1] @ by_emitter / medium.ambient / EV
    rates = qpm.emitter_rates(medium, point, [0, 0, 1], [2.5])
    assert rates.decay[0] == pytest.approx(2 * reaction.imag, rel=1e-4, abs=1e-12)
    assert np.isfinite(rates.shift).all()


@pytest.mark.slow
@every_case
def test_the_recorded_inputs_rebuild_the_medium(name):
    results = qpm.spectrum(medium_of(name), ENERGIES)
    again = qpm.build(results.attrs["model"], CASES[name][1], **json.loads(results.attrs["parameters"]))
    assert np.allclose(qpm.spectrum(again, ENERGIES)["alpha_re"], results["alpha_re"], rtol=1e-5, atol=1e-5)
    assert qpm.equilibrium(again).energy == pytest.approx(qpm.equilibrium(medium_of(name)).energy)


@pytest.mark.parametrize("name", ["bem", "bem in water", "dim", "silver in water"])
def test_energies_outside_the_fitted_range_warn_once(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "the oscillators fitted")  # so few of them are a poor fit at any energy
        qpm.spectrum(medium_of(name))
        qpm.polarizability(medium_of(name), [0, 3])
        assert not caught
        qpm.polarizability(medium_of(name), [0.5, 3, 8, 9])
    assert [warning.category for warning in caught] == [qpm.RangeWarning]
    assert "below and above that range" in str(caught[0].message)
