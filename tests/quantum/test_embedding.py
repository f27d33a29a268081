import sys
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from every_model import NAMES, example
from molecular_helpers import TRIMER, potential_text, random_potential
from pyscf import dft, fci, grad, gto, hessian, mcscf, scf, solvent, tdscf
from pyscf_helpers import above, ground, kohn_sham, mole
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.quantum.integrals import atoms_of, multipole_potential
from qpmlib.units import ANGSTROM, EV

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def potential(tmp_path_factory):
    atoms, path = qpm.read_structure(TRIMER), tmp_path_factory.mktemp("pe") / "trimer.pot"
    moments, polarizabilities, excluded = random_potential(atoms)
    polarizabilities[1::4] = np.eye(3)
    path.write_text(potential_text(atoms, moments, polarizabilities, excluded))
    return str(path)


@slow
@pytest.mark.parametrize(
    ("make", "options", "method"),
    [
        (scf.RHF, {}, "TDA"),
        (scf.UHF, {"charge": 1, "spin": 1}, "TDA"),
        (kohn_sham(dft.RKS, "lda"), {}, "TDDFT"),
        (kohn_sham(dft.UKS, "0.5*HF + 0.5*LDA,"), {"charge": 1, "spin": 1}, "TDDFT"),
    ],
)
def test_it_matches_pyscfs_polarizable_embedding(potential, make, options, method):
    medium = qpm.build("pe", potential)
    mol = mole("H2O", above(medium, 2.0), **options)
    ours = qpm.embed(make(mol), medium).run(conv_tol=1e-11)
    theirs = solvent.PE(make(mol), {"potfile": potential, "induced_thresh": 1e-11}).run(conv_tol=1e-11)
    # The total is variational. The embedding energy and the excitations feel what the SCF leaves unconverged.
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-9)
    assert ours.with_solvent.e == pytest.approx(theirs.with_solvent.e, abs=1e-7)
    responding = getattr(ours, method)().run().e
    assert responding == pytest.approx(getattr(theirs, method)(equilibrium_solvation=True).run().e, abs=1e-7)
    frozen = getattr(ours, method)(equilibrium_solvation=False).run().e
    assert frozen == pytest.approx(getattr(theirs, method)().run().e, abs=1e-7)
    assert abs(responding - frozen).max() > 1e-6


@slow
@pytest.mark.parametrize(("model", "name"), [("iefpcm", "IEF-PCM"), ("cosmo", "COSMO")])
def test_it_matches_pyscfs_continuum(model, name):
    mol = mole("H2O")
    radii = {"O": 1.52 * 1.2, "H": 1.1 * 1.2}
    static, optical = (qpm.build(model, atoms_of(mol), radii=radii, host=host) for host in (78.3553, 1.78))
    ours, theirs = qpm.embed(scf.RHF(mol), static, optical=optical).run(), scf.RHF(mol).PCM()
    theirs.with_solvent.method, theirs.with_solvent.lebedev_order = name, 23
    # The two walls have about 200 points on a sphere, in different places.
    assert ours.with_solvent.e == pytest.approx(theirs.run().with_solvent.e, rel=0.01)
    free = ground("H2O").TDA().run().e
    for relaxed in (True, False):
        shifts = [mf.TDA(equilibrium_solvation=relaxed).run().e - free for mf in (ours, theirs)]
        assert shifts[0] == pytest.approx(shifts[1], rel=0.015)
    with pytest.raises(qpm.InputError, match="optical="):
        qpm.embed(scf.RHF(mol), static).TDA(equilibrium_solvation=False).run()


@slow
@pytest.mark.parametrize("host", [1.0, 1.77])
def test_an_ion_feels_its_image_in_a_metal_sphere(host):
    radius, distance = 10 * ANGSTROM, 18 * ANGSTROM
    sphere = qpm.build("bem", qpm.sphere_mesh(10, 320), permittivity="Ag", host=host)
    mf = qpm.embed(scf.RHF(gto.M(atom="Li 0 0 18", charge=1, verbose=0)), sphere).run()
    image = -(radius**3) / (2 * host * distance**2 * (distance**2 - radius**2))
    assert mf.with_solvent.e == pytest.approx(image, rel=0.005)  # the error of the mesh


