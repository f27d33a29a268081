"""A 64 × 64 map of electron energy loss at 200 energies, against the spectrum of one beam.

Both run from the structure to the result, warm, with their default tolerances. If MNPBEM names a Python that can
import PyMNPBEM, its quasi-static map of the same mesh is timed too, on a share of the pixels and the energies.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pymnpbem
import pymnpbem_maps
from scipy.spatial import KDTree
from timing import Measurement, seconds, speed_up

import qpmlib as qpm
from qpmlib.base.arrays import RealArray
from qpmlib.builders import icosahedron

PIXELS, MOST_COST, TARGET = 64, 20, 30
_SAMPLED_PIXELS = slice(None, None, 17)  # a step that shares no factor with a row's length
_CLEARANCE = 10.0  # Å, about a triangle's side


def _rod() -> qpm.Medium:
    return qpm.build("bem", qpm.rod_mesh(50, 400, 2000).rotated(90, "y"), permittivity="Ag")


def _cluster(shells: int = 8) -> qpm.Medium:
    return qpm.build("wfqfmu", icosahedron("Ag", shells))


def _loss(medium: qpm.Medium, energies: RealArray, points: RealArray) -> RealArray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this result is quasi-static")
        return qpm.electron_loss(medium, energies, points, progress=False)


def compare(name: str, make: Callable[[], qpm.Medium], energies: RealArray, size: float) -> Iterator[Measurement]:
    small = _cluster(1)
    for warming in (qpm.beam_grid(small, pixels=5), np.zeros(3)):  # compiles both routes
        _loss(small, energies, warming)
    found: dict[str, Any] = {}
    building = seconds(lambda: found.update(medium=make()))
    points = qpm.beam_grid(found["medium"], pixels=PIXELS, size=size)
    pixel = PIXELS // 2, PIXELS - 3  # just beyond the structure's end
    whole = seconds(lambda: found.update(map=_loss(found["medium"], energies, points)))
    medium = found["medium"] = make()  # a new one, so that the beam does not find the map's matrices
    one = seconds(lambda: found.update(beam=_loss(medium, energies, points[pixel])))
    details = {"map_s": whole, "beam_s": one, "build_s": building}
    yield Measurement(
        name, "time of a map, over one beam", (building + whole) / (building + one), None, MOST_COST, details
    )
    yield Measurement(name, "the same, without building the medium", whole / one, None, MOST_COST)
    error = abs(found["map"][:, *pixel] - found["beam"]).max() / found["beam"].max()
    yield Measurement(name, "a pixel against its own beam", float(error), None, 0.01)
    if medium.mesh is not None and pymnpbem.PYTHON:
        yield from _beside_the_peer(name, medium.mesh, energies, points, found["map"], building + whole)


def _beside_the_peer(
    name: str, mesh: qpm.Mesh, energies: RealArray, points: RealArray, ours: RealArray, our_time: float
) -> Iterator[Measurement]:
    ours, impacts = ours.reshape(len(energies), -1)[:, _SAMPLED_PIXELS], points.reshape(-1, 3)[_SAMPLED_PIXELS, :2]
    samples = [len(energies) - 1, len(energies) // 2, ours.sum(axis=1).argmax()]  # the last is the lowest plasmon
    wavelengths = 1239.841984 / energies[samples]
    found = pymnpbem.call(
        pymnpbem_maps.loss_map,
        vertices=mesh.vertices / 10,
        triangles=mesh.triangles,
        metal=pymnpbem.as_table(wavelengths, qpm.permittivity("Ag", energies[samples])),
        wavelengths=wavelengths,
        impacts=impacts / 10,
    )
    errors = (abs(found["values"] - ours[samples]) / ours[samples].max(axis=1, keepdims=True)).max(axis=0)
    # A beam that crosses or grazes a mesh feels its facets, which the two programs treat differently.
    clear = KDTree(mesh.vertices[:, :2]).query(impacts)[0] > _CLEARANCE
    yield Measurement(name, "PyMNPBEM against ours, beside the mesh", float(errors[clear].max()), None, 0.05)
    yield Measurement(name, "the same, on or near the mesh", float(errors[~clear].max()))
    theirs = len(energies) * (found["fixed_seconds"] + found["pixel_seconds"] * PIXELS**2 / len(impacts))
    method = f"BEMStat, scaled from {len(impacts)} pixels at {len(samples)} energies"
    yield speed_up(name, our_time, theirs, "PyMNPBEM", method, TARGET)


JOBS = {"rod-map": partial(compare, make=_rod, energies=np.linspace(1.8, 3.79, 200), size=480)}
LARGE_JOBS = {"Ag2057-map": partial(compare, make=_cluster, energies=np.linspace(2.5, 4.49, 200), size=56)}
