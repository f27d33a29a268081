"""The `materials` argument of every model: a TOML file, or a mapping, with a table of parameters for each element."""

import os
import tomllib
from collections.abc import Mapping
from typing import Any

from ..base import checks
from ..base.errors import InputError
from ..io.text import read_text

Table = dict[str, Any]


def element_tables(materials: Any) -> dict[str, Table]:
    """The tables by chemical symbol. None has none."""
    name = source_name(materials)
    if isinstance(materials, str | os.PathLike):
        try:
            materials = tomllib.loads(read_text(materials))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{name} is not valid TOML: {error}") from None
    materials = {} if materials is None else materials
    if not isinstance(materials, Mapping) or not all(isinstance(table, Mapping) for table in materials.values()):
        raise InputError(f"{name} must hold one table of parameters for each element, such as [Ag] or [C]")
    tables: dict[str, Table] = {}
    try:
        for heading, table in materials.items():
            if (element := checks.element(heading)) in tables:
                raise InputError(f"there are two tables for {element}")
            tables[element] = dict(table)
    except InputError as error:
        raise InputError(f"in {name}, {error}") from None
    return tables


def source_name(materials: Any) -> str:
    """What messages call it."""
    return str(materials) if isinstance(materials, str | os.PathLike) else "materials"


def with_unit(value: Any, unit: float) -> tuple[Any, float]:
    """The value, not yet checked, and its unit in atomic units: `unit`, unless it is text such as "0.5 au"."""
    if isinstance(value, str) and value.strip().endswith("au"):
        return value.strip().removesuffix("au").strip(), 1.0
    return value, unit