@slow
@pytest.mark.parametrize("name", [*(name for name in NAMES if name not in ("cosmo", "iefpcm")), "in water"])
def test_the_potential_is_the_derivative_of_the_energy(name):
    if name == "in water":
        silver = qpm.builders.icosahedron("Ag", 1)
        medium = qpm.combine(qpm.build("wfqfmu", silver), qpm.build("fq", qpm.builders.water_shell(silver, 1.0)))
    else:
        medium = example(name)
    mf = qpm.embed(scf.RHF(mole("H2O", above(medium, 3.5))), medium).run()
    assert mf.converged
    density, change = mf.make_rdm1(), np.random.default_rng(0).normal(size=(7, 7)) / 100
    (up, _), (down, _), (_, potential) = (mf.with_solvent.kernel(density + sign * change) for sign in (1, -1, 0))
    assert (up - down) / 2 == pytest.approx(np.vdot(potential, change), rel=1e-6)  # the energy is quadratic
    # A metal acts on excited states through Molecule, and so not here.
    metal = name in ("wfq", "wfqfmu", "dim", "bem", "host", "in water")
    assert (mf.with_solvent.responder() is None) == metal


@pytest.mark.parametrize("model", ["fq", "amoeba"])
def test_a_small_ion_acts_as_a_point_charge(model):
    medium = qpm.build("fq", TRIMER, fragment_charges=[1, 0, 0]) if model == "fq" else example(model)
    place = above(medium, 6.0)
    mf = qpm.embed(scf.RHF(gto.M(atom=[("Li", place)], charge=1, basis={"Li": [[0, [3.0, 1.0]]]}, verbose=0)), medium)
    ion = qpm.build("ipd", Atoms("Li", [place], charges=[1]), polarizability=1e-9)
    expected = qpm.equilibrium(qpm.combine(medium, ion)).energy - qpm.equilibrium(medium).energy
    assert mf.run().with_solvent.interaction / EV == pytest.approx(expected, rel=1e-4)  # the widths differ a little


def test_a_host_screens_the_fixed_charges_and_what_they_induce_alike():
    """Electrostatics knows only the ratios of permittivities, and its energies fall with their common factor."""
    atoms, density, energies = qpm.builders.icosahedron("Ag", 1), ground("H2O", (0, 1, 7)).make_rdm1(), []
    for host in (1.0, 2.0):
        medium = qpm.build("dim", atoms, permittivity=5 * host, host=host, charges=np.linspace(-0.3, 0.5, 13))
        energies.append(host * qpm.embed(ground("H2O", (0, 1, 7)), medium).with_solvent.kernel(density)[0])
    assert energies[1] == pytest.approx(energies[0], rel=1e-8)


@slow
@pytest.mark.parametrize("cart", [False, True])
def test_a_substrate_of_no_permittivity_is_a_twin_of_molecule_and_medium(cart, tmp_path):
    """Its images have the sign of their sources, so that PySCF can hold the twin."""
    atoms, flip = qpm.read_structure(TRIMER), np.array([1, 1, -1])
    atoms.positions += [0, 0, 3 - atoms.positions[:, 2].min()]
    moments, polarizabilities, excluded = random_potential(atoms)
    signs = [np.ones(1), flip, np.outer(flip, flip)]
    twins = [np.concatenate([own, own * sign]) for own, sign in zip(moments, signs, strict=True)]
    both = atoms + Atoms(atoms.numbers, atoms.positions * flip)
    tensors = np.concatenate([polarizabilities, polarizabilities * signs[2]])
    (tmp_path / "one.pot").write_text(potential_text(atoms, moments, polarizabilities, excluded))
    apart = [*excluded, *(np.array(excluded) + len(atoms))]
    (tmp_path / "two.pot").write_text(potential_text(both, twins, tensors, apart))
    held = qpm.on_substrate(qpm.build("pe", tmp_path / "one.pot"), 1e-12, surface=0)
    assert 2 * qpm.equilibrium(held).energy == pytest.approx(
        qpm.equilibrium(qpm.build("pe", tmp_path / "two.pot")).energy, rel=1e-9
    )

    place, turn = [atoms.positions[:, 0].max() + 3, 0, 3], Rotation.from_rotvec([0.3, 0.7, 0.2]).as_matrix()
    mol = mole("H2O", place, turn, "6-31g*", cart=cart)
    twin = mole("H2O", place * flip, turn * flip[:, None], "6-31g*", cart=cart)
    free = [scf.RHF(one).run(conv_tol=1e-12) for one in (mol, twin)]
    pair, density = scf.RHF(mol + twin), block_diag(*(one.make_rdm1() for one in free))
    coulomb = (
        pair.energy_nuc()
        + np.vdot(density, pair.get_hcore() + pair.get_j(dm=density) / 2)
        - 2 * (mol.energy_nuc() + np.vdot(own := free[0].make_rdm1(), free[0].get_hcore() + free[0].get_j() / 2))
    )
    medium = qpm.embed(pair, qpm.build("pe", tmp_path / "two.pot")).with_solvent
    (energy, potential), (ours, our_potential) = (
        medium.kernel(density),
        qpm.embed(free[0], held).with_solvent.kernel(own),
    )
    assert 2 * ours == pytest.approx(energy + coulomb, abs=1e-7)  # the two densities are converged separately
    potential = (potential + pair.get_hcore() + pair.get_j(dm=density))[: mol.nao, : mol.nao]
    assert our_potential == pytest.approx(potential - free[0].get_hcore() - free[0].get_j(), abs=1e-6)


