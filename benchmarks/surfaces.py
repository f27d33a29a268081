"""How the time and memory of `bem` grow from 10⁴ to 10⁵ triangles. Both sizes take the route without matrices."""

import time
from collections.abc import Iterator

import numpy as np
from timing import Measurement, in_own_process, peak_gigabytes

import qpmlib as qpm
from qpmlib.units import ANGSTROM

RADIUS, TOLERANCE = 50.0, 1e-4
ENERGIES = np.linspace(2.5, 4.0, 100)


def _silver_sphere(triangles: int) -> tuple[int, float, float, float]:
    """The number of triangles, the seconds from mesh to spectrum, the peak GB, and the error against the exact α."""
    start = time.perf_counter()
    medium = qpm.build("bem", qpm.sphere_mesh(RADIUS, triangles), permittivity="Ag")
    alpha = qpm.polarizability(medium, ENERGIES, TOLERANCE, progress=False)
    elapsed, epsilon = time.perf_counter() - start, qpm.permittivity("Ag", ENERGIES)
    exact = (RADIUS * ANGSTROM) ** 3 * (epsilon - 1) / (epsilon + 2)
    return medium.size, elapsed, peak_gigabytes(), abs(alpha / exact[:, None, None] - np.eye(3)).max()


def fine_mesh(name: str) -> Iterator[Measurement]:
    _silver_sphere(9000)  # fills numba's cache
    few, short, _, coarse_error = in_own_process(_silver_sphere, 10_000)
    many, long, gigabytes, error = in_own_process(_silver_sphere, 10 * few)
    details = {"small_s": short, "large_s": long, "triangles": f"{few:,} and {many:,} triangles"}
    yield Measurement(name, "time over that of 10⁴ triangles", long / short, at_most=15, details=details)
    yield Measurement(name, "peak memory, GB", gigabytes, at_most=6)
    # The mesh's own error falls as the triangles' area, so it should be a tenth of the smaller mesh's.
    yield Measurement(name, "error against the exact sphere", error, at_most=TOLERANCE + coarse_error / 10)


JOBS = {"bem-100k": fine_mesh}
