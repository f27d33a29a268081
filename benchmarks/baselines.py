"""The usual routes to a spectrum: one LU factorisation for each energy, and plasmonX if PLASMONX names its launcher.

`python baselines.py STRUCTURE START:STOP:STEP` is the LU route as a whole process.
"""

import os
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from ase import Atoms
from scipy import linalg

import qpmlib as qpm
from qpmlib.base.arrays import ComplexArray, IntArray, RealArray
from qpmlib.base.threads import core_count
from qpmlib.solvers.direct import linear_system
from qpmlib.units import EV

PLASMONX = shlex.split(os.environ.get("PLASMONX", ""))


@dataclass(frozen=True)
class Baseline:
    name: str
    method: str
    seconds: float  # for all the energies
    indices: IntArray  # of the energies that were solved
    values: ComplexArray  # there


def _spread(count: int, samples: int) -> IntArray:
    """Evenly spaced indices, each in the middle of its share."""
    return count // samples // 2 + count // samples * np.arange(samples)


def lu(medium: qpm.Medium, drive: RealArray, energies: RealArray, samples: int) -> Baseline:
    """dᵀu by SciPy. Only the factorisation and the solve are timed, not forming the matrix."""
    indices, times, values = _spread(len(energies), samples), [], []
    for energy in energies[indices]:
        matrix, right = linear_system(medium, drive, energy * EV)
        matrix = np.asfortranarray(matrix)
        start = time.perf_counter()
        sources = linalg.lu_solve(linalg.lu_factor(matrix, overwrite_a=True, check_finite=False), right)
        times.append(time.perf_counter() - start)
        values.append(drive.T @ sources)
    return Baseline("LU", f"scaled from {samples}", statistics.median(times) * len(energies), indices, np.array(values))


def plasmonx(atoms: Atoms, energies: RealArray, samples: int, iterative: bool = True) -> Baseline:
    """The diagonal of α by the faster of plasmonX's two methods, with its default parameters and tolerance."""
    indices = _spread(len(energies), min(-(-samples // core_count()) * core_count(), len(energies) - 1))
    indices += indices[0] == 0  # it refuses 0 eV
    # Starting up and building T happen once, so they must not be scaled. This run does little else.
    idle = {"method": "iterative", "tolerance": 0.1}
    start_up = min(_run(atoms, energies[indices[:1]], idle, None)[0] for _ in range(2))
    best, values = _run(atoms, energies[indices], {"method": "inversion"}, None)
    method = "inversion"
    if iterative:
        with suppress(subprocess.TimeoutExpired):
            best, method = min(best, _run(atoms, energies[indices], {"method": "iterative"}, best)[0]), "iterative"
    total = start_up + (best - start_up) * len(energies) / len(indices)
    return Baseline("plasmonX", f"{method}, scaled from {len(indices)}", total, indices, values)


def whole_process(atoms: Atoms, grid: str, repeats: int) -> Baseline:
    """The diagonal of α at every energy of `grid`, timed from the start of a process to its end, with no scaling."""
    energies = qpm.energy_grid(grid)
    if not PLASMONX:
        name, method, runs = "LU in place of plasmonX", "in full", [_lu_process(atoms, grid) for _ in range(repeats)]
    else:
        name, method, runs = "plasmonX", "inversion", [_run(atoms, energies, {"method": "inversion"}, None)]
        with suppress(subprocess.TimeoutExpired):  # its other method is used only if it ends sooner
            method, runs = "iterative", [_run(atoms, energies, {"method": "iterative"}, runs[0][0])]
        runs += [_run(atoms, energies, {"method": method}, None) for _ in range(repeats - 1)]
    return Baseline(name, method, statistics.median(run[0] for run in runs), np.arange(len(energies)), runs[0][1])


def _lu_process(atoms: Atoms, grid: str) -> tuple[float, ComplexArray]:
    with tempfile.TemporaryDirectory() as folder:
        atoms.write(file := Path(folder, "atoms.xyz"), format="xyz")
        start = time.perf_counter()
        printed = subprocess.run([sys.executable, __file__, file, grid], check=True, stdout=subprocess.PIPE, text=True)
        return time.perf_counter() - start, np.loadtxt(printed.stdout.splitlines(), dtype=complex)


def _run(atoms: Atoms, energies: RealArray, algorithm: dict, timeout: float | None) -> tuple[float, ComplexArray]:
    first, last, several = float(energies[0]), float(energies[-1]), len(energies) > 1
    job = {
        "what": ["dynamic response"],
        "forcefield": {"dynamic": "wFQ" if qpm.default_model(atoms) == "wfq" else "wFQFMu"},
        "field": {"type": "dynamic", "nfreq": len(energies)}
        | ({"min freq": first, "max freq": last} if several else {"external freq": first}),
        # One frequency to a core, each with a serial BLAS, is its fastest way to use the cores.
        "algorithm": algorithm
        | {"parallel execution": "frequencies" if several else "matrix", "adaptive tuning": "no"},
        "control": ["no info file"],
        "input_geometry": {"external xyz file": "atoms.xyz"},
    }
    with tempfile.TemporaryDirectory() as folder:
        atoms.write(Path(folder, "atoms.xyz"), format="xyz")
        Path(folder, "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
        command = [*PLASMONX, "-i", "job.yaml", "-omp", str(core_count())]
        start = time.perf_counter()
        with subprocess.Popen(
            command, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, process_group=0
        ) as process:
            try:
                process.wait(timeout)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)  # the launcher's Fortran child too
        elapsed = time.perf_counter() - start
        if "Normal Termination" not in (log := Path(folder, "job.log").read_text()):
            raise RuntimeError(f"plasmonX failed:\n{log[-1000:]}")
        table = np.loadtxt(Path(folder, "job.csv")) if several else np.empty((0, 9))  # one frequency gives no table
    return elapsed, table[:, 3:6] + 1j * table[:, 6:9]


if __name__ == "__main__":
    structure, photon_energies = qpm.read_structure(sys.argv[1]), qpm.energy_grid(sys.argv[2])
    particle = qpm.build(qpm.default_model(structure), structure)
    tensors = lu(particle, particle.dipole_map, photon_energies, len(photon_energies)).values
    np.savetxt(sys.stdout, np.einsum("kii->ki", tensors))
