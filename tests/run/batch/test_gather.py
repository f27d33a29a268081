import csv

import numpy as np
import pytest
from helpers import STRUCTURES, medium_of

import qpmlib as qpm
from qpmlib.run.batch.gather import Outcome
from qpmlib.run.batch.jobs import parse_jobs
from qpmlib.run.batch.run import write_summary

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
