"""A jobs file -> the parameters of each job."""

import itertools
import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ...base import checks
from ...base.energy_grid import inclusive_range
from ...base.errors import InputError
from .plain_yaml import Section, load

MAX_JOBS = 100_000
_SECTIONS = {"notebook": str, "parameters": dict, "jobs": list, "grid": dict, "inputs": list}
_EXPECTED = {str: "a name or a path", dict: "a mapping of the form name: value", list: "a list"}


@dataclass(frozen=True)
class Job:
    label: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Batch:
    """Every entry of the list at every point of the grid. The grid's last axis varies fastest."""

    notebook: str
    inputs: list[str]  # files that the notebook reads though no parameter names them
    entries: dict[str, dict[str, Any]]  # the list's parameters by label; empty without a list
    grid: dict[str, list[Any]]
    jobs: list[Job]


def parse_jobs(text: str, name: str) -> Batch:
    """`name` is for messages."""
    file = load(text, name)
    if not isinstance(file, Section) or not file:
        raise InputError(f"{name} must be a mapping with some of the sections {', '.join(_SECTIONS)}")

    def where(section: Section, key: str) -> str:
        return f"{name}, line {section.lines[key]}"

    for key, value in file.items():
        try:
            kind = _SECTIONS[checks.choice("section", key, _SECTIONS)]
        except InputError as error:
            raise InputError(f"{where(file, key)}: {error}") from None
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{where(file, key)}: {key} must be {_EXPECTED[kind]}")
    shared, axes, listed = file.get("parameters") or Section(), file.get("grid") or Section(), file.get("jobs") or []
    if not all(isinstance(entry, Section) for entry in listed) or ("jobs" in file and not listed):
        raise InputError(f"{where(file, 'jobs')}: jobs must be a list, each item {_EXPECTED[dict]}")
    for section in (shared, axes, *listed):
        for key in section:
            if key == "out" or (key == "label" and (section is shared or section is axes)):
                remedy = "--out names the folder" if key == "out" else "only an item of jobs has one"
                raise InputError(f"{where(section, key)}: {key} cannot be set here; {remedy}")
            if not all(part.isidentifier() for part in key.split(".")):
                raise InputError(f"{where(section, key)}: {key!r} is not a name; write name: value, with the space")
            if key in axes and section is not axes and section is not shared:
                raise InputError(f"{where(section, key)}: {key} is set both here and in the grid")

    grid = {key: _axis(values, f"{where(axes, key)}: {key}") for key, values in axes.items()}
    count = max(len(listed), 1) * math.prod(map(len, grid.values()))
    if count > MAX_JOBS:
        raise InputError(f"{name} describes {count:,} jobs; the limit is {MAX_JOBS:,}")
    entries = _entries(listed, name)
    jobs = []
    for (label, entry), *values in itertools.product((entries or {"": {}}).items(), *grid.values()):
        point = dict(zip(grid, values, strict=True))
        title = ", ".join(part for part in (label, _describe(point)) if part) or "the only job"
        jobs.append(Job(title, _nested([shared, entry, point], name)))
    inputs = [str(path) for path in file.get("inputs") or []]
    return Batch(file.get("notebook") or "spectrum", inputs, entries, grid, jobs)


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _describe(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in parameters.items())


def _axis(values: Any, what: str) -> list[Any]:
    if isinstance(values, str) and values.count(":") == 2:
        try:
            values = [int(value) if value.is_integer() else value for value in inclusive_range(values).tolist()]
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    if not isinstance(values, list) or not values:
        raise InputError(f"{what} must be a list, such as [1, 2.5], or a range START:STOP:STEP")
    counts = Counter(float(value) if isinstance(value, int | float) else as_text(value) for value in values)
    value, times = counts.most_common(1)[0]
    if times > 1:
        raise InputError(f"{what} holds {value!r} more than once (the decimal mark is a point)")
    return values


def _entries(listed: list[Section], name: str) -> dict[str, dict[str, Any]]:
    entries: dict[str, dict[str, Any]] = {}
    for entry in listed:
        parameters = {key: value for key, value in entry.items() if key != "label"}
        label = " ".join((as_text(entry.get("label", "")) or _describe(parameters)).split()) or "defaults"
        if label in entries:
            line = f", line {min(entry.lines.values())}" if entry else ""
            raise InputError(f"{name}{line}: two jobs are called {label!r}; give each its own label")
        entries[label] = parameters
    return entries


def _nested(layers: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """Later layers win. A dotted name, such as structure.radius, sets one item of a mapping, whatever its layer."""
    merged = {key: value for layer in layers for key, value in layer.items()}
    result: dict[str, Any] = {}
    for key in sorted(merged, key=lambda key: key.count(".")):
        *parents, last = key.split(".")
        inner = result
        for parent in parents:
            if not isinstance(inner.setdefault(parent, {}), dict):
                raise InputError(f"{name}: {key} is set, but {parent} is not a mapping")
            inner[parent] = dict(inner[parent])  # other jobs share the original
            inner = inner[parent]
        inner[last] = merged[key]
    return json.loads(json.dumps(result))  # plain types, and nothing shared
