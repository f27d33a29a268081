"""From a job's parameters to its medium: a file or a shape, its materials, and what it lies on."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..environments.substrate import on_substrate
from ..io.fields import ANGSTROMS_PER_UNIT, split_length
from ..materials.parameters import per_element
from ..materials.permittivity import as_permittivity, is_table
from ..medium.medium import Medium
from ..models.registry import build, read_for_model
from .options import FLAGS

_READING = ("element", "unit", "frame", "volume", "columns", "rejoin", "pieces")
OPTIONS = (*_READING, *FLAGS["substrate"])
_GAP_UNDER_ATOMS = 3.0  # Å, about the distance at which two atoms touch
_MOST_POINTS = 100


def medium_of(request: Mapping[str, Any]) -> Medium:
    """The medium that a job's parameters describe, none of which is None. Its `overrides` are keywords for `build`."""
    placing = _placing(request)  # its mistakes are found before a large model is built
    medium = _free_medium(request)
    if medium.model == "dim":
        medium.parameters.setdefault("source", _sources_of_dipoles(medium, request["overrides"]))
    if not placing:
        return medium
    if "surface" not in placing:
        placing.setdefault("gap", _GAP_UNDER_ATOMS if medium.mesh is None else 0.0)
    sources = placing.pop("sources")
    held = on_substrate(medium, request["substrate"], **placing)
    held.parameters["substrate_sources"] = sources
    return held


def _sources_of_dipoles(medium: Medium, overrides: Mapping[str, Any]) -> str:
    """The model dim records the permittivities as they were given, without their citations."""
    elements = list(medium.parameters["materials"])
    given = dict(zip(elements, elements, strict=True)) | per_element(
        "permittivity", overrides.get("permittivity"), elements
    )
    reading = overrides.get("materials"), medium.parameters["columns"]
    sources = (as_permittivity(name if one is None else one, *reading).source for name, one in given.items())
    return "; ".join(dict.fromkeys(sources))


def as_length(value: Any, name: str = "a length") -> float:
    """In Å, from a number in Å or from text such as "2nm"."""
    if parts := split_length(value):
        return checks.number(name, parts[0]) * ANGSTROMS_PER_UNIT[parts[1]]
    try:
        return checks.number(name, value)
    except InputError:
        raise InputError(f"{name} must be a number in Å, or have its unit as in 2nm, not {value!r}") from None


def as_point(value: Any, name: str = "a point") -> RealArray:
    """(3,) in Å, from three lengths or from text such as "21nm,0,0"."""
    parts = value.strip("[]() ").split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple | np.ndarray) or np.shape(np.array(parts, dtype=object)) != (3,):
        raise InputError(f"{name} must be x, y and z, as in 21nm,0,0, not {value!r}")
    point = np.array([as_length(part, f"each coordinate of {name}") for part in parts])
    if len({split_length(part) is None for part, length in zip(parts, point, strict=True) if length}) > 1:
        raise InputError(f"give a unit to each coordinate of {name} that is not zero, or to none (Å), not {value!r}")
    return point


def named_points(given: Any, kind: str) -> dict[str, RealArray]:
    """Points in Å by name, from a mapping or from lines such as "tip=21nm,0,0". `kind` is "probe" or "beam"."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        lines = [] if given is None else given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(line, str) and "=" in line for line in lines):
            raise InputError(f"each {kind} has a name and a place, as tip=21nm,0,0 or {{tip: [210, 0, 0]}}: {given!r}")
        pairs = [tuple(part.strip() for part in line.split("=", 1)) for line in lines]
    if len(pairs) > _MOST_POINTS:
        function = "near_field" if kind == "probe" else "electron_loss"
        raise InputError(f"there may be at most {_MOST_POINTS} {kind}s; {function} takes any number of points")
    points: dict[str, RealArray] = {}
    for name, place in pairs:
        if not re.fullmatch(r"\w{1,40}", str(name), re.ASCII):  # it becomes the name of a variable and a column
            raise InputError(f"a {kind}'s name is up to 40 letters, digits and underscores, not {name!r}")
        if str(name) in points:
            raise InputError(f"two {kind}s are called {name}")
        points[str(name)] = as_point(place, f"the {kind} {name}")
    return points


def _placing(request: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `on_substrate`, and the `sources` of its materials from the top down. Empty without one."""
    given = {name: request[name] for name in FLAGS["substrate"] if request.get(name, []) not in ([], ())}
    if "substrate" not in given:
        if given:
            raise InputError(f"{next(iter(given))} is for a substrate; name its material too, as in --substrate glass")
        return {}
    films = _films(given.get("layers", []))
    sources = [
        "a perfect conductor" if str(material).strip().lower() == "mirror" else as_permittivity(material).source
        for material in (*(film for film, _ in films), given["substrate"])
    ]
    heights = {name: as_length(given[name], name) for name in ("gap", "surface") if name in given}
    return {"layers": films, "sources": sources} | heights


