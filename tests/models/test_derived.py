"""wfqfmu with parameters derived from a permittivity."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

import qpmlib as qpm
from qpmlib.builders import alloy, core_shell, cube, dimer, icosahedron, perturb, rod, sphere
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND

METALS = {"Ag": (1, 6.2), "Au": (1, 6.2), "Cu": (0.65, 6.5), "Al": (0.1, 20), "Na": (0.1, 8), "Pd": (0.65, 6.5)}
METALS["Pt"] = (0.51, 20)
SMALL = icosahedron("Ag", 1)


def derived(atoms, **options):
    return qpm.build("wfqfmu", atoms, parameter_set="derived", **options)


def along_z(medium, energies, tol=1e-4):
    return qpm.solve(medium, qpm.UniformField("z"), energies, tol, progress=False).response.ravel()


def volume_of(medium):
    return sum(medium.parameters["derived"][name]["volume_per_atom"] for name in medium.atoms.symbols) * ANGSTROM**3


@cache
def ball(lattice, **cell):
    """About 300 copper atoms around a central one, on any lattice, and the volume of each in Å³."""
    crystal = bulk("Cu", lattice, **cell).repeat(15)
    offsets = crystal.positions - crystal.positions.mean(axis=0)
    offsets -= offsets[np.linalg.norm(offsets, axis=1).argmin()]
    inside = offsets[np.linalg.norm(offsets, axis=1) < 9.9]
    return Atoms(["Cu"] * len(inside), inside), crystal.get_volume() / len(crystal)


@pytest.mark.parametrize("element", METALS)
def test_the_crystal_has_the_given_permittivity(element):
    energies = np.geomspace(*METALS[element], 500)
    found = qpm.lattice_permittivity(element, energies, permittivity=element)
    assert found == pytest.approx(qpm.permittivity(element, energies), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("host", [1.0, 2.0])
@pytest.mark.parametrize(("lattice", "edge"), [("fcc", 3.7), ("bcc", 2.9), ("hcp", 2.6), ("sc", 2.4)])
def test_the_central_atom_has_that_permittivity_on_any_lattice(lattice, edge, host):
    """Lorentz's construction on the model's own matrices: the ball's sum, and 4πP/3 from the rest of the crystal."""
    atoms, volume = ball(lattice, a=edge)
    medium, energies, volume = qpm.build("wfqfmu", atoms, host=host), np.linspace(1, 6, 21), volume * ANGSTROM**3
    assert volume_of(medium) == pytest.approx(len(atoms) * volume, rel=1e-9)
    (charges, dipoles), count, centre = medium.terms, len(atoms), np.linalg.norm(atoms.positions, axis=1).argmin()
    links = charges.coupling.weights.toarray()[centre]
    # Both sums are means over x, y and z, since a finite ball of hcp is not isotropic.
    per_atom = charges.susceptibility(energies * EV) * (links @ medium.charge_positions**2).mean() / 2
    rows = medium.coulomb.matrix()[count + 3 * centre :][:3, count:]
    feedback = 4 * np.pi / 3 / volume - rows.reshape(3, count, 3).sum(axis=1).trace() / 3
    per_atom += 1 / (dipoles.susceptibility.inverse(energies * EV) - feedback)
    assert host * (1 + 4 * np.pi * per_atom / volume) == pytest.approx(qpm.permittivity("Cu", energies), rel=0.01)


def test_a_table_of_drudes_law_gives_its_parameters_back():
    energies = np.geomspace(0.5, 8, 200)
    table = energies, 4 - 9.0**2 / (energies * (energies + 0.07j))
    record = derived(SMALL, permittivity=table).parameters["derived"]["Ag"]
    assert record["plasma_energy"] == pytest.approx(9.0, rel=1e-3)
    assert record["relaxation_time"] == pytest.approx(0.6582 / 0.07, rel=0.01)  # the dampings tried are 1% apart


