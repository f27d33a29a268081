import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ase.io
import meshio
import numpy as np
import pytest
from helpers import REFERENCE

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.run.cli import main

OUTPUTS = ["report.html", "report.ipynb", "results.nc", "spectrum.csv"]


@pytest.mark.slow
def test_a_run_with_defaults_from_another_folder(tmp_path, monkeypatch, capsys):
    name = "<b onclick=x>'$a$ é\".xyz"
    shutil.copy(REFERENCE / "graphene_disk_3nm.xyz", tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert main(["spectrum", name, "--out", "a/b", "-p", "fermi_energy", "0.3", "-p", "tol", "1e-7"]) == 0

    assert sorted(os.listdir("a/b")) == OUTPUTS
    results = qpm.load_results("a/b")
    expected = qpm.polarizability(qpm.build("wfq", name, fermi_energy=0.3), results["energy"])
    assert np.allclose(results["alpha_im"], expected.imag, rtol=0, atol=2e-6 * abs(expected).max())
    assert (results.attrs["model"], results.attrs["structure"], results.attrs["tolerance"]) == ("wfq", name, 1e-7)
    assert json.loads(results.attrs["parameters"])["materials"]["C"]["fermi_energy"] == pytest.approx(0.3)
    page = (tmp_path / "a/b/report.html").read_text()
    assert page.count("<img") == 3 and "relaxation_time" in page
    assert "<b onclick" not in page and "&lt;b onclick" in page and 'src="http' not in page
    printed = capsys.readouterr().out
    assert f"route '{results.attrs['route']}', estimated error" in printed and "estimated error" in page
    assert "main resonance at" in printed and "C 4.11 fs (170 a.u.)" in printed and "C 4.11 fs (170 a.u.)" in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.xyz"], "cannot read missing.xyz"),
        (["good.xyz", "--energies", "5:1:1"], "never reaches"),
        (["good.xyz", "--frobnicate"], "unrecognized"),
        (["good.xyz", "-p", "relaxtion_time", "3"], "did you mean 'relaxation_time'"),
        (["argon.xyz"], "no parameters for Ar"),
    ],
)
def test_bad_input_gives_one_line_and_spoils_nothing(arguments, cause, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    ase.io.write("good.xyz", qpm.builders.sphere("Na", 5))
    ase.io.write("argon.xyz", qpm.builders.sphere("Ar", 4))
    os.mkdir("out")
    for name in OUTPUTS:
        (tmp_path / "out" / name).write_text("earlier")
    assert main(["spectrum", *arguments, "--out", "out"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == dict.fromkeys(OUTPUTS, "earlier")


@pytest.fixture
def sodium(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ase.io.write("sodium.xyz", qpm.builders.sphere("Na", 5))
    return ["spectrum", "sodium.xyz", "--energies", "2:4:0.1", "--out", "out"]


@pytest.mark.slow
def test_the_report_is_made_later_from_the_stored_results_alone(sodium, monkeypatch):
    assert main([*sodium, "--no-report"]) == 0
    stored = {name: Path("out", name).read_bytes() for name in os.listdir("out")}
    assert sorted(stored) == ["results.nc", "spectrum.csv"]
    os.remove("sodium.xyz")
    os.rename("out", "moved")
    monkeypatch.setattr(qpm.Medium, "__init__", None)  # nothing can be solved without a medium
    assert main(["report", "moved"]) == 0
    assert all(Path("moved", name).read_bytes() == before for name, before in stored.items())
    assert Path("moved/report.html").read_text().count("<img") == 3


@pytest.mark.slow
def test_results_of_format_1_get_a_report(tmp_path, capsys):
    shutil.copy(Path(__file__).parents[1] / "io" / "results_format_1.nc", tmp_path / "results.nc")
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 2 and "do not hold the induced sources" in page and "Au 7.69 fs" in page
    assert "Au55, wfqfmu" in capsys.readouterr().out


def test_new_numbers_do_not_keep_an_old_report(sodium):
    assert main([*sodium, "--no-report"]) == 0
    Path("out/report.html").write_text("of the first run")
    assert main([*sodium, "--no-report", "-p", "host", "water"]) == 0
    assert sorted(os.listdir("out")) == ["results.nc", "spectrum.csv"]


@pytest.mark.slow
@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_the_numbers_outlive_a_report_that_fails(failure, status, sodium, monkeypatch, capsys):
    def fail():
        raise failure

    monkeypatch.setattr(qpm.plots, "use_style", fail)
    assert main(sodium) == status
    assert qpm.load_results("out").sizes["energy"] == 21 and "stored" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [["--no-report"], pytest.param([], marks=pytest.mark.slow)])
def test_a_warning_is_printed_once(flags, tmp_path, capsys):
    command = ["spectrum", str(REFERENCE / "au55.xyz"), "--energies", "5:9:1", "--out", str(tmp_path)]
    assert main(command + flags) == 0
    assert capsys.readouterr().out.count("extrapolated") == 1


@pytest.mark.slow
def test_a_large_particle_is_retarded_or_gets_a_warning(tmp_path, capsys):
    mesh = qpm.sphere_mesh(750, 180)
    meshio.write_points_cells(tmp_path / "ball.obj", mesh.vertices, [("triangle", mesh.triangles)])
    command = ["spectrum", str(tmp_path / "ball.obj"), "-p", "permittivity", "Au", "--no-report"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    assert "retardation: included" in capsys.readouterr().out
    assert main([*command, "--retardation", "false", "--out", str(tmp_path)]) == 0
    warnings = [line for line in capsys.readouterr().out.splitlines() if line.startswith("warning:")]
    assert sum("retard" in line for line in warnings) == 1


@pytest.mark.parametrize("out", ["sodium.xyz/inside", "new/" + "long" * 100, "dangling", "nul\0"])
def test_an_unwritable_folder_is_named_before_anything_is_read(out, sodium, capsys):
    os.symlink("nowhere/at/all", "dangling")
    assert main(["spectrum", "missing.xyz", "--out", out]) == 2
    message = capsys.readouterr().err
    assert out.strip("\0") in message and ".qpm-" not in message


@pytest.mark.parametrize("value", ["[&a [1, 1], [*a, *a]]", "[" * 21 + "]" * 21])
def test_a_value_cannot_multiply_itself(value, sodium, capsys):
    assert main([*sodium, "-p", "energies", value]) == 2
    assert "no alias" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "yaml"}),
        (
            ["--no-report"],
            {"numba", "xarray", "pandas", "matplotlib", "scipy.signal", "scipy.optimize", "tqdm", "nbformat"},
        ),
        ([], {"numba", "scipy.signal", "tqdm", "nbformat", "IPython", "papermill"}),
    ],
)
def test_a_small_job_waits_for_no_library_that_it_does_not_need(arguments, unwanted, tmp_path):
    command = ["spectrum", REFERENCE / "ag147.xyz", "--out", tmp_path, *arguments]
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qpmlib", *command], capture_output=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}
    assert "argparse" in imported and not imported & unwanted


