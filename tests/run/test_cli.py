import json
import os
import shutil
import subprocess
import sys

import ase.io
import numpy as np
import pytest
from helpers import REFERENCE

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.run.cli import main
from qpmlib.run.notebook import run_notebook

OUTPUTS = ["report.html", "report.ipynb", "results.nc", "spectrum.csv"]


def test_a_run_with_defaults_from_another_folder(tmp_path, monkeypatch, capsys):
    name = "<b onclick=x>'$a$ é\".xyz"
    shutil.copy(REFERENCE / "graphene_disk_3nm.xyz", tmp_path / name)
    # A kernel of the user's that has the usual name must not be picked up.
    (tmp_path / "kernels" / "python3").mkdir(parents=True)
    (tmp_path / "kernels" / "python3" / "kernel.json").write_text('{"argv": ["false"], "display_name": "x"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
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
    assert "main resonance at" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.xyz"], "cannot read missing.xyz"),
        (["good.xyz", "--energies", "5:1:1"], "never reaches"),
        (["good.xyz", "--frobnicate"], "unrecognized"),
        (["good.xyz", "-p", "relaxtion_time", "3"], "did you mean 'relaxation_time'"),
        (["copper.xyz"], "no parameters for Cu"),
    ],
)
def test_bad_input_gives_one_line_and_spoils_nothing(arguments, cause, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    ase.io.write("good.xyz", qpm.builders.sphere("Na", 5))
    ase.io.write("copper.xyz", qpm.builders.sphere("Cu", 3))
    os.mkdir("out")
    for name in OUTPUTS:
        (tmp_path / "out" / name).write_text("earlier")
    assert main(["spectrum", *arguments, "--out", "out"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == dict.fromkeys(OUTPUTS, "earlier")


def test_papermill_parameters_may_be_text_but_not_misspelt(tmp_path):
    run_notebook("spectrum", {"energies": "[3, 3.5]", "overrides": "{oscillators: 2}", "out": str(tmp_path)}, tmp_path)
    results = qpm.load_results(tmp_path)
    assert results["energy"].values.tolist() == [3, 3.5] and json.loads(results.attrs["parameters"])["oscillators"] == 2
    with pytest.raises(qpm.InputError, match="did you mean 'energies'"):
        run_notebook("spectrum", {"enrgies": "1:2:1"}, tmp_path)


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
    where = subprocess.run([sys.executable, "-c", "from qpmlib.resources import *; print(DATA, NOTEBOOKS)"], **options)
    assert where.stdout.decode().count(str(site.resolve())) == 2
    subprocess.run(
        [site / "bin" / "qpm", "spectrum", REFERENCE / "au55.xyz", "--energies", "1:4:0.05", "--out", "out"], **options
    )
    ours, theirs = (
        np.loadtxt(path, delimiter=",", skiprows=1) for path in (tmp_path / "out/spectrum.csv", REFERENCE / "au55.csv")
    )
    assert abs(ours[:, :7] - theirs).max() < 1e-5 * theirs.max()
