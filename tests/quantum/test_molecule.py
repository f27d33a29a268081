import sys

import numpy as np
import pytest
import qutip
from ase import Atoms
from every_model import NAMES, example
from pyscf import dft, gto, scf
from pyscf.scf import jk
from pyscf_helpers import above, excited, ground, kohn_sham, mole
from qutip.solver.heom import HEOMSolver
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.quantum.sites import drives_of_charges, sites_of
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:a fit leaves:qpmlib.ApproximationWarning")
HBAR, STATIC = 1 / (EV * FEMTOSECOND), np.zeros(1)


@pytest.fixture(scope="module")
def sodium():
    return qpm.build("wfq", qpm.builders.icosahedron("Na", 1))


def on_grid(td, state, level=1):
    """The transition density as charges on a grid, from the orbitals' values and with no integral."""
    grids = dft.Grids(td.mol).run(level=level)
    orbitals, filled = td.mol.eval_gto("GTOval", grids.coords) @ td._scf.mo_coeff, td._scf.mo_occ > 0
    density = 2 * np.einsum("gi,ia,ga->g", orbitals[:, filled], sum(td.xy[state - 1]), orbitals[:, ~filled])
    return grids.coords, -density * grids.weights


@slow
@pytest.mark.parametrize(
    ("make", "options", "method", "frozen"),
    [
        (scf.RHF, {}, "TDA", 1),
        (scf.RHF, {}, "TDHF", None),
        (scf.UHF, {"charge": 1, "spin": 1}, "TDHF", None),
        (kohn_sham(dft.RKS, "lda"), {}, "TDDFT", None),
    ],
)
def test_the_dipoles_are_pyscfs(make, options, method, frozen):
    td = getattr(make(mole("H2O", (1, 2, 3), **options)).run(), method)().run(frozen=frozen)
    molecule = qpm.Molecule(td)
    assert molecule.dipoles * DEBYE == pytest.approx(-td.transition_dipole(), abs=1e-10)  # PySCF's is of r, not −r
    assert molecule.energies * EV == pytest.approx(td.e)
    assert all(abs(emitter.charges.sum()) < 1e-10 for _, emitter in molecule.couplings + molecule.cross_couplings)


def test_the_states_own_densities_are_those_of_configuration_interaction():
    from pyscf import ci, fci

    td = excited("H2O")
    orbitals, electrons, molecule = td._scf.mo_coeff, td.mol.nelec, qpm.Molecule(td)
    vectors = [ci.cisd.amplitudes_to_cisdvec(0, x, np.zeros((5, 5, 2, 2))) for x, _ in td.xy]
    vectors = [ci.cisd.to_fcivec(vector, 7, electrons) for vector in vectors]
    position = orbitals.T @ td.mol.intor("int1e_r") @ orbitals
    for m, n in [(1, 1), (3, 3), (1, 2), (1, 3)]:
        matrix = fci.direct_spin1.trans_rdm1(vectors[m - 1], vectors[n - 1], 7, electrons)
        expected = -np.tensordot(position, matrix - (m == n) * np.diag(td._scf.mo_occ), 2)
        assert molecule.emitter(m, n).moment * DEBYE == pytest.approx(expected, abs=1e-8)


@slow
@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("cosmo", "iefpcm", "bem")])
def test_the_drive_is_the_density_summed_on_a_grid(name):
    medium, td = example(name), excited("H2CO")
    step, turn = np.array(above(medium, 3.0)), Rotation.from_euler("z", 30, degrees=True).as_matrix()
    molecule = qpm.Molecule(td).turned(30, "z", about=[0, 0, 0]).moved(step)
    for state in (1, 2):
        points, charges = on_grid(td, state)
        expected = (
            drives_of_charges(points @ turn.T + step * ANGSTROM, charges[None], sites_of(medium))[0] / medium.ambient
        )
        # The grid is a coarse one.
        assert abs(molecule.emitter(state).on(medium, STATIC) - expected).max() < 3e-3 * abs(expected).max()


