"""Sending the jobs that are not done to a Dask cluster."""

import logging
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ... import __version__
from ...base.errors import InputError
from ...io.text import existing_file, read_text
from .gather import Outcome, write_summary
from .jobs import Batch, Job, parse_jobs
from .store import Inputs, Store, open_store
from .task import Setting, run_job

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_NO_PAGES: dict[str, list[str]] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
# Ctrl-C reaches every process of the terminal. Workers leave it to the command, which closes them in order.
_DEAF_TO_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, lambda *_: None)\n"
_CONNECTION_TIMEOUT = 15  # seconds


def run_batch(
    jobs_file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
) -> list[Outcome]:
    """Run what is missing or has changed, and write the summary of every job."""
    batch = parse_jobs(read_text(jobs_file), str(jobs_file))
    base = existing_file(jobs_file).absolute().parent
    notebook = str(base / os.path.expanduser(batch.notebook)) if batch.notebook.endswith(".ipynb") else batch.notebook
    inputs = Inputs(notebook, batch.inputs, base)
    keys = [inputs.key(job.parameters) for job in batch.jobs]
    with open_store(out) as store:
        missing = {key: job for key, job in zip(keys, batch.jobs, strict=True) if not store.is_done(key)}
        causes: dict[str, str] = {}
        if missing:
            if scheduler is None:
                workers, threads = share_cores(_core_count(), len(missing), workers, threads)
            setting = Setting(notebook, base, store.scratch, threads or 1, __version__)
            with _connect(scheduler, workers, store) as client:
                for key, result in _finish(client, missing, setting):
                    causes[key] = " ".join(_keep(result, key, missing[key], batch, setting, store).split())
                    state = f"failed: {causes[key]}" if causes[key] else "done"
                    _say(f"[{len(causes)}/{len(missing)}] {missing[key].label}: {state}")
        outcomes = [
            Outcome(job, store.job_folder(key), causes.get(key, ""), key not in missing)
            for key, job in zip(keys, batch.jobs, strict=True)
        ]
        write_summary(batch, outcomes, store.folder)
    return outcomes


def share_cores(cores: int, jobs: int, workers: int | None, threads: int | None) -> tuple[int, int]:
    """Workers, and threads for each. Unless both are given, or either exceeds `cores`, their product fits in it."""
    workers = min(workers or max(cores // (threads or 1), 1), jobs)
    return workers, threads or max(cores // workers, 1)


def _core_count() -> int:
    from dask.system import CPU_COUNT  # which heeds affinity and container quotas

    return CPU_COUNT


@contextmanager
def _connect(scheduler: str | None, workers: int | None, store: Store) -> Iterator["Client"]:
    import dask
    from distributed import Client, LocalCluster  # slow to import, and a finished batch does without it

    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_NO_PAGES))
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",  # Dask always listens for HTTP; here it has nothing to serve
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # the memory is the kernels', which Dask does not see
                preload=[_DEAF_TO_CTRL_C],
                silence_logs=logging.CRITICAL,
            )
            client = Client(stack.enter_context(cluster))
        else:
            try:
                client = Client(scheduler, timeout=_CONNECTION_TIMEOUT)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        stack.enter_context(client)
        stack.callback(shutil.rmtree, store.scratch, ignore_errors=True)  # which stops any job that still runs
        if not client.nthreads():
            _say("waiting for workers")
        yield client


def _finish(client: "Client", jobs: dict[str, Job], setting: Setting) -> Iterator[tuple[str, Path | str]]:
    """Each job's key with its folder or the cause of its failure, in the order in which they end."""
    from distributed import KilledWorker, as_completed

    futures = client.map(run_job, [job.parameters for job in jobs.values()], setting=setting, pure=False)
    keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
    for future in as_completed(futures):
        try:
            result = future.result()
        except KilledWorker:
            result = "every worker that tried this job died"
        except Exception as error:  # a worker that lacks qpmlib, or a scheduler that has gone
            result = f"Dask could not run the job: {type(error).__name__}: {error}"
        yield keys[future.key], result


def _keep(result: Path | str, key: str, job: Job, batch: Batch, setting: Setting, store: Store) -> str:
    """Move a finished job into the store. Returns the cause if there is nothing to keep."""
    if isinstance(result, str):
        return result
    if Inputs(setting.notebook, batch.inputs, setting.base).key(job.parameters) != key:
        return "its input files changed while the batch ran; run the batch again"
    store.commit(key, result, job.parameters)
    return ""


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
