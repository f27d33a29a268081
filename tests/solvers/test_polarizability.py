import numpy as np
import pytest
from ase import Atoms
from helpers import REFERENCE, STRUCTURES, alloy, medium_of, worst_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import erf

import qpmlib as qpm
from qpmlib.base import progress
from qpmlib.builders import graphene_disk, icosahedron, perturb
from qpmlib.medium.drive import Given
from qpmlib.units import ANGSTROM, EV

ENERGIES = np.concatenate([[0, 1e-3], np.linspace(0.05, 7, 40)])
every_structure = pytest.mark.parametrize("name", STRUCTURES)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ag147", "au55", "au_core_ag_shell", "gd10", "graphene_disk_3nm", "na_sphere"])
def test_matches_plasmonx(name):
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    expected = table[:, 1::2] + 1j * table[:, 2::2]
    alpha = qpm.polarizability(medium_of(REFERENCE / f"{name}.xyz"), table[:, 0])
    assert abs(np.einsum("kii->ki", alpha) - expected).max() < 1e-5 * abs(expected).max()  # the files have six digits


def test_two_atoms_match_the_closed_form():
    r, hardness = 3.5 * ANGSTROM, 0.292
    link = 12.07910025 / r / (1 + np.exp(12 * (3.5 / (1.1 * 3.6632875) - 1)))
    stiffness = 2 * (hardness - erf(r * hardness * np.sqrt(np.pi) / 2) / r)
    omega = ENERGIES * EV
    exact = r**2 / (stiffness - (omega**2 + 1j * omega / 132.3) / (2 * 3.9352796e-3 * link))
    alpha = qpm.polarizability(qpm.build("wfq", Atoms("Na2", [(0, 0, 0), (0, 0, 3.5)])), ENERGIES)
    assert np.allclose(alpha[:, 2, 2], exact, rtol=1e-12)
    assert abs(alpha[:, :2]).max() < 1e-12


@pytest.mark.slow
@every_structure
@pytest.mark.parametrize("method", ["auto", "reduced", "complete"])
def test_every_method_matches_the_dense_solve(name, method):
    medium = medium_of(STRUCTURES[name]())
    exact = qpm.polarizability(medium, ENERGIES, method="direct")
    assert worst_error(qpm.polarizability(medium, ENERGIES, method=method), exact) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("atoms", [perturb(graphene_disk(25), 0.1), perturb(icosahedron("Ag", 3)), alloy(3)])
def test_the_error_follows_the_tolerance(atoms):
    """These are large enough for the basis to stop well short of complete."""
    medium, energies = medium_of(atoms), np.linspace(0, 5, 121)
    exact = qpm.polarizability(medium, energies[::10], method="direct")
    errors = [
        worst_error(qpm.polarizability(medium, energies, tol, method="reduced")[::10], exact)
        for tol in (1e-2, 1e-5, 1e-8)
    ]
    assert errors[0] > errors[2]
    assert (np.array(errors) <= (1e-2, 1e-5, 1e-8)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "route"),
    [(graphene_disk(25), "lanczos"), (icosahedron("Ag", 3), "greedy"), (perturb(icosahedron("Ag", 3)), "complete")],
    ids=["graphene", "silver", "disordered silver"],
)
def test_the_default_route_and_its_error_are_reported(atoms, route):
    medium, energies = medium_of(atoms), np.linspace(0, 1.4 if route == "lanczos" else 7, 701)
    solution = qpm.solve(medium, qpm.UniformField(), energies)
    assert route in solution.routes[350] and solution.error <= 1e-6
    assert (solution.basis_sizes.max() < medium.size / 4) == (route != "complete")
    exact = qpm.polarizability(medium, energies[3::50], method="direct")
    errors = abs(solution.response[3::50] - exact).max(axis=(1, 2)) / abs(exact).max(axis=(1, 2))
    assert (errors <= solution.errors[3::50] + 1e-12).all()  # the direct solve has its own rounding


@pytest.mark.slow
@given(name=st.sampled_from(list(STRUCTURES)), seed=st.integers(0, 2**31))
def test_invariants(name, seed):
    atoms, random = STRUCTURES[name](), np.random.default_rng(seed)
    energies = np.append(random.uniform(0, 7, 5), 0)
    alpha = qpm.polarizability(medium_of(atoms), energies)
    assert worst_error(alpha.transpose(0, 2, 1), alpha) < 1e-9, "reciprocity"
    assert np.linalg.eigvalsh(alpha.imag).min() > -1e-9 * abs(alpha).max(), "passivity"

    turn = Rotation.random(random_state=seed).as_matrix()
    moved = atoms[random.permutation(len(atoms))]
    moved.positions = moved.positions @ turn.T + random.uniform(-1e4, 1e4, 3)
    # Each of the two results has the tolerance, and rotating mixes nine entries.
    assert worst_error(qpm.polarizability(medium_of(moved), energies), turn @ alpha @ turn.T) < 4e-6


