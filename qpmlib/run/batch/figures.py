"""The figures that set the jobs of a batch side by side: their curves, and how they change along a scan."""

import base64
import io
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import IntArray, RealArray
from ...io.results import is_loss
from ...report.peaks import ENHANCEMENT, absorbs, enhancements_of, wavelengths
from ...response.spectrum import find_peaks
from .gather import heading

Curve = tuple[str, RealArray, RealArray]  # a label, x and y
Plot = tuple[str, str]  # a PNG in base 64, and its caption

_MOST_NAMED = 21  # curves that colour and dash can tell apart
_MOST_DRAWN, _MOST_PANELS, _MOST_PROBES, _MOST_DOTTED = 500, 12, 4, 60
_LONGEST_LABEL = 60
_MAP_COLUMNS, _BANDS = 900, 4
_DASHES, _MARKERS = ("-", "--", ":"), "os^"


class Scan(NamedTuple):
    """A numerical parameter that varies, and the series of jobs that differ in nothing else."""

    heading: str
    values: RealArray  # for each row of the table
    series: dict[str, IntArray]  # by label, the rows of the finished jobs in order of their value

    @property
    def scale(self) -> str:
        """Values that grow by factors are best seen on a logarithmic axis."""
        steps = np.diff(values := np.unique(self.values))
        return "log" if values[0] > 0 and values[-1] >= 10 * values[0] and steps[-1] > 4 * steps[0] else "linear"


def comparisons(results: xr.Dataset, table: pd.DataFrame) -> list[Plot]:
    """Every figure for a gathered dataset and its summary table."""
    scan, plots = _scan(results, table), []
    if "absorption" in results and "alpha_re" in results:
        values, label, caption = _main_quantity(results)
        curves = _curves(results, table, values)
        plots.append(_overlaid(curves, _spectral_label(results), label, caption))
        if scan and absorbs(results):
            plots += _maps(scan, curves, _spectral_label(results)) + _main_peaks(scan, results, table)
        for name in list(enhancements_of(results))[:_MOST_PROBES]:
            curves, caption = _curves(results, table, results[ENHANCEMENT + name]), f"The field at the probe {name}."
            plots.append(_overlaid(curves, _spectral_label(results), "field enhancement |E|/|E₀|", caption))
    for name in results["beam"].values[:_MOST_PROBES] if is_loss(results) else ():
        curves = _curves(results, table, results["loss"].sel(beam=name))
        plots.append(_overlaid(curves, "energy lost (eV)", "loss probability (1/eV)", f"The loss of the beam {name}."))
        plots += _maps(scan, curves, "energy lost (eV)", "loss") if scan else []
    return plots + (_trends(scan, results, table) if scan else [])


def _scan(results: xr.Dataset, table: pd.DataFrame) -> Scan | None:
    """Along the grid's numerical axis with the most values, or else along the one parameter that the list varies."""
    dims = [str(dim) for dim in results["status"].dims]
    listed = [str(name) for name, values in results.coords.items() if values.dims == ("job",) and name != "job"]
    candidates = sorted(dims, key=lambda dim: -results.sizes[dim]) + (listed if len(listed) == 1 else [])
    along = next((name for name in candidates if results[name].dtype.kind in "if"), None)
    if along is None:
        return None
    others = [dim for dim in dims if dim != results[along].dims[0]]
    names = results["status"].to_dataframe(dim_order=dims).reset_index()
    done, series = table[table["status"] == "done"].sort_values(along), {}
    for point, rows in done.groupby([names[dim] for dim in others], sort=False) if others else [((), done)]:
        words = (
            value if dim == "job" else f"{dim}={value}{' ' + unit if (unit := results[dim].attrs.get('units')) else ''}"
            for dim, value in zip(others, point, strict=True)
        )
        if len(rows := rows.drop_duplicates(along)) > 1:
            series[", ".join(words)] = rows.index.to_numpy()
    in_order = dict(sorted(series.items(), key=lambda item: item[1].min())[:_MOST_DRAWN])
    return Scan(heading(results, along), table[along].to_numpy(float), in_order) if series else None


def _main_quantity(results: xr.Dataset) -> tuple[xr.DataArray, str, str]:
    """The values that are compared, their axis's label, and a caption."""
    if not absorbs(results):
        mean = results["alpha_re"].where(results["component"] == results["field"]).mean(["component", "field"])
        return mean, "Re α (a.u.)", "No job absorbs, so this is the polarizability, averaged over all orientations."
    mean, caption = results["absorption"].mean("field"), "Absorption, averaged over all orientations."
    if "lit_absorption" in results:
        lit = results["lit_absorption"]
        unlit = ", or averaged over all orientations for a job without one" * bool(lit.count() < mean.count())
        mean, caption = lit.fillna(mean), f"Absorption in each job's incident light{unlit}."
    return mean, "absorption (nm²)", caption


def _spectral_label(results: xr.Dataset) -> str:
    return "wavelength (nm)" if "peak_wavelength" in results else "photon energy (eV)"


def _curves(results: xr.Dataset, table: pd.DataFrame, quantity: xr.DataArray) -> list[Curve]:
    """One for each row of the table, in ascending x. It is empty for a job that lacks the quantity."""
    quantity = quantity.sortby("energy").transpose(*results["status"].dims, "energy")
    x, values = quantity["energy"].values, quantity.values.reshape(len(table), -1)
    if "peak_wavelength" in results:
        x, values = wavelengths(x[x > 0])[::-1], values[:, x > 0][:, ::-1]
    return [(label, x[np.isfinite(y)], y[np.isfinite(y)]) for label, y in zip(table["label"], values, strict=True)]


