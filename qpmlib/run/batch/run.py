"""A whole batch: find the jobs that are not done, run them, and write the summary of all."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from ... import __version__
from ...io.results import staging, storable, write_netcdf
from ...io.text import existing_file, read_text
from .cluster import run_tasks, share_cores
from .comparison import comparison_page
from .gather import Outcome, gather, summary_table, warning_counts, write_csv
from .jobs import SPECTRUM, Batch, Job, parse_jobs
from .keys import Keys
from .store import Store, open_store
from .task import Result, Setting, Task

_MOST_WARNINGS = 5  # on the terminal


def run_batch(
    jobs_file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
) -> list[Outcome]:
    """Run the jobs that are missing or have changed, and write results.nc, summary.csv and report.html into `out`.

    Args:
        jobs_file: the YAML file that describes the batch. Paths in it start at its own folder.
        out: the batch's folder, which may hold the jobs of earlier runs.
        scheduler: the address of a Dask scheduler. Without one, the jobs run on this machine.
        workers: how many jobs run at a time on this machine.
        threads: the cores that each job may use.

    Returns:
        How each job ended, in the order of the jobs file. A job that fails does not stop the others.
    """
    batch = parse_jobs(read_text(jobs_file), str(jobs_file))
    base = existing_file(jobs_file).absolute().parent
    notebook = str(base / os.path.expanduser(batch.notebook)) if batch.notebook.endswith(".ipynb") else batch.notebook
    keys = Keys(notebook, batch.inputs, base)
    with open_store(out) as store:
        outcomes = [_as_found(job, keys, store) for job in batch.jobs]
        # Jobs that differ in their labels alone share a folder, and run once.
        tasks = {outcome.folder.name: task for outcome in outcomes if (task := _work_left(outcome, batch))}
        if tasks:
            if scheduler is None:
                workers, threads = share_cores(len(tasks), workers, threads)
            setting = Setting(notebook, batch.report, base, store.scratch, threads or 1, __version__)
            results: dict[str, Result] = {}
            with run_tasks(tasks, setting, scheduler, workers) as finished:
                for key, result in finished:
                    results[key] = _keep(result, key, tasks[key], keys, store)
                    state = f"failed: {results[key].cause}" if results[key].cause else "done"
                    _say(f"[{len(results)}/{len(tasks)}] {tasks[key].job.label}: {state}")
            outcomes = [_after(outcome, results.get(outcome.folder.name)) for outcome in outcomes]
        write_summary(batch, outcomes, store.folder, _note_on_released_jobs(outcomes, keys))
    return outcomes


def write_summary(batch: Batch, outcomes: list[Outcome], folder: Path, note: str = "") -> None:
    """Write the dataset, the table and the page. `note` is for the reader of all three."""
    results = gather(batch, outcomes, folder)
    if note:
        results.attrs["note"] = note
        _say(f"warning: {note}")
    counts = warning_counts(results)
    for line, count in counts.most_common(_MOST_WARNINGS):
        _say(f"warning, in {count} of {len(outcomes)} jobs: {line}")
    if len(counts) > _MOST_WARNINGS:
        _say(f"{len(counts) - _MOST_WARNINGS} more warnings are in summary.csv and report.html")
    with staging(folder) as scratch:
        write_netcdf(results, scratch / "results.nc")
        write_csv(summary_table(results), scratch / "summary.csv")
        (scratch / "report.html").write_text(storable(comparison_page(results, folder)), encoding="utf-8")


def _as_found(job: Job, keys: Keys, store: Store) -> Outcome:
    """The job as earlier runs left it: done, under its present key or its released one, or not done."""
    present = keys.present(job.parameters)
    done = next(filter(store.is_done, (present, keys.released(job.parameters))), None)
    return Outcome(job, store.job_folder(done or present), "", reused=done is not None)


def _work_left(outcome: Outcome, batch: Batch) -> Task | None:
    """A finished spectrum gets a missing report from its stored results. Any other notebook must run again for one."""
    if not outcome.reused:
        return Task(outcome.job)
    if batch.report and not (outcome.folder / "report.html").is_file():
        return Task(outcome.job, stored=outcome.folder if batch.notebook == SPECTRUM else None)
    return None


def _keep(result: Result, key: str, task: Task, keys: Keys, store: Store) -> Result:
    """Move a job's new results into the store, unless they may not be those of the inputs that its key stands for."""
    if result.folder is not None:
        parameters = task.job.parameters
        if key not in (keys.present(parameters), keys.released(parameters)):
            return Result("its input files changed while the batch ran; run the batch again")
        store.commit(key, result.folder, parameters)
    return replace(result, cause=" ".join(result.cause.split()))


def _after(outcome: Outcome, result: Result | None) -> Outcome:
    if result is None:
        return outcome
    return replace(outcome, cause=result.cause, reused=outcome.reused and not result.folder, results=result.results)


def _note_on_released_jobs(outcomes: list[Outcome], keys: Keys) -> str:
    count = sum(outcome.reused and outcome.folder.name != keys.present(outcome.job.parameters) for outcome in outcomes)
    if not count:
        return ""
    return (
        f"An earlier release of qpmlib computed {count} of these jobs. They are kept, so they lack any correction made "
        "since. To compute them again, remove their folders or choose another --out."
    )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
