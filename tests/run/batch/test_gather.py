import csv

import nbformat
import numpy as np
import pytest
from helpers import STRUCTURES, medium_of
from nbformat import v4

import qpmlib as qpm
from qpmlib.run.batch.gather import Outcome
from qpmlib.run.batch.jobs import parse_jobs
from qpmlib.run.batch.run import write_summary
from qpmlib.run.batch.task import Setting, _run_notebook
from qpmlib.run.records import recorded_numbers
from qpmlib.run.spectrum_job import COMMAND

pytestmark = pytest.mark.slow


def gathered(folder, text, results):
    batch = parse_jobs(text, "j")
    outcomes = [Outcome(job, folder / str(index), "", False) for index, job in enumerate(batch.jobs)]
    for outcome, dataset in zip(outcomes, results, strict=True):
        qpm.save_results(dataset, outcome.folder)
    write_summary(batch, outcomes, folder)
    return qpm.load_results(folder), (folder / "report.html").read_text()


def test_jobs_with_other_atoms_and_energies_and_a_name_in_use(tmp_path):
    parts = [qpm.spectrum(medium_of(STRUCTURES[name]()), at) for name, at in (("sodium", [1, 2]), ("silver", [2, 3]))]
    results, _ = gathered(tmp_path, "grid: {field: [x, [0, 0, 1]]}", parts)
    assert results["field_"].values.tolist() == ["x", "[0, 0, 1]"] and results["atoms"].values.tolist() == [59, 13]
    for index, part in enumerate(parts):
        assert np.array_equal(results["alpha_im"][index].dropna("energy"), part["alpha_im"])


def test_without_absorption_there_are_no_peaks(tmp_path):
    part = qpm.spectrum(medium_of(STRUCTURES["sodium"]()), "2:4:0.1")
    noise = part.assign(alpha_im=1e-16 * part["alpha_im"], absorption=1e-16 * part["absorption"])
    results, page = gathered(tmp_path, "grid: {a: [1, 2]}", [noise, noise])
    assert results["peak_energy"].isnull().all() and "No job absorbs" in page


def test_the_table_keeps_numbers_as_numbers_and_text_as_text(tmp_path):
    part = qpm.spectrum(medium_of(STRUCTURES["sodium"]()), [2, 3])
    gathered(tmp_path, """jobs: [{label: "-1+1", a: -2.5}, {label: b, b: "@x\\ry"}]""", [part, part])
    with (tmp_path / "summary.csv").open(newline="") as handle:
        rows = [[row[name] for name in ("label", "a", "b", "atoms", "peak_energy")] for row in csv.DictReader(handle)]
    assert rows == [["'-1+1", "-2.5", "", "59", ""], ["b", "", "'@x\ry", "59", ""]]


def test_the_page_says_which_relaxation_time_was_used(tmp_path):
    disk = qpm.builders.graphene_disk(6)
    default, given = (qpm.spectrum(qpm.build("wfq", disk, **more), [1, 2]) for more in ({}, {"relaxation_time": 170}))
    _, page = gathered(tmp_path / "same", "grid: {a: [1, 2]}", [default, default])
    assert "\n4.112 fs for C." in page  # 170 atomic units
    results, page = gathered(tmp_path / "differing", "grid: {a: [1, 2]}", [default, given])
    assert "from 4.112 to 170 fs for C." in page and "<th>relaxation time of C (fs)</th>" in page
    assert results["relaxation_time_of_C"].values.round(1).tolist() == [4.1, 170]


def test_a_warning_that_all_jobs_share_is_given_once(tmp_path, capsys):
    part = qpm.spectrum(medium_of(STRUCTURES["sodium"]()), [2, 3])
    parts = [part.assign_attrs(warnings=text) for text in ("too hot", "too hot\ntoo <large>")]
    _, page = gathered(tmp_path, "grid: {a: [1, 2]}", parts)
    assert page.count("too hot") == 1 and "done, with a warning: too &lt;large&gt;" in page
    assert "in 2 of 2 jobs: too hot\nwarning, in 1 of 2 jobs: too <large>" in capsys.readouterr().err


