"""What a user waits for: whole processes, from their start to their end, against other whole processes."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baselines
import numpy as np
from timing import Measurement, seconds, speed_up

import qpmlib
from qpmlib.builders import icosahedron

ENERGIES = "1:6:0.01"  # 501 of them
REPEATS = 3
QPM = ("-m", "qpmlib")


def _python(*arguments: str | Path, **variables: str) -> float:
    """The seconds that a Python process with these arguments and additional environment variables takes."""
    command, environment = [sys.executable, *arguments], os.environ | variables
    return seconds(lambda: subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL))


def _compile_bytecode() -> None:
    """pip does this as it installs a package, but nothing need have done it in a checkout."""
    compileall.compile_dir(Path(qpmlib.__file__).parent, quiet=1)


def spectrum_command(name: str) -> Iterator[Measurement]:
    atoms = icosahedron("Ag", 3)
    with tempfile.TemporaryDirectory() as folder:
        atoms.write(file := Path(folder, "atoms.xyz"), format="xyz")
        command = (*QPM, "spectrum", file, "--energies", ENERGIES, "--out", folder)
        _compile_bytecode()
        # A new installation has no compiled kernels, and Matplotlib has not yet listed the fonts.
        first = _python(*command, NUMBA_CACHE_DIR=f"{folder}/numba", MPLCONFIGDIR=f"{folder}/matplotlib")
        whole = statistics.median(_python(*command) for _ in range(REPEATS))
        bare = statistics.median(_python(*command, "--no-report") for _ in range(REPEATS))
        table = np.loadtxt(Path(folder, "spectrum.csv"), delimiter=",", skiprows=1)
    peer = baselines.whole_process(atoms, ENERGIES, REPEATS)
    yield speed_up(name, whole, peer.seconds, peer.name, f"{peer.method}; ours with its report", 1)
    yield speed_up(f"{name} --no-report", bare, peer.seconds, peer.name, peer.method, 3)
    yield Measurement(name, "extra seconds of the first run", first - whole, at_most=3)
    error = abs(table[:, 1:7:2] + 1j * table[:, 2:7:2] - peer.values).max() / abs(peer.values).max()
    yield Measurement(name, f"error against {peer.name}", error, at_most=1e-4)  # plasmonX's constants have fewer digits


def start_up(name: str) -> Iterator[Measurement]:
    commands = {"import numpy": ("-c", "import numpy"), "import qpmlib": ("-c", "import qpmlib")}
    commands["qpm --help"] = (*QPM, "--help")
    _compile_bytecode()
    # The commands take turns, so that a change in the machine's load meets them all.
    numpy, *ours = np.median([[_python(*command) for command in commands.values()] for _ in range(7)], axis=0)
    for label, time in zip(list(commands)[1:], ours, strict=True):
        details = {"own_s": float(time), "numpy_s": float(numpy)}
        yield Measurement(name, f"{label} / import numpy", float(time / numpy), at_most=2, details=details)


JOBS = {"Ag147-command": spectrum_command, "start-up": start_up}
