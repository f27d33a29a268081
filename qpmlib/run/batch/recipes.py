"""Structures that a jobs file describes, as in {builder: graphene_disk, radius: 30}."""

import inspect
from pathlib import Path
from typing import Any

from ase import Atoms

from ... import builders
from ...base import checks
from ...base.errors import InputError
from ...io.structures import read_structure
from .keys import digest, named_file


def with_built_files(parameters: dict[str, Any], base: Path, scratch: Path, library: Path) -> dict[str, Any]:
    """The parameters, with each recipe replaced by the path of a structure file in the folder `library`.

    Paths in a recipe start at `base`. A file is first written in `scratch`, since other jobs may be reading its twin.
    """
    given = dict(parameters)
    for name, recipe in parameters.items():
        if _is_recipe(recipe):
            atoms = _build(recipe, base)
            atoms.write(scratch / "built.xyz", format="xyz", comment="")
            target = library / f"{recipe['builder']}-{digest([atoms.numbers.tolist(), atoms.positions.tolist()])}.xyz"
            library.mkdir(exist_ok=True)
            given[name] = str((scratch / "built.xyz").replace(target))
    return given


def _is_recipe(value: Any) -> bool:
    return isinstance(value, dict) and "builder" in value


def _build(recipe: dict[str, Any], base: Path) -> Atoms:
    """Call a function of `qpmlib.builders`. An argument may be another recipe, or a structure file."""
    builder = getattr(builders, checks.choice("builder", recipe["builder"], builders.__all__))
    signature, arguments = inspect.signature(builder), {}
    for name, value in recipe.items():
        if name == "builder":
            continue
        annotation = signature.parameters[checks.choice(f"argument of {builder.__name__}", name, signature.parameters)]
        if _is_recipe(value):
            value = _build(value, base)
        elif isinstance(value, str) and "Atoms" in str(annotation):
            value = read_structure(named_file(value, base) or base / value)
        arguments[name] = value
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{builder.__name__}: {error}") from None
    return builder(**arguments)
