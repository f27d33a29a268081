"""A mesh from one line of text, so that a command or a jobs file needs no mesh file."""

import inspect
import os
import re
from collections.abc import Callable
from typing import Any

from ..base import checks
from ..base.errors import InputError, errors_about
from ..geometry.mesh import Mesh
from ..geometry.rounded import bipyramid_mesh, cube_mesh, disk_mesh, prism_mesh
from ..geometry.shapes import rod_mesh, sphere_mesh, spheroid_mesh, torus_mesh
from ..io.fields import ANGSTROMS_PER_UNIT, as_number, split_length
from .arrange import dimer

SHAPES: dict[str, Callable[..., Mesh]] = {
    "sphere": sphere_mesh,
    "spheroid": spheroid_mesh,
    "rod": rod_mesh,
    "cube": cube_mesh,
    "prism": prism_mesh,
    "disk": disk_mesh,
    "torus": torus_mesh,
    "bipyramid": bipyramid_mesh,
}
_FOR_ANY_SHAPE = ("axis", "shell", "gap", "along", "facing")
_COUNTS = ("triangles", "sides")
_TRIANGLES_ALONE, _TRIANGLES_EACH = 2000, 1000  # of one surface, and of each of several
_MOST_SHELLS, _LONGEST_TEXT = 10, 1000


def is_shape_text(text: Any) -> bool:
    """Whether `text` is meant for `shape_mesh`: it starts as `word:key=` or with a shape's name, and names no file."""
    pattern = rf"(?i)\s*(\w\w+\s*:\s*\w+\s*=|({'|'.join(SHAPES)})\s*(:|$))"
    return isinstance(text, str) and bool(re.match(pattern, text)) and not os.path.exists(text)


def shape_mesh(text: str) -> Mesh:
    """The mesh that a line such as "rod:diameter=10nm,length=40nm" describes.

    The shapes are sphere, spheroid, rod, cube, prism, disk, torus and bipyramid. Each takes the arguments of its
    function, such as `rod_mesh`, with `diameter` allowed for `radius`. Every length needs its unit. Particles lie as
    they would on a substrate: a long one along x, and a flat one in the xy plane. Any shape also takes:

    - `axis`: x, y or z, for the direction of the shape's own axis.
    - `shell`: the thickness of a coat, or of several from the inside out, as in shell=2nm+5nm.
    - `gap`: makes a dimer. It lies `along` x unless told otherwise, and `facing` may be tip or facet, or tip+facet.
    - `triangles`: of each closed surface. The default is 2000 for one, and 1000 each for several.

    Args:
        text: a shape's name, a colon, and key=value pairs between commas.

    Returns:
        A `Mesh`. Its surfaces run from the core outwards, and then likewise for a dimer's partner.

    Example:
        >>> qpm.shape_mesh("sphere:diameter=2nm,triangles=80")
        Mesh(80 triangles, 1 body, 4188.79 Å³)
        >>> qpm.shape_mesh("sphere:diameter=40nm,shell=5nm,gap=2nm,triangles=80")
        Mesh(320 triangles, 4 nested surfaces)
    """
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise InputError("a shape is one short line of text, such as 'rod:diameter=10nm,length=40nm'")
    name, _, pairs = text.partition(":")
    name = checks.choice("shape", name.strip().lower(), SHAPES)
    with errors_about(text.strip()):
        return _made(name, _pairs(pairs))


def _pairs(text: str) -> dict[str, str]:
    given: dict[str, str] = {}
    for pair in filter(str.strip, re.split("[,;]", text)):
        key, _, value = (part.strip() for part in pair.partition("="))
        if not value or "=" in value:
            raise InputError(f"write key=value between commas, and decimals with a point, not {pair.strip()!r}")
        if key.lower() in given:
            raise InputError(f"{key} is given twice")
        given[key.lower()] = value
    return given


def _made(name: str, given: dict[str, str]) -> Mesh:
    own = list(inspect.signature(SHAPES[name]).parameters)
    diameters = {key.replace("radius", "diameter"): key for key in own if "radius" in key}
    checks.keywords(given, [*diameters, *own, *_FOR_ANY_SHAPE])
    if "gap" not in given and (idle := sorted(given.keys() & {"along", "facing"})):
        raise InputError(f"{idle[0]} is for a dimer; give its gap too")
    shells = [_length("shell", each) for each in re.split(r"(?<![\d.][eE])\+", given.get("shell", "")) if each]
    if len(shells) > _MOST_SHELLS:
        raise InputError(f"there may be at most {_MOST_SHELLS} shells")

    sizes: dict[str, Any] = {"triangles": _TRIANGLES_EACH if shells or "gap" in given else _TRIANGLES_ALONE}
    for key, value in given.items():
        if key in diameters:
            if diameters[key] in given:
                raise InputError(f"give {key} or {diameters[key]}, not both")
            sizes[diameters[key]] = _length(key, value) / 2
        elif key in own:
            sizes[key] = checks.integer(key, value) if key in _COUNTS else _length(key, value)
    if missing := [key.replace("radius", "diameter") for key in own if key not in sizes and key not in _COUNTS]:
        raise InputError(f"a {name} needs {' and '.join(missing)}, as in {missing[0]}=10nm")

    mesh, is_long = SHAPES[name](**sizes), sizes.get("length", 0) > 2 * sizes.get("radius", 0)
    axis = checks.choice("axis", given.get("axis", "x" if is_long else "z").lower(), "xyz")
    if axis != "z":
        mesh = mesh.rotated(90, [0, 1, 0] if axis == "x" else [-1, 0, 0])
    for thickness in shells:
        mesh = mesh.coated(thickness)
    if "gap" not in given:
        return mesh
    sides = [side.strip() for side in given["facing"].split("+", 1)] if "facing" in given else [None]
    along = checks.choice("along", given.get("along", "x").lower(), "xyz")
    return dimer(mesh, _length("gap", given["gap"]), along, facing=(sides[0], sides[-1]))


def _length(key: str, text: str) -> float:
    """In Å. Only zero may go without a unit."""
    if as_number(text.strip()) == 0:
        return 0.0
    if not (parts := split_length(text)):
        raise InputError(f"{key} must be a number with its unit, such as 10nm, 100A or 0.01um, not {text!r}")
    return checks.positive(key, parts[0], or_zero=True) * ANGSTROMS_PER_UNIT[parts[1]]
