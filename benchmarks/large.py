"""`make bench-large`: spectra of very large particles, against the time that the usual route takes for GD10."""

import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import baselines
import electrons
import products
import substrates
import surfaces
from calls import GRAPHENE_ENERGIES, SILVER_ENERGIES
from timing import Measurement, in_own_process, main, peak_gigabytes, speed_up

import qpmlib as qpm
from qpmlib.builders import graphene_disk

TOLERANCE = 1e-4
MOST_GIGABYTES = 8


@cache
def _yardstick() -> baselines.Baseline:
    if baselines.PLASMONX:
        return baselines.plasmonx(graphene_disk(50), GRAPHENE_ENERGIES, 10)
    medium = qpm.build("wfq", graphene_disk(50))
    return baselines.lu(medium, medium.dipole_map, GRAPHENE_ENERGIES, 5)


def _spectrum(element: str, count: float) -> tuple[float, float, dict[str, Any]]:
    warnings.simplefilter("error", qpm.ConvergenceWarning)
    energies = GRAPHENE_ENERGIES if element == "C" else SILVER_ENERGIES
    start = time.perf_counter()
    atoms = products.particle(element, count)
    solution = qpm.solve(qpm.build(qpm.default_model(atoms), atoms), qpm.UniformField(), energies, TOLERANCE)
    alpha = solution.response[::2, 2, 2]
    curve = {"atoms": float(len(atoms)), "energies": energies[::2].tolist(), "im_alpha": alpha.imag.tolist()}
    return (
        time.perf_counter() - start,
        peak_gigabytes(),
        curve | {"static_alpha": float(alpha[0].real), "error": solution.error},
    )


def spectrum(name: str, element: str, count: float, target: float) -> Iterator[Measurement]:
    seconds, gigabytes, curve = in_own_process(_spectrum, element, count)
    yardstick = _yardstick()
    yield speed_up(name, seconds, yardstick.seconds, f"GD10 by {yardstick.name}", yardstick.method, target)
    yield Measurement(name, "error, as the solve reports it", curve.pop("error"), at_most=TOLERANCE)
    yield Measurement(name, "peak memory in GB", gigabytes, at_most=MOST_GIGABYTES, details=curve)


JOBS = {
    "graphene-1e6": partial(spectrum, element="C", count=1e6, target=3),
    "silver-1e5": partial(spectrum, element="Ag", count=1e5, target=3),
    **surfaces.JOBS,
    "water": products.water,
    "growth": products.growth,
    **substrates.LARGE_JOBS,
    **electrons.LARGE_JOBS,
}

if __name__ == "__main__":
    main("bench-large", JOBS)
