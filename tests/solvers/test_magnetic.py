from dataclasses import replace

import numpy as np
import pytest
from helpers import STRUCTURES, medium_of, worst_error
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.materials.susceptibility import DrudeLorentz
from qpmlib.response.equations import equation_of_motion
from qpmlib.solvers.direct import solve_directly
from qpmlib.units import EV, NANOMETRE, SPEED_OF_LIGHT

ENERGIES, AXIS, TESLA = np.linspace(0, 6, 13), np.array([1, 2, 2]) / 3, 40


def magnetic(name, tesla=TESLA, oscillators=2):
    return qpm.in_magnetic_field(medium_of(STRUCTURES[name](), oscillators), tesla, AXIS)


def test_one_oscillator_splits_by_the_cyclotron_frequency():
    with pytest.warns(qpm.InputWarning):
        atom = qpm.build("wfqfmu", icosahedron("Ag", 1)[:1], oscillators=1)
    line = DrudeLorentz(np.ones(1), np.array([3 * EV]), np.array([0.01 * EV]))
    atom = replace(atom, terms=(replace(atom.terms[0], susceptibility=line),))
    atom = qpm.in_magnetic_field(atom, 1000, effective_mass=0.5)
    low, _, high = qpm.modes(atom, "x").energies.real[3:]
    assert high - low == pytest.approx(2 * 2 * 5.7883818e-5 * 1000, rel=1e-7)  # 2μ_B·B/m, with μ_B in eV/T
    # Electrons circle anticlockwise about the field, which speeds up the motion in that sense.
    at_low, at_high = qpm.circular_dichroism(atom, [low, high])
    assert at_low < 0 < at_high


@pytest.mark.slow
@pytest.mark.parametrize("name", ["silver", "disordered gold", "alloy", "barely linked silver", "separate particles"])
def test_reduced_and_direct_agree_and_obey_onsager_and_passivity(name):
    medium = magnetic(name)
    alpha = qpm.polarizability(medium, ENERGIES, progress=False)
    assert worst_error(alpha, qpm.polarizability(medium, ENERGIES, method="direct", progress=False)) < 1e-6
    reversed_field = qpm.polarizability(magnetic(name, -TESLA), ENERGIES, progress=False)
    assert worst_error(reversed_field.transpose(0, 2, 1), alpha) < 2e-6  # two tolerances
    assert worst_error(reversed_field, alpha) > 1e-4
    assert np.linalg.eigvalsh((alpha - alpha.conj().transpose(0, 2, 1))[1:] / 2j).min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_the_tolerance_is_met_by_a_basis_that_is_not_complete(tol):
    medium = qpm.in_magnetic_field(qpm.build("wfqfmu", icosahedron("Ag", 3), oscillators=5), 1000, AXIS)
    energies = np.linspace(2, 5, 61)
    alpha = qpm.polarizability(medium, energies, tol, progress=False)
    assert worst_error(alpha[2::10], qpm.polarizability(medium, energies[2::10], method="direct", progress=False)) < tol


def test_direct_agrees_with_the_lorentz_term_in_gamma():
    medium, omega = magnetic("disordered gold"), 2.5 * EV
    system, f, R = equation_of_motion(medium)
    exact = R.T @ np.linalg.solve(omega**2 * np.eye(system.size) + 2j * omega * system.Gamma - system.K, f)
    assert worst_error(qpm.polarizability(medium, 2.5, method="direct"), exact[None]) < 1e-11


def test_induced_sources():
    medium = qpm.in_magnetic_field(medium_of(icosahedron("Ag", 2), 2), TESLA, AXIS)
    charges, dipoles = qpm.induced_sources(medium, 3.5, "x")  # in a magnetic field, always on a reduced basis
    exact = solve_directly(medium, medium.dipole_map[:, :1], 3.5 * EV)[:, 0]
    assert abs(np.concatenate([charges, dipoles.ravel()]) - exact).max() < 1e-4 * abs(exact).max()  # another norm
    assert abs(charges.sum()) < 1e-12 * abs(charges).sum()


def test_modes_are_eigenpairs_and_sum_to_the_spectrum():
    medium = magnetic("disordered gold")
    modes, root = qpm.modes(medium, "x"), equation_of_motion(medium)[0].root
    assert len(modes) == len(root)
    assert abs(root @ modes.vectors - modes.vectors * modes.energies * EV).max() < 1e-10
    exact = qpm.polarizability(medium, ENERGIES, method="direct")[:, 0, 0]
    assert worst_error(modes.polarizability(ENERGIES), exact) < 1e-9
    assert worst_error(qpm.modes(medium, "x", energies=ENERGIES).polarizability(ENERGIES), exact) < 1e-6


def test_turning_the_structure_and_the_field_together():
    atoms, rotation = STRUCTURES["disordered gold"](), Rotation.from_rotvec([0.3, -1, 0.5]).as_matrix()
    atoms.positions = atoms.positions @ rotation.T + 7
    turned = qpm.polarizability(qpm.in_magnetic_field(medium_of(atoms, 2), TESLA, rotation @ AXIS), ENERGIES, 1e-9)
    alpha = qpm.polarizability(magnetic("disordered gold"), ENERGIES, 1e-9)
    assert worst_error(turned, rotation @ alpha @ rotation.T) < 1e-8


def test_dichroism_is_the_difference_of_two_absorptions():
    medium = magnetic("disordered gold")
    alpha, plus = qpm.polarizability(medium, ENERGIES, method="direct"), np.array([0, 1, 1j]) / np.sqrt(2)
    difference = (plus.conj() @ alpha @ plus - plus @ alpha @ plus.conj()).imag
    expected = 4 * np.pi * ENERGIES * EV / SPEED_OF_LIGHT * difference / NANOMETRE**2
    assert abs(qpm.circular_dichroism(medium, ENERGIES, "x") - expected).max() < 1e-6 * abs(expected).max()
    no_field = qpm.in_magnetic_field(medium, 0)
    assert no_field.reciprocal
    assert abs(qpm.circular_dichroism(no_field, ENERGIES, "x")).max() < 1e-9 * abs(expected).max()


def test_a_field_that_spoils_the_fit_warns():
    with pytest.warns(qpm.InputWarning, match="amplify light between"):
        magnetic("silver", 1e4, 5)


@pytest.mark.parametrize(
    ("name", "oscillators", "tesla", "message"),
    [
        ("sodium", None, 1, "has none"),
        ("silver", None, 1, "oscillators=5"),
        ("silver", 2, np.nan, "finite"),
        ("silver", 2, [0, 0, 1], "real number"),
    ],
)
def test_refusals(name, oscillators, tesla, message):
    with pytest.raises(qpm.InputError, match=message):
        magnetic(name, tesla, oscillators)