def _overlaid(curves: list[Curve], xlabel: str, ylabel: str, caption: str) -> Plot:
    present = [curve for curve in curves if len(curve[1])]
    drawn = present[:: 1 + max(len(present) - 1, 0) // _MOST_DRAWN]
    if len(drawn) > _MOST_NAMED:
        caption += f" {len(drawn)} jobs are drawn, from dark to light in the order of the table."
    figure, (ax,) = _panels(1, 4.2)
    _draw(ax, drawn, xlabel=xlabel, ylabel=ylabel)
    return _with_legend(figure, drawn), caption


def _maps(scan: Scan, curves: list[Curve], xlabel: str, quantity: str = "absorption") -> list[Plot]:
    """A colour map of each series, in which a band that moves is a stripe."""
    usable = {label: [row for row in rows if len(curves[row][1]) > 1] for label, rows in scan.series.items()}
    series = {label: rows[:: 1 + len(rows) // _MOST_DRAWN] for label, rows in usable.items() if len(rows) > 2}
    if not series:
        return []
    figure, axes = _panels(min(len(series), _MOST_PANELS), 4.2 if len(series) == 1 else 3.2)
    for ax, (label, rows) in zip(axes, series.items(), strict=False):
        own, values = [curves[row][1:] for row in rows], scan.values[rows]
        grid = np.unique(np.concatenate([x for x, _ in own]))
        grid = grid if len(grid) <= _MAP_COLUMNS else np.linspace(grid[0], grid[-1], _MAP_COLUMNS)
        shares = [np.interp(grid, x, y / (abs(y).max() or 1), left=np.nan, right=np.nan) for x, y in own]
        heights = np.exp(_edges(np.log(values))) if scan.scale == "log" else _edges(values)
        colours = ax.pcolormesh(_edges(grid), heights, np.array(shares), cmap="viridis", vmin=0, vmax=1)
        for value, (x, y) in zip(values, own if len(rows) <= _MOST_DOTTED else (), strict=False):
            tops = [peak["energy"] * x[-1] for peak in find_peaks(x / x[-1], y)[:_BANDS]]  # x may be in nm
            ax.plot(tops, [value] * len(tops), "o", color="white", markeredgecolor="black", markersize=4)
        ax.set(xlabel=xlabel, ylabel=scan.heading, yscale=scan.scale, title=_short(label))
        _mark_values(ax.yaxis, values)
    figure.colorbar(colours, ax=axes, label=f"{quantity} / its maximum", shrink=1 / np.ceil(len(axes) / 3))
    caption = f"Each row is one job's {quantity}, scaled to its own maximum. Dots mark its chief peaks."
    if len(series) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(series)} scans."
    return [(_png(figure), caption)]


def _edges(centres: RealArray) -> RealArray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _main_peaks(scan: Scan, results: xr.Dataset, table: pd.DataFrame) -> list[Plot]:
    name = "peak_wavelength" if "peak_wavelength" in results else "peak_energy"
    if table[name].count() < 2:
        return []
    figure, (ax,) = _panels(1, 3.4)
    curves = _along(scan, ax, table[name], heading(results, name), joined=False)
    caption = "The most prominent peak of each spectrum. The points are not joined, as they may be of different bands."
    return [(_with_legend(figure, curves), caption)]


def _trends(scan: Scan, results: xr.Dataset, table: pd.DataFrame) -> list[Plot]:
    """The largest enhancements, the beams' main peaks, and the numbers that a notebook recorded."""
    names = [name for name in table if results[name].attrs.get("trend") and table[name].nunique() > 1][:_MOST_PANELS]
    if not names:
        return []
    figure, axes = _panels(len(names), 3.2)
    for ax, name in zip(axes, names, strict=True):
        curves = _along(scan, ax, table[name], _short(heading(results, name)), joined=True)
    return [(_with_legend(figure, curves), f"Results from the table, against {scan.heading}.")]


def _along(scan: Scan, ax: Axes, column: pd.Series, label: str, *, joined: bool) -> list[Curve]:
    curves = [(name, scan.values[rows], column.to_numpy(float)[rows]) for name, rows in scan.series.items()]
    scale = "log" if column.max() > 100 * column.min() > 0 else "linear"
    _draw(ax, curves, marked=True, joined=joined, xlabel=scan.heading, ylabel=label, xscale=scan.scale, yscale=scale)
    _mark_values(ax.xaxis, scan.values)
    return curves


def _mark_values(axis: Any, values: RealArray) -> None:
    """If a scan has few values, they are the ticks."""
    if len(values := np.unique(values)) <= 8:
        axis.set_ticks(values, [f"{value:g}" for value in values])
        axis.set_ticks([], minor=True)


def _panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(9, height * rows))
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _draw(ax: Axes, curves: list[Curve], *, marked: bool = False, joined: bool = True, **settings: str) -> None:
    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    for index, (_, x, y) in enumerate(curves):
        turn = index // len(colours) % len(_DASHES)
        style: dict[str, Any] = {"color": mpl.colormaps["viridis"](index / len(curves)), "linewidth": 0.8}
        if len(curves) <= _MOST_NAMED:
            style = {"color": colours[index % len(colours)], "linestyle": _DASHES[turn]}
        style["marker"] = _MARKERS[turn] if marked else "." if len(x) < 30 else ""
        if not joined:
            style["linestyle"] = ""
        ax.plot(x, y, **style)
    ax.set(**settings)


def _with_legend(figure: Figure, curves: list[Curve]) -> str:
    labels = [_short(label) for label, _, _ in curves]
    if len(curves) <= _MOST_NAMED and any(labels):
        # The space keeps a label that begins with an underscore from being dropped.
        figure.legend(list(figure.axes[0].lines), [f" {label}" for label in labels], loc="outside right upper")
    return _png(figure)


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[:28]} … {label[-28:]}"


def _png(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()
