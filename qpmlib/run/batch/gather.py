"""The results of all the jobs as one dataset, and that dataset as a table."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import __version__
from ...base import checks
from ...base.progress import Progress
from ...io.fields import split_length
from ...io.results import FORMAT_VERSION, is_loss, load_results, storable
from ...report.peaks import absorbs, enhancements_of, loss_peaks, measured, wavelengths
from ...report.summary import data_sources
from ...report.tables import parameter_table
from ...response.spectrum import find_peaks
from ..records import unused_name
from .jobs import EELS, Batch, Job, as_text
from .store import RECORDED

RELAXATION_TIME = "relaxation_time_of_"  # the name of a variable, once an element's symbol follows
_TEXT = ("label", "status", "cause", "warnings", "folder", "parameters")
_LENGTHS = ("radius", "length", "width", "side", "gap", "displacement")
_SUBSTRATE_LENGTHS = ("gap", "surface", "layers.thickness")
_MICROSCOPE_UNITS = {"kilovolts": "kV", "width": "eV", "aperture": "mrad"}
_HEADINGS = {
    "peak_energy": "main peak (eV)",
    "peak_wavelength": "main peak (nm)",
    "peak_absorption": "its height (nm²)",
}
_COPIES = 4  # of the gathered arrays, alive at once while they are joined and written
_FORMULA = re.compile(r"\s*(?!-\d+(\.\d+)?(e[+-]\d+)?\Z)[=+\-@]")  # a negative number is none


@dataclass(frozen=True)
class Outcome:
    """How a job ended."""

    job: Job
    folder: Path
    cause: str  # of the failure; empty if the job is done
    reused: bool  # whether an earlier run did it
    results: xr.Dataset | None = None  # what `comparable` gave its worker; without it, the job's file is read


def comparable(results: xr.Dataset) -> xr.Dataset:
    """The part of one job's results that can be set beside another's, with the numbers that sum it up."""
    found: dict[str, Any] = {}

    def add(name: str, number: Any, **attrs: Any) -> None:
        found[name] = ((), number, attrs)

    if "atom" in results.dims:
        add("atoms", results.sizes["atom"])
    if "absorption" in results:
        energy, height = _main_peak(find_peaks(results["energy"], measured(results)) if absorbs(results) else [])
        add("peak_energy", energy, units="eV")
        add("peak_absorption", height, units="nm^2")
        if "wavelength" in results:
            add("peak_wavelength", wavelengths(energy) if energy > 0 else np.nan, units="nm")
    for name, peaks in loss_peaks(results).items() if is_loss(results) else ():
        energy, height = _main_peak(peaks)
        add(f"peak_energy_{name}", energy, heading=f"main peak of {name} (eV)", units="eV", trend=1)
        add(f"peak_loss_{name}", height, heading="its height (1/eV)", units="1/eV")
    for name, field in enhancements_of(results).items():
        top = results["energy"].values[field.values.argmax()]
        add(f"largest_enhancement_{name}", field.values.max(), heading=f"largest |E|/|E₀| at {name}", trend=1)
        add(f"energy_of_enhancement_{name}", top, heading="reached at (eV)", units="eV")
        found[f"enhancement_{name}"] = (field.dims, field.values)  # without its position, which may vary
    if results.attrs.get("retardation"):
        add("retarded", 1, heading="with retardation")
    materials = json.loads(results.attrs.get("parameters", "{}")).get("materials")
    for element, table in materials.items() if isinstance(materials, dict) else ():
        if table.get("relaxation_time"):
            add(RELAXATION_TIME + element, float(table["relaxation_time"]), units="fs")
    # Arrays over atoms, sources or triangles differ in length from job to job, so they stay in each job's own file.
    shared = results.drop_dims(set(results.dims) - set(results.indexes)).drop_vars("wavelength", errors="ignore")
    return shared.assign(found).drop_duplicates(...)


def _main_peak(peaks: list[dict[str, float]]) -> tuple[float, float]:
    return (peaks[0]["energy"], peaks[0]["height"]) if peaks else (np.nan, np.nan)


def gather(batch: Batch, outcomes: list[Outcome], root: Path, progress: bool) -> xr.Dataset:
    """One dataset for the batch. The list becomes the dimension `job`, and each axis of the grid a dimension too."""
    flat = _along_jobs(outcomes, root, progress)
    names = _coordinate_names(batch, flat)
    axes = {names[key]: _coordinate(names[key], key, values, batch.notebook) for key, values in batch.grid.items()}
    if batch.entries or not axes:
        axes = {"job": xr.Variable("job", _strings(list(batch.entries) or [batch.jobs[0].label])), **axes}
    shape = tuple(map(len, axes.values()))
    variables = {
        name: ((*axes, *array.dims[1:]), array.values.reshape(shape + array.shape[1:]), array.attrs)
        for name, array in flat.transpose("job", ...).items()
    }
    first_of_each_entry = batch.jobs[:: len(batch.jobs) // max(len(batch.entries), 1)]
    listed = {
        name: _coordinate("job", key, [_value(job, key) for job in first_of_each_entry], batch.notebook)
        for key, name in names.items()
        if key not in batch.grid
    }
    attributes = {"format_version": FORMAT_VERSION, "qpmlib_version": __version__, "notebook": batch.notebook}
    return xr.Dataset(variables, {**flat.coords, **axes, **listed}, attributes | flat.attrs)


def summary_table(results: xr.Dataset) -> pd.DataFrame:
    """One row for each job of a gathered dataset, with its parameters and each result that is a single number."""
    dims = results["status"].dims
    listed = [name for name, values in results.coords.items() if values.dims == ("job",)]
    varied = [name for name in (*listed, *dims) if name != "job"]
    numbers = [name for name, array in results.items() if array.dims == dims and name not in _TEXT]
    table = results[[*_TEXT, *numbers]].to_dataframe(dims).reset_index()
    table[varied] = table[varied].replace("null", "")  # a parameter that only other jobs set
    return table[["label", "status", *varied, *numbers, "cause", "warnings", "folder"]]


def heading(results: xr.Dataset, name: str) -> str:
    """For a column of the table, or an axis."""
    attrs = results[name].attrs
    words = name.replace("_", " ") if name.startswith(RELAXATION_TIME) else name
    return attrs.get("heading") or _HEADINGS.get(name, f"{words} ({attrs['units']})" if "units" in attrs else words)


def warning_counts(results: xr.Dataset) -> Counter[str]:
    """How many jobs of a gathered dataset gave each warning."""
    return Counter(line for text in results["warnings"].values.flat for line in text.splitlines())


def write_csv(table: pd.DataFrame, file: Path) -> None:
    def shown(cell: Any) -> Any:
        if isinstance(cell, float):
            return "" if np.isnan(cell) else repr(cell).removesuffix(".0")
        # A spreadsheet would run text that begins like a formula.
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table.map(shown).to_csv(file, index=False, lineterminator="\r\n")


def _along_jobs(outcomes: list[Outcome], root: Path, progress: bool) -> xr.Dataset:
    """One position along `job` for each outcome, with NaN where a job failed or lacks an energy."""
    parts = {}
    with Progress("gathering", progress) as bar:
        for index, outcome in enumerate(outcomes):
            if not outcome.cause and (outcome.folder / "results.nc").exists():
                parts[index] = outcome.results or comparable(load_results(outcome.folder))
            if not outcome.cause and (outcome.folder / RECORDED).exists():
                parts[index] = _with_records(parts.get(index, xr.Dataset()), outcome.folder / RECORDED)
            bar.advance(index / len(outcomes))
    flat = xr.Dataset()
    if parts:
        _check_memory(list(parts.values()), len(outcomes))
        flat = xr.concat(
            list(parts.values()), "job", data_vars="all", coords="minimal", compat="override", join="outer"
        )
        flat = flat.assign_coords(job=list(parts)).reindex(job=range(len(outcomes))).drop_vars("job")
    columns = {
        "label": [outcome.job.label for outcome in outcomes],
        "status": ["failed" if outcome.cause else "done" for outcome in outcomes],
        "cause": [outcome.cause for outcome in outcomes],
        "warnings": [
            parts[index].attrs.get("warnings", "") if index in parts else "" for index in range(len(outcomes))
        ],
        "folder": ["" if outcome.cause else outcome.folder.relative_to(root).as_posix() for outcome in outcomes],
        "parameters": [json.dumps(outcome.job.parameters) for outcome in outcomes],
    }
    if "retarded" in flat:
        flat["retarded"] = flat["retarded"].where(flat["retarded"].notnull() | (np.array(columns["cause"]) != ""), 0)
    recorded = (json.loads(part.attrs.get("parameters", "{}")) for part in parts.values())
    # Each particle's own surface damping would make a new citation of the same data.
    sources = (text.partition(", with a surface damping")[0] for one in recorded for text in data_sources(one).values())
    flat.attrs = {"sources": storable("\n".join(dict.fromkeys(sources)))}
    return flat.assign({name: ("job", _strings(column)) for name, column in columns.items()})


def _with_records(part: xr.Dataset, file: Path) -> xr.Dataset:
    """A recorded number whose name is in use gets an underscore."""
    for given, number in json.loads(file.read_bytes()).items():
        name = unused_name(given, {"job", *_TEXT, *part.variables})
        part = part.assign({name: ((), number, {"trend": 1, "heading": name})})
    return part


def _check_memory(parts: list[xr.Dataset], jobs: int) -> None:
    """Every job is padded to the energies of all the others, which can take far more room than the jobs did."""
    energies = [part["energy"].values for part in parts if "energy" in part.indexes]
    padding = len(np.unique(np.concatenate(energies))) / max(map(len, energies)) if energies else 1
    size = _COPIES * jobs * padding * max(part.nbytes for part in parts)
    checks.memory("gathering the jobs, which are all kept,", size, "split the batch, or give all the same energies")


def _coordinate_names(batch: Batch, flat: xr.Dataset) -> dict[str, str]:
    """The name in the dataset of each parameter that varies: structure.radius is radius, unless that is in use."""
    keys = list(dict.fromkeys([*(key for entry in batch.entries.values() for key in entry), *batch.grid]))
    taken, ends = {"job", *map(str, flat.variables)}, [key.split(".")[-1] for key in keys]
    names = {}
    for key, end in zip(keys, ends, strict=True):
        names[key] = unused_name(end if ends.count(end) == 1 else key.replace(".", "_"), taken)
        taken.add(names[key])
    return names


def _unit(key: str, notebook: str) -> str:
    """The unit of a builder's length or a material's parameter; empty for any other."""
    *parents, name = key.split(".")
    if notebook == EELS and key in _MICROSCOPE_UNITS:
        return _MICROSCOPE_UNITS[key]
    if key in ("angle", "azimuth", *_SUBSTRATE_LENGTHS):
        return "Å" if key in _SUBSTRATE_LENGTHS else "degrees"
    return "Å" if parents[:1] == ["structure"] and name.endswith(_LENGTHS) else parameter_table({name: 0}).rows[0][2]


def _value(job: Job, key: str) -> Any:
    """The value that a job has for a name, which may be dotted."""
    value: Any = job.parameters
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def _coordinate(dim: str, key: str, values: list[Any], notebook: str) -> xr.Variable:
    """A parameter's values, as numbers if they all are numbers, or lengths in one unit such as 10nm and 20nm."""
    lengths = [length for length in map(split_length, values) if length]
    unit = "" if lengths else _unit(key, notebook)
    if len(lengths) == len(values) and len({own for _, own in lengths}) == 1:
        values, unit = [number for number, _ in lengths], lengths[0][1].replace("angstrom", "Å")
    are_numbers = all(type(value) in (int, float) for value in values)
    data = np.array(values) if are_numbers else _strings([as_text(value) for value in values])
    return xr.Variable(dim, data, {"units": unit} if unit else {})


def _strings(texts: list[str]) -> np.ndarray:
    return np.array([storable(text) for text in texts], dtype=object)
