"""The `qpm` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..base import checks
from ..base.energy_grid import energy_grid
from ..base.errors import InputError
from ..io.results import load_results, staging
from ..io.text import existing_file
from .parameters import parse_value

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="qpm", description="Optical spectra of atomistic nanostructures.")
    parser.add_argument("--version", action="version", version=f"qpmlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    spectrum = commands.add_parser(
        "spectrum",
        help="compute one structure's spectrum and write a report",
        description="Write report.html, report.ipynb, results.nc and spectrum.csv for one structure.",
    )
    spectrum.add_argument("structure", metavar="STRUCTURE", help="XYZ, or any format that ASE reads, in Å")
    spectrum.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    spectrum.add_argument("--model", metavar="M", help="such as wfq or wfqfmu (default: chosen from the elements)")
    spectrum.add_argument(
        "--energies",
        metavar="START:STOP:STEP",
        help="in eV, with STOP included; it may end in nm, cm-1 or THz (default: chosen from the elements)",
    )
    spectrum.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a parameter of the notebook or the material, such as -p fermi_energy 0.15; may be repeated",
    )
    spectrum.set_defaults(run=_spectrum)
    batch = commands.add_parser(
        "batch",
        help="run a notebook for a list or a grid of parameters",
        description="Run the jobs that are missing or have changed; then write report.html, results.nc and "
        "summary.csv for all of them.",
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
    return parser


def _spectrum(arguments: argparse.Namespace) -> int:
    from .notebook import read_notebook, route_parameters, run_notebook  # papermill is slow to import

    given: dict[str, Any] = {name: parse_value(value) for name, value in arguments.parameters}
    for name in ("structure", "out"):
        if name in given:
            raise InputError(f"{name} is given on the command line itself, not with -p")
    given |= {name: value for name in ("model", "energies") if (value := getattr(arguments, name)) is not None}
    # What can be refused before a kernel starts, is.
    existing_file(arguments.structure)
    if "energies" in given:
        energy_grid(given["energies"])

    parameters = route_parameters(read_notebook("spectrum"), {"progress": True} | given)
    with staging(arguments.out) as scratch:
        run_notebook(
            "spectrum", parameters | {"structure": arguments.structure, "out": str(scratch)}, scratch, progress=True
        )
        summary = load_results(scratch).attrs["summary"]
    print(f"{summary}\nreport: {Path(arguments.out, 'report.html')}")
    return 0


def _batch(arguments: argparse.Namespace) -> int:
    from .batch.run import run_batch  # papermill is slow to import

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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A failure is one line on standard error."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a killed run also clears up
    try:
        arguments = _parser().parse_args(argv)
        return arguments.run(arguments)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except (OSError, RuntimeError) as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted; earlier results are unchanged", INTERRUPTED)


def _fail(cause: object, status: int) -> int:
    print("qpm: error:", " ".join(str(cause).split()), file=sys.stderr)
    return status