@pytest.mark.slow
def test_installed_from_a_git_url(tmp_path):
    """pip clones, builds the wheel and installs it, so this covers both routes."""
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("qpmlib", "data", "notebooks"):
        shutil.copytree(DATA.parent / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(DATA.parent / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "test", "--no-gpg-sign"]):
        subprocess.run(git + command, check=True)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, f"git+{source.as_uri()}"], check=True)
    shutil.rmtree(source)

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "check": True, "capture_output": True}
    where = subprocess.run(
        [sys.executable, "-c", "from qpmlib.base.resources import *; print(DATA, NOTEBOOKS)"], **options
    )
    assert where.stdout.decode().count(str(site.resolve())) == 2
    subprocess.run(
        [site / "bin" / "qpm", "spectrum", REFERENCE / "au55.xyz", "--energies", "1:4:0.05", "--out", "out"], **options
    )
    ours, theirs = (
        np.loadtxt(path, delimiter=",", skiprows=1) for path in (tmp_path / "out/spectrum.csv", REFERENCE / "au55.csv")
    )
    assert abs(ours[:, :7] - theirs).max() < 1e-5 * theirs.max()
    subprocess.run(
        [site / "bin" / "qpm", "eels", REFERENCE / "au55.xyz", "--energies", "2", "--out", "loss"], **options
    )
    assert "electron energy loss" in (tmp_path / "loss/report.html").read_text()


@pytest.mark.slow
def test_columns_reach_the_structure_or_the_permittivity_table(sodium):
    Path("eps.txt").write_text("1 -20 1\n3 -2 0.5\n5 1 0.5\n")
    Path("atoms.txt").write_text("0 0 0 Ag\n2.9 0 0 Ag\n")
    table = ["--model", "dim", "-p", "permittivity", "eps.txt", "--energies", "2:4:1", "--no-report", "--out", "out"]
    assert main(["spectrum", str(REFERENCE / "au55.xyz"), *table, "-p", "columns", "eV re im"]) == 0
    both = ["-p", "columns", "x,y,z,element", "-p", "overrides", "{columns: eV re im}"]
    assert main(["spectrum", "atoms.txt", *table, *both]) == 0
    assert qpm.load_results("out")["positions"].values[1].tolist() == [2.9, 0, 0]
