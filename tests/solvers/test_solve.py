"""Drives and environments that a user writes, against dense solves that share no code with the routes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from every_model import NAMES, example
from helpers import STRUCTURES, alloy, medium_of, worst_error

import qpmlib as qpm
from qpmlib.builders import dimer, graphene_disk, icosahedron, perturb, sphere
from qpmlib.coulomb import DenseCoulomb
from qpmlib.medium.drive import Given
from qpmlib.solvers.banded import solve_shifted
from qpmlib.units import EV

ENERGIES = np.linspace(1, 5, 41)


def dense(medium, drives, energies, extra=lambda omega: 0):
    """u for drives (energies, n, p), from the equation as the design writes it."""
    solutions = []
    for omega, drive in zip(np.asarray(energies) * EV, drives, strict=True):
        chi = np.zeros((medium.size,) * 2, dtype=complex)
        for term in medium.terms:
            coupling = term.coupling.apply(np.eye(len(term.sources)))
            chi[np.ix_(term.sources, term.sources)] += coupling / term.susceptibility.inverse(np.array([omega]))[0]
        solutions.append(
            np.linalg.solve(np.eye(medium.size) + chi @ (medium.coulomb.matrix() + extra(omega)), chi @ drive)
        )
    return np.array(solutions)


class Passing(qpm.Drive):
    """A charge's potential, with a phase that runs along z as a moving charge's does."""

    def on(self, medium, omega):
        heights = np.concatenate([medium.charge_positions[:, 2], np.repeat(medium.dipole_positions[:, 2], 3)])
        rows = medium.probe(np.array([[40.0, 0, 0], [0, -50, 9]]))[:, 0].T
        return -rows * np.exp(1j * np.outer(omega, heights))[..., None]


class Mirror(qpm.Environment):
    """Images of strength −β in a Drude half-space, for a medium of charges and dipoles on the same sites."""

    def __init__(self, medium):
        sites, count = medium.charge_positions, len(medium.charge_positions)
        images = sites * [1, 1, -1] + [0, 0, 2 * sites[:, 2].min() - 8]
        dipoles = np.tile(medium.dipole_widths, 2) if len(medium.dipole_widths) else None
        both = qpm.GaussianSources(
            np.vstack([sites, images]), np.ones(2 * count), np.tile(medium.charge_widths, 2), dipoles
        )
        own = np.concatenate([np.arange(count), 2 * count + np.arange(3 * len(medium.dipole_widths))])
        twin = own + np.where(own < count, count, 3 * count)
        flip = np.concatenate([np.ones(count), np.tile([1, 1, -1], len(medium.dipole_widths))])
        self.operators = [DenseCoulomb.of(both.assemble()[np.ix_(own, twin)] * flip)]

    def strengths(self, omega):
        return -(0.02 / (0.02 - omega**2 - 0.01j * omega))[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if name != "magnetic"])
def test_a_complex_drive_that_depends_on_the_frequency(name):
    medium, energies = example(name), ENERGIES[::4]
    drives = Passing().on(medium, energies * EV)
    exact = dense(medium, drives, energies)
    solution = qpm.solve(medium, Passing(), energies, sources=True, method="reduced", tol=1e-6)
    assert worst_error(solution.response, drives.conj().mT @ exact) < 1e-6
    assert worst_error(solution.sources, exact) < 1e-4  # the tolerance is in the norm of dissipation


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("energy", [0, 3.1])
def test_elliptical_light_on_a_reduced_basis(name, energy):
    medium, light = medium_of(STRUCTURES[name]()), qpm.UniformField((1, 2j, 2))
    found = qpm.solve(medium, light, energy, 1e-5, sources=True, method="reduced")
    exact = qpm.solve(medium, qpm.UniformField(), energy, sources=True, method="direct").sources @ light.fields
    assert found.route in ("lanczos", "greedy")
    assert worst_error(found.sources, exact) < 1e-4  # tol is in a 2-norm
    charges, _ = qpm.induced_sources(medium, energy, (1, 2j, 2))
    assert worst_error([charges], exact[:, : len(charges), 0]) < 1e-4


@pytest.mark.slow
def test_a_weak_drive_is_solved_as_closely_as_a_strong_one():
    medium = medium_of(perturb(graphene_disk(20), 0.05))
    weak = 1e-9 * medium.probe(np.array([[12.0, 5, 7]]))[0, 0]
    found = qpm.solve(medium, [qpm.UniformField("z"), Given(weak)], ENERGIES / 4, method="reduced").response[:, 1, 1]
    exact = weak @ dense(medium, [weak[:, None]] * len(ENERGIES), ENERGIES / 4)
    assert worst_error(found, exact) < 1e-4  # tol, times how much the two levelled responses differ


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "sampled", "direct"])
@pytest.mark.parametrize(
    "atoms", [graphene_disk(12), perturb(icosahedron("Ag", 2), 0.05), alloy(1)], ids=["graphene", "silver", "alloy"]
)
def test_an_environment_that_gives_each_source_an_image(atoms, method):
    free = medium_of(atoms)
    mirror, drives = Mirror(free), [free.dipole_map] * len(ENERGIES)
    image = mirror.operators[0].matrix()
    exact = free.dipole_map.T @ dense(free, drives, ENERGIES, lambda omega: mirror.strengths(np.array([omega])) * image)
    solution = qpm.solve(free.within(mirror), qpm.UniformField(), ENERGIES, method=method)
    assert worst_error(solution.response, exact) < 1e-6
    assert worst_error(qpm.polarizability(free, ENERGIES), exact) > 1e-2


def test_an_environment_in_a_magnetic_field():
    free = qpm.in_magnetic_field(medium_of(STRUCTURES["disordered gold"](), 2), 40, (1, 2, 3))
    held = free.within(Mirror(free))
    exact = qpm.polarizability(held, ENERGIES, method="direct")
    assert worst_error(qpm.polarizability(held, ENERGIES), exact) < 1e-6 < worst_error(exact.mT, exact)


def test_retardation_as_an_environment_is_the_dense_equation():
    free, energies = qpm.build("bem", qpm.sphere_mesh(200, 80), permittivity="Ag"), ENERGIES[20:30:3]
    retardation, wave = qpm.Retardation(free, 4), qpm.PlaneWave((1, 1j, 0))
    medium, channels = free.within(retardation), retardation.channels
    drives = channels @ wave.on(medium, energies * EV).weights
    exact = dense(
        free, drives, energies, lambda omega: -channels @ retardation.kernel(np.array([omega]))[0] @ channels.T
    )
    assert worst_error(qpm.solve(medium, wave, energies, sources=True).sources, exact) < 1e-5


@pytest.mark.parametrize("job", [qpm.modes, qpm.equilibrium, lambda medium: qpm.near_field(medium, 1, [0, 0, 30])])
def test_what_cannot_include_an_environment_names_it(job):
    free = medium_of(STRUCTURES["graphene"]())
    with pytest.raises(qpm.InputError, match="environment Mirror"):
        job(free.within(Mirror(free)))


def test_imaginary_energies():
    medium, energies = medium_of(STRUCTURES["graphene"]()), 1j * np.geomspace(0.01, 10, 7)
    exact = medium.dipole_map.T @ dense(medium, [medium.dipole_map] * 7, energies)
    assert worst_error(qpm.solve(medium, qpm.UniformField(), energies).response, exact) < 1e-6


@pytest.mark.parametrize("particle", [sphere("Na", 5), icosahedron("Ag", 1)], ids=["sodium", "silver"])
def test_the_direct_route_keeps_distant_pieces_neutral(particle):
    one, pair = medium_of(particle), medium_of(dimer(particle, 1e5))
    solution = qpm.solve(pair, qpm.UniformField(), [0, 1e-5, 1e-3], method="direct")
    # So far apart the two do not interact, and positions of 1e5 Å have lost five digits.
    assert worst_error(solution.response, 2 * qpm.polarizability(one, [0, 1e-5, 1e-3], 1e-10)) < 1e-8
    assert solution.error < 1e-8


def test_the_direct_route_says_when_it_cannot_meet_the_tolerance():
    medium = medium_of(dimer(sphere("Na", 5), 1e5))
    with pytest.warns(qpm.ConvergenceWarning, match="rounding"):
        qpm.polarizability(medium, 1e-3, 1e-14, method="direct")


@pytest.mark.slow
@pytest.mark.parametrize("keep", [True, False])
def test_the_error_of_a_long_lanczos_run_is_bounded_and_not_by_much(keep, monkeypatch):
    monkeypatch.setattr("qpmlib.solvers.policy.keeps_vectors", lambda *_: keep)
    medium, energies = qpm.build("wfq", graphene_disk(30), relaxation_time=60), np.linspace(0, 1, 201)
    solution = qpm.solve(medium, qpm.UniformField(), energies, 1e-3, method="lanczos")
    exact = qpm.polarizability(medium, energies, method="complete")
    errors = abs(solution.response - exact).max(axis=(1, 2)) / abs(exact).max(axis=(1, 2))
    assert solution.basis_sizes.max() > 200  # so the band is eliminated, not diagonalised
    assert (errors <= solution.errors + 1e-10).all() and solution.error < 10 * errors.max()


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 300])
def test_shifted_band_solves(size):
    random = np.random.default_rng(0)
    band, right = random.normal(size=(size, 4)), random.normal(size=(size, 2))
    right[:-4, 1], shifts = 0, random.normal(size=5) - 0.1j
    matrix = sum(np.diag(band[k:, k], -k) + np.diag(band[k:, k], k) * (k > 0) for k in range(4))
    exact = np.linalg.solve(matrix + shifts[:, None, None] * np.eye(size), right).transpose(1, 0, 2)
    y, squares = solve_shifted(band, right, shifts, np.arange(size))
    assert np.allclose(y[..., 0], exact[..., 0]) and np.allclose(y[-4:], exact[-4:])
    assert np.allclose(squares[:, 0], (abs(exact[..., 0]) ** 2).sum(axis=0))


@pytest.mark.parametrize("name", NAMES)
def test_every_medium_pickles(name):
    alpha = qpm.polarizability(example(name), [0, 2])
    assert np.array_equal(qpm.polarizability(pickle.loads(pickle.dumps(example(name))), [0, 2]), alpha)


@pytest.mark.parametrize("wrap", ["combine", "magnetic"])
def test_the_tolerance_reaches_the_product(wrap, monkeypatch):
    gold, used = qpm.build("wfqfmu", icosahedron("Au", 1), oscillators=2), set()
    sources = qpm.GaussianSources(gold.charge_positions, np.full(13, 0.52685), gold.charge_widths, gold.dipole_widths)
    gold = replace(gold, coulomb=qpm.MatrixFreeCoulomb(sources))
    other = icosahedron("Na", 1)
    other.translate([0, 0, 15])
    medium = qpm.combine(gold, qpm.build("wfq", other)) if wrap == "combine" else qpm.in_magnetic_field(gold, 10)
    exact = qpm.polarizability(medium, [2.5], method="direct")

    def record(self, vectors):
        used.add(self.accuracy)
        return vectors @ self.matrix()

    monkeypatch.setattr(qpm.MatrixFreeCoulomb, "apply", record)
    found = qpm.solve(medium, qpm.UniformField(), [2.5], 1e-4, method="greedy").response
    assert used == {1e-5} and worst_error(found, exact) < 1e-4
    with pytest.warns(qpm.ConvergenceWarning, match="finer than the matrix-free"):
        qpm.solve(medium, qpm.UniformField(), [2.5], 1e-12, method="greedy")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"drives": "z"}, "must be a qpmlib.Drive"),
        ({"drives": []}, "must be a qpmlib.Drive"),
        ({"drives": Given(np.ones(5))}, r"must give shape \(52,\)"),
        ({"drives": Given(np.full(52, np.nan))}, "finite"),
        ({"drives": Given(qpm.Pattern(np.ones((52, 2)), np.ones((2, 1))))}, "needs vectors"),
        ({"drives": qpm.PlaneWave()}, "Retardation"),
        ({"energies": [1 + 1j]}, "purely imaginary"),
        ({"energies": range(10**9)}, "too long"),
        ({"energies": [1e300]}, "too large"),
        ({"energies": [[1, 2], [3]]}, "equal length"),
        ({"energies": None}, "numbers"),
        ({"method": "lanczos"}, "one term"),
    ],
)
def test_bad_arguments(arguments, cause):
    usual = {"medium": medium_of(STRUCTURES["silver"]()), "drives": qpm.UniformField(), "energies": [2]}
    with pytest.raises(qpm.InputError, match=cause):
        qpm.solve(**usual | arguments)