@slow
def test_a_mesh_feels_the_density_on_its_whole_triangles():
    td, ball = excited("H2CO"), qpm.build("bem", qpm.sphere_mesh(6, 320), permittivity="Ag")
    step, (points, charges) = np.array([1.0, 2.0, 9.0]), on_grid(td, 2, level=0)
    kept = abs(charges) > 1e-7
    expected = -charges[kept] @ ball.probe(points[kept] + step * ANGSTROM)[:, 0]
    drive = qpm.Molecule(td).moved(step).emitter(2).on(ball, STATIC)
    assert abs(drive - expected).max() < 0.01 * abs(expected).max()  # the grid is the coarsest


@slow
def test_far_away_it_is_a_point_dipole(sodium):
    errors = []
    for distance in (12, 100):
        molecule = qpm.Molecule(excited("Li2"), 1).turned(40, "x").moved(to=[0, 0, distance])
        ours = molecule.rates(sodium, 300)
        point = qpm.emitter_rates(sodium, molecule.centre, molecule.dipoles[0], molecule.energies, 300)
        names = ("decay", "excitation", "radiative", "quantum_yield", "shift")
        errors.append(max(abs(getattr(ours, name) / getattr(point, name) - 1).max() for name in names))
    assert errors[0] > 0.02 and errors[1] < 2 * errors[0] * (12 / 100) ** 2  # the next moment is an octupole


@slow
def test_a_dark_state_borrows_light():
    silver = example("wfqfmu")
    molecule = qpm.Molecule(excited("H2CO"), 1).turned(50, [1, 2, 0]).moved(to=above(silver, 4.5))
    rates = molecule.rates(silver)
    assert abs(molecule.dipoles).max() < 1e-6 and rates.radiative[0] > 1e6 * rates.free[0] and rates.decay[0] > 0
    sources = qpm.solve(silver, molecule.emitter(1), molecule.energies, sources=True).sources[0, :, 0]
    dipole, k = silver.dipole_map.T @ sources, molecule.energies[0] * EV / qpm.units.SPEED_OF_LIGHT
    assert rates.radiative[0] * EV == pytest.approx(4 / 3 * k**3 * np.linalg.norm(dipole) ** 2, rel=5e-3)


@slow
def test_moving_and_turning_is_a_new_calculation():
    silver, rng = example("wfqfmu"), np.random.default_rng(0)
    turn, place = rng.normal(size=3), np.array(above(silver, 5.0))
    moved = qpm.Molecule(excited("H2CO")).turned(np.degrees(np.linalg.norm(turn)), turn, about=[0, 0, 0]).moved(place)
    mf = scf.RHF(mole("H2CO", place, Rotation.from_rotvec(turn).as_matrix())).run(conv_tol=1e-12)
    again = qpm.Molecule(mf.TDA().run(nstates=3, conv_tol=1e-8))
    assert moved.atoms.positions == pytest.approx(again.atoms.positions)
    probe = qpm.Emitter([3, 1, -2], [1, 2, 3])
    for (_, ours), (_, theirs) in zip(moved.couplings, again.couplings, strict=True):
        a, b = (np.append(one.on(silver, STATIC), one.coupling(probe)) for one in (ours, theirs))
        assert a * np.sign(a @ b) == pytest.approx(b, rel=1e-4, abs=1e-5 * abs(b).max())  # the states' convergence


