import numpy as np
import pytest
from ase import Atoms

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb, sphere
from qpmlib.materials.crystal import Crystal
from qpmlib.units import ANGSTROM, EV

BOND = 2.885 * ANGSTROM
VOLUME = BOND**3 / 2**0.5


def along_z(model, atoms, energies, **parameters):
    return qpm.polarizability(qpm.build(model, atoms, **parameters), energies, 1e-3)[:, 2, 2]


def exact_sphere(count, epsilon, host=1.0):
    return 3 * count * VOLUME / (4 * np.pi) * (epsilon - host) / (epsilon + 2 * host)


def peak(energies, alpha):
    return energies[alpha.imag.argmax()]


def test_one_atom_follows_clausius_and_mossotti():
    exact = exact_sphere(1, qpm.permittivity("Au", [2, 3]))
    assert along_z("dim", Atoms("Au"), [2, 3]) == pytest.approx(exact, rel=0.02)  # screening lowers t by 1.2%


@pytest.mark.slow
@pytest.mark.parametrize(("element", "host"), [("Au", 1.0), ("Au", 1.78), ("Ag", 1.0)])
def test_dim_tends_to_the_large_sphere(element, host):
    energies = [2.6, 3.0, 4.0] if element == "Au" else [0, 3.8, 4.5]
    epsilon = [qpm.permittivity(element, energy)[0] if energy else 1e12 for energy in energies]
    errors = []
    for atoms in (sphere(element, 6), sphere(element, 14)):
        ratio = along_z("dim", atoms, energies, host=host) / exact_sphere(len(atoms), np.array(epsilon), host)
        errors.append(abs(ratio - 1).max())
    # The error is the surface's, and falls as 1/radius.
    assert errors[1] < min(0.07, 0.6 * errors[0])


@pytest.mark.slow
def test_silvers_plasmon_is_the_large_spheres():
    energies = np.arange(3.2, 3.8, 0.01)
    exact = peak(energies, exact_sphere(1, qpm.permittivity("Ag", energies)))
    assert peak(energies, along_z("dim", sphere("Ag", 12), energies)) == pytest.approx(
        exact, abs=0.05
    )  # half its width


def test_wide_dipoles_keep_the_crystals_permittivity():
    """Inside a large sphere, a uniform polarization makes no field at an atom, apart from the overlaps."""
    atoms = sphere("Ag", 11)
    medium = qpm.build("dim", atoms, dipole_width=1.0)
    field = medium.coulomb.apply(medium.dipole_map.T[2:])[0].reshape(-1, 3)
    assert field[np.linalg.norm(atoms.positions, axis=1).argmin(), 2] == pytest.approx(4 * np.pi / (3 * VOLUME))
    assert Crystal("Ag", BOND).local_field(ANGSTROM) < 0.85 * 4 * np.pi / (3 * VOLUME)


def test_disorder_widens_the_dipoles_and_a_given_width_is_checked():
    atoms = perturb(icosahedron("Ag", 1), 0.05)
    atoms.positions[1] = 0.45 * atoms.positions[1]
    assert np.linalg.eigvalsh(qpm.build("dim", atoms).coulomb.matrix())[0] > 0
    with pytest.raises(qpm.InputError, match=r"catastrophe.*1 \(Ag\) and 2 \(Ag\).*raise dipole_width"):
        qpm.build("dim", atoms, dipole_width=0.3)


@pytest.mark.filterwarnings("ignore:neighbours are typically")
@pytest.mark.parametrize("host", [1.0, 2.0])
def test_a_permanent_charge_polarizes_a_distant_atom(host):
    distance, pair = 20 * ANGSTROM, Atoms("Ag2", [(0, 0, 0), (0, 0, 20)])
    state = qpm.equilibrium(qpm.build("dim", pair, charges=[2, 0], host=host))
    alpha, field = along_z("dim", Atoms("Ag"), 0)[0].real, 2 / (host * distance**2)
    # The dipoles' action on each other is a part in 10⁶.
    assert state.dipoles[1] == pytest.approx([0, 0, alpha * field], rel=1e-4)
    assert state.energy * EV == pytest.approx(-host * alpha * field**2 / 2, rel=1e-4)


@pytest.mark.parametrize("host", [1.78, 3.0])
def test_sodium_shifts_to_the_red_as_the_exact_sphere_does(host):
    atoms, energies = sphere("Na", 18), np.arange(1.5, 3.6, 0.005)
    ratio = peak(energies, along_z("wfq", atoms, energies, host=host)) / peak(energies, along_z("wfq", atoms, energies))
    # A host that also filled the metal would give 1/√host, which is 7% and 12% less.
    assert ratio == pytest.approx(np.sqrt(3 / (1 + 2 * host)), rel=0.025)


def test_silver_in_water_tends_to_the_sphere_of_its_own_permittivity():
    energies, host = np.arange(3.1, 3.6, 0.01), 1.3328**2
    exact = exact_sphere(1, qpm.lattice_permittivity("Ag", energies), host)
    atoms = sphere("Ag", 13)
    found = along_z("wfqfmu", atoms, energies, host="water") / len(atoms)
    assert peak(energies, found) == pytest.approx(peak(energies, exact), abs=0.045)  # the shift is three times this


@pytest.mark.filterwarnings("ignore::qpmlib.RangeWarning")
@pytest.mark.parametrize(("model", "atoms"), [("wfq", sphere("Na", 18)), ("wfqfmu", sphere("Ag", 13))])
def test_far_above_its_resonances_a_particle_is_a_bubble(model, atoms):
    """A host that also filled the metal would leave next to no response here."""
    element, bond = atoms[0].symbol, atoms.get_distances(0, range(1, len(atoms))).min() * ANGSTROM
    exact = (
        exact_sphere(len(atoms), qpm.lattice_permittivity(element, 40), 2.0) * Crystal(element, bond).volume / VOLUME
    )
    assert along_z(model, atoms, 40, host=2) == pytest.approx(exact, rel=0.2)  # surface atoms lack some of their links


def test_a_sheet_displaces_no_host():
    disk = graphene_disk(8)
    disk.rotate(90, "x")
    in_host = along_z("wfq", disk, [0.3, 0.8], host=4)
    assert in_host == pytest.approx(along_z("wfq", disk, [0.3, 0.8], fermi_energy=0.4 / 4), rel=2e-3)


def test_a_conductor_at_rest_screens_any_host():
    atoms = sphere("Na", 8)
    assert along_z("wfq", atoms, 0, host=3) == pytest.approx(along_z("wfq", atoms, 0), rel=2e-3)
