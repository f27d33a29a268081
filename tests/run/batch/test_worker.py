"""A warm process runs one job after another, and no job can tell which came before it."""

import os
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType

import psutil
import pytest

import qpmlib as qpm
from qpmlib.run.batch.jobs import Job
from qpmlib.run.batch.task import Setting, Task, run_task
from qpmlib.run.batch.worker import run_in_warm_process
from qpmlib.run.job import Command

pytestmark = pytest.mark.slow

SODIUM = {"structure": {"builder": "sphere", "element": "Na", "radius": 5}, "energies": "2:4:0.1"}


@pytest.fixture
def setting(tmp_path):
    scratch = tmp_path / "out" / "scratch"
    scratch.mkdir(parents=True)
    (tmp_path / "numpy.py").write_text("raise SystemExit('a script beside the jobs file was imported')")
    yield Setting("spectrum", False, tmp_path, scratch, 1, qpm.__version__)
    scratch.rename(tmp_path / "over")  # which ends the process


def task(**changes):
    return Task(Job("a job", SODIUM | changes))


def warm_processes(setting):
    living = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in living if Path(child.cwd()) == setting.base.resolve()]


def test_one_process_gives_a_job_the_same_report_whatever_came_before(setting):
    setting = replace(setting, report=True)
    extrapolated = task(structure={"builder": "icosahedron", "element": "Ag", "shells": 1}, energies="3:12:0.5")
    first = run_in_warm_process(extrapolated, setting)
    (process,) = warm_processes(setting)
    assert "did you mean" in run_in_warm_process(task(relaxation_tim=1), setting).cause
    assert not run_in_warm_process(task(host=2), setting).cause
    again = run_in_warm_process(extrapolated, setting)
    assert warm_processes(setting) == [process]
    assert first.results.attrs["warnings"] and again.results.identical(first.results)
    assert (again.folder / "report.html").read_text() == (first.folder / "report.html").read_text()

    process.kill()
    assert run_in_warm_process(extrapolated, setting).results.identical(first.results)


def test_a_job_that_always_kills_its_process_fails_alone(setting):
    class Fatal:
        def __reduce__(self):
            return os._exit, (9,)  # called as the process reads the job

    assert "died twice (status 9)" in run_in_warm_process(task(host=Fatal()), setting).cause
    assert not run_in_warm_process(task(), setting).cause


def test_filters_shown_warnings_the_directory_and_caches_are_put_back(setting, monkeypatch):
    module, seen = ModuleType("qpmlib.with_a_cache"), []
    module.read = cache(lambda path: Path(path).read_text())
    module.read.__module__ = module.__name__
    monkeypatch.setitem(sys.modules, module.__name__, module)

    def untidy(parameters, folder, notes):
        seen.append(module.read("input.txt"))
        warnings.warn("shown once to each job", stacklevel=1)
        warnings.simplefilter("ignore")
        os.chdir(folder)
        raise ZeroDivisionError("a fault")

    monkeypatch.setattr(Command, "write", staticmethod(untidy))
    directory = Path.cwd()
    with warnings.catch_warnings(record=True, action="default", category=UserWarning) as caught:
        for text in ("old", "new"):
            (setting.base / "input.txt").write_text(text)
            assert run_task(task(), setting).cause == "ZeroDivisionError: a fault"
    assert seen == ["old", "new"] and Path.cwd() == directory
    assert [str(each.message) for each in caught].count("shown once to each job") == 2


def test_a_warning_from_a_recipe_is_stored_with_the_job(setting, monkeypatch):
    def sphere(element, radius, build=qpm.builders.sphere):
        warnings.warn("an odd shape", qpm.InputWarning, stacklevel=1)
        return build(element, radius)

    monkeypatch.setattr(qpm.builders, "sphere", sphere)
    result = run_task(task(), setting)
    assert result.results.attrs["warnings"] == qpm.load_results(result.folder).attrs["warnings"] == "an odd shape"
