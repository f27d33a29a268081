import errno
import json
import os
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import REFERENCE, STRUCTURES, medium_of

import qpmlib as qpm
from qpmlib.io.results import Contents, Variable


@pytest.fixture(scope="module")
def results():
    return qpm.spectrum(medium_of(STRUCTURES["silver"]()), "0:4:1")


def test_round_trip(results, tmp_path):
    qpm.save_results(results, tmp_path / "new" / "folder")
    assert qpm.load_results(tmp_path / "new" / "folder").identical(results)
    header, *rows = (tmp_path / "new" / "folder" / "spectrum.csv").read_text().splitlines()
    assert header.startswith((REFERENCE / "ag147.csv").read_text().splitlines()[0])
    assert np.allclose(np.loadtxt(rows, delimiter=",")[:, 6], results["alpha_im"][:, 2, 2], rtol=1e-9)


def test_plain_contents_are_stored_as_their_dataset_is(results, tmp_path):
    variables = {name: Variable(each.dims, each.values, each.attrs) for name, each in results.variables.items()}
    qpm.save_results(Contents(variables, results.attrs), tmp_path / "plain")
    qpm.save_results(results.transpose(..., "energy").isel(field=[2, 0, 1]), tmp_path / "reordered")
    assert qpm.load_results(tmp_path / "plain").identical(results)
    assert (tmp_path / "plain/spectrum.csv").read_text() == (tmp_path / "reordered/spectrum.csv").read_text()


def test_what_is_no_spectrum_or_no_path_is_refused(results, tmp_path):
    for other in (None, results.sel(field="x"), results.drop_vars("absorption"), results.expand_dims(job=2)):
        with pytest.raises(qpm.InputError, match="one spectrum"):
            qpm.save_results(other, tmp_path)
    with pytest.raises(qpm.InputError, match="None"):
        qpm.save_results(results, None)
    with pytest.raises(qpm.InputError, match="None"):
        qpm.load_results(None)


def test_a_full_disk_leaves_earlier_results_whole(results, tmp_path, monkeypatch):
    qpm.save_results(results, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savetxt", full)
    with pytest.raises(OSError, match=r"cannot write into .*test_a_full_disk\w*: No space"):
        qpm.save_results(results.isel(energy=[0]), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_other_files_are_refused(results, tmp_path):
    qpm.save_results(results.assign_attrs(format_version=99), tmp_path)
    with pytest.raises(qpm.InputError, match="format 99"):
        qpm.load_results(tmp_path)
    with pytest.raises(qpm.InputError, match="not a netCDF"):
        qpm.load_results(tmp_path / "spectrum.csv")


def test_format_1_always_opens():
    """The file is frozen. Never write it again: a change that breaks this test breaks users' files."""
    results = qpm.load_results(Path(__file__).with_name("results_format_1.nc"))
    assert (results.attrs["format_version"], results.attrs["model"]) == (1, "wfqfmu")
    assert json.loads(results.attrs["parameters"])["materials"].keys() == {"Au"}
    assert results["alpha_im"].dims == ("energy", "component", "field") and results["absorption"].units == "nm^2"
    assert results["atomic_numbers"].values.tolist() == [79] * 55
    reference = np.loadtxt(REFERENCE / "au55.csv", delimiter=",", skiprows=1)[::20]
    assert np.allclose(results["energy"], reference[:, 0])
    found = results["alpha_im"].sel(component="z", field="z")
    assert abs(found - reference[:, 6]).max() < 1e-5 * reference[:, 6].max()  # as plasmonX and qpmlib agree


def test_an_interrupt_leaves_earlier_results_whole(results, tmp_path, monkeypatch):
    qpm.save_results(results, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr("os.fsync", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        qpm.save_results(results.isel(energy=[0]), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_write_that_the_system_cuts_short_spoils_nothing(results, tmp_path):
    resource = pytest.importorskip("resource")
    qpm.save_results(results, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            qpm.save_results(results.isel(energy=[0]), tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_pickle_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    for name, load in (("results.nc", qpm.load_results), ("a.traj", qpm.read_structure)):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
        with pytest.raises(qpm.InputError, match=name):
            load(tmp_path / name)
    assert not (tmp_path / "ran").exists()