def _films(layers: Any) -> list[tuple[Any, float]]:
    """A film is a pair or a mapping, whose items a batch can vary by name. A lone mapping needs no list around it."""
    films = []
    for film in layers if isinstance(layers, list | tuple) else [layers]:
        if isinstance(film, Mapping) and film.keys() == {"material", "thickness"}:
            film = film["material"], film["thickness"]
        if not isinstance(film, list | tuple) or len(film) != 2:
            raise InputError(f"layers must be as [[SiO2, 2nm]] or {{material: SiO2, thickness: 2nm}}, not {layers!r}")
        films.append((film[0], as_length(film[1], "a layer's thickness")))
    return films


def _free_medium(request: Mapping[str, Any]) -> Medium:
    structure, model, overrides = request.get("structure"), request.get("model"), request["overrides"]
    if not all(isinstance(name, str) for name in overrides) or overrides.keys() & {"model", "structure"}:
        raise InputError(f"overrides must name parameters of the model, not {list(overrides)}")
    if structure is None:
        from ..builders import icosahedron  # ASE's builders are slow to import

        return build(model or "wfqfmu", icosahedron("Ag", 3), **overrides)
    reading = {name: request[name] for name in _READING if name in request}
    # A permittivity table has columns too. Those of a structure can be told by their x, y and z.
    names = set(re.findall(r"\w+", str(reading.get("columns", "")).lower()))
    if names and "permittivity" in overrides and not {"x", "y", "z"} <= names:
        overrides = {"columns": reading.pop("columns")} | overrides
    if text := shape_text(structure):
        if reading:
            raise InputError(f"{next(iter(reading))} says how to read a file, but {text} is a built-in shape")
        return _shape(text, model or "bem", overrides)
    model, source = read_for_model(str(structure), model, overrides.get("materials"), **reading)
    if model == "amoeba" and "frame" in reading:  # this model reads its file itself
        overrides = {"frame": reading["frame"]} | overrides
    return build(model, source, **overrides)


def shape_text(structure: Any) -> str:
    """The line that `shape_mesh` takes, from that line or from {shape: rod, length: 40nm, ...}. Empty for a file."""
    if isinstance(structure, Mapping):
        if "shape" not in structure:
            raise InputError(f"a structure is a file or a shape, as in {{shape: sphere, diameter: 5nm}}: {structure}")
        sizes = {key: "+".join(map(str, one)) if isinstance(one, list) else one for key, one in structure.items()}
        pairs = (f"{key}={value}" for key, value in sizes.items() if key != "shape" and value is not None)
        return f"{structure['shape']}:{','.join(pairs)}"
    if not isinstance(structure, str) or (":" not in structure and "." in structure):
        return ""  # a plain file's name need not wait for the builders
    from ..builders.shape_text import is_shape_text

    return structure if is_shape_text(structure) else ""


def _shape(text: str, model: str, overrides: dict[str, Any]) -> Medium:
    """The two particles of a dimer may share one list of materials."""
    from ..builders.shape_text import shape_mesh

    mesh, overrides = shape_mesh(text), dict(overrides)
    surfaces, particles = len(mesh.parents), int((mesh.parents < 0).sum())
    materials = overrides.get("permittivity")
    count = len(materials) if isinstance(materials, list | tuple) and not is_table(materials) else 1
    if materials is not None and count not in (surfaces // particles, surfaces):
        raise InputError(
            f"{text} needs {surfaces // particles} of permittivity, not {count}: one for the core and one for each "
            "shell, as in --permittivity Au SiO2, with 'host' for a hollow"
        )
    for name in ("permittivity", "surface_damping"):
        values = overrides.get(name)
        if isinstance(values, list | tuple) and not is_table(values) and len(values) * particles == surfaces:
            overrides[name] = list(values) * particles
    return build(model, mesh, **overrides)
