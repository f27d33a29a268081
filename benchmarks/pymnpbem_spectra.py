"""The peer's side of laboratory.py. Lengths are in nm."""

import time
from typing import Any

import numpy as np
from pymnpbem import material


def coarsest(
    shape: dict[str, Any],
    meshes: list[Any],
    materials: list[Any],
    wavelengths: list[float],
    exact: list[float],
    error: float,
) -> dict[str, Any]:
    """The extinction on the first of `meshes` that misses the `exact` one by at most `error` nm², or else on the last.

    The light travels down z, and is polarized along x. `materials` are the host, what lies inside each surface from
    the outside in, and then any substrate. The seconds are those of one wavelength, without any set-up or compiling.
    """
    for mesh in meshes:
        particle, solver, wave = _problem(shape, mesh, [material(one) for one in materials], wavelengths)
        values, seconds = [], []
        for wavelength in wavelengths:
            start = time.perf_counter()
            charges, solver = solver.solve(wave(particle, wavelength))
            values.append(np.ravel(wave.extinction(charges))[0].real)
            seconds.append(time.perf_counter() - start)
        if abs(np.subtract(values, exact)).max() <= error:
            break
    return {
        "values": values,
        "seconds": np.median(seconds[1:]),
        "faces": particle.nfaces,
        "solver": type(solver).__name__,
    }


def _problem(shape: dict[str, Any], mesh: Any, table: list[Any], wavelengths: list[float]) -> tuple[Any, Any, Any]:
    from mnpbem import bem, geometry, greenfun, simulation

    if "length" in shape:
        surfaces = [geometry.trirod(shape["diameters"][0], shape["length"], mesh).rot(90, [0, 1, 0])]
    else:
        surfaces = [geometry.trisphere(mesh, diameter) for diameter in shape["diameters"]]
    if "gap" in shape:
        surfaces[0].shift([0, 0, shape["diameters"][0] / 2 + shape["gap"]])
    sides = [[index + 2, index + 1] for index in range(len(surfaces))]
    particle = geometry.ComParticle(table, surfaces, sides, *range(1, len(surfaces) + 1), interp="curv")
    field, travel = np.array([[1.0, 0, 0]]), np.array([[0, 0, -1.0]])
    if "gap" not in shape:
        return particle, bem.BEMRet(particle), simulation.PlaneWaveRet(field, travel)
    layer = geometry.LayerStructure(table, [1, len(table)], [0.0])
    green = greenfun.GreenTabLayer(layer, tab=layer.tabspace(particle))
    green.set(np.linspace(min(wavelengths), max(wavelengths), 3))
    return (
        particle,
        bem.BEMRetLayer(particle, layer, greentab=green),
        simulation.PlaneWaveRetLayer(field, travel, layer),
    )
