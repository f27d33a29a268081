"""`qpm eels`: its results, its files, its report and its batches."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from electron_helpers import beside_sphere
from helpers import REFERENCE

import qpmlib as qpm
from qpmlib.run.batch.keys import Keys
from qpmlib.run.batch.run import run_batch
from qpmlib.run.cli import main
from qpmlib.run.eels_job import COMMAND
from qpmlib.run.notebook import own_parameters, read_notebook, run_notebook

BALL = "sphere:diameter=10nm,triangles=320 --permittivity Ag --energies 3:4:0.02"
SODIUM = "sodium.xyz --energies 2:5:0.05"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qpm.builders.icosahedron("Na", 1).write("sodium.xyz")


def run(line):
    assert main(["eels", *line.split(), "--out", "out", "--no-report"]) == 0
    return qpm.load_results("out")


def files():
    return {path.name for path in Path("out").iterdir()}


@pytest.mark.slow
def test_a_sphere_in_water_has_the_loss_of_the_series():
    results = run(BALL.replace("320", "1280") + " --host 1.77 --beams edge=0,7nm,0 --direction x")
    table = pd.read_csv("out/loss.csv")
    energies = table["energy_eV"].to_numpy()
    exact = beside_sphere(qpm.permittivity("Ag", energies) / 1.77, energies, 50, 70) / 1.77
    assert abs(table["loss_edge_per_eV"] - exact).max() < 0.02 * exact.max()  # the mesh's own error
    assert f"main peak at {energies[exact.argmax()]:.4g} eV" in results.attrs["summary"]
    assert files() == {"results.nc", "loss.csv"}


@pytest.mark.slow
def test_every_flag_reaches_the_beams_and_the_maps():
    results = run(
        f"{BALL} --substrate Au --layers 2.25 1nm --gap 5 --kilovolts 80 --direction [0,0,-1] --width 0.1 --aperture 3 "
        "--beams b=7nm,0,0 --beams a=10,0,0 --maps 3.7 3.4 --pixels 6 --map-size 18nm,9nm --map-centre 2nm,0,0"
    )
    ball = qpm.build("bem", qpm.shape_mesh(BALL.split()[0]), permittivity="Ag")
    held, options = qpm.on_substrate(ball, "Au", gap=5, layers=[(2.25, 10)]), {"width": 0.1, "aperture": 3}
    points = qpm.beam_grid(held, pixels=6, centre=[20, 0, 0], size=[180, 90])
    expected = qpm.electron_loss(held, results["energy"], [[10, 0, 0], [70, 0, 0]], 80, [0, 0, -1], **options)
    assert results["loss"].sel(beam=["a", "b"]).values == pytest.approx(expected)
    expected = qpm.electron_loss(held, [3.4, 3.7], points, 80, [0, 0, -1], **options)
    assert results["loss_map"].values == pytest.approx(expected)
    table = pd.read_csv("out/maps.csv")
    assert table.iloc[:, :3].to_numpy() == pytest.approx(points.reshape(-1, 3))
    assert table["loss_at_3.7eV_per_eV"].to_numpy() == pytest.approx(expected[1].ravel())


@pytest.mark.slow
def test_the_default_beams_find_the_surface_and_the_bulk_and_both_are_mapped():
    results = run(f"{BALL} --maps peaks --pixels 9")
    assert results["beam_position"].values == pytest.approx(np.array([[60, 0, 0], [0, 0, 0]]), abs=1)
    energies = results["energy"].values
    bulk = energies[(-1 / qpm.permittivity("Ag", energies)).imag.argmax()]
    first, last = results["loss_map"].values[[0, -1]]
    assert results["map_energy"].values[-1] == pytest.approx(bulk, abs=0.021)  # a step of the grid
    assert last[4, 4] > 5 * last[4, 0] and first[4, 4] < first[4].max() / 2


@pytest.mark.parametrize(("direction", "axis"), [("x", [1, 0, 0]), ("[1,1,1]", [1, 1, 1])])
def test_the_default_beam_misses_the_structure_from_any_side(direction, axis):
    beside = run(f"{SODIUM} --direction {direction}")["beam_position"].sel(beam="beside").values
    offsets = qpm.read_structure("sodium.xyz").positions - beside
    assert 9.9 < np.linalg.norm(np.cross(offsets, axis / np.linalg.norm(axis)), axis=1).min() < 11


@pytest.mark.slow
def test_results_are_stored_whole_and_replace_all_that_was_there():
    results = run("sodium.xyz --energies 300:500:10nm --maps 400nm --pixels 3")
    assert results["map_energy"].values == pytest.approx([3.0996], abs=1e-4)
    assert pd.read_csv("out/loss.csv")["wavelength_nm"].to_numpy() == pytest.approx(np.arange(500, 299, -10))
    qpm.save_results(results.transpose(), "copy")
    assert qpm.load_results("copy").transpose().identical(results)
    for name in ("loss.csv", "maps.csv"):
        assert Path("copy", name).read_text() == Path("out", name).read_text()
    with pytest.raises(qpm.InputError, match="whole dataset"):
        qpm.save_results(results.sel(beam="middle"), "copy")
    run(SODIUM)
    assert files() == {"results.nc", "loss.csv"}
    assert main(["spectrum", *SODIUM.split(), "--out", "out", "--no-report"]) == 0
    assert files() == {"results.nc", "spectrum.csv"}


def test_a_medium_without_loss_has_no_peaks_to_map():
    results = run(f"{REFERENCE / 'ag147.xyz'} --model dim --permittivity 2.0 --energies 1:2:0.1 --maps peaks")
    assert "loss_map" not in results and "nothing is mapped" in results.attrs["warnings"]
    assert results.attrs["summary"].count("no loss") == 2 and qpm.peak_table(results).rows[0][1] == "none"


@pytest.mark.slow
def test_the_report_is_made_from_the_stored_results_alone(capsys):
    results = run(f"{SODIUM} --substrate glass --maps 2:5:0.2 --pixels 5")
    Path("sodium.xyz").unlink()
    shutil.move("out", "moved")
    capsys.readouterr()
    assert main(["report", "moved"]) == 0
    assert capsys.readouterr().out.startswith(results.attrs["summary"])
    page = Path("moved/report.html").read_text()
    assert page.count("<img") == 3 and "12 of the 16 maps" in page and "beam beside" in page


@pytest.mark.slow
def test_the_notebook_solves_as_the_command_does():
    assert set(own_parameters(read_notebook("eels"))) == {*COMMAND.parameters, "out", "stored"}
    given = {"structure": "sodium.xyz", "energies": "2:5:0.05", "beams": "{tip: [9, 0, 0]}", "kilovolts": 30}
    run_notebook("eels", given | {"out": "own"}, Path("own"))
    assert qpm.load_results("own")["loss"].equals(run(f"{SODIUM} --beams tip=9,0,0 --kilovolts 30")["loss"])


@pytest.mark.slow
def test_a_batch_gathers_the_beams_and_resumes():
    text = """
