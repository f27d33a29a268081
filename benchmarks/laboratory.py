"""A rod, a coated sphere and a sphere on glass, with retardation: 200 wavelengths, from the shape to the extinction.

If MNPBEM names a Python that can import PyMNPBEM, that is timed too, and each program takes its coarsest mesh that is
good to 2% of the peak. Otherwise one quasi-static LU factorisation for each wavelength stands in, and is labelled so.

The peer runs its direct retarded solver. Its iterative one is slower on meshes so small, and a quasi-static solution
misses 2% tenfold. Neither program makes use of the particle's symmetry.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import baselines
import numpy as np
import pymnpbem
import pymnpbem_spectra
from timing import Measurement, median_seconds, speed_up

import qpmlib as qpm
from qpmlib.base.arrays import RealArray

WAVELENGTHS = np.linspace(450, 848, 200)  # nm
ENERGIES = 1239.841984 / WAVELENGTHS
GOLD, SILICA, GLASS, WATER = "Au/Johnson", 2.13, 2.25, 1.777
ACCURACY, TARGET = 0.02, 30


def _rod(triangles: int) -> qpm.Medium:
    return qpm.build("bem", qpm.rod_mesh(50, 400, triangles).rotated(90, "y"), permittivity=GOLD)


def _coated(triangles: int) -> qpm.Medium:
    return qpm.build("bem", qpm.sphere_mesh(300, triangles).coated(100), permittivity=[GOLD, SILICA], host=WATER)


def _on_glass(triangles: int) -> qpm.Medium:
    return qpm.on_substrate(qpm.build("bem", qpm.sphere_mesh(300, triangles), permittivity=GOLD), GLASS, gap=30.0)


def _extinction(make: Callable[[int], qpm.Medium], triangles: int) -> RealArray:
    results = qpm.spectrum(make(triangles), ENERGIES, 1e-4, polarization="p", retardation=True, progress=False)
    return results["lit_extinction"].values


def compare(
    name: str, make: Callable[[int], qpm.Medium], meshes: list[int], peer: dict[str, Any]
) -> Iterator[Measurement]:
    # The error of a mesh falls as the area of its triangles, so a coarse and a fine one give the limit.
    (coarse, few), (fine, many) = ((_extinction(make, count), count) for count in (meshes[1], meshes[-1]))
    limit = (many * fine - few * coarse) / (many - few)
    # A line is hardest to get right at its top and on its flanks.
    top, high = limit.argmax(), np.flatnonzero(limit > 0.75 * limit.max())
    samples = np.array([high[0], top, high[-1]])

    def error(values: RealArray) -> float:
        return float(abs(values - limit[samples]).max() / limit.max())

    triangles = next((count for count in meshes if error(_extinction(make, count)[samples]) <= ACCURACY), many)
    ours, medium = partial(_extinction, make, triangles), make(triangles)
    our_time, details = median_seconds(ours, 3), {"mesh": f"{medium.size} triangles"}
    yield Measurement(name, "error against a fine mesh's limit", error(ours()[samples]), None, ACCURACY, details)
    if not pymnpbem.PYTHON:
        lu = baselines.lu(medium, medium.dipole_map, ENERGIES, 3)
        yield speed_up(name, our_time, lu.seconds, "LU in place of PyMNPBEM", f"quasi-static, {lu.method}", 1)
        return
    gold = pymnpbem.as_table(WAVELENGTHS, qpm.permittivity(GOLD, ENERGIES))
    arguments = peer | {"materials": [gold if one == GOLD else one for one in peer["materials"]]}
    arguments |= {"wavelengths": WAVELENGTHS[samples], "exact": limit[samples], "error": ACCURACY * limit.max()}
    found = pymnpbem.call(pymnpbem_spectra.coarsest, **arguments)
    details = {"mesh": f"{found['faces']} faces"}
    yield Measurement(name, "PyMNPBEM against that limit", error(found["values"]), None, ACCURACY, details)
    method = f"{found['solver']}, scaled from {len(samples) - 1}"
    yield speed_up(name, our_time, found["seconds"] * len(ENERGIES), "PyMNPBEM", method, TARGET)


_CASES = {
    "rod": (
        _rod,
        [500, 1000, 1500, 2000, 3000],
        {"diameters": [10], "length": 40},
        [[16, 8, 14], [18, 9, 16], [20, 10, 18], [22, 11, 20]],
        [1.0, GOLD],
    ),
    "coated": (_coated, [80, 180, 320, 500], {"diameters": [80, 60]}, [144, 169, 225, 256], [WATER, SILICA, GOLD]),
    "on-glass": (_on_glass, [80, 180, 500, 980], {"diameters": [60], "gap": 3}, [60, 144, 169], [1.0, GOLD, GLASS]),
}
JOBS = {
    name: partial(compare, make=make, meshes=ours, peer={"shape": shape, "meshes": theirs, "materials": materials})
    for name, (make, ours, shape, theirs, materials) in _CASES.items()
}