@pytest.mark.parametrize("atoms", [sphere("Na", 9), icosahedron("Na", 2), perturb(rod("Na", 6, 25), 0.4)])
def test_every_electron_is_counted(atoms):
    """Far above the plasmon α = −Vω_p²/4πω², whatever the shape: the sum rule, which surface atoms must not break."""
    medium = derived(atoms)
    assert medium.size == len(atoms)  # Drude's law leaves nothing to the dipoles
    expected = volume_of(medium) * (qpm.permittivity("Na", 1000) - 1) / (4 * np.pi)
    assert qpm.polarizability(medium, 1000)[0].trace() / 3 == pytest.approx(expected[0], rel=1e-3)


@pytest.mark.parametrize("seed", range(7))
def test_any_rattled_alloy_is_passive_and_stable(seed):
    first, second = list(METALS)[seed], list(METALS)[seed - 3]
    atoms = perturb(alloy(icosahedron(first, 2), second, 0.4, seed), 0.7, seed)
    medium = derived(atoms, dead_layer=0.3 * seed)
    assert np.linalg.eigvalsh(medium.coulomb.matrix())[0] > 0
    omega = np.geomspace(1e-3, 1e3, 2000) * EV
    for term in medium.terms:
        assert term.susceptibility.inverse(omega).imag.max() <= 0
        assert term.susceptibility.inverse(np.zeros(1)).real >= 0
    assert np.linalg.eigvalsh(qpm.polarizability(medium, np.linspace(1, 6, 11)).imag).min() > 0


def test_turning_and_moving_the_atoms_turns_the_tensor():
    atoms = perturb(core_shell("Cu", "Ag", 3, 5.5), 0.2)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    moved = Atoms(atoms.numbers[::-1], atoms.positions[::-1] @ turn.T + 30)
    before, after = (qpm.polarizability(derived(each, dead_layer=1), [0, 3.5], 1e-9) for each in (atoms, moved))
    assert abs(after - turn @ before @ turn.T).max() < 1e-7 * abs(before).max()


@pytest.mark.slow
@pytest.mark.parametrize(("element", "radius", "host"), [("Ag", 14, 1.0), ("Na", 20, 1.0), ("Na", 18, 1.8)])
def test_a_small_sphere_is_already_near_the_continuum(element, radius, host):
    """Some 700 atoms meet the bounds that benchmarks/metals.py sets for 3,000, widened by the ratio of the radii."""
    medium, energies = derived(sphere(element, radius), host=host), np.linspace(2.2, 4.4, 221)
    epsilon = qpm.permittivity(element, energies)
    exact = (3 * volume_of(medium) / (4 * np.pi) * (epsilon - host) / (epsilon + 2 * host)).imag
    found, widening = along_z(medium, energies, 1e-3).imag, (3000 / len(medium.atoms)) ** (1 / 3)
    assert energies[found.argmax()] == pytest.approx(energies[exact.argmax()], rel=0.04 * widening)
    assert found.sum() == pytest.approx(exact.sum(), rel=0.2 * widening)
    assert found.max() > 0.5 * exact.max()  # the published silver has 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("element", "low", "high"), [("Cu", 2.6, 4.6), ("Pd", 4.9, 6.5), ("Pt", 4.2, 7)])
def test_a_plateau_is_near_the_continuum_at_every_energy(element, low, high):
    """With all of the remainder on the dipoles, these curves lie some 20% too high."""
    medium, energies = derived(sphere(element, 13)), np.linspace(low, high, 15)
    epsilon = qpm.permittivity(element, energies)
    exact = (3 * volume_of(medium) / (4 * np.pi) * (epsilon - 1) / (epsilon + 2)).imag
    assert abs(along_z(medium, energies, 1e-3).imag - exact).max() < 0.1 * exact.max()


@pytest.mark.parametrize(("line", "share"), [(1.5, 0.75), (30, 0)])
def test_a_line_far_below_the_plasmon_goes_to_the_links(line, share):
    energies = np.geomspace(0.2, 15, 400)
    table = energies, 1 - 81 / (energies * (energies + 0.05j)) + 4 * line**2 / (line**2 - energies * (energies + 0.3j))
    assert derived(SMALL, permittivity=table).parameters["derived"]["Ag"]["loose_share"] == pytest.approx(
        share, abs=0.02
    )


