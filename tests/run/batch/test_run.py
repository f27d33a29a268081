"""Real clusters and kernels. Most jobs run a tiny notebook that logs its start and can be held up."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.run.cli import main

pytestmark = pytest.mark.slow

WORK = """\
import os, pathlib, time
pathlib.Path(out, "value.txt").write_text("half")
pathlib.Path("log", f"{name}.{os.getpid()}").touch()
while os.path.exists(f"hold-{name}"):
    time.sleep(0.05)
assert "MALLOC_TRIM_THRESHOLD_" not in os.environ  # which the workers of the scheduler below have
threads = {os.environ[f"{library}_NUM_THREADS"] for library in ("NUMBA", "OMP", "OPENBLAS", "MKL")}
pathlib.Path(out, "value.txt").write_text(f"{pathlib.Path(file).read_text()} {threads}")
display({"image/png": f"{name}AAA"}, raw=True)
"""


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def home(tmp_path):
    """The jobs file's folder, which is never the working directory."""
    folder = tmp_path / "my {jobs} é"
    (folder / "log").mkdir(parents=True)
    parameters = nbformat.v4.new_code_cell("name = file = out = None", metadata={"tags": ["parameters"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[parameters, nbformat.v4.new_code_cell(WORK)]), folder / "t.ipynb")
    for name in "abc":
        (folder / f"{name}.txt").write_text(name.upper())
    jobs = "".join(f"- {{name: {name}, file: {name}.txt}}\n" for name in "abc")
    (folder / "jobs.yaml").write_text(f"notebook: t.ipynb\njobs:\n{jobs}")
    return folder


def command(home, *options):
    return ["batch", str(home / "jobs.yaml"), "--out", str(home / "out"), *options]


def wait_until(condition):
    deadline = time.monotonic() + 180  # only so that a failure ends
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def starts(home):
    return Counter(path.stem for path in (home / "log").iterdir())


def rows(home):
    with (home / "out" / "summary.csv").open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle))


def values(home):
    return [(home / "out" / row["folder"] / "value.txt").read_text() for row in rows(home) if row["folder"]]


def have_ended(processes):
    try:
        return not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in processes)
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def start(home):
    """Start `qpm batch` as a terminal would, in a process group of its own."""
    started = []

    def run(*options):
        arguments = [sys.executable, "-m", "qpmlib", *command(home, *options)]
        started.append(psutil.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True))
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            process.kill()
        process.stderr.close()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_killed_worker_then_ctrl_c_then_kill_9(home, start, scheduler):
    for name in "bc":
        (home / f"hold-{name}").touch()
    batch = start("--workers", "2", "--threads", "1")
    wait_until(lambda: len(starts(home)) == 3 and list(home.glob("out/jobs/*")))
    family = [batch, *batch.children(recursive=True)]
    sockets = [link for process in family for link in process.net_connections() if link.status == psutil.CONN_LISTEN]
    assert sockets and {link.laddr.ip for link in sockets} == {"127.0.0.1"}

    # A killed worker is replaced, and its job starts again.
    (log,) = (home / "log").glob("b.*")
    kernel = psutil.Process(int(log.suffix[1:]))
    assert kernel.parent() in family[1:]
    kernel.parent().kill()
    (home / "hold-b").unlink()
    wait_until(lambda: len(list(home.glob("out/jobs/*"))) == 2)
    family += batch.children(recursive=True)

    os.killpg(batch.pid, signal.SIGINT)
    errors = batch.communicate(timeout=120)[1]
    assert batch.returncode == 130 and "interrupted" in errors and "Traceback" not in errors, errors
    wait_until(lambda: have_ended(family))
    assert sorted(os.listdir(home / "out")) == [".lock", "jobs"]

    batch = start()
    wait_until(lambda: starts(home)["c"] == 2)
    family = batch.children(recursive=True)
    batch.kill()
    wait_until(lambda: have_ended(family))
    assert [path.read_text() for path in home.glob("out/.qpm-*/*/value.txt")] == ["half"]

    (home / "hold-c").unlink()
    assert main(command(home, "--scheduler", scheduler)) == 0
    assert starts(home) == {"a": 1, "b": 2, "c": 3}
    assert values(home) == ["A {'1'}", "B {'1'}", "C {'1'}"] and not list(home.glob("out/.qpm-*"))