@pytest.mark.parametrize("energy", [0, 2.0])
def test_each_piece_stays_neutral(energy):
    charges, _ = qpm.induced_sources(medium_of(STRUCTURES["separate particles"]()), energy)
    assert abs(charges.reshape(2, 13).sum(axis=1)).max() < 1e-12 * abs(charges).sum()


def test_zero_is_the_limit_of_small_energies():
    alpha = qpm.polarizability(medium_of(STRUCTURES["core and shell"]()), [0, 1e-5])
    assert worst_error(alpha[:1], alpha[1:]) < 1e-5  # the first correction is linear in the energy


def test_any_link_carries_charge_at_zero_but_not_in_the_visible():
    linked, apart = (medium_of(qpm.builders.dimer(icosahedron("Ag", 1), gap)) for gap in (9.0, 9.6))
    ratio = abs(qpm.polarizability(linked, [0, 2])[:, 2, 2] / qpm.polarizability(apart, [0, 2])[:, 2, 2])
    assert ratio[0] > 2
    assert ratio[1] == pytest.approx(1, abs=0.02)


def test_energies_may_be_unsorted_repeated_or_single():
    medium = medium_of(STRUCTURES["silver"]())
    alpha = qpm.polarizability(medium, [3, 0, 1, 3])
    assert worst_error(alpha, qpm.polarizability(medium, [3, 0, 1, 3], method="direct")) < 1e-6
    assert qpm.polarizability(medium, 3).shape == (1, 3, 3)


@pytest.mark.parametrize("name", ["graphene", "disordered gold"])
def test_a_missed_tolerance_is_reported_with_a_true_bound(name):
    medium = medium_of(STRUCTURES[name]())
    with pytest.warns(qpm.ConvergenceWarning, match="a basis of .* vectors") as caught:
        alpha = qpm.polarizability(medium, ENERGIES, max_basis=18)
    claimed = float(str(caught.pop(qpm.ConvergenceWarning).message).split("up to ")[1].split(",")[0])
    assert 1e-6 < worst_error(alpha, qpm.polarizability(medium, ENERGIES, method="direct")) <= claimed
    with pytest.warns(qpm.ConvergenceWarning, match="rounding"):
        qpm.polarizability(medium, ENERGIES, tol=1e-17)


def test_only_long_runs_show_progress(monkeypatch, capsys):
    medium = medium_of(STRUCTURES["graphene"]())
    monkeypatch.setattr(progress, "DELAY", 1e6)
    qpm.polarizability(medium, ENERGIES)
    monkeypatch.setattr(progress, "DELAY", 0)
    qpm.polarizability(medium, ENERGIES, progress=False)
    assert capsys.readouterr().err == ""
    qpm.polarizability(medium, ENERGIES)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"energies": [-1]}, "zero or positive"),
        ({"energies": [np.nan]}, "finite"),
        ({"energies": []}, "flat list"),
        ({"energies": [[1, 2]]}, "flat list"),
        ({"energies": [1j]}, "real"),
        ({"energies": [1], "tol": 0}, "tol must be positive"),
        ({"energies": [1], "method": "drect"}, "did you mean 'direct'"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.polarizability(medium_of(STRUCTURES["silver"]()), **arguments)


def test_a_uniform_potential_moves_no_charge():
    medium = medium_of(STRUCTURES["graphene"]())
    assert not qpm.solve(medium, Given(np.full(medium.size, 0.37)), 0.3, sources=True).sources.any()


@pytest.mark.slow
def test_one_energy_of_a_maze_is_factorised_since_that_is_faster():
    medium = qpm.build("wfq", perturb(graphene_disk(30)), relaxation_time=500)
    exact, solution = qpm.polarizability(medium, [0.3], method="complete"), qpm.solve(medium, qpm.UniformField(), 0.3)
    assert solution.route == "direct"
    assert worst_error(solution.response, exact) < 1e-9
    charges = qpm.induced_sources(medium, 0.3)[0]
    assert medium.dipole_map.T @ charges == pytest.approx(exact[0, :, 2], rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_a_basis_of_residuals_gives_way_to_samples(monkeypatch):
    monkeypatch.setattr("qpmlib.solvers.policy._MOST_RESIDUALS", 30)
    monkeypatch.setattr("qpmlib.solvers.policy._SMALLEST_SAMPLED", 0)
    medium, energies = medium_of(perturb(icosahedron("Ag", 3), 0.1)), np.linspace(0, 7, 351)
    exact = qpm.polarizability(medium, energies, method="complete")
    solution = qpm.solve(medium, qpm.UniformField(), energies, 1e-4, method="reduced")
    assert solution.route.endswith("sampled")
    assert 1e-9 < worst_error(solution.response, exact) < 1e-4
    with pytest.warns(qpm.ConvergenceWarning, match="a basis of 60 vectors"):
        qpm.polarizability(medium, energies, max_basis=60)