@pytest.mark.parametrize(("element", "radius"), [("Ag", 15), ("Na", 19)])
def test_a_dead_layer_is_as_thick_as_it_says(element, radius):
    medium = derived(sphere(element, radius), permittivity="Ag", dead_layer=0.5)
    left = medium.terms[1].coupling.matrix().diagonal().sum() / (3 * len(medium.atoms))
    outer = np.cbrt(3 * volume_of(medium) / (4 * np.pi)) / ANGSTROM
    # A cut sphere is rougher than a smooth one, and the second neighbours of bcc lie further out.
    assert outer * (1 - left) / 3 == pytest.approx(0.5, rel=0.1)


def test_a_dead_layer_shifts_silver_to_the_blue():
    energies = np.linspace(3, 4.1, 111)
    plain, dead = (along_z(derived(sphere("Ag", 7.2), dead_layer=depth), energies).imag for depth in (0, 1))
    assert energies[dead.argmax()] > energies[plain.argmax()] + 0.05


def test_the_host_does_not_enter_a_dead_layer():
    """So a metal with no interband response has nothing to lose."""
    plain, dead = (along_z(derived(sphere("Na", 7), dead_layer=depth, host=2), [2.5, 3], 1e-9) for depth in (0, 1))
    assert dead == pytest.approx(plain, rel=1e-7)


def test_the_route_is_recorded_and_the_record_builds_the_same_medium():
    assert qpm.build("wfqfmu", SMALL).parameters["parameter_set"] == "published"
    mixed = alloy(SMALL, "Cu", 0.3)
    assert qpm.default_model(mixed) == "wfqfmu"
    medium = qpm.build("wfqfmu", mixed, permittivity={"Ag": "Ag/Johnson"}, dead_layer=1, host="water")
    assert medium.parameters["parameter_set"] == "derived"
    assert "Ag/Johnson" in medium.parameters["derived"]["Ag"]["source"]
    assert "Cu/Johnson" in medium.parameters["derived"]["Cu"]["source"]
    again = qpm.build("wfqfmu", mixed, **json.loads(json.dumps(medium.parameters)))
    assert along_z(pickle.loads(pickle.dumps(again)), 3.0) == pytest.approx(along_z(medium, 3.0))
    summary = dict(qpm.summary_table(qpm.spectrum(medium, "2:4:0.5")).rows)
    assert summary["parameters"].startswith("derived") and "Cu/Johnson" in summary["parameters"]


def test_one_permittivity_makes_an_alloy_one_metal():
    atoms, energies = icosahedron("Ag", 2), [2.0, 3.5]
    table = np.linspace(1, 6, 51), qpm.permittivity("Au", np.linspace(1, 6, 51))
    mixed, pure = (derived(each, permittivity=table) for each in (alloy(atoms, "Au", 0.3), atoms))
    assert len(mixed.terms) == 2
    assert along_z(mixed, energies) == pytest.approx(along_z(pure, energies), rel=1e-3)


def test_a_gap_is_not_bridged():
    """An atom with few links strengthens them, but a lone atom must not become a wire."""
    with_atom = (derived(dimer(sphere("Na", 4), gap, second=sphere("Na", 1))) for gap in (2.1, 7.4))
    touching, apart = (medium.terms[0].coupling.matrix()[-1, -1] for medium in with_atom)
    assert apart < 1e-4 * touching


@pytest.mark.slow
@pytest.mark.parametrize(("element", "host"), [*((element, 1.0) for element in METALS), ("Na", 1.8), ("Ag", 1.8)])
def test_modes_and_pulses(element, host):
    atoms, energies = perturb(icosahedron(element, 1), 0.3), np.linspace(1.5, 11 if element == "Al" else 6, 46)
    medium = derived(atoms, host=host, oscillators=6, dead_layer=0.5 * (host > 1))
    alpha, modes = along_z(medium, energies, 1e-9), qpm.modes(medium)
    assert modes.polarizability(energies) == pytest.approx(alpha, rel=1e-5)
    assert np.isfinite(qpm.pulse_response(medium, np.linspace(0, 20, 41), qpm.gaussian_pulse(3.0, 2.0))).all()
    kicked = qpm.kick_response(medium, [*np.linspace(0, 1, 21), 2000.0])[:, 2]
    assert abs(kicked[-1]) < 1e-4 * abs(kicked).max()
    measured = along_z(derived(atoms, host=host, dead_layer=0.5 * (host > 1)), energies)
    assert abs(alpha - measured).max() < 0.1 * abs(measured).max()  # a few lines cannot follow a table's every kink


