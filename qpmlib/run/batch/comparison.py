"""The page that sets the jobs of a batch side by side. It is made from the gathered dataset."""

import json
import os
import warnings
from pathlib import Path

import matplotlib as mpl
import pandas as pd
import xarray as xr

from ...io.results import is_loss, load_results, staging
from ...report.page import picture, render
from ...report.plots import use_style
from .figures import comparisons
from .gather import RELAXATION_TIME, comparable, heading, summary_table, warning_counts

_MOST_SIDE_BY_SIDE = 12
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
    # Labels are the user's text: a dollar sign is no mathematics, and a missing glyph no reason to warn.
    with mpl.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        use_style()
        plots = comparisons(results, table)
    panels = [] if "alpha_re" in results or is_loss(results) else _panels(done[:_MOST_SIDE_BY_SIDE], root)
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
        sources=results.attrs.get("sources", "").splitlines(),
        rows=table.astype(object).fillna("").to_dict("records"),
        columns={name: heading(results, name) for name in table if name not in (*_NOT_COLUMNS, *unvaried)},
        links={folder: _link(root, folder) for folder in done["folder"]},
        done=len(done),
        relaxation_times={name.removeprefix(RELAXATION_TIME): (times[name].min(), times[name].max()) for name in times},
        plots=plots,
        panels=panels,
    )


def _link(root: Path, folder: str) -> str | None:
    """A job's report, or else its spectrum."""
    files = (f"{folder}/{name}" for name in ("report.html", "spectrum.csv", "loss.csv"))
    return next((file for file in files if (root / file).exists()), None)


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
    pictures = (picture(output.get("data", {})) for cell in cells for output in cell.get("outputs", ()))
    return list(filter(None, pictures))
