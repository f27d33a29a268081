"""The results of all jobs as one dataset, one table and one page."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import __version__
from ...base import checks
from ...io.results import FORMAT_VERSION, load_results, staging, storable, write_netcdf
from ...report.tables import parameter_table
from ...response.spectrum import find_peaks
from .comparison import absorbs, comparison_page
from .jobs import Batch, Job, as_text

_TEXT = ("label", "status", "cause", "warnings", "folder", "parameters")
_LENGTHS = ("radius", "length", "width", "side", "gap", "displacement")
_COPIES = 4  # of the gathered arrays, alive at once while they are joined and written


@dataclass(frozen=True)
class Outcome:
    job: Job
    folder: Path
    cause: str  # of the failure; empty if the job is done
    reused: bool  # whether an earlier run did it


def write_summary(batch: Batch, outcomes: list[Outcome], folder: Path) -> None:
    flat = _gather(outcomes, folder)
    names = _coordinate_names(batch, flat)
    rows = _rows(batch, flat, names)
    results = _reshape(batch, flat, names)
    results.attrs = {"format_version": FORMAT_VERSION, "qpmlib_version": __version__, "notebook": batch.notebook}
    units = {name: _unit(key) for key, name in names.items()}
    for name in filter(units.get, units):
        results[name].attrs["units"] = units[name]
    axes = {names[key]: units[names[key]] for key in batch.grid}
    with staging(folder) as scratch:
        write_netcdf(results, scratch / "results.nc")
        with (scratch / "summary.csv").open("w", newline="", encoding="utf-8", errors="replace") as handle:
            table = csv.writer(handle)
            table.writerow(rows[0])
            table.writerows([_inert(cell) for cell in row.values()] for row in rows)
        page = comparison_page(Path(batch.notebook).stem, rows, flat, folder, axes, list(batch.entries))
        (scratch / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _gather(outcomes: list[Outcome], root: Path) -> xr.Dataset:
    """One position along `job` for each outcome, with NaN where a job failed or lacks an energy."""
    parts, warnings = {}, [""] * len(outcomes)
    for index, outcome in enumerate(outcomes):
        if not outcome.cause and (outcome.folder / "results.nc").exists():
            results = load_results(outcome.folder)
            parts[index], warnings[index] = _comparable(results), results.attrs.get("warnings", "")
    flat = xr.Dataset()
    if parts:
        energies = [part["energy"].values for part in parts.values() if "energy" in part.indexes]
        spread = len(np.unique(np.concatenate(energies))) / max(map(len, energies)) if energies else 1
        size = _COPIES * len(outcomes) * spread * max(part.nbytes for part in parts.values())
        checks.memory("gathering the jobs, which are all kept,", size, "split the batch, or give all the same energies")
        flat = xr.concat(
            list(parts.values()), "job", data_vars="all", coords="minimal", compat="override", join="outer"
        )
        flat = flat.assign_coords(job=list(parts)).reindex(job=range(len(outcomes))).drop_vars("job")
    columns = (
        [outcome.job.label for outcome in outcomes],
        ["failed" if outcome.cause else "done" for outcome in outcomes],
        [outcome.cause for outcome in outcomes],
        warnings,
        ["" if outcome.cause else outcome.folder.relative_to(root).as_posix() for outcome in outcomes],
        [json.dumps(outcome.job.parameters) for outcome in outcomes],
    )
    return flat.assign({name: ("job", _strings(column)) for name, column in zip(_TEXT, columns, strict=True)})


def _comparable(results: xr.Dataset) -> xr.Dataset:
    """Arrays over atoms differ in length from job to job, and stay in each job's own file."""
    if "atom" in results.dims:
        results["atoms"] = results.sizes["atom"]
    if "absorption" in results:
        peaks = find_peaks(results["energy"], results["absorption"].mean("field")) if absorbs(results) else []
        for name, part, unit in (("peak_energy", "energy", "eV"), ("peak_absorption", "height", "nm^2")):
            results[name] = ((), peaks[0][part] if peaks else np.nan, {"units": unit})
    return results.drop_dims([dim for dim in results.dims if dim not in results.indexes]).drop_duplicates(...)


def _coordinate_names(batch: Batch, flat: xr.Dataset) -> dict[str, str]:
    """structure.radius is called radius, unless that name is in use."""
    keys = list(dict.fromkeys([*(key for entry in batch.entries.values() for key in entry), *batch.grid]))
    taken, ends = {"job", *map(str, flat.variables)}, [key.split(".")[-1] for key in keys]
    names = {}
    for key, end in zip(keys, ends, strict=True):
        name = end if ends.count(end) == 1 else key.replace(".", "_")
        while name in taken:
            name += "_"
        taken.add(name)
        names[key] = name
    return names


def _unit(key: str) -> str:
    """The unit of a builder's length or a material's parameter; empty for any other."""
    *parents, name = key.split(".")
    return "Å" if parents[:1] == ["structure"] and name.endswith(_LENGTHS) else parameter_table({name: 0}).rows[0][2]


def _value(job: Job, key: str) -> Any:
    value: Any = job.parameters
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def _rows(batch: Batch, flat: xr.Dataset, names: dict[str, str]) -> list[dict[str, Any]]:
    numbers = [str(name) for name, array in flat.items() if array.dims == ("job",) and name not in _TEXT]
    columns = {name: flat[name].values.tolist() for name in ("label", "status")}
    columns |= {name: [_value(job, key) for job in batch.jobs] for key, name in names.items()}
    columns |= {name: flat[name].values.tolist() for name in (*numbers, "cause", "warnings", "folder")}
    return [dict(zip(columns, map(_cell, row), strict=True)) for row in zip(*columns.values(), strict=True)]


def _cell(value: Any) -> str | float:
    if isinstance(value, float):
        return "" if np.isnan(value) else int(value) if value.is_integer() else value
    return "" if value is None else value if type(value) is int else as_text(value)


def _inert(cell: str | float) -> str | float:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _reshape(batch: Batch, flat: xr.Dataset, names: dict[str, str]) -> xr.Dataset:
    """The list becomes the dimension `job`, and each axis of the grid a dimension of its own."""
    axes = {names[key]: _coordinate(values) for key, values in batch.grid.items()}
    if batch.entries or not axes:
        axes = {"job": _strings(list(batch.entries) or [batch.jobs[0].label]), **axes}
    shape = tuple(map(len, axes.values()))
    variables = {
        name: ((*axes, *array.dims[1:]), array.values.reshape(shape + array.shape[1:]), array.attrs)
        for name, array in flat.transpose("job", ...).items()
    }
    firsts = batch.jobs[:: len(batch.jobs) // max(len(batch.entries), 1)]
    listed = {
        name: ("job", _coordinate([_value(job, key) for job in firsts]))
        for key, name in names.items()
        if key not in batch.grid
    }
    return xr.Dataset(variables, {**flat.coords, **axes, **listed})


def _coordinate(values: list[Any]) -> np.ndarray:
    if all(type(value) in (int, float) for value in values):
        return np.array(values)
    return _strings([as_text(value) for value in values])


def _strings(texts: list[str]) -> np.ndarray:
    return np.array([storable(text) for text in texts], dtype=object)
