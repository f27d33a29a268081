"""The page that sets the jobs of a batch side by side. It is made from the gathered dataset."""

import base64
import io
import json
import os
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ...io.results import load_results, staging
from ...report.page import render
from ...report.plots import use_style
from .gather import RELAXATION_TIME, absorbs, comparable, summary_table, warning_counts

Curve = tuple[str, np.ndarray, np.ndarray]  # a label, x and y
Plot = tuple[str, str]  # a PNG in base 64, and its caption

_MOST_NAMED = 21  # curves that colour and dash can tell apart
_MOST_DRAWN = 500
_MOST_SIDE_BY_SIDE = 12
_LONGEST_LABEL = 60
_DASHES = ("-", "--", ":")
_HEADINGS = {"peak_energy": "main peak (eV)", "peak_absorption": "its height (nm²)"}
_NOT_COLUMNS = ("label", "status", "cause", "warnings", "folder")  # the template places these itself


def write_page(folder: str | os.PathLike[str]) -> None:
    """Make the report.html of a batch's folder again, without running any job."""
    root = Path(folder).expanduser()
    page = comparison_page(load_results(root), root)
    with staging(root) as scratch:
        (scratch / "report.html").write_text(page, encoding="utf-8")


def comparison_page(results: xr.Dataset, root: Path) -> str:
    """The page for a gathered dataset. It links to the files that the jobs' folders under `root` now hold."""
    table = summary_table(results)
    done = table[table["folder"] != ""]
    plots, panels = [], []
    if "absorption" in results:
        # Labels are the user's text: a dollar sign is no mathematics, and a missing glyph no reason to warn.
        with mpl.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            use_style()
            plots = [_spectra(results, table), *_trend(results)]
    else:
        panels = _panels(done[:_MOST_SIDE_BY_SIDE], root)
    times = _relaxation_times(done, root)
    unvaried = [name for name in times if times[name].nunique() == 1]  # one sentence says all about these
    counts = warning_counts(results)
    common = [line for line, count in counts.items() if count == len(done)]  # said once, and not in every row
    table["warnings"] = [[line for line in text.splitlines() if line not in common] for text in table["warnings"]]
    return render(
        "comparison.html.j2",
        notebook=Path(results.attrs["notebook"]).stem,
        note=results.attrs.get("note"),
        common_warnings=common,
        rows=table.astype(object).fillna("").to_dict("records"),
        columns={name: _heading(results, name) for name in table if name not in (*_NOT_COLUMNS, *unvaried)},
        links={folder: _link(root, folder) for folder in done["folder"]},
        done=len(done),
        relaxation_times={name.removeprefix(RELAXATION_TIME): (times[name].min(), times[name].max()) for name in times},
        plots=plots,
        panels=panels,
    )


def _heading(results: xr.Dataset, name: str) -> str:
    unit = results[name].attrs.get("units")
    words = name.replace("_", " ") if name.startswith(RELAXATION_TIME) else name
    return _HEADINGS.get(name, f"{words} ({unit})" if unit else words)


def _link(root: Path, folder: str) -> str | None:
    """A job's report, or else its spectrum."""
    return next(
        (f"{folder}/{file}" for file in ("report.html", "spectrum.csv") if (root / folder / file).exists()), None
    )


def _relaxation_times(done: pd.DataFrame, root: Path) -> pd.DataFrame:
    """A column for each element. Version 0.1.0 did not gather these times, so its jobs' own files are read."""
    times = done.filter(regex=f"^{RELAXATION_TIME}")
    if times.empty:
        files = [root / folder / "results.nc" for folder in done["folder"]]
        parts = (comparable(load_results(file)) for file in files if file.exists())
        times = pd.DataFrame(
            {name: array.item() for name, array in part.items() if str(name).startswith(RELAXATION_TIME)}
            for part in parts
        )
    return times


