from dataclasses import replace

import miepython
import numpy as np
import pytest
from ase import Atoms
from every_model import NAMES, example
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import graphene_disk, rod, sphere
from qpmlib.response.radiative import Scattering
from qpmlib.units import ANGSTROM, EV, NANOMETRE, SPEED_OF_LIGHT

ENERGIES = np.linspace(2.9, 3.9, 101)


def line(values):
    """The energy of the maximum, and the full width at half of it."""
    spline = CubicSpline(ENERGIES, values, extrapolate=False)
    peak = max(spline.derivative().roots(), key=spline)
    halves = spline.solve(spline(peak) / 2)
    return np.array([peak, halves[halves > peak].min() - halves[halves < peak].max()])


def mie(epsilon, radius, host=1.0):
    """Extinction and scattering in nm², and the quasi-static absorption, for a radius in Å."""
    size, ratio = np.sqrt(host) * ENERGIES * EV / SPEED_OF_LIGHT * radius * ANGSTROM, epsilon / host
    extinction, scattering, *_ = miepython.efficiencies_mx(np.sqrt(ratio).conj(), size)
    return np.pi * (radius / 10) ** 2 * np.array([extinction, scattering, 4 * size * ((ratio - 1) / (ratio + 2)).imag])


def radiative_change(medium, **options):
    static = qpm.polarizability(medium, ENERGIES)[:, 2, 2].imag * ENERGIES
    return line(qpm.radiative_cross_sections(medium, ENERGIES, **options).extinction) - line(static)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_model_obeys_the_optical_theorem_and_has_the_quasi_static_limit(name):
    medium, energies, field = example(name), np.array([0, 1.1, 3.4]), np.array([0, 1, 1j]) / 2**0.5
    extinction, absorption, scattering = qpm.radiative_cross_sections(medium, energies, field, tol=1e-9)
    k = np.sqrt(medium.ambient) * energies * EV / SPEED_OF_LIGHT
    dipoles = qpm.polarizability(medium, energies, method="direct") @ field
    # A lossless molecule's Im α is 1e-9 of its α, and so only seven digits above rounding error. A metal's is not.
    rounding = 1e-14 * 4 * np.pi * k * np.linalg.norm(dipoles, axis=1) / NANOMETRE**2
    assert (abs(extinction - absorption - scattering) <= 1e-8 * scattering + rounding).all()
    assert (absorption >= -rounding).all()
    dipolar = 8 * np.pi / 3 * k**4 * (abs(dipoles) ** 2).sum(axis=1), 4 * np.pi * k * (dipoles @ field.conj()).imag
    # Retardation is (kR)² < 1e-3 times the quality factor.
    assert scattering == pytest.approx(dipolar[0] / NANOMETRE**2, rel=1e-2, abs=0)
    assert extinction == pytest.approx(sum(dipolar) / NANOMETRE**2, rel=1e-2, abs=0)


def test_the_printed_sign_turns_scattering_into_gain():
    problem = Scattering.of(example("wfqfmu"), [3.4])
    printed = replace(problem, kernel=-problem.kernel)
    extinction, absorption, scattering = printed.cross_sections(printed.local_field())
    assert (extinction - absorption) / scattering == pytest.approx(-1, abs=1e-8)
    extinction, absorption, _ = problem.cross_sections(problem.incident)
    assert extinction == absorption  # first order knows no scattering


@pytest.mark.slow
@pytest.mark.parametrize(("element", "radius", "host"), [("Ag", 100, 1), ("Na", 200, 1), ("Ag", 80, 1.5)])
def test_a_continuum_sphere_against_mie(element, radius, host):
    epsilon = qpm.lattice_permittivity(element, ENERGIES)
    table = np.linspace(2.8, 4, 121)
    ball = qpm.build(
        "bem", qpm.sphere_mesh(radius, 320), permittivity=(table, qpm.lattice_permittivity(element, table)), host=host
    )
    extinction, scattering, static = mie(epsilon, radius, host)
    found = qpm.radiative_cross_sections(ball, ENERGIES)
    # The mesh errs by up to 1% of the peak.
    assert abs(found.extinction - extinction).max() < 0.01 * extinction.max()
    assert abs(found.scattering - scattering).max() < 0.01 * scattering.max()
    assert radiative_change(ball) == pytest.approx(line(extinction) - line(static), rel=0.05)


@pytest.mark.slow
def test_a_sphere_of_429_silver_atoms_against_mie():
    atoms = sphere("Ag", 12)
    radius = 2.885 * (3 * len(atoms) / (4 * np.pi * 2**0.5)) ** (1 / 3)
    extinction, _, static = mie(qpm.lattice_permittivity("Ag", ENERGIES), radius)
    # Half of these atoms are on the surface, and the quasi-static line is itself 12% narrower than the continuum's.
    assert radiative_change(qpm.build("wfqfmu", atoms)) == pytest.approx(line(extinction) - line(static), rel=0.15)