def test_a_scan_of_lengths_with_a_polarization_and_a_probe(tmp_path):
    text = """
    parameters:
      structure: {shape: spheroid, diameter: 2nm, triangles: 180}
      permittivity: Ag/Johnson
      energies: 320:600:4 nm
      probes: {side: [0, 2nm, 0]}
    grid: {structure.length: "4:8:2 nm", polarization: [x, y]}
    """
    parts = [COMMAND.write(job.parameters, tmp_path / "one").dataset() for job in parse_jobs(text, "j").jobs]
    results, page = gathered(tmp_path, text, parts)
    assert results["length"].values.tolist() == [4, 6, 8] and results["length"].attrs["units"] == "nm"
    along, across = results["peak_wavelength"].transpose("polarization", "length").values
    assert (np.diff(along) > 20).all() and (across < 360).all()  # only the long axis's band leaves the ultraviolet
    largest = [part["enhancement_side"].max().item() for part in parts]
    assert results["largest_enhancement_side"].values.ravel().tolist() == largest
    assert page.count("<img") == 5 and "scaled to its own maximum" in page and page.count("Christy") == 1


def test_jobs_with_and_without_a_substrate_or_a_probe_are_compared(tmp_path):
    text = "jobs: [{}, {substrate: glass, probes: {top: [0, 0, 20]}}]\nparameters: {energies: '3:4:0.1'}"
    parts = [COMMAND.write(job.parameters, tmp_path / "one").dataset() for job in parse_jobs(text, "j").jobs]
    results, page = gathered(tmp_path, text, parts)
    assert results["largest_enhancement_top"].isnull().values.tolist() == [True, False]
    assert results["peak_absorption"][1] == parts[1]["lit_absorption"].max() and "for a job without one" in page


def test_recorded_numbers_are_gathered(tmp_path):
    source = "import qpmlib as qpm\nqpm.record(square=a**2, status=[a, float('nan')], absorption=1 / a)"
    cells = [v4.new_code_cell("a = 1", metadata={"tags": ["parameters"]}), v4.new_code_cell(source)]
    nbformat.write(v4.new_notebook(cells=cells), tmp_path / "mine.ipynb")
    batch = parse_jobs("notebook: mine.ipynb\njobs: [{a: 3}, {a: 2}, {a: 0}]", "j")
    setting = Setting(str(tmp_path / "mine.ipynb"), False, tmp_path, tmp_path, 1, qpm.__version__)
    outcomes = []
    for job, folder in zip(batch.jobs[:2], (tmp_path / "first", tmp_path / "second"), strict=True):
        folder.mkdir()
        _run_notebook(job.parameters, setting, folder)
        outcomes.append(Outcome(job, folder, "", False))
    write_summary(batch, [*outcomes, Outcome(batch.jobs[2], tmp_path / "none", "failed", False)], tmp_path)
    with (tmp_path / "summary.csv").open(newline="") as handle:
        rows = [[row[name] for name in ("a", "square", "status_0", "status_1")] for row in csv.DictReader(handle)]
    assert rows == [["3", "9", "3", ""], ["2", "4", "2", ""], ["0", "", "", ""]]
    assert "against a." in (tmp_path / "report.html").read_text()


def test_what_scrapbook_glues_is_read_as_far_as_it_is_numbers():
    scraps = {"a/b": 1, "text": "no", "long": [0] * 13, "nested": {"x": [True, 2.5]}}
    outputs = [
        {"data": {"application/scrapbook.scrap.json+json": {"name": name, "data": data, "encoder": "json"}}}
        for name, data in scraps.items()
    ]
    assert recorded_numbers({"cells": [{}, {"outputs": outputs}]}) == {"a_b": 1, "nested_x_0": 1, "nested_x_1": 2.5}
    for bad in ("text", 1j, [[1, 2], [3]], np.zeros(13)):
        with pytest.raises(qpm.InputError, match="real number"):
            qpm.record(value=bad)
