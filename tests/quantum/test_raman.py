from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from every_model import example
from pyscf import dft, gto, scf
from pyscf_helpers import above, ground, mole
from scipy import constants

import qpmlib as qpm
from qpmlib.quantum.integrals import Integrals
from qpmlib.quantum.sites import sites_of
from qpmlib.units import ANGSTROM

slow = pytest.mark.slow
LASER, PER_EV = 3.4, 8065.544


def polarized_density(make, mol, potential, strength=1e-3):
    """The change of the density per unit of a potential, by two ground states."""
    densities = []
    for sign in (1, -1):
        mf = make(mol)
        core = mf.get_hcore() + sign * strength * potential
        mf.get_hcore = lambda *_, core=core: core
        densities.append(np.reshape(mf.run(conv_tol=1e-13).make_rdm1(), (-1, mol.nao, mol.nao)).sum(axis=0))
    return (densities[0] - densities[1]) / (2 * strength)


def along(mol, mode, function, step=0.01):
    """The derivative of a polarizability along a normal mode, in Å²/√amu."""
    up, down = (function(mol.set_geom_(mol.atom_coords() + s * mode, "Bohr", inplace=False)) for s in (step, -step))
    return (up - down) / (2 * step * ANGSTROM**2)


def lda(mol):
    return dft.RKS(mol, xc="lda").set(grids=dft.Grids(mol).set(level=1))


@slow
@pytest.mark.filterwarnings("ignore:the molecule is not at a minimum")
@pytest.mark.parametrize(
    ("make", "mol"),
    [
        (scf.RHF, mole("H2O", symmetry=True)),
        (scf.UHF, mole("H2O", charge=1, spin=1)),
        (lda, mole("H2", basis="6-31g")),
    ],
)
def test_the_free_spectrum_is_the_change_of_the_polarizability(make, mol):
    mf = make(mol).run(conv_tol=1e-11)
    energy, spectrum = mf.e_tot, qpm.raman(mf, None, 2.0)
    assert mf.kernel() == pytest.approx(energy, abs=1e-9)  # its grid and its molecule are still its own

    def along_z(mol):
        position = mol.intor("int1e_r")
        return -np.tensordot(position, polarized_density(make, mol, position[2]), 2)

    plain = mol.copy().set(symmetry=False).build()
    expected = np.array([along(plain, mode, along_z) for mode in spectrum.displacements])
    assert abs(spectrum.free_tensors[:, :, 2] - expected).max() < 1e-3 * abs(expected).max()  # the two steps
    assert spectrum.intensities == pytest.approx(spectrum.free)


@slow
def test_near_a_particle_it_is_the_change_of_the_response_between_local_fields():
    silver = example("wfqfmu")
    mf = ground("H2O", above(silver, 3.0))
    spectrum, mode = qpm.raman(mf, silver, LASER), 2
    energies = [LASER, LASER - spectrum.wavenumbers[mode] / PER_EV]
    sources = qpm.solve(silver, qpm.UniformField(), energies, sources=True).sources

    def response(mol):
        integrals = Integrals(mol, sites_of(silver))
        laser, scattered = (
            mol.intor("int1e_r") + integrals.potentials(u.real.T) + 1j * integrals.potentials(u.imag.T) for u in sources
        )
        real, imaginary = (polarized_density(scf.RHF, mol, part, 2e-4) for part in (laser[2].real, laser[2].imag))
        return -np.tensordot(scattered, real + 1j * imaginary, 2)

    expected = along(mf.mol, spectrum.displacements[mode], response)
    assert abs(spectrum.tensors[mode, :, 2] - expected).max() < 2e-3 * abs(expected).max()


@slow
@pytest.mark.parametrize("setting", ["vacuum", "water", "substrate"])
def test_far_away_it_follows_the_fourth_power_of_the_field(setting):
    ball = qpm.build("bem", qpm.sphere_mesh(40, 180), permittivity="Ag", host=1.77 if setting == "water" else 1)
    ball = ball.resolved_near(np.array([[30, 0, 70], [30, 0, 71]]))
    ball = qpm.on_substrate(ball, "Au", gap=20) if setting == "substrate" else ball
    mf = ground("H2", (30, 0, 70))
    spectrum, centre = qpm.raman(mf, ball, LASER), mf.mol.atom_coords().mean(axis=0) / ANGSTROM
    laser, scattered = (
        np.array([qpm.near_field(ball, energy, centre[None], axis)[0] for axis in "xyz"])
        for energy in (LASER, LASER - spectrum.wavenumbers[0] / PER_EV)
    )
    expected = scattered @ spectrum.free_tensors[0] @ laser.T
    assert abs(spectrum.tensors[0] - expected).max() < 3e-3 * abs(expected).max()  # three points stand for a triangle
    assert abs(expected - spectrum.free_tensors[0]).max() > 0.2 * abs(expected).max()