@slow
@pytest.mark.parametrize("name", ["wfqfmu", "bem"])
def test_a_scan_is_its_places_one_by_one(name):
    medium, molecule = example(name), qpm.Molecule(excited("Li2"), [2, 1])
    places = np.array([[above(medium, 25)], [above(medium, 40)]])
    scanned = molecule.scan(medium, places, 300)
    assert scanned.decay.shape == scanned.energies.shape == (2, 1, 2)
    far = molecule.moved(to=places[1, 0])
    alone = qpm.emitter_rates(medium, far.emitter(2), None, molecule.energies[0], 300)
    for quantity in ("decay", "radiative", "purcell", "shift"):
        assert getattr(scanned, quantity)[1, 0, 0] == pytest.approx(getattr(alone, quantity)[0], rel=2e-3)
    assert scanned.shift_misfit[1, 0, 0] == pytest.approx(alone.shift_misfit[0], abs=1e-3)  # the fits' tolerance
    assert molecule.scan(medium, [far, far.turned(90, "x")]).decay[0] == pytest.approx(scanned.decay[1, 0], rel=1e-3)


@slow
def test_the_master_equations_decay_and_dephase(sodium):
    molecule = qpm.Molecule(excited("Li2"), 1).moved(to=[0, 0, 14])
    rates, own = molecule.rates(sodium, 300), qpm.emitter_rates(sodium, molecule.emitter(1, 1), None, 0, 300)
    hamiltonian, jumps = qpm.lindblad(sodium, molecule.hamiltonian, molecule.couplings, 300)
    generator = qutip.liouvillian(hamiltonian, jumps).full() * HBAR
    assert -generator[3, 3].real == pytest.approx(rates.decay[0], rel=1e-3)
    assert -generator[1, 1].real - rates.decay[0] / 2 == pytest.approx(own.decay[0] / 2, rel=0.02) and own.decay[0] > 0
    equation = qpm.heom(sodium, molecule.hamiltonian, molecule.couplings, 300)
    solver = HEOMSolver(*equation, 1, options=equation.options | {"progress_bar": ""})
    left = solver.run(qutip.fock_dm(2, 1), [0, 100, 300], e_ops=[qutip.num(2)]).expect[0]
    # The first step is left out, since the state is dressed in it. The rest errs by the memory and the line's shift.
    assert np.log(left[1] / left[2]) / 200 * HBAR == pytest.approx(rates.decay[0], rel=0.05)


@pytest.mark.parametrize("distance", [4.7, 12])
def test_two_molecules_couple_as_their_densities(distance):
    td, step = excited("H2CO"), distance * np.array([3, 3, 2]) / 22**0.5
    molecule, other = qpm.Molecule(td), mole("H2CO", step)
    for state in (1, 2):  # the first is dark, and has only quadrupoles
        density = molecule._excitations.density(0, state)
        exact = np.vdot(density, jk.get_jk((td.mol, td.mol, other, other), density, "ijkl,lk->ij", intor="int2e"))
        ours = molecule.emitter(state).coupling(molecule.moved(step).emitter(state))
        # Octupole with octupole is left out. Against two quadrupoles that is about (bond length/distance)².
        assert ours == pytest.approx(exact, rel=(1.2 / distance) ** 2)
    assert molecule.emitter(1).coupling(molecule.emitter(2)) == 0


@slow
def test_a_perfect_mirror_is_a_twin():
    atoms = qpm.builders.icosahedron("Ag", 1)
    atoms.positions += [0, 0, 9]
    twin = atoms.copy()
    twin.positions *= [1, 1, -1]
    both = atoms + twin
    both.info["pieces"] = 2
    held, pair = qpm.on_substrate(qpm.build("wfqfmu", atoms), "mirror", surface=0), qpm.build("wfqfmu", both)
    molecule = qpm.Molecule(excited("Li2"), 1).moved(to=[9, 0, 7])
    emitter, image = molecule.emitter(1), molecule.turned(180, "x", about=[0, 0, 0]).emitter(1)
    # Turning this state over is mirroring it, and an image has the opposite charge.
    response = qpm.solve(pair, [emitter, image], molecule.energies).response[0]
    assert molecule.rates(held).decay[0] * EV == pytest.approx(2 * (response[0, 0] - response[0, 1]).imag, rel=1e-3)
    with pytest.raises(qpm.InputError, match="in the substrate"):
        molecule.moved(to=[9, 0, 2]).rates(held)


