"""`make bench-metals`: particles of atoms with derived parameters, against the continuum of the same permittivity."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import brentq
from timing import Measurement, main

import qpmlib as qpm
from qpmlib.builders import rod, sphere
from qpmlib.materials.packing import natural_packing
from qpmlib.units import ANGSTROM

TOLERANCE = 1e-2
POINTS = 101
# In eV: about a quarter to either side of the continuum's peak, as far as the data go.
WINDOWS = {"Ag": (2.6, 4.4), "Au": (1.8, 3.1), "Cu": (1.7, 4.6), "Al": (6.6, 11.0), "Na": (2.6, 4.4)}
WINDOWS |= {"Pd": (4.9, 6.59), "Pt": (4.2, 7.0)}
LIMITS = {3000: (0.04, 0.2), 30_000: (0.015, 0.1)}  # on the errors of the peak's energy and of the area


def absorption(medium: qpm.Medium, energies: np.ndarray, volume: float) -> np.ndarray:
    """Im α along z, over the cubed radius of a sphere of this volume in Å³."""
    alpha = qpm.solve(medium, qpm.UniformField("z"), energies, TOLERANCE, progress=False).response.ravel()
    return alpha.imag / (3 * volume * ANGSTROM**3 / (4 * np.pi))


def compared(name: str, atoms: int, size: int, energies: np.ndarray, *curves: np.ndarray) -> Iterator[Measurement]:
    found, exact = curves
    peak, exact_peak = (float(energies[curve.argmax()]) for curve in curves)
    details = {"atoms": float(atoms), "peak": peak, "continuum_peak": exact_peak}
    # The peak of a flat top is ill-conditioned. So these tell where the continuum is within 1% of its highest.
    top = energies[exact > 0.99 * exact.max()]
    details |= {"top_from": top[0], "top_to": top[-1], "largest_error": abs(found - exact).max() / exact.max()}
    yield Measurement(name, "error of the peak's energy", abs(peak / exact_peak - 1), None, LIMITS[size][0], details)
    details = {"energies": energies.tolist(), "atomistic": found.tolist(), "continuum": exact.tolist()}
    yield Measurement(
        name, "error of the area", float(abs(found.sum() / exact.sum() - 1)), None, LIMITS[size][1], details
    )


def ball(name: str, element: str, size: int) -> Iterator[Measurement]:
    volume, energies = natural_packing(element)[1], np.linspace(*WINDOWS[element], POINTS)
    atoms = sphere(element, (3 * size * volume / (4 * np.pi)) ** (1 / 3))
    found = absorption(qpm.build("wfqfmu", atoms, permittivity=element), energies, len(atoms) * volume)
    epsilon = qpm.permittivity(element, energies)
    yield from compared(name, len(atoms), size, energies, found, ((epsilon - 1) / (epsilon + 2)).imag)


def capsule(name: str, element: str, window: tuple[float, float], length: float = 84.0) -> Iterator[Measurement]:
    """A rod three times as long as wide, lit along its axis. The mesh has its length and its volume."""
    atoms, energies = rod(element, length / 6, length), np.linspace(*window, POINTS)
    volume = len(atoms) * natural_packing(element)[1]
    radius = brentq(lambda r: np.pi * r**2 * (length - 2 * r / 3) - volume, 0, length / 2)
    media = (
        qpm.build("wfqfmu", atoms, permittivity=element),
        qpm.build("bem", qpm.rod_mesh(radius, length, 1000), permittivity=element),
    )
    yield from compared(name, len(atoms), 3000, energies, *(absorption(each, energies, volume) for each in media))


JOBS = {
    **{f"{element}-{size}": partial(ball, element=element, size=size) for size in LIMITS for element in WINDOWS},
    "Ag-rod": partial(capsule, element="Ag", window=(1.9, 3.2)),
    "Au-rod": partial(capsule, element="Au", window=(1.5, 2.6)),
}

if __name__ == "__main__":
    main("bench-metals", JOBS)
