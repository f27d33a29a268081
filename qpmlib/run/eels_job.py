"""From a file to the energy that electron beams lose to it, with everything that its report shows."""

import json
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.arrays import RealArray
from ..base.energy_grid import energy_grid
from ..base.errors import InputError, InputWarning, errors_about, warn
from ..base.progress import Progress
from ..base.units import ANGSTROM
from ..io.results import Contents, Variable
from ..medium.medium import Medium, source_positions
from ..report.peaks import loss_peaks
from ..response.electron_beam import electron_speed
from ..response.electron_loss import beam_grid, default_tolerance, electron_loss
from ..response.spectrum import default_energies, medium_contents
from . import scene
from .job import Command
from .options import FLAGS
from .parameters import parse_value

if TYPE_CHECKING:
    import xarray as xr

_MICROSCOPE = {"kilovolts": 200, "direction": "z", "width": 0, "aperture": 10}
_MARGIN, _MARGIN_SHARE = 10.0, 0.1  # between the structure and the default beam beside it: in Å, or of its half-width
_MOST_PEAKS_MAPPED = 6


def eels_of_file(
    structure: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    model: str | None = None,
    energies: Any = None,
    tol: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> "xr.Dataset":
    """Do what `qpm eels` does: read a file, build its model, and find what electron beams lose to it.

    Args:
        structure, model, energies, overrides, progress: as for `spectrum_of_file`.
        tol: as for `electron_loss`.
        **options: the command's other flags. Those for the file and the substrate are as for `spectrum_of_file`, and
            `kilovolts`, `direction`, `width` and `aperture` as for `electron_loss`. `beams` maps names to a point of
            each path; by default one passes beside the structure and one through its middle. `maps` are the energies
            at which to map the loss, or "peaks" for the beams' chief peaks. `pixels`, `map_centre` and `map_size` are
            as for `beam_grid`. Lengths are in Å, or are text with a unit, such as "2nm".

    Returns:
        A dataset with `loss` (energy, beam), a probability per eV, in order of energy, and `beam_position` in Å. With
        maps it has `loss_map` (map, row, column), `map_energy` (map,) and `map_points` (row, column, component). It
        holds the structure, the parameters, a `summary` and the `warnings`, as that of `spectrum_of_file` does.

    Example:
        >>> results = qpm.eels_of_file(energies="3:4:0.1", beams={"edge": "1nm,0,0"}, maps=3.6, pixels=8)
        >>> results["loss"].sel(beam="edge").idxmax().item(), results["loss_map"].shape
        (3.6, (1, 8, 8))
    """
    return COMMAND.dataset(structure, model, energies, tol, overrides or {}, progress, options=options)


def _solve(given: dict[str, Any], progress: bool) -> tuple[Medium, Contents]:
    # Mistakes in these are found before a large model is built.
    energies = np.sort(energy_grid(given["energies"])) if "energies" in given else None
    tol = checks.relative_error("tol", given["tol"]) if "tol" in given else None
    microscope, beams = _microscope(given), scene.named_points(given.get("beams"), "beam")
    maps, frame = _maps(given, microscope["direction"])
    with Progress("model", progress):
        medium = scene.medium_of(given)
    energies = default_energies(medium) if energies is None else energies
    beams = beams or _default_beams(medium, np.array(microscope["direction"]))
    pixels = beam_grid(medium, **frame) if frame else np.empty((0, 0, 3))
    if frame and min(pixels.shape[:2]) < 2:
        raise InputError("this map would be only one pixel wide; give more pixels, or a squarer map_size")

    options: dict[str, Any] = microscope | {"tol": tol, "progress": progress}
    points = np.array(list(beams.values()))
    results = medium_contents(medium, energies, tol or default_tolerance(len(points)))
    results.attrs["microscope"] = json.dumps(microscope)
    labels = {"units": "1/eV", "long_name": "loss probability"}
    results.variables.update(
        loss=Variable(("energy", "beam"), electron_loss(medium, energies, points, **options), labels),
        beam=Variable(("beam",), np.array(list(beams)), {}),
        beam_position=Variable(("beam", "component"), points, {"units": "angstrom"}),
    )
    if frame and len(mapped := _chief_peaks(results) if maps is None else maps):
        with warnings.catch_warnings():
            if mapped.max() <= energies.max():  # the spectra have given this warning for all their energies
                warnings.filterwarnings("ignore", "this result is quasi-static, but the medium")
            values = electron_loss(medium, mapped, pixels, **options)
        accuracy = {"tolerance": tol or default_tolerance(pixels.size // 3)}
        results.variables.update(
            loss_map=Variable(("map", "row", "column"), values, labels | accuracy),
            map_energy=Variable(("map",), mapped, {"units": "eV"}),
            map_points=Variable(("row", "column", "component"), pixels, {"units": "angstrom"}),
        )
    return medium, results


COMMAND = Command((*scene.OPTIONS, *FLAGS["electrons"], *FLAGS["maps"]), _solve)


def _microscope(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `electron_loss`, as plain numbers."""
    chosen = _MICROSCOPE | {name: given[name] for name in _MICROSCOPE if name in given}
    electron_speed(kilovolts := checks.positive("kilovolts", chosen["kilovolts"]))
    return {
        "kilovolts": kilovolts,
        "direction": checks.direction("direction", chosen["direction"]).tolist(),
        "width": checks.positive("width", chosen["width"], or_zero=True),
        "aperture": checks.positive("aperture", chosen["aperture"]),
    }


def _maps(given: Mapping[str, Any], direction: list[float]) -> tuple[RealArray | None, dict[str, Any]]:
    """The energies to map, or None for the peaks; and the keywords of `beam_grid`, which are empty without maps."""
    wanted = given.get("maps", [])
    wanted = [parse_value(one) for one in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    if not wanted:
        if stray := [name for name in FLAGS["maps"] if name in given and name != "maps"]:
            raise InputError(f"{stray[0]} is for a map; give its energy too, as in --maps 3.5 or --maps peaks")
        return None, {}
    if np.count_nonzero(direction) > 1:
        raise InputError("for a map the beams must run along x, y or z; turn the structure instead")
    frame = {
        "direction": "xyz"[np.flatnonzero(direction)[0]],
        "pixels": checks.integer("pixels", given.get("pixels", 64), 2),
    }
    if "map_centre" in given:
        frame["centre"] = scene.as_point(given["map_centre"], "map_centre")
    if "map_size" in given:
        sides = given["map_size"].split(",") if isinstance(given["map_size"], str) else given["map_size"]
        lengths = [scene.as_length(side, "map_size") for side in np.array(sides, dtype=object).ravel()]
        frame["size"] = lengths[0] if len(lengths) == 1 else lengths
    if len(wanted) == 1 and str(wanted[0]).lower() == "peaks":
        return None, frame
    with errors_about("maps must be energies, or the one word peaks"):
        return np.unique(np.concatenate([energy_grid(one) for one in wanted])), frame


def _default_beams(medium: Medium, axis: RealArray) -> dict[str, RealArray]:
    """One beam beyond the end that is farthest from the middle, as the beams see it, and one through the middle."""
    sites = source_positions(medium) / ANGSTROM
    if medium.mesh is not None:
        sites = np.vstack([sites, medium.mesh.vertices])
    middle = (sites.min(axis=0) + sites.max(axis=0)) / 2
    across = (np.eye(3) - np.outer(axis, axis))[abs(axis) < 0.9]
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    reaches = ((sites - middle) @ across.T).max(axis=0)
    best = np.argmax(reaches >= 0.99 * reaches.max())  # of equals, such as a sphere's, the first
    beside = middle + across[best] * (reaches[best] + max(_MARGIN, _MARGIN_SHARE * reaches[best]))
    return {"beside": beside.round(2) + 0, "middle": middle.round(2) + 0}


def _chief_peaks(results: Contents) -> RealArray:
    """Each beam's most prominent peak, then each one's second, and so on. Those that overlap count once."""
    ranked = [(rank, peak) for peaks in loss_peaks(results).values() for rank, peak in enumerate(peaks)]
    energies: list[float] = []
    for _, peak in sorted(ranked, key=lambda pair: pair[0]):
        if all(abs(peak["energy"] - other) > peak["width"] / 4 for other in energies):
            energies.append(peak["energy"])
    if not energies:
        warn("no beam has a peak in this range, so nothing is mapped; give the maps' energies", InputWarning)
    return np.sort(energies[:_MOST_PEAKS_MAPPED])
