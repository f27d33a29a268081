"""The spectrum report and its pictures, for each kind of file."""

from pathlib import Path

import ase.io
import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from helpers import REFERENCE

import qpmlib as qpm
from qpmlib.models.registry import read_for_model
from qpmlib.run.spectrum_job import COMMAND
from qpmlib.run.spectrum_report import write_report

WATER = REFERENCE / "water_trimer.xyz"
POTENTIAL = "@COORDINATES\n2\nAU\nO 0 0 0\nO 0 0 6\n@POLARIZABILITIES\nORDER 1 1\n2\n1 5 0 0 5 0 5\n2 5 0 0 5 0 5\n"


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = qpm.sphere_mesh(2, 80)
    meshio.write_points_cells("ball.obj", mesh.vertices, [("triangle", mesh.triangles)])
    (tmp_path / "pair.pot").write_text(POTENTIAL)
    qpm.builders.icosahedron("Ag", 1).write("silver.pdb")


def report(structure, **parameters):
    COMMAND.write({"structure": structure} | parameters, "out")
    write_report("out")
    assert Path("out/report.html").read_text().count("<img") == 3
    return qpm.load_results("out")


@pytest.mark.slow
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("structure", "parameters", "summary"),
    [
        ("ball.obj", {"unit": "nm", "overrides": {"permittivity": "Ag"}}, "80 triangles, bem: main resonance at 3.5 "),
        ("ball.obj", {"model": "cosmo"}, "80 triangles, cosmo: no absorption"),
        (WATER, {"model": "iefpcm", "overrides": {"points": 20, "charges": {"O": -0.8, "H": 0.4}}}, "iefpcm: no abs"),
        (WATER, {}, "H6O3, fqfmu: no absorption; the mean polarizability at 0 eV is"),
        ("pair.pot", {}, "O2, pe: no absorption"),
        ("silver.pdb", {"model": "dim", "energies": "3:7:0.5"}, "its response is extrapolated"),
    ],
)
def test_the_report_suits_the_file(structure, parameters, summary):
    assert summary in report(structure, **parameters).attrs["summary"]


@pytest.mark.usefixtures("files")
def test_a_pdb_file_is_judged_by_its_elements():
    assert [qpm.default_model(path) for path in ("silver.pdb", REFERENCE / "peptide.pdb")] == ["wfqfmu", "amoeba"]
    with pytest.raises(qpm.InputError, match="frame cannot be set"):
        read_for_model("ball.obj", None, None, frame=2, unit="nm")


def test_a_large_particle_shows_only_its_front():
    atoms = qpm.builders.sphere("Ag", 50)
    (discs,) = qpm.plots.charges(atoms, atoms.positions[:, 2], view="xy").collections
    assert len(discs.get_offsets()) == len(np.unique(atoms.positions[:, :2].round(3), axis=0))
    assert discs.get_array().min() >= 0


def test_a_mesh_shows_only_its_front():
    mesh = qpm.sphere_mesh(5, 180)
    (facets,) = qpm.plots.charges(mesh, mesh.centres[:, 0], view="yz").collections
    assert 80 <= len(facets.get_paths()) <= 100 and facets.get_array().min() > -1e-9
    with pytest.raises(qpm.InputError, match="180 sites"):
        qpm.plots.charges(mesh, [1, 2])


@pytest.mark.slow
def test_a_frame_can_be_chosen_for_amoeba(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the report writes its results there
    water = qpm.read_structure(REFERENCE / "water_trimer.xyz")
    moved = water.copy()
    moved.translate([1, 2, 3])
    ase.io.write(tmp_path / "two.pdb", [water, moved])
    results = report(str(tmp_path / "two.pdb"), frame=-1, energies="0:1:1")
    assert results["positions"].values == pytest.approx(moved.positions, abs=1e-3)  # the format's digits


def test_the_stored_charges_give_the_stored_polarizability():
    """In a model of charges alone, their first moment is the induced dipole."""
    results = qpm.spectrum_of_file(REFERENCE / "na_sphere.xyz", energies="2:5:0.05")
    induced = results["induced"]
    dipole = induced.values @ results["source_positions"].values * qpm.units.ANGSTROM
    expected = results["alpha_im"].sel(energy=induced.attrs["energy"]).values @ induced.attrs["field"]
    assert abs(dipole - expected).max() < 0.01 * abs(expected).max()  # the sources are solved to 1%
