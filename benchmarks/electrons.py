"""A 64 × 64 map of electron energy loss at 200 energies, against the spectrum of one beam.

Both run from the structure to the result, warm, with their default tolerances. If MNPBEM names a Python that can
import PyMNPBEM, its quasi-static map of the same mesh is timed too, on a share of the pixels and the energies.
The two programs differ where a beam crosses a mesh, so both are also held against the exact series for a sphere.
"""

import runpy
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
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


def crossed(name: str) -> Iterator[Measurement]:
    """Beams through a sphere, at silver's bulk, surface and dipole plasmons and below them."""
    mesh, energies, distances = qpm.sphere_mesh(50, 1280), np.array([3.78, 3.68, 3.5, 2.8]), np.arange(0, 50, 9)
    points, epsilon = np.outer(distances, [0.6, 0.8, 0]), qpm.permittivity("Ag", energies)
    series = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "electron_helpers.py"))["through_sphere"]
    exact = np.transpose([series(epsilon, energies, 50, distance) for distance in distances])
    maps = {"ours": _loss(qpm.build("bem", mesh, permittivity="Ag"), energies, points)}
    if pymnpbem.PYTHON:
        maps["PyMNPBEM"] = _peers_map(mesh, energies, points[:, :2])["values"]
    for program, values in maps.items():
        errors = abs(values - exact).max(axis=1) / exact.max(axis=1)
        details = {f"at_{energy:g}_eV": error for energy, error in zip(energies, errors, strict=True)}
        limit = 0.1 if program == "ours" else None
        yield Measurement(name, f"{program} against the exact series", errors.max(), None, limit, details)


def _peers_map(mesh: qpm.Mesh, energies: RealArray, impacts: RealArray) -> dict[str, Any]:
    wavelengths = 1239.841984 / energies
    return pymnpbem.call(
        pymnpbem_maps.loss_map,
        vertices=mesh.vertices / 10,
        triangles=mesh.triangles,
        metal=pymnpbem.as_table(wavelengths, qpm.permittivity("Ag", energies)),
        wavelengths=wavelengths,
        impacts=impacts / 10,
    )


def _beside_the_peer(
    name: str, mesh: qpm.Mesh, energies: RealArray, points: RealArray, ours: RealArray, our_time: float
) -> Iterator[Measurement]:
    ours, impacts = ours.reshape(len(energies), -1)[:, _SAMPLED_PIXELS], points.reshape(-1, 3)[_SAMPLED_PIXELS, :2]
    samples = [len(energies) - 1, len(energies) // 2, ours.sum(axis=1).argmax()]  # the last is the lowest plasmon
    found = _peers_map(mesh, energies[samples], impacts)
    errors = (abs(found["values"] - ours[samples]) / ours[samples].max(axis=1, keepdims=True)).max(axis=0)
    clear = KDTree(mesh.vertices[:, :2]).query(impacts)[0] > _CLEARANCE
    yield Measurement(name, "PyMNPBEM against ours, beside the mesh", float(errors[clear].max()), None, 0.05)
    yield Measurement(name, "the same, on or near the mesh", float(errors[~clear].max()))
    theirs = len(energies) * (found["fixed_seconds"] + found["pixel_seconds"] * PIXELS**2 / len(impacts))
    method = f"BEMStat, scaled from {len(impacts)} pixels at {len(samples)} energies"
    yield speed_up(name, our_time, theirs, "PyMNPBEM", method, TARGET)


JOBS = {
    "rod-map": partial(compare, make=_rod, energies=np.linspace(1.8, 3.79, 200), size=480),
    "sphere-crossed": crossed,
}
LARGE_JOBS = {"Ag2057-map": partial(compare, make=_cluster, energies=np.linspace(2.5, 4.49, 200), size=56)}
