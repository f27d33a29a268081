"""A whole `qpm batch` process against the usual route, which is one process for each cluster in turn.

Our time covers starting, reading, solving, writing, gathering and the comparison page, with a warm numba cache. If
PLASMONX is not set, the baseline is the time of LU's solves alone, without any process's start.
"""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import baselines
import numpy as np
import yaml
from ase import Atoms
from timing import Measurement, seconds, speed_up

import qpmlib as qpm

CLUSTERS = 200
SAMPLES = 3  # clusters that the baseline solves
ENERGIES = "1:6:0.01"  # 501 of them
TOLERANCE = 1e-6


def rattled(index: int) -> Atoms:
    """Ag147 with every atom moved by up to 0.08 Å, as in the frames of a trajectory. No symmetry is left to help."""
    return qpm.builders.perturb(qpm.builders.icosahedron("Ag", 3), 0.08, seed=index)


def strained(index: int) -> Atoms:
    """Ag147 with its symmetry intact, and its bonds up to 1% shorter or longer."""
    atoms = qpm.builders.icosahedron("Ag", 3)
    atoms.positions *= 0.99 + 0.02 * index / CLUSTERS
    return atoms


def _run_batch(clusters: list[Atoms], folder: Path) -> float:
    """The seconds that the command takes."""
    folder.mkdir()
    names = [f"{index}.xyz" for index in range(len(clusters))]
    for name, atoms in zip(names, clusters, strict=True):
        atoms.write(folder / name, format="xyz")
    jobs = {"report": False, "parameters": {"energies": ENERGIES, "tol": TOLERANCE}, "grid": {"structure": names}}
    (folder / "jobs.yaml").write_text(yaml.safe_dump(jobs))
    command = [sys.executable, "-m", "qpmlib", "batch", str(folder / "jobs.yaml"), "--out", str(folder / "out")]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def batch(name: str, cluster: Callable[[int], Atoms]) -> Iterator[Measurement]:
    clusters, energies = [cluster(index) for index in range(CLUSTERS)], qpm.energy_grid(ENERGIES)
    with tempfile.TemporaryDirectory() as folder:
        _run_batch(clusters[:1], Path(folder, "warming"))
        our_time = _run_batch(clusters, Path(folder, "timed"))
        results = qpm.load_results(Path(folder, "timed", "out"))
    alpha = np.einsum("jkii->jki", (results["alpha_re"] + 1j * results["alpha_im"]).values)

    times, errors = [], []
    for index in np.linspace(0, CLUSTERS - 1, SAMPLES, dtype=int):
        if baselines.PLASMONX:
            peer = baselines.plasmonx(clusters[index], energies, len(energies))
            label, diagonal = peer.name, peer.values
        else:
            medium = qpm.build("wfqfmu", clusters[index])
            peer = baselines.lu(medium, medium.dipole_map, energies, 100)
            label, diagonal = "LU in place of plasmonX", np.einsum("kii->ki", peer.values)
        times.append(peer.seconds)
        errors.append((abs(alpha[index, peer.indices] - diagonal).max(axis=1) / abs(diagonal).max(axis=1)).max())
    method = f"scaled from {SAMPLES} of {CLUSTERS} clusters"
    yield speed_up(name, our_time, CLUSTERS * statistics.median(times), label, method, 20)
    yield Measurement(name, f"error against {label}", max(errors), at_most=1e-4)  # its constants have fewer digits


JOBS = {
    "batch-Ag147": partial(batch, cluster=strained),
    "batch-Ag147-rattled": partial(batch, cluster=rattled),
}
