"""Sending jobs to a Dask cluster, either the user's or one on this machine."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT  # which heeds affinity and container quotas
from distributed import Client, KilledWorker, LocalCluster, as_completed

from ...base.errors import InputError, described
from .task import Result, Setting, Task
from .worker import run_in_warm_process

_LOOPBACK = "127.0.0.1"
_CONNECTION_TIMEOUT = 15  # seconds
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def share_cores(jobs: int, workers: int | None, threads: int | None, cores: int = CPU_COUNT) -> tuple[int, int]:
    """Workers, and threads for each. Unless both are given, or either exceeds `cores`, their product fits in it."""
    workers = min(workers or max(cores // (threads or 1), 1), jobs)
    return workers, threads or max(cores // workers, 1)


@contextmanager
def run_tasks(
    tasks: dict[str, Task], setting: Setting, scheduler: str | None, workers: int | None
) -> Iterator[Iterator[tuple[str, Result]]]:
    """Give each task's key and result, in the order in which they end. Leaving the block stops those that still run."""
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            client = stack.enter_context(Client(stack.enter_context(_local_cluster(workers))))
        else:
            client = stack.enter_context(_join(scheduler))
        stack.callback(shutil.rmtree, setting.scratch, ignore_errors=True)  # the workers' sign to stop
        if not client.nthreads():
            print("waiting for workers", file=sys.stderr, flush=True)
        yield _results(client, tasks, setting)


def _local_cluster(workers: int | None) -> LocalCluster:
    """Dask's threads only wait for their warm processes, so they can all live in this one."""
    return LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",  # Dask always listens for HTTP; here it has nothing to serve
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # the memory is the warm processes', which Dask does not see
        silence_logs=logging.CRITICAL,
    )


def _join(scheduler: str) -> Client:
    try:
        return Client(scheduler, timeout=_CONNECTION_TIMEOUT)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _results(client: Client, tasks: dict[str, Task], setting: Setting) -> Iterator[tuple[str, Result]]:
    futures = client.map(run_in_warm_process, list(tasks.values()), setting=setting, pure=False)
    keys = {future.key: key for future, key in zip(futures, tasks, strict=True)}
    for future in as_completed(futures):
        try:
            result = future.result()
        except KilledWorker:
            result = Result("every worker that tried this job died")
        except Exception as error:  # a worker that lacks qpmlib, or a scheduler that has gone
            result = Result(f"Dask could not run the job: {described(error)}")
        future.release()
        yield keys[future.key], result
