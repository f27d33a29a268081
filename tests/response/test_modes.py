from functools import cache

import numpy as np
import pytest
from helpers import STRUCTURES, medium_of, worst_error
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.builders import icosahedron, perturb, sphere
from qpmlib.solvers.oscillator_form import families
from qpmlib.units import EV

ENERGIES = np.linspace(0, 7, 141)
every_structure = pytest.mark.parametrize("name", STRUCTURES)


@cache
def modes_of(name):
    return qpm.modes(medium_of(STRUCTURES[name](), oscillators=3), "z")


def papers_matrices(medium):
    """K, Γ, f and R in the paper's coordinates, straight from the definitions."""
    parts = families(medium)
    pick = np.vstack([part.term.selection(medium.size).toarray() for part in parts])
    inverse_mass = block_diag(*(part.strength * part.term.coupling.matrix().toarray() for part in parts))
    frequencies, dampings = np.repeat(
        [(p.frequency, p.damping) for p in parts], [len(p.term.sources) for p in parts], 0
    ).T
    stiffness = inverse_mass @ pick @ medium.coulomb.matrix() @ pick.T + np.diag(frequencies**2)
    dipole = pick @ medium.dipole_map[:, 2]
    return stiffness, np.diag(dampings / 2), -inverse_mass @ dipole, dipole


def root_of(stiffness, damping):
    return 1j * np.block([[0 * stiffness, -np.eye(len(stiffness))], [stiffness, 2 * damping]])


@pytest.mark.slow
@every_structure
def test_all_modes_give_the_polarizability(name):
    modes = modes_of(name)
    exact = qpm.polarizability(modes.medium, ENERGIES, method="direct")[:, 2, 2]
    assert worst_error(modes.polarizability(ENERGIES), exact) < 1e-6
    assert abs(modes.absorptive(ENERGIES) + modes.dispersive(ENERGIES) - exact.imag).max() < 1e-6 * abs(exact).max()
    assert modes.energies.imag.min() >= 0


@pytest.mark.slow
@every_structure
def test_they_are_eigenpairs_of_the_papers_matrix(name):
    modes = modes_of(name)
    root = root_of(*papers_matrices(modes.medium)[:2])
    assert len(modes) == len(root)
    assert abs(root @ modes.vectors - modes.vectors * modes.energies * EV).max() < 1e-9  # |u| = 1 and ‖√𝒦‖ ≈ 1
    assert np.linalg.matrix_rank(modes.vectors) == len(root)


def test_intercepts_and_angles_follow_the_papers_definitions():
    modes = modes_of("disordered gold")
    stiffness, damping, force, dipole = papers_matrices(modes.medium)
    eigenvalues, vectors = np.linalg.eig(root_of(stiffness, damping))
    nearest = abs(modes.energies[:, None] * EV - eigenvalues).argmin(axis=1)
    for ours, right in [(modes.intercepts, [force, -2 * damping @ force]), (modes.angles, [0 * force, force])]:
        expected = (dipole @ vectors[: len(force)] * np.linalg.solve(vectors, np.concatenate(right)))[nearest]
        assert abs(ours - expected).max() < 1e-7 * abs(expected).max()  # close eigenvalues cost digits
    assert modes.intercepts.sum() == pytest.approx(dipole @ force)


def test_zero_modes_are_counted_and_dark():
    modes = modes_of("a stray atom")
    assert np.sum(modes.energies == 0) == 2
    assert not modes.angles[modes.energies == 0].any()
    assert np.isfinite(modes.eigenvalue_filter(0, 0).polarizability([0, 1])).all()


def test_critical_damping():
    atoms = sphere("Na", 4)
    frequency = abs(qpm.modes(medium_of(atoms)).strongest(1)[0].energies[0]) * EV
    medium = medium_of(atoms, relaxation_time=f"{1 / (2 * frequency)} au")
    exact = qpm.polarizability(medium, ENERGIES, method="direct")[:, 2, 2]
    assert worst_error(qpm.modes(medium).polarizability(ENERGIES), exact) < 1e-6