@slow
@pytest.mark.parametrize(("material", "layers"), [("Au", []), (4.0, []), ("Au", [(4.0, 3.0)])])
def test_an_ion_feels_its_images_in_a_substrate(material, layers):
    host, height = 1.5, 5.0
    speck = qpm.build("wfq", qpm.builders.icosahedron("Na", 1), host=host)
    held = qpm.on_substrate(speck, material, surface=-8, layers=layers)
    mf = qpm.embed(scf.RHF(gto.M(atom=f"Li 90 0 {height - 8}", charge=1, verbose=0)), held).run()
    beta, echoes = 1 if (material, layers) == ("Au", []) else (4 - host) / (4 + host), np.arange(1, 50)
    images = beta / height + len(layers) * (1 - beta**2) * ((-beta) ** (echoes - 1) / (height + 3 * echoes)).sum()
    assert mf.with_solvent.e == pytest.approx(-images / (4 * host * ANGSTROM), rel=0.005)  # as a charge's fit is


@slow
def test_excited_states_include_a_static_substrate():
    """The kernel is the derivative of the potential. A metal is left to `Molecule`."""
    medium = example("drf")
    free = ground("H2O", above(medium, 2.5))
    solvent = qpm.embed(free, qpm.on_substrate(medium, 9.0, gap=2.0)).with_solvent
    density, change = free.make_rdm1(), np.random.default_rng(0).normal(size=(7, 7))
    expected = solvent.kernel(density + change)[1] - solvent.kernel(density)[1]
    assert solvent.responder().response(change) == pytest.approx(expected, abs=1e-8)
    assert qpm.embed(free, qpm.on_substrate(medium, "Na", gap=2.0)).with_solvent.responder() is None
    with pytest.warns(qpm.RangeWarning, match="static permittivity is guessed as 2.2"):
        qpm.embed(free, qpm.on_substrate(medium, "glass", gap=2.0))


@slow
def test_pyscfs_short_cuts_keep_the_whole_medium():
    medium = example("drf")
    place = above(medium, 2.5)
    expected = qpm.embed(scf.RHF(mole("H2O", place)), medium).run()
    symmetric = qpm.embed(scf.RHF(mole("H2O", place, symmetry=True)), medium).run()
    assert symmetric.e_tot == pytest.approx(expected.e_tot, abs=1e-9)
    assert symmetric.TDA().run().e == pytest.approx(expected.TDA().run().e, abs=1e-6)
    assert symmetric.as_scanner()(mole("H2O", place, symmetry=True)) == pytest.approx(expected.e_tot, abs=1e-9)
    ion = mole("H2", place, charge=1, spin=1)
    energies = [qpm.embed(make(ion), medium).kernel() for make in (scf.RHF, scf.UHF, scf.uhf.UHF)]
    assert energies == pytest.approx([energies[-1]] * 3, abs=1e-9)
    assert abs(energies[0] - scf.UHF(ion).kernel()) > 1e-4


