"""Timing, and the table of measurements that the benchmarks print and record."""

import argparse
import json
import multiprocessing
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qpmlib.base.resources import DATA
from qpmlib.base.threads import core_count


@dataclass(frozen=True)
class Measurement:
    job: str
    quantity: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        limits = [f"{sign} {limit:,g}" for sign, limit in [("≥", self.at_least), ("≤", self.at_most)] if limit]
        verdict = f"  target {limits[0]}: {'ok' if self.passed else 'MISSED'}" if limits else ""
        shown = {name: value for name, value in self.details.items() if not isinstance(value, list)}
        notes = ", ".join(
            f"{name} {value:.4g}" if isinstance(value, float) else f"{value}" for name, value in shown.items()
        )
        return f"{self.job:<18} {self.quantity:<38} {self.value:10.4g}{verdict}" + (f"  ({notes})" if notes else "")


def speed_up(job: str, ours: float, baseline: float, name: str, method: str, target: float) -> Measurement:
    details = {"ours_s": ours, "baseline_s": baseline, "method": method}
    return Measurement(job, f"speed-up over {name}", baseline / ours, at_least=target, details=details)


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def median_seconds(job: Callable[[], object], repeats: int) -> float:
    return statistics.median(seconds(job) for _ in range(repeats))


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {core_count()} threads"


def main(target: str, jobs: Mapping[str, Callable[[str], Iterable[Measurement]]]) -> None:
    """Run the jobs named on the command line, or all. The exit status says whether every target was met."""
    parser = argparse.ArgumentParser(prog=f"make {target}")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(jobs))
    parser.add_argument("--record", action="store_true", help="store the results for the performance chapter")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(jobs):
        parser.error(f"unknown job {unknown.pop()}; choose from {', '.join(jobs)}")
    print(hardware())
    file, passed = DATA / "benchmarks" / f"{target}.json", True
    for name in arguments.jobs or jobs:
        measurements = []
        for measurement in jobs[name](name):
            print(measurement, flush=True)
            measurements.append(asdict(measurement))
            passed &= measurement.passed
        if arguments.record:
            record = json.loads(file.read_text()) if file.exists() else {}
            record[name] = {"command": f"make {target}", "hardware": hardware(), "measurements": measurements}
            rounded = json.loads(json.dumps(record), parse_float=lambda text: float(f"{float(text):.5g}"))
            lines = (
                f"{json.dumps(job)}: {json.dumps(rounded[job], ensure_ascii=False)}" for job in jobs if job in rounded
            )
            file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    sys.exit(0 if passed else 1)