def test_a_rerun_does_only_what_is_missing_or_changed(home, scheduler, capsys):
    run = command(home, "--scheduler", scheduler, "--threads", "3")
    (home / "b.txt").unlink()
    assert main(run) == 1
    assert re.search(r"2 of 3 jobs done.*\nfailed: name=b.*No such file.*b\.txt", capsys.readouterr().out)
    assert [row["status"] for row in rows(home)] == ["done", "failed", "done"]
    assert "b.txt" in rows(home)[1]["cause"] and "No such file" in (home / "out" / "report.html").read_text()

    (home / "b.txt").write_text("B")
    (home / "c.txt").write_text("changed")
    assert main(run) == 0
    assert starts(home) == {"a": 1, "b": 2, "c": 2}
    assert values(home) == ["A {'3'}", "B {'3'}", "changed {'3'}"]

    # With no spectra to overlay, the page sets the jobs' figures side by side.
    assert re.findall(r"base64,(\w+)", (home / "out" / "report.html").read_text()) == ["aAAA", "bAAA", "cAAA"]

    # Damage is noticed. A new label or order costs nothing, and a misspelt name starts no kernel.
    (home / "out" / rows(home)[0]["folder"] / "value.txt").write_text("")
    (home / "jobs.yaml").write_text(
        "notebook: t.ipynb\njobs: [{label: x, file: b.txt, name: b}, {name: a, file: a.txt}, {nmae: d}]"
    )
    assert main(run) == 1
    assert starts(home) == {"a": 2, "b": 2, "c": 2} and values(home) == ["B {'3'}", "A {'3'}"]
    assert "did you mean 'name'" in qpm.load_results(home / "out")["cause"].sel(job="nmae=d").item()


def test_the_example_gathers_into_one_dataset(home, scheduler):
    """Two of its jobs, and two that fail, under labels that look like markup."""
    label = "=1+1 <b onclick=x> $\\frac$"
    text = (DATA.parent / "examples" / "disk_scan.yaml").read_text()
    text = re.sub(r"  structure\.radius.*\n", "", text)
    text += f"jobs: [{{label: '{label}', structure.radius: 10}}, {{label: tiny, structure.radius: 1}}]"
    (home / "jobs.yaml").write_text(text)
    assert main(command(home, "--scheduler", scheduler)) == 1

    results = qpm.load_results(home / "out")
    assert results["absorption"].dims == ("job", "fermi_energy", "energy", "field")
    assert results["radius"].values.tolist() == [10, 1] and results["fermi_energy"].attrs["units"] == "eV"
    for fermi_energy in (0.2, 0.4):
        disk = qpm.build("wfq", qpm.builders.graphene_disk(10), fermi_energy=fermi_energy, relaxation_time=170)
        expected = qpm.polarizability(disk, results["energy"]).imag
        found = results["alpha_im"].sel(job=label, fermi_energy=fermi_energy)
        assert abs(found.values - expected).max() < 2e-6 * abs(expected).max()  # each is within 1e-6
    peaks = results["peak_energy"].sel(job=label).values
    assert peaks[1] / peaks[0] == pytest.approx(np.sqrt(2), rel=5e-3)  # the grid's step over the peak's energy
    failed = results.sel(job="tiny")
    assert failed["absorption"].isnull().all() and all("too small" in cause for cause in failed["cause"].values)

    page = (home / "out" / "report.html").read_text()
    assert page.count("<img") == 2 and "<b onclick" not in page and "&lt;b onclick" in page
    assert all((home / "out" / link).is_file() for link in re.findall(r'href="(.*?)"', page))
    assert rows(home)[0]["label"] == f"'{label}, fermi_energy=0.2"


def test_a_dead_kernel_and_a_file_changed_meanwhile_count_as_failures(home, scheduler):
    def meddle():
        wait_until(lambda: len(starts(home)) == 2)
        (log,) = (home / "log").glob("a.*")
        psutil.Process(int(log.suffix[1:])).kill()
        (home / "b.txt").write_text("changed")
        (home / "hold-b").unlink()

    (home / "jobs.yaml").write_text("notebook: t.ipynb\nparameters: {file: b.txt}\ngrid: {name: [a, b]}")
    for name in "ab":
        (home / f"hold-{name}").touch()
    with ThreadPoolExecutor() as pool:
        meddling = pool.submit(meddle)
        assert main(command(home, "--scheduler", scheduler)) == 1
        meddling.result()
    first, second = (row["cause"] for row in rows(home))
    assert "kernel died" in first and "changed while" in second and not list(home.glob("out/jobs/*"))


def test_ctrl_c_stops_the_jobs_on_a_cluster_that_goes_on(home, scheduler):
    def interrupt():
        wait_until(lambda: starts(home))
        (log,) = (home / "log").iterdir()
        kernel = psutil.Process(int(log.suffix[1:]))
        signal.raise_signal(signal.SIGINT)
        return kernel

    (home / "jobs.yaml").write_text("notebook: t.ipynb\nparameters: {name: a}")
    (home / "hold-a").touch()
    with ThreadPoolExecutor() as pool:
        kernel = pool.submit(interrupt)
        assert main(command(home, "--scheduler", scheduler)) == 130
        wait_until(lambda: have_ended([kernel.result()]))


