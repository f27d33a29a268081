import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from scipy.spatial.distance import cdist

import qpmlib as qpm
from qpmlib.materials.solvents import solvents
from qpmlib.units import ANGSTROM, EV

RADIUS = 2.0  # Å
ACETIC_ACID = molecule("CH3COOH"), np.array([0.7, -0.55, -0.6, 0.42, -0.15, 0.06, 0.06, 0.06])


def energy(model, cavity, **parameters):
    return qpm.equilibrium(qpm.build(model, cavity, **parameters)).energy * EV


def in_sphere(model, meshed, solute, **parameters):
    """The solute's first atom is at the centre."""
    if meshed:
        return energy(model, qpm.sphere_mesh(RADIUS, 320), solute=solute, **parameters)
    return energy(model, solute, radii=[RADIUS] + [0] * (len(solute) - 1), **parameters)


@pytest.mark.slow
@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("host", [2.0, 78.4])
@pytest.mark.parametrize("model", ["cosmo", "iefpcm"])
def test_born_and_onsager(model, host, meshed):
    radius, offset = RADIUS * ANGSTROM, 0.5 if model == "cosmo" else 0
    born = -(host - 1) / (host + offset) / (2 * radius)
    assert in_sphere(model, meshed, Atoms("Na"), charges=[1], host=host) == pytest.approx(born, rel=0.005)
    pair = Atoms("H3", [(0, 0, 0), (0, 0, 0.05), (0, 0, -0.05)])
    onsager = -(host - 1) / (host + 0.5) * (0.1 * ANGSTROM) ** 2 / (2 * radius**3)
    assert in_sphere(model, meshed, pair, charges=[0, 1, -1], host=host) == pytest.approx(onsager, rel=0.005)


def test_a_charge_off_centre_sums_every_multipole():
    host, orders = 4.0, np.arange(40)
    screening = (orders + 1) * (host - 1) / ((orders + 1) * host + orders)
    exact = -(screening @ 0.25**orders) / (2 * RADIUS * ANGSTROM)
    solute = Atoms("H2", [(0, 0, 0), (0.6, 0, 0.8)])
    assert in_sphere("iefpcm", False, solute, charges=[0, 1], host=host) == pytest.approx(exact, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("host", [2.0, 78.4])
@pytest.mark.parametrize(
    ("model", "method", "extra"),
    [("cosmo", "COSMO", {}), ("cosmo", "C-PCM", {"scaling_offset": 0}), ("iefpcm", "IEF-PCM", {})],
)
def test_acetic_acid_agrees_with_pyscf(model, method, extra, host):
    gto, pcm = pytest.importorskip("pyscf.gto"), pytest.importorskip("pyscf.solvent.pcm")
    (atoms, charges), radii = ACETIC_ACID, {"H": 1.32, "C": 2.04, "O": 1.824}
    peer = pcm.PCM(gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), verbose=0))
    peer.method, peer.eps, peer.lebedev_order, peer.radii_table = method, host, 23, np.zeros(9)
    peer.radii_table[[1, 6, 8]] = np.array(list(radii.values())) * ANGSTROM
    peer.build()
    potential = 1 / cdist(peer.surface["grid_coords"], atoms.positions * ANGSTROM) @ charges
    exact = potential @ np.linalg.solve(peer._intermediates["K"], peer._intermediates["R"] @ potential) / 2
    # The two codes place their points differently, and treat the seams between spheres differently.
    assert energy(model, atoms, radii=radii, charges=charges, host=host, **extra) == pytest.approx(exact, rel=0.01)


def test_the_named_solvents_are_those_that_pyscf_lists():
    # Older releases of PySCF give water's permittivity to three decimals only.
    listed = {(round(row[5], 3), row[0]) for row in pytest.importorskip("pyscf.solvent.smd").solvent_db.values()}
    assert {(round(static, 3), index) for static, index in solvents().values()} - listed == {(1, 1)}
    assert qpm.build("cosmo", Atoms("Ar"), host="DMSO", points=20).parameters["host"] == 46.826


def test_the_wall_holds_gausss_charge_whatever_the_mass_and_place():
    water, charges = molecule("H2O"), {"O": 0.2, "H": 0.4}
    light = qpm.equilibrium(qpm.build("iefpcm", water, charges=charges, host=5, points=80))
    water.translate([300, -20, 7])
    heavy = qpm.equilibrium(qpm.build("iefpcm", water, charges=charges, host=5, points=80, mass=50))
    assert light.charges.sum() == pytest.approx(-(1 - 1 / 5), rel=0.01)
    assert heavy.energy == pytest.approx(light.energy, rel=1e-8)


@pytest.mark.parametrize("model", ["cosmo", "iefpcm"])
@pytest.mark.parametrize("energy", [0, 5])
def test_a_uniform_field_draws_no_net_charge(model, energy):
    charges, _ = qpm.induced_sources(qpm.build(model, ACETIC_ACID[0], host=3, points=20), energy, [1, 2, 3])
    assert abs(charges.sum()) < 1e-10 * abs(charges).sum()


def test_a_solute_in_bohr_is_noticed():
    with pytest.warns(qpm.InputWarning, match="coordinates in Å"):
        qpm.build("cosmo", Atoms("OH2", molecule("H2O").positions * ANGSTROM), points=20)


def test_the_energy_is_smooth_as_spheres_part():
    lengths = np.linspace(1.5, 1.9, 21)
    curve = [energy("iefpcm", Atoms("HF", [(0, 0, 0), (0.3, 0, d)]), charges=[0.4, -0.4], points=80) for d in lengths]
    assert abs(np.diff(curve, 2)).max() < 0.1 * abs(np.diff(curve)).mean()  # a point that jumped would give about 1


@pytest.mark.parametrize(
    ("cavity", "parameters", "message"),
    [
        (Atoms("O2"), {}, "overlap"),
        (Atoms("Fe"), {}, "no van der Waals radius for Fe"),
        (Atoms("Na"), {"charges": [1, 2]}, "one value for each of the 1 atoms"),
        (Atoms("Na"), {"host": 1}, "vacuum"),
        (Atoms("Na"), {"mass": 1e-320}, "mass must lie between"),
        (Atoms("Na"), {"radius": 2}, "did you mean 'radii'"),
        (Atoms("H2", [(0, 0, 0), (0, 0, 3)]), {"radii": [1, 0]}, "atom 2 has no sphere"),
        (qpm.sphere_mesh(2, 80), {"charges": [1]}, "give solute="),
        (qpm.sphere_mesh(2, 80), {"solute": Atoms("Na", [(3, 0, 0)])}, "outside the cavity"),
    ],
)
def test_bad_input_is_named(cavity, parameters, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.build("iefpcm", cavity, **parameters)
