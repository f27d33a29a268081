"""A warm process for each of Dask's threads, which runs one job after another.

Jobs do not run in Dask's own process, for three reasons. The number of threads and the allocator's settings are fixed
when a process starts. Warning filters and the working directory belong to a whole process, so two of Dask's threads
would share them. And a job that crashes or is killed would take its neighbours with it.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

from .task import Result, Setting, Task, run_task

_THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_ATTEMPTS = 2  # the system may have killed the process for the memory that another job took
_WATCH_INTERVAL = 0.2  # seconds

_processes: dict[tuple[Setting, int], "subprocess.Popen[bytes]"] = {}  # by batch and by thread


def run_in_warm_process(task: Task, setting: Setting) -> Result:
    """What Dask calls for each job. A process that has died is replaced, and its job is tried once more."""
    owner = (setting, threading.get_ident())
    for _ in range(_ATTEMPTS):
        for folder in (setting.base, setting.scratch):
            if not folder.is_dir():
                return Result(f"the worker cannot see {folder}; workers must share the inputs' and results' folders")
        process = _processes.get(owner) or _start(owner)
        assert process.stdin and process.stdout
        try:
            pickle.dump((task, setting), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):  # the pipes have broken or been closed
            _processes.pop(owner, None)
            process.kill()
    return Result(f"its process died twice (status {process.wait()}); if it ran out of memory, use fewer workers")


def _start(owner: tuple[Setting, int]) -> "subprocess.Popen[bytes]":
    setting, _ = owner
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(setting.threads))
    # Dask sets this for its workers. It makes the allocator hand back every large array, which costs a job about 40%.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    # With -P, the process imports what this one does, and no script that happens to lie beside the jobs file.
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    process = _processes[owner] = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=setting.base,
        env=environment,
        process_group=0,  # so that Ctrl-C reaches the command alone, which ends the batch in order
    )
    threading.Thread(target=_end_with_the_batch, args=(process, owner), daemon=True).start()
    return process


def _end_with_the_batch(process: "subprocess.Popen[bytes]", owner: tuple[Setting, int]) -> None:
    """A cluster may outlive the batch, which says that it is over by removing its scratch folder."""
    setting, _ = owner
    with suppress(OSError), process:  # which closes the pipes at the end
        while process.poll() is None:
            if not setting.scratch.is_dir():
                _processes.pop(owner, None)
                _kill_with_children(process.pid)
            time.sleep(_WATCH_INTERVAL)


def _kill_with_children(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for member in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def _end_with_the_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_INTERVAL)
    _kill_with_children(os.getpid())


def _serve() -> None:
    """The warm process itself: it reads tasks from standard input, and writes their results to standard output."""
    threading.Thread(target=_end_with_the_parent, args=(os.getppid(),), daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as results, suppress(EOFError):
        os.dup2(2, 1)  # whatever a job prints must not be taken for its result
        while True:
            pickle.dump(run_task(*pickle.load(sys.stdin.buffer)), results)
            results.flush()


if __name__ == "__main__":
    _serve()