def _spectra(results: xr.Dataset, table: pd.DataFrame) -> Plot:
    quantity, ylabel, caption = results["absorption"], "absorption (nm²)", "Absorption"
    if not absorbs(results):
        quantity = results["alpha_re"].where(results["component"] == results["field"]).mean("component")
        ylabel, caption = "Re α (a.u.)", "No job absorbs, so this is the polarizability"
    caption += ", averaged over all orientations."
    energy = results["energy"].values
    values = quantity.mean("field").transpose(*results["status"].dims, "energy").values.reshape(len(table), -1)
    known = np.isfinite(values)
    present = np.flatnonzero(known.any(axis=1))
    drawn = present[:: 1 + (len(present) - 1) // _MOST_DRAWN]
    curves = [(table["label"][job], energy[known[job]], values[job, known[job]]) for job in drawn]
    if len(curves) > _MOST_NAMED:
        caption += f" {len(curves)} jobs are drawn, from dark to light in the order of the table."
    return _plot(curves, "photon energy (eV)", ylabel, ""), caption


def _trend(results: xr.Dataset) -> list[Plot]:
    """The main peak against the grid's numerical axis with the most values, if there is one."""
    dims = [str(dim) for dim in results["status"].dims]
    numerical = [dim for dim in dims if results[dim].dtype.kind in "if"]
    if not numerical:
        return []
    along = max(numerical, key=results.sizes.__getitem__)
    others = [dim for dim in dims if dim != along]
    peaks = results["peak_energy"].to_series().dropna().reset_index()
    curves = []
    for point, series in peaks.groupby(others, sort=False) if others else [((), peaks)]:
        words = (value if dim == "job" else f"{dim}={value}" for dim, value in zip(others, point, strict=True))
        x, y = series.sort_values(along)[[along, "peak_energy"]].to_numpy().T
        curves.append((", ".join(words), x, y))
    if not any(len(x) > 1 for _, x, _ in curves):
        return []
    image = _plot(curves[:_MOST_DRAWN], _heading(results, along), "main peak (eV)", "o")
    return [(image, "The most prominent peak of each spectrum.")]


def _plot(curves: list[Curve], xlabel: str, ylabel: str, marker: str) -> str:
    figure = Figure(figsize=(9, 4.2))
    ax = figure.subplots()
    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    for index, (_, x, y) in enumerate(curves):
        style: dict[str, Any] = {"color": mpl.colormaps["viridis"](index / len(curves)), "linewidth": 0.8}
        if len(curves) <= _MOST_NAMED:
            style = {"color": colours[index % len(colours)], "linestyle": _DASHES[index // len(colours) % len(_DASHES)]}
        ax.plot(x, y, marker=marker or ("." if len(x) < 30 else ""), **style)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    labels = [label if len(label) <= _LONGEST_LABEL else f"{label[:28]} … {label[-28:]}" for label, _, _ in curves]
    if len(curves) <= _MOST_NAMED and any(labels):
        # The space keeps a label that begins with an underscore from being dropped.
        figure.legend(list(ax.lines), [f" {label}" for label in labels], loc="outside right upper")
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _panels(jobs: pd.DataFrame, root: Path) -> list[list[tuple[str, str]]]:
    """For a notebook that writes no spectrum: each job's label and first figure, then its second, and so on."""
    figures = [(label, _figures(root / folder)) for label, folder in zip(jobs["label"], jobs["folder"], strict=True)]
    count = max((len(images) for _, images in figures), default=0)
    return [[(label, images[index]) for label, images in figures if index < len(images)] for index in range(count)]


def _figures(folder: Path) -> list[str]:
    """The figures of a job's executed notebook, each as a data URL."""
    try:
        cells = json.loads((folder / "report.ipynb").read_bytes())["cells"]
    except (OSError, ValueError, KeyError):  # the job has no report, or the user has removed it
        return []
    figures = []
    for data in (output.get("data", {}) for cell in cells for output in cell.get("outputs", ())):
        if kind := next((kind for kind in ("image/png", "image/jpeg", "image/svg+xml") if kind in data), None):
            text = "".join(data[kind]).strip()  # a notebook may hold it as a list of lines
            figures.append(f"data:{kind};base64,{base64.b64encode(text.encode()).decode() if 'svg' in kind else text}")
    return figures
