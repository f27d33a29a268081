"""A job's incident light, and the enhancement of its field at named points."""

import math
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..io.results import Variable
from ..medium.medium import Medium
from ..report.peaks import ENHANCEMENT
from ..response.illumination import local_field
from ..response.near_field import near_field

_FINEST_FIELD = 1e-5  # sources cost more than α, and nobody needs an enhancement to six digits


def light_of(request: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `spectrum`. A field's direction becomes the angles of a p-polarized wave that has it."""
    light = {name: request[name] for name in ("angle", "polarization", "azimuth") if name in request}
    light |= {name: checks.number(name, light[name]) for name in ("angle", "azimuth") if name in light}
    given = light.get("polarization", "p")
    if isinstance(given, str):
        given = checks.choice("polarization", given.lower(), ["p", "s", "unpolarized", "x", "y", "z"])
    is_direction = given in tuple("xyz") if isinstance(given, str) else np.size(np.array(given, dtype=object)) == 3
    if not is_direction:
        return light
    if len(light) > 1:
        raise InputError(f"the polarization {given} fixes the light's direction; with an angle, choose p or s")
    x, y, z = checks.direction("polarization", given)
    if z and "substrate" in request:
        raise InputError(
            "over a substrate, no light has a field along z alone, nor a tilted one that stays fixed; give an angle "
            "instead, as in --angle 60 --polarization p"
        )
    x, y, z = (x, y, z) if z >= 0 else (-x, -y, -z)
    return {"polarization": "p", "angle": math.degrees(math.asin(z)), "azimuth": math.degrees(math.atan2(y, x))}


def waves_at(medium: Medium, energies: RealArray, light: Mapping[str, Any]) -> ComplexArray:
    """The fields (len(energies), 3, waves) of unit waves whose intensities are averaged: x, y and z without `light`."""
    if not light:
        return np.tile(np.eye(3, dtype=complex), (len(energies), 1, 1))
    kinds = ["p", "s"] if str(light["polarization"]).lower() == "unpolarized" else [light["polarization"]]
    return np.dstack([local_field(medium, energies, light["angle"], kind, light["azimuth"]) for kind in kinds])


def enhancements(
    medium: Medium,
    energies: RealArray,
    probes: dict[str, RealArray],
    light: Mapping[str, Any],
    retarded: bool,
    tol: float,
    progress: bool,
) -> dict[str, Variable]:
    """|E|/|E₀| at each probe: the root of its mean square over the waves that the `light` leaves open."""
    if not probes:
        return {}
    points, tol = np.array(list(probes.values())), max(tol, _FINEST_FIELD)
    fields = (_retarded_fields if retarded else _instant_fields)(medium, energies, points, light, tol, progress)
    sizes = np.sqrt((abs(fields) ** 2).sum(axis=2).mean(axis=2))
    return {
        ENHANCEMENT + name: Variable(("energy",), values, {"long_name": f"|E|/|E0| at {name}", "position": point})
        for name, point, values in zip(probes, points, sizes.T, strict=True)
    }


def _instant_fields(
    medium: Medium, energies: RealArray, points: RealArray, light: Mapping[str, Any], tol: float, progress: bool
) -> ComplexArray:
    """(len(energies), len(points), 3, waves), from the fields for x, y and z."""
    waves = waves_at(medium, energies, light)
    fields = np.zeros((len(energies), len(points), 3, waves.shape[2]), dtype=complex)
    for axis, amplitudes in zip("xyz", waves.transpose(1, 0, 2), strict=True):
        if abs(amplitudes).max() > tol * abs(waves).max():
            field = near_field(medium, energies, points, axis, tol, progress=progress)
            fields += field[..., None] * amplitudes[:, None, None]
    return fields


def _retarded_fields(
    medium: Medium, energies: RealArray, points: RealArray, light: Mapping[str, Any], tol: float, progress: bool
) -> ComplexArray:
    """The same for plane waves in the host. Without `light` they are the twelve along the axes, as in `spectrum`."""
    from ..environments.retardation import PlaneWave  # a small medium need not wait for these imports
    from ..response.retarded import retarded_near_field

    if light:
        tilt, turn = np.radians([light["angle"], light["azimuth"]])
        travel = [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), -np.cos(tilt)]
        waves = [PlaneWave(field, travel) for field in waves_at(medium, energies[:1], light)[0].T]
    else:
        waves = [PlaneWave(field, sign * way) for field, way in permutations(np.eye(3), 2) for sign in (1, -1)]
    field = retarded_near_field(medium, energies, waves, tol, progress)
    return np.array([field(index, points * ANGSTROM) for index in range(len(energies))])