@slow
def test_a_dark_state_decays_into_a_substrate_by_its_own_image():
    speck = qpm.build("ipd", Atoms("He", [[60, 0, 3]]), polarizability=1e-6)
    td, held = excited("H2CO", (0, 0, 3)), qpm.on_substrate(speck, "Au", surface=0)
    molecule, below = qpm.Molecule(td, 1), mole("H2CO", (0, 0, -3), np.diag([1, 1, -1]))
    density = molecule._excitations.density(0, 1)
    signs = np.array([-1 if "pz" in label else 1 for label in below.ao_labels()])
    felt = jk.get_jk((td.mol, td.mol, below, below), density * np.outer(signs, signs), "ijkl,lk->ij", intor="int2e")
    epsilon = qpm.permittivity("Au", molecule.energies)[0]
    expected = 2 * ((epsilon - 1) / (epsilon + 1)).imag * np.vdot(density, felt)
    assert molecule.rates(held).decay[0] * EV == pytest.approx(expected, rel=0.02)  # as between two molecules


@slow
def test_an_embedded_molecule_is_not_counted_twice_or_moved_in_silence():
    medium = example("drf")
    mf = qpm.embed(scf.RHF(mole("H2O", above(medium, 3))), medium).run()
    molecule = qpm.Molecule(mf.TDA().run(nstates=1))
    with pytest.warns(qpm.ApproximationWarning, match="twice"):
        molecule.emitter(1).on(medium, STATIC)
    with pytest.warns(qpm.ApproximationWarning, match="embed it again"):
        molecule.moved([0, 0, 1])
    # With no response in the kernel, the resonant image moves the line as the kernel would, to first order.
    frozen = qpm.Molecule(mf.TDA(equilibrium_solvation=False).run(nstates=1))
    image = qpm.solve(medium, frozen.emitter(1), 0, extrapolate=True).response.real.item() / EV
    assert molecule.energies[0] - frozen.energies[0] == pytest.approx(-image, rel=0.02)


def test_bad_input_is_named(monkeypatch):
    silver, td = example("wfqfmu"), excited("H2O")
    molecule, unconverged = qpm.Molecule(td, [1, 3]), td.copy().set(converged=[True, False, True])
    cases = {
        "TDA or TDDFT": lambda: qpm.Molecule(ground("H2O")),
        "td.kernel": lambda: qpm.Molecule(ground("H2O").TDA()),
        "state 2 is not": lambda: qpm.Molecule(unconverged),
        "converged ground": lambda: qpm.Molecule(td.copy().set(_scf=td._scf.copy().set(converged=False))),
        "triplet": lambda: qpm.Molecule(td.copy().set(singlet=False)),
        "from 1 to 3": lambda: qpm.Molecule(td, [1, 4]),
        "at least 1": lambda: qpm.Molecule(td, 0),
        "excited states are 1, 3": lambda: molecule.emitter(2),
        "ground state is 0": lambda: molecule.emitter(0),
        "overlaps the medium": lambda: molecule.moved(above(silver, 1.5)).rates(silver),
        "inside the particle": lambda: molecule.rates(example("bem")),
        "either by=": molecule.moved,
        "x, y and z": lambda: molecule.moved([1, 2]),
        "axis": lambda: molecule.turned(90, [0, 0, 0]),
        "places must": lambda: molecule.scan(silver, [1, 2]),
        "copies of this one": lambda: molecule.scan(silver, [qpm.Molecule(td)]),
        "expected a Medium": lambda: molecule.rates(None),
    }
    for cause, job in cases.items():
        with pytest.raises(qpm.InputError, match=cause):
            job()
    assert qpm.Molecule(unconverged, [1, 3]).states == (1, 3)
    atom = scf.RHF(gto.M(atom="He", basis="6-31g", verbose=0)).run().TDA().run(nstates=1)
    assert not qpm.Molecule(atom).dipoles.any()
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(qpm.InputError, match=r"qpmlib\[molecules\]"):
        qpm.Molecule(td)
