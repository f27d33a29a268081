"""Notebooks in a kernel of their own."""

import json

import nbformat
import pytest
from nbformat import v4

import qpmlib as qpm
from qpmlib.run.notebook import NotebookError, own_parameters, read_notebook, run_notebook
from qpmlib.run.spectrum_job import COMMAND
from qpmlib.run.spectrum_report import write_report

pytestmark = pytest.mark.slow


def run(folder, *cells, **parameters):
    """Each cell is its source, or its source and a tag. Returns the page."""
    pairs = [(cell,) if isinstance(cell, str) else cell for cell in cells]
    notebook = v4.new_notebook(cells=[v4.new_code_cell(source, metadata={"tags": tags}) for source, *tags in pairs])
    nbformat.write(notebook, folder / "mine.ipynb")
    run_notebook(str(folder / "mine.ipynb"), parameters, folder)
    return (folder / "report.html").read_text()


@pytest.mark.parametrize("leaving", ["import sys; sys.exit()", "quit(0)"])
def test_a_notebook_that_leaves_halfway_fails(leaving, tmp_path):
    with pytest.raises(NotebookError, match="before its end"):
        run(tmp_path, leaving, "print('the rest')")
    assert not (tmp_path / "report.html").exists()


def test_given_values_survive_a_second_parameters_cell(tmp_path):
    cells = [("a = b = 1", "parameters"), "early = a", ("a = 2\nc = 10 * b", "parameters"), "print((early, a, b, c))"]
    assert "(5, 5, 7, 70)" in run(tmp_path, *cells, a=5, b=7)
    nbformat.validate(nbformat.read(tmp_path / "report.ipynb", 4))


def test_an_expected_error_is_shown_and_a_later_one_is_named(tmp_path, monkeypatch):
    # A kernel of the user's that has the usual name must not be picked up.
    (tmp_path / "kernels" / "python3").mkdir(parents=True)
    (tmp_path / "kernels" / "python3" / "kernel.json").write_text('{"argv": ["false"], "display_name": "x"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    page = run(tmp_path, ("1 / 0", "raises-exception"), "print(6 * 7)")
    assert "ZeroDivisionError: division by zero" in page and ">42" in page
    with pytest.raises(NotebookError, match="KeyError"):
        run(tmp_path, ("1 / 0", "raises-exception"), "{}[0]")


def test_the_spectrum_notebook_takes_text_but_no_misspelt_name(tmp_path):
    run_notebook("spectrum", {"energies": "[3, 3.5]", "overrides": "{oscillators: 2}", "out": str(tmp_path)}, tmp_path)
    results = qpm.load_results(tmp_path)
    assert results["energy"].values.tolist() == [3, 3.5] and json.loads(results.attrs["parameters"])["oscillators"] == 2
    with pytest.raises(qpm.InputError, match="did you mean 'energies'"):
        run_notebook("spectrum", {"enrgies": "1:2:1"}, tmp_path)


def test_the_command_takes_the_notebooks_parameters():
    assert set(own_parameters(read_notebook("spectrum"))) == {*COMMAND.parameters, "out", "stored"}


def test_a_kernel_makes_the_same_report_as_the_command(tmp_path, monkeypatch):
    def outputs(file):
        notebook = nbformat.read(file, 4)
        nbformat.validate(notebook)
        shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ())]
        return [data.get("text/html", "image/png" in data) for data in shown]

    monkeypatch.chdir(tmp_path)
    COMMAND.write({"energies": "3:4:0.1"}, ".")
    write_report(".")
    run_notebook("report.ipynb", {}, tmp_path / "again")
    assert outputs("again/report.ipynb") == outputs("report.ipynb") and outputs("report.ipynb").count(True) == 3