@slow
def test_in_a_magnetic_field_the_way_out_is_the_dipole_that_the_molecule_induces():
    medium = example("magnetic")
    mf = ground("H2", above(medium, 15))
    spectrum, centre = qpm.raman(mf, medium, LASER), mf.mol.atom_coords().mean(axis=0) / ANGSTROM
    laser = np.array([qpm.near_field(medium, LASER, centre[None], axis)[0] for axis in "xyz"])
    dipoles = [qpm.Emitter(centre, axis / qpm.units.DEBYE) for axis in np.eye(3)]
    sources = qpm.solve(medium, dipoles, LASER - spectrum.wavenumbers[0] / PER_EV, sources=True).sources[0]
    expected = (np.eye(3) + medium.dipole_map.T @ sources) @ spectrum.free_tensors[0] @ laser.T
    # Without the magnetic field the tensor would be real. The error is the field's curvature across the molecule.
    assert abs((spectrum.tensors[0] - expected).imag).max() < 0.03 * abs(expected.imag).max()


def test_activities_are_averages_over_orientation_and_give_cross_sections():
    from scipy.spatial.transform import Rotation

    tensor = np.random.default_rng(0).normal(size=(1, 3, 3, 2)) @ [1, 1j]
    spectrum = qpm.RamanSpectrum(2.41, np.array([500.0]), np.zeros((1, 2, 3)), tensor, tensor.real)
    # The icosahedral group averages a tensor of the fourth rank exactly.
    turned = [replace(spectrum, tensors=r @ tensor @ r.T) for r in Rotation.create_group("I").as_matrix()]
    mean = np.mean([one.polarized("z", "z") + one.polarized("z", "x") for one in turned])
    assert spectrum.intensities[0] == pytest.approx(mean)
    activity, nu = spectrum.intensities * 1e-40 / constants.atomic_mass, 500e2  # SI
    warmth = 1 - np.exp(-constants.h * constants.c * nu / (constants.k * 300))
    expected = (
        2 * np.pi**2 * constants.h / (45 * constants.c * nu) * (2.41 * PER_EV * 100 - nu) ** 4 * activity / warmth
    )
    assert spectrum.cross_sections(300) / (expected * 1e4) == pytest.approx(1, rel=1e-5)


@slow
def test_bad_input_is_named():
    silver, mf = example("wfqfmu"), ground("H2", (0, 0, 20))
    cases = {
        "mf.kernel": (scf.RHF(mf.mol), silver, 2),
        "converged": (mf.copy().set(converged=False), silver, 2),
        "free molecule": (qpm.embed(mf, silver).run(), silver, 2),
        "UHF or UKS": (scf.ROHF(mole("H2O", charge=1, spin=1)).run(), None, 2),
        "one spin": (scf.UHF(mole("H2", charge=1, spin=1)).run(), None, 2),
        "two atoms": (scf.RHF(gto.M(atom="He", verbose=0)).run(), None, 2),
        "overlaps the medium": (ground("H2", above(silver, 1.0)), silver, 2),
        "expected a Medium": (mf, "Ag", 2),
        "laser_energy": (mf, silver, -1),
        "cannot excite": (mf, silver, 0.3),
        "environment": (mf, replace(silver, environments=(qpm.Environment(),)), 2),
    }
    for cause, arguments in cases.items():
        with pytest.raises(qpm.InputError, match=cause):
            qpm.raman(*arguments)
    with pytest.raises(qpm.InputError, match="shape"):
        qpm.raman(mf, None, 2, hessian=np.eye(6))
    with pytest.warns(qpm.ApproximationWarning, match="resonance"):
        qpm.raman(mf, None, 532)
    straight = scf.RHF(gto.M(atom="O 0 0 0; H 0 0 1; H 0 0 -1", verbose=0)).run()
    with pytest.warns(qpm.ApproximationWarning, match="saddle"), pytest.warns(match="not at a minimum"):
        assert len(qpm.raman(straight, None, 2).wavenumbers) == 2


def test_a_spherical_cavity_gives_the_local_field_factor():
    centre = Atoms("He", [[0, 0, 0.3561]])
    found = qpm.raman(ground("H2"), qpm.build("iefpcm", centre, radii=5.0, host=1.78, mass=1e-4), LASER)
    assert found.intensities == pytest.approx(found.free * (3 * 1.78 / (2 * 1.78 + 1)) ** 4, rel=0.005)  # the wall's
    with pytest.warns(qpm.ApproximationWarning, match="host=1.78"):
        qpm.raman(ground("H2"), qpm.build("iefpcm", centre, radii=5.0, host="water"), LASER)


def test_fractional_occupations_are_refused():
    with pytest.raises(qpm.InputError, match="fractional"):
        qpm.raman(scf.addons.smearing_(scf.RHF(mole("H2")), sigma=0.2).run(), None, LASER)