def test_four_dipoles_against_the_closed_form_of_the_retarded_dyadic():
    """The multipoles span every pattern of so few sites, so the solution is the complete one."""
    with pytest.warns(qpm.InputWarning, match="apart"):
        atoms = Atoms("Ag4", np.random.default_rng(0).uniform(-200, 200, (4, 3)))
        medium = qpm.build("dim", atoms, permittivity=-2 + 1e-6j)
    energy, travel, field = 3.0, np.array([0.6, 0, 0.8]), np.array([-0.8, 0, 0.6])
    problem = Scattering.of(medium, energy, field, travel, order=4, tol=1e-9)
    (k,), patterns = problem.wavenumbers, problem.coupling.drives
    kernel = (patterns @ problem.kernel[0] @ patterns.T).reshape(4, 3, 4, 3)
    exact = np.zeros_like(kernel)
    for i, j in np.ndindex(4, 4):
        offset = medium.dipole_positions[i] - medium.dipole_positions[j]
        if r := np.linalg.norm(offset):
            along = np.outer(offset, offset) / r**2
            static = (3 * along - np.eye(3)) / r**3
            exact[i, :, j] = np.exp(1j * k * r) * (k**2 / r * (np.eye(3) - along) + (1 - 1j * k * r) * static) - static
        else:  # the real part belongs to the site's own cell, which the spheres and the disk test
            exact[i, :, i] = kernel[i, :, i].real + 2j / 3 * k**3 * np.eye(3)
    assert abs(kernel - exact).max() < 1e-10 * abs(exact).max()

    impedance = medium.terms[0].susceptibility.inverse(np.array([energy * EV]))
    matrix = impedance * np.eye(12) + medium.coulomb.matrix() - exact.reshape(12, 12)
    incident = np.outer(np.exp(1j * k * medium.dipole_positions @ travel), field).ravel()
    extinction = 4 * np.pi * k * np.vdot(incident, np.linalg.solve(matrix, incident)).imag / NANOMETRE**2
    assert problem.cross_sections(problem.local_field()).extinction == pytest.approx(extinction, rel=1e-7)
    assert problem.cross_sections(problem.incident).extinction != pytest.approx(extinction, rel=1e-2)


def test_links_give_a_disk_the_retardation_of_a_uniform_sheet():
    """For a uniformly polarized disk of radius R, the mean of 1/r is 16/(3πR), and that of (1 + x²/r²)/2 is 3/4."""
    medium = qpm.build("wfq", graphene_disk(40))
    radius = np.sqrt(len(medium.atoms) * 0.75 * 3**0.5 / np.pi) * 1.418 * ANGSTROM
    problem = Scattering.of(medium, [1.0], order=1)
    assert len(problem.coupling.sites) < len(medium.atoms)  # so lumping is tested too
    dipoles, (k,) = problem.coupling.patterns.sum(axis=0)[2], problem.wavenumbers
    per_dipole = dipoles @ problem.kernel[0] @ dipoles / (dipoles @ dipoles) ** 2
    assert per_dipole.real == pytest.approx(4 * k**2 / (np.pi * radius), rel=0.02)  # the rim is a bond wide
    assert per_dipole.imag == pytest.approx(2 * k**3 / 3, rel=1e-3)  # (kR)²


def test_a_rod_converges_with_the_order():
    medium = qpm.build("wfq", rod("Na", 6, 80))
    first, third, seventh = (
        qpm.radiative_cross_sections(medium, np.linspace(0.8, 1.6, 9), order=order, tol=1e-10).extinction
        for order in (1, 3, 7)
    )
    assert abs(third - seventh).max() < 0.2 * abs(first - seventh).max() < 1e-3 * seventh.max()


@settings(max_examples=5)
@given(st.integers(0, 2**32 - 1))
def test_cross_sections_move_with_the_structure_and_are_reciprocal(seed):
    random, medium = np.random.default_rng(seed), example("wfqfmu")
    turn, atoms = Rotation.from_quat(random.normal(size=4)).as_matrix(), medium.atoms.copy()
    atoms.positions = atoms.positions @ turn.T + 100 * random.normal(size=3)
    field, travel, energy = np.array([1, 0.5j, 0]), np.array([0, 0, 1]), random.uniform(1, 5)
    original = qpm.radiative_cross_sections(medium, energy, field, travel, tol=1e-11)
    moved = qpm.radiative_cross_sections(qpm.build("wfqfmu", atoms), energy, turn @ field, turn @ travel, tol=1e-11)
    assert np.array(moved) == pytest.approx(np.array(original), rel=1e-8, abs=0)
    back = qpm.radiative_cross_sections(medium, energy, field.conj(), -travel, tol=1e-11)
    assert back.extinction == pytest.approx(original.extinction, rel=1e-9)


def test_one_atom():
    found = qpm.radiative_cross_sections(qpm.build("dim", Atoms("Ag")), [0, 3.4])
    assert found.extinction[0] == 0 < found.scattering[1]
    assert found.extinction == pytest.approx(found.absorption + found.scattering, rel=1e-12)


def test_bad_input():
    ball = qpm.build("bem", qpm.sphere_mesh(500, 80), permittivity=2)
    with pytest.warns(qpm.ApproximationWarning, match="up to order 1"):
        qpm.radiative_cross_sections(ball, 3, order=1)
    for options, cause in [
        ({"energies": 20}, "Maxwell"),
        ({"direction": "z"}, "right angles"),
        ({"order": 0}, "order"),
    ]:
        with pytest.raises(qpm.InputError, match=cause):
            qpm.radiative_cross_sections(ball, **{"energies": 1} | options)