@pytest.mark.slow
def test_an_emitter_decays_at_the_same_rate_in_a_master_equation():
    qutip = pytest.importorskip("qutip")
    medium, emitter = derived(icosahedron("Cu", 1), oscillators=5), qpm.Emitter([0, 0, 12], [0, 0, 1])
    _, jumps = qpm.lindblad(medium, 2.5 * qutip.num(2), [(qutip.sigmax(), emitter)])
    rate = sum(abs(jump[0, 1]) ** 2 for jump in jumps) / (EV * FEMTOSECOND)  # from 1/fs to eV
    assert rate == pytest.approx(qpm.emitter_rates(medium, [0, 0, 12], [0, 0, 1], [2.5]).decay.item(), rel=1e-4)


def test_a_measured_response_is_refused_where_oscillators_are_needed():
    with pytest.raises(qpm.InputError, match="oscillators=5"):
        qpm.modes(derived(SMALL))


@pytest.mark.parametrize(
    ("model", "atoms", "options", "cause"),
    [
        ("wfqfmu", SMALL, {"permittivity": "SiO2"}, "needs a metal"),
        ("wfqfmu", SMALL, {"permittivity": -5 + 1j}, "needs a metal"),
        ("wfqfmu", SMALL, {"permittivity": {"Au": "Au"}}, "element for permittivity"),
        ("wfqfmu", SMALL, {"permittivity": "Ag", "relaxation_time": 5}, "relaxation_time cannot be set"),
        ("wfqfmu", SMALL, {"permittivity": "Ag", "dead_layr": 1}, "dead_layer"),
        ("wfqfmu", SMALL, {"permittivity": "Ag", "dead_layer": 5}, "at most a bond"),
        ("wfqfmu", SMALL, {"permittivity": "Ag", "dead_layer": -1}, "dead_layer"),
        ("wfqfmu", SMALL, {"dead_layer": 1}, "parameter_set='derived'"),
        ("wfqfmu", SMALL, {"permittivity": "Ag", "parameter_set": "published"}, "permittivity applies only"),
        ("wfqfmu", sphere("Cu", 3), {"parameter_set": "published"}, "no parameters for Cu"),
        ("wfqfmu", alloy(SMALL, "S", 0.1), {"permittivity": "Ag"}, "no parameters for S"),
        ("wfqfmu", alloy(sphere("Cu", 3), "O", 0.1), {}, "no parameters for O"),
        ("wfqfmu", icosahedron("Tc", 1, 2.7), {}, "no measured ε"),
        ("wfq", SMALL, {"permittivity": "Ag"}, "use the model wfqfmu"),
    ],
)
def test_bad_input(model, atoms, options, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.build(model, atoms, **options)


def test_warnings_beyond_the_data():
    with pytest.warns(qpm.RangeWarning):
        along_z(derived(icosahedron("Cu", 1)), 8.0)
    with pytest.warns(qpm.InputWarning, match="starts at 3 eV"):
        derived(SMALL, permittivity=([3, 3.5, 4], qpm.permittivity("Ag", [3, 3.5, 4])))


def test_cubes_and_alloys():
    assert len(cube("Ag", 8.2)) == (5**3 + 1) // 2  # every other point of a grid of half cells
    assert len(cube("Na", 8.5)) == 3**3 + 2**3
    assert cube("Cu", 14, rounding=7) == sphere("Cu", 7)
    mixed = alloy(cube("Ag", 8.2), "Pd", 1 / 3, seed=2)
    assert mixed.get_chemical_formula() == "Ag42Pd21" and (mixed.positions == cube("Ag", 8.2).positions).all()
    with pytest.raises(qpm.InputError, match="half of the edge"):
        cube("Ag", 10, rounding=6)
    with pytest.raises(qpm.InputError, match="between 0 and 1"):
        alloy(SMALL, "Au", 30)
