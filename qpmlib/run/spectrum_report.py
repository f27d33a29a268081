"""The report of stored results: the notebook spectrum or eels, executed in this interpreter.

A kernel would import everything again, which takes several times as long as the report itself. The notebook's cells
are plain Python that prints, shows tables and draws figures, so little is needed to run them here.
"""

import ast
import base64
import io
import json
import os
import warnings
from contextlib import redirect_stdout
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ..base.errors import InputError, described
from ..base.resources import NOTEBOOKS
from ..io.results import csv_tables, is_loss, load_results, output_folder
from ..report.page import NotebookError, save_report
from ..report.tables import Table
from .parameters import INJECTED, assigned_names


def write_report(folder: str | os.PathLike[str]) -> None:
    """Write report.ipynb and report.html for the results.nc in `folder`. Nothing is solved."""
    file = output_folder(folder) / "results.nc"
    results = load_results(file)
    csv_tables(results)  # refuses what is not the whole of one job's results
    title = "eels" if is_loss(results) else "spectrum"
    notebook = json.loads((NOTEBOOKS / f"{title}.ipynb").read_text(encoding="utf-8"))
    request = json.loads(results.attrs.get("request", "{}"))
    # The notebook names its results relative to itself, so that the folder can be moved.
    injected = _inject(notebook, title, request | {"stored": file.name})

    for cell in notebook["cells"]:
        cell["source"] = "".join(cell["source"])
    namespace: dict[str, Any] = {"__name__": "__main__"}
    plt.switch_backend("agg")  # no window may open
    with plt.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        for count, cell in enumerate((cell for cell in notebook["cells"] if cell["cell_type"] == "code"), 1):
            if cell is injected:  # its text comes from a stored file, so it is shown but never run
                namespace["stored"] = file
                cell.update(execution_count=count, outputs=[])
                continue
            try:
                cell.update(execution_count=count, outputs=_execute(cell["source"], namespace, count))
            except InputError:
                raise
            except Exception as error:
                raise NotebookError(f"{file} is stored, but its report failed: {described(error)}") from error
    save_report(notebook, title, folder, with_code=False)


def _inject(notebook: dict[str, Any], title: str, given: dict[str, Any]) -> dict[str, Any]:
    """Add the cell and the metadata in which papermill records a run's parameters, and return that cell."""
    index = [cell["metadata"].get("tags", ()) for cell in notebook["cells"]].index(["parameters"])
    own = assigned_names("".join(notebook["cells"][index]["source"]))
    parameters = {name: given[name] for name in own if name in given}
    source = INJECTED + "".join(f"{name} = {value!r}\n" for name, value in parameters.items())
    cell = {"cell_type": "code", "id": "injected", "metadata": {"tags": ["injected-parameters"]}, "source": source}
    notebook["cells"].insert(index + 1, cell)
    notebook["metadata"]["papermill"] = {"input_path": title, "parameters": parameters}
    return cell


def _execute(source: str, namespace: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Run one cell. Its outputs are what it printed, the figures that it drew, and a table in its last line."""
    code, name = ast.parse(source), f"<cell {count}>"
    last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
    earlier_figures, printed = set(plt.get_fignums()), io.StringIO()
    outputs: list[dict[str, Any]] = []
    try:
        with redirect_stdout(printed):
            exec(compile(code, name, "exec"), namespace)
            value = last and eval(ast.unparse(last), namespace)
    finally:
        figures = [plt.figure(number) for number in plt.get_fignums() if number not in earlier_figures]
        for figure in figures:
            plt.close(figure)
    if printed.getvalue():
        outputs.append({"output_type": "stream", "name": "stdout", "text": printed.getvalue()})
    for figure in figures:
        FigureCanvasAgg(figure).print_png(picture := io.BytesIO())  # savefig would draw it twice
        data = {"image/png": base64.b64encode(picture.getvalue()).decode(), "text/plain": repr(figure)}
        outputs.append({"output_type": "display_data", "data": data, "metadata": {}})
    if isinstance(value, Table):
        data = {"text/html": value._repr_html_(), "text/plain": repr(value)}
        outputs.append({"output_type": "execute_result", "execution_count": count, "data": data, "metadata": {}})
    return outputs
