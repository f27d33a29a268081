"""A jobs file -> the parameters of each job."""

import itertools
import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ...base import checks
from ...base.energy_grid import inclusive_range
from ...base.errors import InputError, errors_about, one_line
from ...io.fields import as_unit
from .plain_yaml import MAX_DEPTH, Section, load

SPECTRUM, EELS = "spectrum", "eels"  # the first is the default notebook
COMMANDS = (SPECTRUM, EELS)  # the library can compute the numbers of these notebooks without running them
MAX_JOBS = 100_000
MAX_TOTAL_CHARACTERS = 200_000_000  # in the parameters of all the jobs together
_SECTIONS = {"notebook": str, "report": bool, "parameters": dict, "jobs": list, "grid": dict, "inputs": list}
_EXPECTED = {str: "a name or a path", bool: "true or false", dict: "a mapping of the form name: value", list: "a list"}


@dataclass(frozen=True)
class Job:
    """One run of the notebook."""

    label: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Batch:
    """Every entry of the list at every point of the grid. The grid's last axis varies fastest."""

    notebook: str
    report: bool  # whether each job gets a report of its own
    inputs: list[str]  # files that the notebook reads though no parameter names them
    entries: dict[str, dict[str, Any]]  # the list's parameters by label; empty without a list
    grid: dict[str, list[Any]]
    jobs: list[Job]


def parse_jobs(text: str, name: str) -> Batch:
    """The batch that the text of a jobs file describes. Messages call the file `name`."""
    file = load(text, name)
    _check_sections(file, name)
    shared, axes, listed = file.get("parameters") or Section(), file.get("grid") or Section(), file.get("jobs") or []
    notebook = file.get("notebook") or SPECTRUM
    reserved = {"out": "--out names the folder"}
    if notebook in COMMANDS:
        reserved["report"] = "write report: false as a section of its own, with no indent"
    for section in (shared, axes):
        _check_names(section, reserved | {"label": "only an item of jobs has one"}, name)
    reserved |= dict.fromkeys(axes, "it cannot be both here and in the grid")
    for entry in listed:
        _check_names(entry, reserved, name)

    grid, count = {}, max(len(listed), 1)
    _check_count(count, name)
    for key, values in axes.items():
        grid[key] = _axis(values, f"{_where(name, axes, key)}: {key}")
        count *= len(grid[key])
        _check_count(count, name)
    entries = _entries(listed, name)
    _check_total_size(count, [[shared], [list(grid)], list(entries.items()), *grid.values()], name)

    jobs = []
    for (label, entry), *values in itertools.product((entries or {"": {}}).items(), *grid.values()):
        point = dict(zip(grid, values, strict=True))
        title = ", ".join(part for part in (label, _describe(point)) if part) or "the only job"
        jobs.append(Job(title, _nested(shared | entry | point, name)))
    inputs = [str(path) for path in file.get("inputs") or []]
    return Batch(notebook, file.get("report") is not False, inputs, entries, grid, jobs)


def _where(name: str, section: Section, key: str) -> str:
    return f"{name}, line {section.lines[key]}"


def _check_sections(file: Any, name: str) -> None:
    if not isinstance(file, Section) or not file:
        raise InputError(f"{name} must be a mapping with some of the sections {', '.join(_SECTIONS)}")
    for key, value in file.items():
        with errors_about(_where(name, file, key)):
            kind = _SECTIONS[checks.choice("section", key, _SECTIONS)]
            if value is not None and not isinstance(value, kind):
                raise InputError(f"{key} must be {_EXPECTED[kind]}")
    if "jobs" in file and not (file["jobs"] and all(isinstance(entry, Section) for entry in file["jobs"])):
        raise InputError(f"{_where(name, file, 'jobs')}: jobs must be a list, each item {_EXPECTED[dict]}")


def _check_names(section: Section, reserved: dict[str, str], name: str) -> None:
    """`reserved` has the names that this section may not set, each with the remedy."""
    for key in section:
        where = _where(name, section, key)
        if key in reserved:
            raise InputError(f"{where}: {key} cannot be set here; {reserved[key]}")
        if not all(part.isidentifier() for part in key.split(".")):
            raise InputError(f"{where}: {key!r} is not a name; write name: value, with the space")
        if key.count(".") > MAX_DEPTH:
            raise InputError(f"{where}: a dotted name is too deep; the limit is {MAX_DEPTH} levels")


def _check_count(count: int, name: str) -> None:
    if count > MAX_JOBS:
        raise InputError(f"{name} describes at least {count:,} jobs; the limit is {MAX_JOBS:,}")


def _check_total_size(count: int, factors: list[list[Any]], name: str) -> None:
    """Each of the `count` jobs gets its own copy of one item of each factor, so a small file can fill the memory."""
    total = sum(count * len(as_text(items)) // len(items) for items in factors if items)
    if total > MAX_TOTAL_CHARACTERS:
        raise InputError(
            f"the parameters of the {count:,} jobs of {name} come to {total:,} characters; the limit is "
            f"{MAX_TOTAL_CHARACTERS:,}. Write long lists as START:STOP:STEP, or split the batch"
        )


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _describe(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in parameters.items())


def _axis(values: Any, what: str) -> list[Any]:
    """The values along one axis of the grid, from a list or a range. A range of lengths may end in their unit."""
    if isinstance(values, str) and values.count(":") == 2:
        unit = match[0] if (match := re.search(r"[^\W\d]+$", values.strip())) and as_unit(match[0]) else ""
        with errors_about(what):
            numbers = inclusive_range(values.replace(unit, ""))
        _check_count(len(numbers), what)
        values = [int(number) if number.is_integer() else number for number in numbers.tolist()]
        values = [f"{value}{unit}" for value in values] if unit else values
    if not isinstance(values, list) or not values:
        raise InputError(f"{what} must be a list, such as [1, 2.5], or a range START:STOP:STEP")
    counts = Counter(float(value) if isinstance(value, int | float) else as_text(value) for value in values)
    value, times = counts.most_common(1)[0]
    if times > 1:
        raise InputError(f"{what} holds {value!r} more than once (the decimal mark is a point)")
    return values


def _entries(listed: list[Section], name: str) -> dict[str, dict[str, Any]]:
    """The parameters of each item of the list, by its label. An item without one is called by its parameters."""
    entries: dict[str, dict[str, Any]] = {}
    for entry in listed:
        parameters = {key: value for key, value in entry.items() if key != "label"}
        label = one_line(as_text(entry.get("label", "")) or _describe(parameters)) or "defaults"
        if label in entries:
            line = f", line {min(entry.lines.values())}" if entry else ""
            raise InputError(f"{name}{line}: two jobs are called {label!r}; give each its own label")
        entries[label] = parameters
    return entries


def _nested(merged: dict[str, Any], name: str) -> dict[str, Any]:
    """A dotted name, such as structure.radius, sets one item of a mapping, whichever section gave the mapping."""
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
    return json.loads(json.dumps(result))  # a copy in plain types, which shares nothing with other jobs