notebook: eels
report: false
parameters: {structure: sodium.xyz, energies: "2:5:0.05", beams: {tip: [9, 0, 0]}}
jobs:
  - {label: plain}
  - {label: more, beams.far: [2nm, 0, 0], maps: [3.5], pixels: 3}
grid: {kilovolts: [0, 30, 100, 200]}
"""
    Path("jobs.yaml").write_text(text)
    outcomes = run_batch("jobs.yaml", "batch", workers=1, progress=False)
    assert ["kilovolts" in outcome.cause for outcome in outcomes] == [True, False, False, False] * 2
    gathered, own = qpm.load_results("batch"), run(f"{SODIUM} --beams tip=9,0,0 --kilovolts 30")["loss"][:, 0]
    assert gathered["loss"].sel(job="plain", kilovolts=30, beam="tip").values == pytest.approx(own.values)
    assert gathered["loss"].sel(job="plain", beam="far").isnull().all() and gathered["kilovolts"].units == "kV"
    assert pd.read_csv("batch/summary.csv")["peak_energy_tip"][1] == own.idxmax()
    assert main(["report", "batch"]) == 0
    page = Path("batch/report.html").read_text()
    assert "The loss of the beam far" in page and page.count("/loss.csv") == 6

    Path("jobs.yaml").write_text(text.replace("report: false", "").replace("0, 30, 100, 200", "30"))
    for outcome in run_batch("jobs.yaml", "batch", workers=1, progress=False):
        assert outcome.reused and "electron energy loss" in (outcome.folder / "report.html").read_text()
    assert json.loads(qpm.load_results(outcome.folder).attrs["microscope"])["kilovolts"] == 30


def test_a_batch_never_takes_a_spectrum_for_a_loss():
    keys = [Keys(name, [], Path()) for name in ("spectrum", "eels")]
    light, electrons = ({own.present({}), own.released({})} for own in keys)
    assert not light & electrons


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--beams 9,0,0", "each beam has a name and a place"),
        ("--beams a=9,0", "must be x, y and z"),
        ("--beams a=9,0,0 --beams a=8,0,0", "two beams are called a"),
        ("--kilovolts 200000", "kilovolts must be from"),
        ("--kilovolts fast", "kilovolts"),
        ("--direction w", "direction"),
        ("--width -1", "width"),
        ("--width 50", "width is in eV"),
        ("--maps bright", "or the one word peaks"),
        ("--maps peaks 3", "or the one word peaks"),
        ("--maps 3 --direction [1,1,0]", "along x, y or z"),
        ("--maps 3 --pixels 1", "pixels"),
        ("--maps 3 --pixels 10000000", "fewer pixels"),
        ("--maps 3 --map-size 1,2,3", "size must be one or two"),
        ("--maps 3 --map-size wide", "map_size must be a number"),
        ("--maps 3 --map-size 1000,1", "one pixel wide"),
        ("--pixels 20", "pixels is for a map"),
        ("--angle 30", "unrecognized arguments"),
        ("-p kilovolt 30", "kilovolt"),
        ("--substrate glass --direction [1,0,1]", "parallel to the surface or at right angles"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(line, cause, capsys):
    assert main(["eels", *f"{SODIUM} {line} --out out".split()]) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not Path("out").exists()
