import numpy as np
from helpers import STRUCTURES, medium_of

import qpmlib as qpm
from qpmlib.run.batch.gather import Outcome, write_summary
from qpmlib.run.batch.jobs import parse_jobs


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