FILTERS = {
    "window": lambda modes: modes.eigenvalue_filter(3.0, 4.0),
    "threshold": lambda modes: modes.intercept_filter(0.05),
    "contribution": lambda modes: modes.contribution_filter(0.02, ENERGIES),
}


@pytest.mark.slow
@pytest.mark.parametrize("select", FILTERS.values(), ids=FILTERS)
@pytest.mark.parametrize("atoms", [icosahedron("Ag", 1), sphere("Na", 8)])
def test_selections_do_not_depend_on_the_basis(select, atoms):
    """Turning and renumbering a symmetric cluster makes LAPACK return other bases for its eigenspaces."""
    turn = Rotation.random(random_state=1).as_matrix()
    turned = atoms[np.random.default_rng(0).permutation(len(atoms))]
    turned.positions = turned.positions @ turn.T
    first, second = (
        select(qpm.modes(medium_of(*case[:2]), case[2])) for case in [(atoms, 3, "z"), (turned, 3, turn[:, 2])]
    )
    assert len(first) == len(second) > 0
    assert worst_error(first.polarizability(ENERGIES), second.polarizability(ENERGIES)) < 1e-8
    assert abs(first.energies[:, None] + first.energies.conj()).min(axis=1).max() < 1e-9, "a partner is missing"


def test_the_papers_filters_select_by_their_rules():
    modes = qpm.modes(medium_of(perturb(sphere("Na", 8))))
    frequencies = abs(modes.energies.real)
    assert np.array_equal(
        modes.eigenvalue_filter(2, 3).energies, modes.energies[(frequencies >= 2) & (frequencies <= 3)]
    )
    assert np.array_equal(modes.intercept_filter(0.01).energies, modes.energies[abs(modes.intercepts.real) > 0.01])


@pytest.mark.slow
@every_structure
def test_the_contribution_filter_keeps_its_promise(name):
    modes = modes_of(name)
    whole = modes.polarizability(ENERGIES)
    selections = {error: modes.contribution_filter(error, ENERGIES) for error in (0.2, 1e-2, 1e-5)}
    for error, kept in selections.items():
        assert abs(kept.polarizability(ENERGIES) - whole).max() <= error * abs(whole).max()
    assert len(selections[0.2]) < len(modes) / 2


def test_an_empty_selection_is_usable():
    nothing = modes_of("silver").eigenvalue_filter(100, 200)
    assert len(nothing) == len(nothing.intercept_filter(0)) == len(nothing.contribution_filter(0.1, [1])) == 0
    assert not nothing.polarizability([0, 1]).any() and not nothing.absorptive([1]).any()
    assert nothing.strongest(2) == [] and nothing.vectors.shape[1] == 0


@pytest.mark.parametrize("name", ["sodium", "core and shell"])
def test_the_modes_sources_add_up(name):
    modes = modes_of(name)
    for ours, exact in zip(modes.induced_sources(3.0), qpm.induced_sources(modes.medium, 3.0), strict=True):
        assert np.allclose(ours, exact, rtol=0, atol=1e-4 * abs(exact).max(initial=0))


def test_the_strongest_group_is_the_peak():
    modes, fine = modes_of("sodium"), np.linspace(0, 7, 701)
    assert modes.strongest(1)[0].energies[-1].real == pytest.approx(
        fine[modes.polarizability(fine).imag.argmax()], abs=0.05
    )


def test_bad_input():
    with pytest.raises(qpm.InputError, match="oscillators=5"):
        qpm.modes(medium_of(STRUCTURES["silver"]()))
    with pytest.raises(qpm.InputError, match="axis"):
        qpm.modes(medium_of(STRUCTURES["sodium"]()), "w")
    with pytest.raises(qpm.InputError, match="lies above"):
        modes_of("sodium").eigenvalue_filter(3, 2)
    with pytest.raises(qpm.InputError, match="catastrophe"):
        qpm.modes(medium_of(STRUCTURES["sodium"](), charge_width=0.1, hardness=1))
