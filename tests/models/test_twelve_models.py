"""Every model of the paper's Table I, through every solver, each against a dense solve of the same medium."""

import json
from functools import cache

import ase.io
import matplotlib.pyplot as plt
import numpy as np
import pytest
from ase.build import molecule
from helpers import worst_error
from hypothesis import given
from hypothesis import strategies as st
from molecular_helpers import TRIMER, write_potential
from scipy import sparse
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.base.resources import NOTEBOOKS
from qpmlib.builders import icosahedron, perturb, sphere
from qpmlib.models.registry import MODELS
from qpmlib.run.cli import main
from qpmlib.solvers.direct import solve_directly
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND

LOSSLESS = ["fq", "fqfmu", "ipd", "pe", "amoeba", "drf", "cosmo", "iefpcm"]
ENERGIES = np.array([0, 1.5, 3.4, 4.5])
POINT, AXIS = np.array([3.0, -8.0, 5.0]), np.array([1, 2, 2]) / 3


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """For each model, a file as a user would have it, and keywords."""
    folder, mesh = tmp_path_factory.mktemp("models"), qpm.spheroid_mesh(3, 8, 80)
    structures = {"water.pdb": qpm.read_structure(TRIMER), "solute.xyz": molecule("H2O")}
    structures |= {"sodium.xyz": perturb(sphere("Na", 4), 0.2), "silver.xyz": perturb(icosahedron("Ag", 1), 0.1)}
    for name, atoms in structures.items():
        ase.io.write(folder / name, atoms)
    qpm.write_mesh(mesh, folder / "spheroid.obj")
    solute = folder / "solute.xyz", {"charges": [-0.8, 0.4, 0.4], "points": 110}
    return dict.fromkeys(["fq", "fqfmu", "ipd", "drf"], (TRIMER, {})) | {
        "pe": (write_potential(folder / "water.pot", structures["water.pdb"]), {}),
        "amoeba": (folder / "water.pdb", {}),
        "cosmo": solute,
        "iefpcm": solute,
        "wfq": (folder / "sodium.xyz", {}),
        "wfqfmu": (folder / "silver.xyz", {"oscillators": 3}),
        "dim": (folder / "silver.xyz", {"oscillators": 5}),
        "bem": (folder / "spheroid.obj", {"permittivity": "Ag", "oscillators": 5}),
    }


@pytest.fixture(scope="module")
def build(inputs):
    return cache(lambda model, **more: qpm.build(model, inputs[model][0], **inputs[model][1], **more))


def test_there_are_twelve(inputs):
    assert len(MODELS) == 12 and set(inputs) == set(MODELS)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_polarizability_and_modes(model, build):
    medium = build(model)
    exact = qpm.polarizability(medium, ENERGIES, method="direct")
    for method in ("auto", "reduced", "complete"):
        assert worst_error(qpm.polarizability(medium, ENERGIES, 1e-8, method=method), exact) < 1e-8
    assert qpm.modes(medium, AXIS).polarizability(ENERGIES) == pytest.approx(AXIS @ exact @ AXIS, rel=1e-7)
    assert json.loads(json.dumps(medium.parameters)).keys() == medium.parameters.keys()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_pulse_is_answered_wave_by_wave(model, build):
    # The pulse is a sum of a few hundred waves, each of which is answered by α at its own frequency.
    medium, times = build(model), np.linspace(0, 24, 49)
    pulse, width = qpm.gaussian_pulse(1.5, 3.0), np.sqrt(4 * np.log(2)) / (3.0 * FEMTOSECOND)
    omega, step = np.linspace(1.5 * EV - 4 * width, 1.5 * EV + 4 * width, 161, retstep=True)
    weights = (
        1e-3 * EV / ANGSTROM * np.exp(-((omega - 1.5 * EV) ** 2) / (2 * width**2)) * step / np.sqrt(2 * np.pi) / width
    )
    waves = np.exp(-1j * np.outer((times - 12) * FEMTOSECOND, omega)) * weights
    expected = (waves @ (qpm.polarizability(medium, omega / EV) @ AXIS)).real
    dipole = qpm.pulse_response(medium, times, pulse, AXIS)
    assert dipole == pytest.approx(expected, abs=1e-3 * abs(expected).max())  # the waves stop at four widths


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_near_field_and_emitter_rates(model, build):
    medium, energy = build(model), 3.4
    point = np.array([0.3, 0.2, 0.1]) if model in ("cosmo", "iefpcm") else POINT
    rows = medium.probe(point[None] * ANGSTROM)[0, 1:]
    field = AXIS + rows @ solve_directly(medium, medium.dipole_map @ AXIS[:, None], energy * EV)[:, 0]
    assert qpm.near_field(medium, energy, [point], AXIS)[0] == pytest.approx(field, abs=1e-5)  # the default tol

    def reaction(frequency):
        drive = (DEBYE * AXIS @ rows)[:, None]
        return (drive.T @ solve_directly(medium, drive, frequency * EV)).item() / EV

    # The shift is the resonant reaction field, less twice the ground state's, an integral over imaginary frequency.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ground = weights @ [reaction(1j * energy * np.tan(np.pi / 4 * (node + 1))).real for node in nodes] / 4
    rates, resonant = qpm.emitter_rates(medium, point, AXIS, [energy]), reaction(energy)
    assert rates.decay[0] == pytest.approx(2 * resonant.imag, abs=1e-5 * abs(resonant))
    assert rates.shift[0] == pytest.approx(2 * ground - resonant.real, abs=1e-4 * abs(resonant))  # the quadrature


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_report_of_qpm_spectrum(model, inputs, build, tmp_path):
    # The report's own cells, without the seconds that starting a kernel takes.
    defaults, cells = (NOTEBOOKS / "spectrum.py").read_text(encoding="utf-8").split("\n# %%\n", 1)
    names = {}
    exec(defaults, names)
    names |= {"structure": str(inputs[model][0]), "model": model, "overrides": inputs[model][1], "out": str(tmp_path)}
    with plt.rc_context():
        plt.switch_backend("agg")
        exec(cells, names | {"energies": "1.5:4.5:1.5"})
    plt.close("all")
    expected = qpm.polarizability(build(model), [1.5, 3, 4.5], method="direct")
    results = qpm.load_results(tmp_path)
    assert worst_error((results["alpha_re"] + 1j * results["alpha_im"]).values, expected) < 1e-6


