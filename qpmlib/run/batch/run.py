"""A whole batch: find the jobs that are not done, run them, and write the summary of all."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from ... import __version__
from ...base.errors import one_line
from ...io.results import staging, storable, write_netcdf
from ...io.text import existing_file, read_text
from .cluster import run_tasks, share_cores
from .comparison import comparison_page
from .gather import Outcome, gather, summary_table, warning_counts, write_csv
from .jobs import COMMANDS, Batch, Job, parse_jobs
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
    *,
    progress: bool = True,
) -> list[Outcome]:
    """Run the jobs that are missing or have changed, and write results.nc, summary.csv and report.html into `out`.

    Args:
        jobs_file: the YAML file that describes the batch. Paths in it start at its own folder.
        out: the batch's folder, which may hold the jobs of earlier runs.
        scheduler: the address of a Dask scheduler. Without one, the jobs run on this machine.
        workers: how many jobs run at a time on this machine.
        threads: the cores that each job may use.
        progress: whether to say on standard error how far the batch has come.

    Returns:
        How each job ended, in the order of the jobs file. A job that fails does not stop the others.
    """
    batch = parse_jobs(read_text(jobs_file), str(jobs_file))
    base = existing_file(jobs_file).absolute().parent
    notebook = str(base / os.path.expanduser(batch.notebook)) if batch.notebook.endswith(".ipynb") else batch.notebook
    keys = Keys(notebook, batch.inputs, base)
    with open_store(out) as store:
        outcomes = [_as_found(job, batch, keys, store) for job in batch.jobs]
        note = _note_on_released_jobs(outcomes, keys)
        # Jobs that differ in their labels alone share a folder, and run once.
        tasks = {
            outcome.folder.name: Task(outcome.job, outcome.folder if outcome.reused else None)
            for outcome in outcomes
            if not outcome.reused or (batch.report and not _has_report(outcome.folder))
        }
        if tasks:
            if scheduler is None:
                workers, threads = share_cores(len(tasks), workers, threads)
            setting = Setting(notebook, batch.report, base, store.scratch, threads or 1, __version__)
            results: dict[str, Result] = {}
            with run_tasks(tasks, setting, scheduler, workers) as finished:
                for key, result in finished:
                    results[key] = _keep(result, key, tasks[key].job, keys, store)
                    state = f"failed: {results[key].cause}" if results[key].cause else "done"
                    if progress:
                        _say(f"[{len(results)}/{len(tasks)}] {tasks[key].job.label}: {state}")
            outcomes = [_after(outcome, results.get(outcome.folder.name, Result())) for outcome in outcomes]
        write_summary(batch, outcomes, store.folder, note, progress)
    return outcomes


def write_summary(batch: Batch, outcomes: list[Outcome], folder: Path, note: str = "", progress: bool = False) -> None:
    """Write the dataset, the table and the page. `note` is a warning about the whole batch."""
    results = gather(batch, outcomes, folder, progress)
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


def _as_found(job: Job, batch: Batch, keys: Keys, store: Store) -> Outcome:
    """The job as earlier runs left it: done, under its present key or its released one, or not done."""
    present = keys.present(job.parameters)
    # A command's report can be made from its stored results. Any other notebook must run again for one.
    needs_run_for_report = batch.report and batch.notebook not in COMMANDS
    for key in filter(store.is_done, (present, keys.released(job.parameters))):
        if _has_report(store.job_folder(key)) or not needs_run_for_report:
            return Outcome(job, store.job_folder(key), "", reused=True)
    return Outcome(job, store.job_folder(present), "", reused=False)


def _has_report(folder: Path) -> bool:
    return (folder / "report.html").is_file()


def _keep(result: Result, key: str, job: Job, keys: Keys, store: Store) -> Result:
    """Move a job's new results into the store, unless they may not be those of the inputs that its key stands for."""
    if result.folder is not None:
        if keys.present(job.parameters) != key:
            return Result("its input files changed while the batch ran; run the batch again")
        store.commit(key, result.folder, job.parameters)
    return replace(result, cause=one_line(result.cause))


def _after(outcome: Outcome, result: Result) -> Outcome:
    return replace(outcome, cause=result.cause, reused=outcome.reused and not result.cause, results=result.results)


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
