from dataclasses import replace

import numpy as np
import pytest
from helpers import REFERENCE, STRUCTURES, medium_of

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb
from qpmlib.response.equations import equation_of_motion
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND


def undamped(medium):
    terms = [
        replace(term, susceptibility=replace(term.susceptibility, dampings=0 * term.susceptibility.dampings))
        for term in medium.terms
    ]
    return replace(medium, terms=tuple(terms))


MEDIA = {name: lambda name=name: medium_of(STRUCTURES[name](), 2) for name in STRUCTURES if "allo" not in name}
del MEDIA["core and shell"]
MEDIA |= {
    "undamped graphene": lambda: undamped(medium_of(perturb(graphene_disk(16), 0.05))),
    "undamped maze": lambda: undamped(medium_of(STRUCTURES["graphene maze"]())),
    "undamped silver": lambda: undamped(medium_of(icosahedron("Ag", 1), 1)),
    "silver in a field": lambda: qpm.in_magnetic_field(medium_of(icosahedron("Ag", 2), 1), 2000, [1, 2, 3]),
    "undamped silver in a field": lambda: qpm.in_magnetic_field(MEDIA["undamped silver"](), 2000),
}
WATER = REFERENCE / "water_trimer.xyz"
MEDIA |= {model: lambda model=model: qpm.build(model, WATER) for model in ["fq", "fqfmu", "ipd", "drf", "amoeba"]}
MEDIA |= {
    model: lambda model=model: qpm.build(model, qpm.sphere_mesh(4, 80), host=78.4) for model in ["cosmo", "iefpcm"]
}
MEDIA |= {
    "bem": lambda: qpm.build("bem", qpm.sphere_mesh(10, 80), permittivity="Ag", oscillators=2),
    "dim": lambda: qpm.build("dim", icosahedron("Ag", 1), oscillators=2),
    "silver in water": lambda: qpm.build("wfqfmu", icosahedron("Ag", 1), oscillators=2, host=1.77),
    "fqfmu in a field": lambda: qpm.in_magnetic_field(MEDIA["fqfmu"](), 2000, [1, 2, 3]),
    "dim in a field": lambda: qpm.in_magnetic_field(MEDIA["dim"](), 20, [1, 2, 3]),
}
AXIS = np.array([2, -1, 2]) / 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:2 oscillators miss")  # a rough fit is still a medium
@pytest.mark.parametrize("name", MEDIA)
def test_a_kick_agrees_with_the_full_equations(name):
    medium, times = MEDIA[name](), np.linspace(0, 20, 81)
    system, f, R = equation_of_motion(medium)
    exact = system.evolve(times * FEMTOSECOND, 0, -f @ AXIS) @ R
    dipole = qpm.kick_response(medium, times, AXIS, progress=False)
    assert abs(dipole - exact).max() < 1e-6 * abs(exact).max()  # the default tolerance


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sodium", "silver", "undamped silver in a field"])
def test_a_circular_pulse_agrees_with_the_full_equations(name):
    medium, times = MEDIA[name](), np.linspace(-6, 6, 13)

    def field(t):
        return np.exp(-(t**2) / 2) * np.array([np.cos(5 * t), np.sin(5 * t), 0])

    system, f, R = equation_of_motion(medium)
    u = system.evolve((times + 6) * FEMTOSECOND, 0, 0, lambda t: f @ field(t / FEMTOSECOND - 6) * EV / ANGSTROM)
    dipole = qpm.pulse_response(medium, times, field, progress=False)
    assert abs(dipole - u @ R).max() < 1e-6 * abs(dipole).max()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [40, 21])
def test_a_pulse_on_an_undamped_medium_needs_only_its_own_band(stop):
    """Cut short, the same pulse has every frequency."""
    medium, times, pulse = MEDIA["undamped graphene"](), np.linspace(0, stop, 21), qpm.gaussian_pulse(0.5, 5)
    system, f, R = equation_of_motion(medium)
    u = system.evolve(times * FEMTOSECOND, 0, 0, lambda t: f @ AXIS * pulse(t / FEMTOSECOND) * EV / ANGSTROM)
    dipole = qpm.pulse_response(medium, times, pulse, AXIS, progress=False)
    assert abs(dipole - u @ R).max() < 1e-6 * abs(dipole).max()


@pytest.mark.slow
def test_the_transform_of_a_kick_is_the_spectrum_of_ag147():
    medium = qpm.build("wfqfmu", icosahedron("Ag", 3), oscillators=5)
    step, energies = 0.01, np.linspace(1, 6, 51)
    times = np.arange(0, 150, step)
    dipole = qpm.kick_response(medium, times, progress=False)[:, 2]
    transform = np.exp(1j * np.outer(energies * EV, times * FEMTOSECOND)) @ dipole
    # The trapezoidal rule's leading error comes from the kink at t = 0.
    transform = (transform + dipole[1] / 12) * step * FEMTOSECOND
    alpha = qpm.polarizability(medium, energies, progress=False)[:, 2, 2]
    assert abs(transform - alpha).max() < 2e-5 * abs(alpha).max()  # the rule's next term


@pytest.mark.slow
def test_samples_stand_for_their_function():
    medium, times, pulse = MEDIA["sodium"](), np.linspace(0, 16, 801), qpm.gaussian_pulse(3, 2)
    sampled, exact = (qpm.pulse_response(medium, times, field, progress=False) for field in (pulse(times), pulse))
    assert abs(sampled - exact).max() < 1e-6 * abs(exact).max()  # a spline errs by (ω·step)⁴/720


def test_a_steady_field_of_one_volt_per_angstrom():
    medium = MEDIA["sodium"]()
    dipole = qpm.pulse_response(medium, [200], lambda t: 1, progress=False)[0, 2]
    assert dipole == pytest.approx(qpm.polarizability(medium, 0)[0, 2, 2].real / 51.422067, rel=1e-6)


def test_a_gaussian_pulse_has_its_width_and_frequency():
    assert qpm.gaussian_pulse(0, 4, 10, 2)([8, 10, 12]) ** 2 == pytest.approx([2, 4, 2])
    assert qpm.gaussian_pulse(4.135667696, 1e6, 0, 1)([0.5, 1]) == pytest.approx([-1, 1])  # h in eV·fs


def test_nothing_moves_before_the_kick():
    dipole = qpm.kick_response(MEDIA["silver"](), [1, -1, 0], progress=False)
    assert dipole[0, 2] and not dipole[1:].any()
    assert not qpm.kick_response(MEDIA["silver"](), 0, progress=False).any()


@pytest.mark.parametrize(
    ("times", "field", "message"),
    [
        ([0, 1], [1, 2, 3], "shape"),
        ([1, 0], [1, 2], "rising"),
        ([0, 1], lambda t: [1, 2], "one number or three"),
        ([0, 1], lambda t: 1j, "real"),
        ([0, 1], lambda t: np.nan if t > 0.5 else 0, "finite"),
        ([[0, 1]], np.cos, "flat"),
    ],
)
def test_bad_pulses(times, field, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.pulse_response(MEDIA["sodium"](), times, field)


def test_a_medium_without_oscillators_is_refused():
    with pytest.raises(qpm.InputError, match="oscillators=5"):
        qpm.kick_response(medium_of(icosahedron("Ag", 1)), [0, 1])
