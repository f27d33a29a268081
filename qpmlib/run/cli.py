"""The `qpm` command."""

import argparse
import gc
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..base.errors import InputError, one_line
from . import options

# Each command imports what it needs when it runs, so that `qpm --help` waits for nothing.
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_SPECTRUM_EXAMPLES = """
examples:
  qpm spectrum ag147.xyz --out silver
  qpm spectrum rod:diameter=10nm,length=40nm --permittivity Au --host water \\
      --substrate glass --energies 450:1000:2nm --out rod
  qpm spectrum sphere:diameter=30nm,shell=1nm --permittivity Au SiO2 \\
      --substrate Au --gap 1nm --angle 60 --polarization p \\
      --energies 500:750:5nm --probes gap=0,0,-16.5nm --out gap
"""
_EELS_EXAMPLES = """
examples:
  qpm eels ag147.xyz --maps peaks --out silver
  qpm eels rod:diameter=10nm,length=40nm --permittivity Ag --substrate glass \\
      --energies 1.5:4:0.01 --beams tip=21nm,0,0 --beams side=0,6nm,0 \\
      --width 0.1 --maps 2.0 2.9 --out rod
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="qpm", description="Optical and electron-loss spectra of nanostructures.")
    parser.add_argument("--version", action="version", version=f"qpmlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, what, table, drive, examples in [
        ("spectrum", "spectrum", "spectrum.csv", ("light",), _SPECTRUM_EXAMPLES),
        ("eels", "electron energy loss", "loss.csv", ("electrons", "maps"), _EELS_EXAMPLES),
    ]:
        job = commands.add_parser(
            name,
            help=f"compute one structure's {what} and write a report",
            description=f"Write report.html, report.ipynb, results.nc and {table} for one structure.",
            usage=f"qpm {name} STRUCTURE --out DIR [options]",
            epilog=options.STRUCTURES + examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        options.add_flags(job, drive)
        job.add_argument("--no-report", action="store_true", help="write only the results, which is much quicker")
        job.set_defaults(run=_job, command=name)
    report = commands.add_parser(
        "report",
        help="write the report of stored results",
        description="Write the report of the results.nc in a folder, without solving again.",
    )
    report.add_argument("folder", metavar="DIR", help="a folder that qpm spectrum, eels or batch wrote")
    report.set_defaults(run=_report)
    batch = commands.add_parser(
        "batch",
        help="run a notebook for a list or a grid of parameters",
        description="Run the jobs that are missing or have changed; then write report.html, results.nc and "
        "summary.csv for all of them. The flags of qpm spectrum and qpm eels are parameters of the same names here.",
    )
    batch.add_argument("jobs", metavar="JOBS.yaml", help="the notebook, and its parameters as a list or a grid")
    batch.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    cluster = batch.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="join this Dask scheduler, such as tcp://node1:8786")
    cluster.add_argument("--workers", metavar="N", help="jobs at a time on this machine (default: one for each core)")
    batch.add_argument(
        "--threads", metavar="N", help="for each job (default: an equal share of the cores; 1 with --scheduler)"
    )
    batch.set_defaults(run=_batch)
    materials = commands.add_parser(
        "materials",
        help="list the materials that match a word",
        description="List the matching materials, built in or from refractiveindex.info, with their ranges.",
    )
    materials.add_argument(
        "words", metavar="WORD", nargs="*", help="such as Au, silica or Johnson (default: plain names)"
    )
    materials.set_defaults(run=_materials)
    return parser


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Imports make many objects and no garbage. Searching them, now and again at exit, takes a fifth of a small job."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _job(arguments: argparse.Namespace) -> int:
    with _without_garbage_collection():
        from ..io.results import csv_tables
        from .job import command

        write = command(arguments.command).write

    results = write({"progress": True} | options.given_parameters(arguments), arguments.out)
    print(results.attrs["summary"], flush=True)
    if arguments.no_report:
        print(f"results: {Path(arguments.out, ', '.join(csv_tables(results)))} and results.nc")
        return 0
    remedy = "the results are stored, and 'qpm report' makes their report"
    try:
        with _without_garbage_collection():
            from .spectrum_report import write_report

            write_report(arguments.out)
    except KeyboardInterrupt:
        return _fail(f"interrupted; {remedy}", INTERRUPTED)
    except (InputError, OSError) as error:
        return _fail(f"{error}; {remedy}", FAILED)
    print(f"report: {Path(arguments.out, 'report.html')}")
    return 0


@_without_garbage_collection()
def _report(arguments: argparse.Namespace) -> int:
    from ..io.results import load_results
    from ..report.summary import summary_text
    from .spectrum_report import write_report

    folder = Path(arguments.folder).expanduser()
    if folder.name == "results.nc" and folder.is_file():
        folder = folder.parent
    results = load_results(folder / "results.nc")
    if "notebook" in results.attrs and "status" in results:
        from .batch.comparison import write_page

        write_page(folder)
    else:
        print(summary_text(results), flush=True)
        write_report(folder)
    print(f"report: {folder / 'report.html'}")
    return 0


def _batch(arguments: argparse.Namespace) -> int:
    from ..base import checks
    from .batch.run import run_batch

    workers, threads = (
        None if value is None else checks.integer(name, value)
        for name, value in (("--workers", arguments.workers), ("--threads", arguments.threads))
    )
    outcomes = run_batch(arguments.jobs, arguments.out, arguments.scheduler, workers, threads)
    failed = [outcome for outcome in outcomes if outcome.cause]
    reused = sum(outcome.reused for outcome in outcomes)
    print(f"{len(outcomes) - len(failed)} of {len(outcomes)} jobs done, {reused} of them earlier; {len(failed)} failed")
    for outcome in failed:
        print(f"failed: {outcome.job.label}: {outcome.cause}")
    print(f"report: {Path(arguments.out, 'report.html')}")
    return FAILED if failed else 0


def _materials(arguments: argparse.Namespace) -> int:
    from .materials import listing

    print(listing(" ".join(arguments.words).strip()))
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A failure is one line on standard error."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a killed run also clears up
    try:
        arguments = _parser().parse_args(argv)
        return arguments.run(arguments)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except (OSError, RuntimeError, MemoryError) as error:
        return _fail(str(error) or "there is not enough memory", FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted; earlier results are unchanged", INTERRUPTED)


def _fail(cause: object, status: int) -> int:
    if isinstance(cause, OSError) and cause.strerror and not cause.filename:
        cause = cause.strerror  # without "[Errno 28]"
    print("qpm: error:", one_line(cause), file=sys.stderr)
    return status