def test_an_octupole_is_its_point_charges():
    from qpmlib.coulomb.multipoles import traceless_moments

    mol, centre = mole("H2O"), np.array([3.0, 2.0, 4.0])
    offsets = 0.02 * np.array(np.meshgrid([-1, 1], [-1, 1], [-1, 1])).reshape(3, -1).T
    charges = np.sign(offsets.prod(axis=1)) * 1e4
    octupole = np.einsum("n,na,nb,nc->abc", charges, offsets, offsets, offsets)
    moments = traceless_moments([np.zeros(1), np.zeros((1, 3)), np.zeros((1, 3, 3)), octupole[None]])
    expected = -np.tensordot(charges, mol.intor("int1e_grids", grids=centre + offsets), 1)
    assert abs(multipole_potential(mol, centre[None], moments) - expected).max() < 1e-3 * abs(expected).max()


@slow
def test_pyscfs_other_ways_in_keep_the_medium():
    medium = example("drf")
    free, elsewhere = ground("H2O", above(medium, 2.5)), mole("H2O", above(medium, 3.0))
    mf = qpm.embed(free, medium)
    energies = tdscf.TDA(mf).run().e  # it must not take the orbitals of the free molecule
    assert abs(mf.e_tot - free.e_tot) > 1e-4
    assert tdscf.rhf.TDA(mf).run().e == pytest.approx(energies, abs=1e-7)
    cartesian = scf.RHF(mole("H2O", above(medium, 2.5), cart=True))  # without d functions it is the same basis
    assert qpm.embed(cartesian, medium).kernel() == pytest.approx(mf.e_tot, abs=1e-8)
    own = mf.with_solvent.e
    assert mf.as_scanner()(elsewhere) == pytest.approx(qpm.embed(scf.RHF(elsewhere), medium).kernel(), abs=1e-8)
    assert mf.with_solvent.e == own
    for other in (qpm.embed(free, medium).newton(), mf.to_uhf(), mf.to_rks("hf")):
        assert other.kernel() == pytest.approx(mf.e_tot, abs=1e-8)
    assert mf.stability(return_status=True)[2]


def test_what_would_leave_the_medium_out_is_refused():
    medium = example("drf")
    mf = qpm.embed(scf.RHF(mole("H2", above(medium, 3))), medium).run()
    td = mf.TDA()
    for job in (mf.nuc_grad_method, mf.Gradients, mf.Hessian, mf.MP2, mf.PCM, mf.to_ghf, td.nuc_grad_method, td.get_ab):
        with pytest.raises(qpm.InputError, match="not supported"):
            job()
    for job in (
        grad.RHF,
        hessian.rhf.Hessian,
        lambda mf: mcscf.CASSCF(mf, 2, 2),
        fci.FCI,
        solvent.PCM,
        solvent.SMD,
        tdscf.rhf.get_ab,
        lambda mf: tdscf.rhf.TDA(mf).get_ab(),
    ):
        with pytest.raises(NotImplementedError, match="not supported"):
            job(mf)
    assert grad.RHF(ground("H2")).kernel().shape == (2, 3)


def test_bad_input_is_named(monkeypatch):
    silver, free = example("wfqfmu"), scf.RHF(mole("H2O", (0, 0, 20)))
    cases = {
        "overlaps the medium": (scf.RHF(mole("H2O", above(silver, 1.9))), silver),
        "inside the particle": (scf.RHF(mole("H2O")), example("bem")),
        "outside the cavity": (free, example("cosmo")),
        "charges=0": (free, qpm.build("cosmo", atoms_of(free.mol), charges=0.1)),
        "RHF, UHF": (free.mol, silver),
        "expected a Medium": (free, None),
        "has a solvent": (free.PCM(), silver),
        "irrep_nelec": (scf.RHF(mole("H2", (0, 0, 20), symmetry=True)).set(irrep_nelec={"A1g": 2}), silver),
        "in the substrate": (scf.RHF(mole("H2", (20, 0, -9))), qpm.on_substrate(silver, 2.25, surface=-9)),
        "environment": (free, replace(silver, environments=(qpm.Environment(),))),
    }
    for cause, arguments in cases.items():
        with pytest.raises(qpm.InputError, match=cause):
            qpm.embed(*arguments)
    with pytest.raises(qpm.InputError, match="converged"):
        qpm.embed(free, silver).run(max_cycle=1).TDA()
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(qpm.InputError, match=r"qpmlib\[molecules\]"):
        qpm.embed(free, silver)