@pytest.mark.slow
def test_the_command_takes_a_potential_file(inputs, build, tmp_path):
    assert main(["spectrum", str(inputs["pe"][0]), "-p", "thole", "2.1304", "--out", str(tmp_path)]) == 0
    results = qpm.load_results(tmp_path)
    expected = qpm.polarizability(build("pe", thole=2.1304), results["energy"])
    assert worst_error(results["alpha_re"].values, expected) < 2e-6


@pytest.mark.parametrize("model", LOSSLESS)
def test_the_mass_sets_the_pace_and_nothing_static(model, build):
    light, heavy = build(model), build(model, mass=400.0)
    first, second = qpm.equilibrium(light), qpm.equilibrium(heavy)
    assert first.polarization_energy < 0 and first.energy == pytest.approx(second.energy, rel=1e-12)
    assert np.c_[first.charges, first.dipoles] == pytest.approx(np.c_[second.charges, second.dipoles], abs=1e-9)
    assert worst_error(qpm.polarizability(heavy, ENERGIES / 20), qpm.polarizability(light, ENERGIES)) < 2e-6


@pytest.mark.slow
@pytest.mark.parametrize("model", LOSSLESS)
def test_free_motion_conserves_energy_and_charge(model, build):
    medium = build(model)
    inverse_mass, bare, conserved = np.zeros((medium.size,) * 2), np.zeros(medium.size), []
    for term in medium.terms:
        pick = term.selection(medium.size)
        coupling = (pick.T @ sparse.csr_array(term.coupling.matrix()) @ pick).toarray()
        inverse_mass += term.susceptibility.strengths[0] * coupling
        bare[term.sources] = term.susceptibility.frequencies[0] ** 2
        conserved.append((term.coupling.null_space() @ pick).toarray())
    mass, drive, zeros = np.linalg.pinv(inverse_mass, 1e-12), medium.permanent.drive, np.zeros(medium.size)
    system = qpm.Oscillators(inverse_mass @ medium.coulomb.matrix() + np.diag(bare), np.diag(zeros))

    # The permanent drive is switched on at t = 0. The velocity obeys the free equation, and starts with that kick.
    times = np.linspace(0, 200, 21)
    u = system.evolve(times, zeros, zeros, lambda _: -inverse_mass @ drive)
    v = system.evolve(times, zeros, inverse_mass @ drive)
    kinetic = np.einsum("ti,ij,tj->t", v, mass, v) / 2
    potential = np.einsum("ti,ij,tj->t", u, medium.coulomb.matrix() + mass * bare, u) / 2 - u @ drive
    assert abs(kinetic + potential).max() < 1e-7 * kinetic.max()  # the force is integrated to about 1e-9
    assert abs(u @ np.vstack(conserved).T).max(initial=0) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fq", "fqfmu", "ipd", "drf", "amoeba"])
@given(seed=st.integers(0, 1000))
def test_moving_and_turning_the_molecules_changes_nothing(model, build, seed):
    generator, medium = np.random.default_rng(seed), build(model)
    turn, atoms = Rotation.from_quat(generator.normal(size=4)).as_matrix(), medium.atoms.copy()
    atoms.positions = atoms.positions @ turn + 100 * generator.normal(size=3)
    before, after = qpm.equilibrium(medium), qpm.equilibrium(qpm.build(model, atoms))
    assert after.energy == pytest.approx(before.energy, rel=1e-9)
    assert np.c_[after.charges, after.dipoles] == pytest.approx(np.c_[before.charges, before.dipoles @ turn], abs=1e-8)


@pytest.mark.parametrize("model", ["wfq", "wfqfmu", "dim", "bem"])
def test_a_neutral_particle_rests_unpolarized(model, build):
    medium = build(model)
    state = qpm.equilibrium(medium)
    sites = len(medium.atoms) or medium.size
    assert state.energy == 0 and np.array_equal(np.c_[state.charges, state.dipoles], np.zeros((sites, 4)))
