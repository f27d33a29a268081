"""The page that sets the jobs side by side."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import nbformat
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...report.page import render
from ...report.plots import use_style

Row = dict[str, Any]

_MOST_NAMED = 21  # curves that colour and dash can tell apart
_MOST_DRAWN = 500
_MOST_SIDE_BY_SIDE = 12
_LONGEST_LABEL = 60
_DASHES = ("-", "--", ":")
_HEADINGS = {"peak_energy": "main peak (eV)", "peak_absorption": "its height (nm²)"}


def comparison_page(
    notebook: str, rows: list[Row], flat: xr.Dataset, root: Path, axes: dict[str, str], entries: list[str]
) -> str:
    """`flat` has one position along `job` for each row. `axes` has the grid's units, `entries` the list's labels."""
    done = [row for row in rows if row["folder"]]
    plots, panels = [], []
    if "absorption" in flat:
        # Labels are the user's text: a dollar sign is no mathematics, and a missing glyph no reason to warn.
        with mpl.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            use_style()
            plots = [_spectra(rows, flat), *_trend(rows, axes, entries or [""])]
    else:
        figures = [(row["label"], _figures(root / row["folder"])) for row in done[:_MOST_SIDE_BY_SIDE]]
        for index in range(max((len(images) for _, images in figures), default=0)):
            panels.append([(label, images[index]) for label, images in figures if index < len(images)])
    hidden = ("label", "status", "cause", "warnings", "folder")
    columns = {name: _HEADINGS.get(name, name) for name in rows[0] if name not in hidden}
    return render(
        "comparison.html.j2", notebook=notebook, rows=rows, columns=columns, done=len(done), plots=plots, panels=panels
    )


def absorbs(results: xr.Dataset) -> bool:
    """Whether Im α is more than rounding noise."""
    return bool(abs(results["alpha_im"]).max() > 1e-12 * abs(results["alpha_re"]).max())


def _spectra(rows: list[Row], flat: xr.Dataset) -> tuple[str, str]:
    quantity, ylabel, caption = flat["absorption"], "absorption (nm²)", "Absorption, averaged over all orientations."
    if not absorbs(flat):
        quantity = flat["alpha_re"].where(flat["component"] == flat["field"]).mean("component")
        ylabel, caption = (
            "Re α (a.u.)",
            "No job absorbs, so this is the polarizability, averaged over all orientations.",
        )
    energy, values = flat["energy"].values, quantity.mean("field").transpose("job", "energy").values
    present = np.flatnonzero(np.isfinite(values).any(axis=1))
    curves = []
    for index in present[:: 1 + (len(present) - 1) // _MOST_DRAWN]:
        known = np.isfinite(values[index])
        curves.append((rows[index]["label"], energy[known], values[index, known]))
    if len(curves) > _MOST_NAMED:
        caption += f" {len(curves)} jobs are drawn, from dark to light in the order of the table."
    return _plot(curves, "photon energy (eV)", ylabel, ""), caption


def _trend(rows: list[Row], axes: dict[str, str], entries: list[str]) -> list[tuple[str, str]]:
    """The main peak against the grid's numerical axis with the most values."""
    numerical = [name for name in axes if not any(isinstance(row[name], str) for row in rows)]
    along = max(numerical, key=lambda name: len({row[name] for row in rows}), default=None)
    series: dict[str, list[tuple[float, float]]] = {}
    for index, row in enumerate(rows):
        if along and row["peak_energy"] != "":
            entry = entries[index * len(entries) // len(rows)]
            label = ", ".join(filter(None, [entry, *(f"{name}={row[name]}" for name in axes if name != along)]))
            series.setdefault(label, []).append((row[along], row["peak_energy"]))
    if not any(len(points) > 1 for points in series.values()):
        return []
    curves = [(label, *np.array(sorted(points)).T) for label, points in series.items()][:_MOST_DRAWN]
    xlabel = f"{along} ({axes[along]})" if along and axes[along] else str(along)
    return [(_plot(curves, xlabel, "main peak (eV)", "o"), "The most prominent peak of each spectrum.")]


def _plot(curves: list[Any], xlabel: str, ylabel: str, marker: str) -> str:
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


def _figures(folder: Path) -> list[str]:
    try:
        cells = nbformat.read(folder / "report.ipynb", as_version=4).cells
    except (OSError, ValueError):  # the user has removed it
        return []
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    return [data["image/png"].strip() for data in outputs if "image/png" in data]
