"""One job, as a warm process runs it, and the messages that go to and from that process.

A command's job and report are qpmlib's own code, so they run in the process itself, and what they could leave behind
is put back. Any other notebook could change anything, so it gets a kernel of its own. Dask's process imports this
module for the messages alone, which is why the functions import what they need themselves.
"""

import gc
import inspect
import json
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import __version__
from ...base.errors import InputError, described
from .jobs import COMMANDS, Job
from .store import RECORDED, REPORTS

if TYPE_CHECKING:
    import xarray as xr

_CachedFunction: Any = type(cache(abs))  # functools has no public name for this type


@dataclass(frozen=True)
class Setting:
    """What all the jobs of a run share."""

    notebook: str
    report: bool
    base: Path  # the folder of the jobs file
    scratch: Path  # when it goes, the run is over
    threads: int
    version: str


@dataclass(frozen=True)
class Task:
    job: Job
    stored: Path | None = None  # the job's folder, if it is done and lacks only its report


@dataclass
class Result:
    cause: str = ""  # of the failure; empty if all went well
    folder: Path | None = None  # in the scratch folder, once it holds the job's results; they outlast a failed report
    results: "xr.Dataset | None" = None  # what is gathered of a spectrum, which saves reading its file again


def run_task(task: Task, setting: Setting) -> Result:
    """Run a job. Its failure is part of the result, since no job may stop the others."""
    from ...report.page import NotebookError

    result = Result()
    try:
        if setting.version != __version__:
            raise InputError(f"the worker has qpmlib {__version__}, but the batch was started with {setting.version}")
        with _leaving_no_trace(setting.base):
            folder = task.stored or setting.scratch / uuid.uuid4().hex  # an attempt that was killed keeps its own
            if task.stored is None:
                folder.mkdir()
                run = _solve if setting.notebook in COMMANDS else _run_notebook
                result = Result(folder=folder, results=run(task.job.parameters, setting, folder))
            if setting.notebook in COMMANDS and setting.report:
                from ..spectrum_report import write_report

                write_report(folder)
    except (InputError, NotebookError, OSError) as error:
        result.cause = str(error).strip() or type(error).__name__
    except Exception as error:
        result.cause = described(error)
    return result


def _solve(parameters: dict[str, Any], setting: Setting, folder: Path) -> "xr.Dataset":
    from ..job import command, recorded_warnings
    from .gather import comparable
    from .recipes import with_built_files

    with recorded_warnings() as notes:  # a builder's warnings belong with the job's others
        given = with_built_files(parameters, setting.base, folder, setting.scratch.parent / "structures")
    return comparable(command(setting.notebook).write(given, folder, notes).dataset())


def _run_notebook(parameters: dict[str, Any], setting: Setting, folder: Path) -> None:
    from nbclient.exceptions import DeadKernelError

    from ..notebook import own_parameters, read_notebook, route_parameters, run_notebook
    from ..records import recorded_numbers
    from .recipes import with_built_files

    notebook = read_notebook(setting.notebook)
    given = with_built_files(parameters, setting.base, folder, setting.scratch.parent / "structures")
    if "out" in own_parameters(notebook):
        given["out"] = str(folder)
    try:
        run_notebook(setting.notebook, route_parameters(notebook, given), folder)
    except DeadKernelError:
        raise ChildProcessError("the kernel died; if it ran out of memory, use fewer workers") from None
    if numbers := recorded_numbers(json.loads((folder / "report.ipynb").read_bytes())):
        (folder / RECORDED).write_text(json.dumps(numbers, indent=1))
    if not setting.report:
        for name in REPORTS:
            (folder / name).unlink()


@contextmanager
def _leaving_no_trace(base: Path) -> Iterator[None]:
    """Work in the folder `base`. Afterwards the process is as it was, but for its modules and compiled kernels."""
    try:
        # Putting the filters back also makes Python forget which warnings it has already shown.
        with chdir(base), warnings.catch_warnings():
            yield
    finally:
        _clear_caches()
        gc.collect()  # so that the next job finds this one's memory free
        gc.freeze()  # what remains is the modules, which later collections need not search again


def _clear_caches() -> None:
    """A cached answer may be that of a file which has since changed, and it does not repeat its warnings.

    A function without arguments cannot depend on a job, and `base` caches only such things as its threads.
    """
    for name, module in list(sys.modules.items()):
        if name.startswith("qpmlib.") and not name.startswith("qpmlib.base"):
            for function in list(vars(module).values()):
                is_cached = isinstance(function, _CachedFunction) and function.__module__ == name
                if is_cached and inspect.signature(function).parameters:
                    function.cache_clear()