def test_notebooks_that_exit_repeat_their_parameters_raise_on_purpose_or_draw_a_jpeg(home, scheduler):
    def cell(source, *tags):
        return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)})

    cells = [
        cell("name = out = None", "parameters"),
        cell("name = 'the default'", "parameters"),
        cell("import pathlib, sys\nif name == 'exits': sys.exit()"),
        cell("1 / 0", "raises-exception"),
        cell("pathlib.Path(out, 'value.txt').write_text(name); display({'image/jpeg': 'JPEG'}, raw=True)"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), home / "t.ipynb")
    (home / "jobs.yaml").write_text("notebook: t.ipynb\ngrid: {name: [given, exits]}")
    assert main(command(home, "--scheduler", scheduler)) == 1
    done, exited = rows(home)
    assert values(home) == ["given"] and exited["status"] == "failed" and "sys.exit" in exited["cause"]
    for folder in (home / "out", home / "out" / done["folder"]):
        assert "data:image/jpeg;base64,JPEG" in (folder / "report.html").read_text()


def test_reports_can_be_left_out_and_made_later_without_solving_again(home, scheduler, capsys):
    out, run = home / "out", command(home, "--scheduler", scheduler)
    qpm.builders.sphere("Na", 5).write(home / "sodium.xyz")
    jobs = "parameters: {structure: sodium.xyz, energies: 2:4:0.1}\ngrid: {host: [1, 2]}\n"
    (home / "jobs.yaml").write_text(jobs + "report: false")
    assert main(run) == 0
    first, second = (out / row["folder"] for row in rows(home))
    assert sorted(os.listdir(first)) == ["job.json", "results.nc", "spectrum.csv"]
    written, fresh = [(job / "results.nc").stat().st_ino for job in (first, second)], qpm.load_results(out)

    def linked():
        return [Path(link).name for link in re.findall(r'href="(jobs/.*?)"', (out / "report.html").read_text())]

    assert linked() == ["spectrum.csv", "spectrum.csv"]
    assert main(["report", str(first)]) == 0 and main(["report", str(out)]) == 0
    assert linked() == ["report.html", "spectrum.csv"]

    (home / "jobs.yaml").write_text(jobs)
    assert main(run) == 0 and "2 of them earlier" in capsys.readouterr().out
    assert linked() == ["report.html", "report.html"]
    assert [(job / "results.nc").stat().st_ino for job in (first, second)] == written
    assert qpm.load_results(out).identical(fresh)  # read from the jobs' files, where `fresh` came from the workers


def test_a_folder_of_the_first_release_keeps_its_finished_jobs(tmp_path, scheduler, capsys):
    home = shutil.copytree(Path(__file__).parent / "released", tmp_path / "copy")
    before, old_rows = qpm.load_results(home / "out"), rows(home)
    assert main(["report", str(home / "out")]) == 0
    assert "4.112 fs for C" in (home / "out" / "report.html").read_text()

    assert main(command(home)) == 0
    printed = capsys.readouterr()
    assert "2 of them earlier" in printed.out and "An earlier release of qpmlib computed 2" in printed.err
    after = qpm.load_results(home / "out")
    assert all(after[name].identical(before[name]) for name in before.variables)
    assert all(old.items() <= new.items() for old, new in zip(old_rows, rows(home), strict=True))

    # The scan can grow, and an old job can get a new report without being undone.
    assert main(["report", str(home / "out" / old_rows[0]["folder"])]) == 0
    (home / "jobs.yaml").write_text((home / "jobs.yaml").read_text().replace("0.4]", "0.4, 0.5]"))
    assert main(command(home, "--scheduler", scheduler)) == 0
    assert "3 of 3 jobs done, 2 of them earlier" in capsys.readouterr().out
    assert "An earlier release" in (home / "out" / "report.html").read_text()
    assert qpm.load_results(home / "out")["absorption"].notnull().all()


def test_another_notebook_runs_again_for_a_report_that_was_left_out(home, scheduler):
    run, jobs = command(home, "--scheduler", scheduler), "notebook: t.ipynb\nparameters: {name: a, file: a.txt}\n"
    for report, runs, has_report in (("false", 1, False), ("true", 2, True), ("false", 2, True)):
        (home / "jobs.yaml").write_text(f"{jobs}report: {report}")
        assert main(run) == 0 and starts(home) == {"a": runs} and values(home) == ["A {'1'}"]
        assert (home / "out" / rows(home)[0]["folder"] / "report.html").exists() == has_report
