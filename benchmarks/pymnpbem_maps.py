"""The peer's side of electrons.py. Lengths are in nm."""

import time
from typing import Any

import numpy as np
from pymnpbem import material

_BEAM_WIDTH = 0.2  # the peer blurs each beam over this


def loss_map(
    vertices: list[Any], triangles: list[Any], metal: list[Any], wavelengths: list[float], impacts: list[Any]
) -> dict[str, Any]:
    """The quasi-static loss per eV, (wavelengths, impacts), of 200 kV beams along z.

    The seconds are those of one wavelength, without any set-up: what no pixel adds to, and what all of these add.
    """
    from mnpbem import bem, geometry, simulation

    surface = geometry.Particle(np.array(vertices), np.array(triangles)[:, ::-1])  # its corners run the other way
    particle = geometry.ComParticle([material(1.0), material(metal)], [surface], [[2, 1]], 1)
    solver, speed = bem.BEMStat(particle), simulation.EELSBase.ene2vel(200e3)
    beams = simulation.EELSStat(particle, np.array(impacts), _BEAM_WIDTH, speed)
    values, seconds = [], []
    for wavelength in wavelengths:
        start = time.perf_counter()
        drive = beams(particle, wavelength)
        driven = time.perf_counter()
        charges, solver = solver.solve(drive)
        solved = time.perf_counter()
        values.append(sum(beams.loss(charges)))
        seconds.append([solved - driven, driven - start + time.perf_counter() - solved])
    fixed, for_pixels = np.min(seconds, axis=0)
    return {"values": values, "fixed_seconds": fixed, "pixel_seconds": for_pixels}
