"""Running any notebook through papermill, in a kernel of its own."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.engines import NBClientEngine
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook
from papermill.translators import translate_parameters
from traitlets import default

from ..base import checks
from ..base.errors import InputError, described, one_line
from ..base.resources import NOTEBOOKS
from ..io.text import read_text
from ..report.page import NotebookError, save_report
from .parameters import assigned_names, with_overrides


class OwnKernel(AsyncKernelManager):
    """A kernel in this very Python, whichever kernels the user has installed."""

    @default("kernel_spec_manager")
    def _no_installed_kernels(self) -> KernelSpecManager:
        return KernelSpecManager(kernel_dirs=[])

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        if self.has_trait("transport_encryption") and zmq.has("curve"):
            self.set_trait("transport_encryption", "auto")
        # The kernel's own log is noise to a user: it reports the interrupt that precedes every shutdown, for example.
        arguments = [*options.get("extra_arguments", ()), "--IPKernelApp.log_level=CRITICAL"]
        # IPython's own exit() lets the next cells race the kernel's end, and would pass for success.
        arguments.append("--IPKernelApp.exec_lines=from sys import exit, exit as quit")
        # Clusters often set MPLBACKEND=Agg, which would leave a report without its figures.
        environment = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        await super().start_kernel(**options | {"env": environment, "extra_arguments": arguments})


def read_notebook(name: str) -> nbformat.NotebookNode:
    """A packaged notebook by its name, or any other by a path that ends in .ipynb."""
    path = Path(name)
    if path.suffix != ".ipynb":
        packaged = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb"))
        path = NOTEBOOKS / f"{checks.choice('notebook', name, packaged)}.ipynb"
    text = read_text(path)
    try:
        notebook = nbformat.reads(text, as_version=4)
        own_parameters(notebook)
    except Exception as error:  # nbformat fails with whatever its conversion hits
        raise InputError(f"cannot read {path} as a Python notebook ({described(error)})") from None
    return notebook


def route_parameters(notebook: nbformat.NotebookNode, given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters that the notebook lacks go into its `overrides`. If it has no `overrides`, they are refused."""
    own = own_parameters(notebook)
    if "overrides" in own:
        return with_overrides(given, own)
    if given and not own:
        raise InputError('the notebook takes no parameters: it has no cell with the tag "parameters"')
    checks.keywords(given, own)
    return dict(given)


def own_parameters(notebook: nbformat.NotebookNode) -> list[str]:
    # papermill's inspect_notebook reads only the first parameters cell, and only lines of the form `name = value`.
    return [name for cell in _tagged(notebook, "parameters") for name in _names_in(cell)]


def _tagged(notebook: nbformat.NotebookNode, tag: str) -> list[nbformat.NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def _names_in(cell: nbformat.NotebookNode) -> list[str]:
    return assigned_names("\n".join(line for line in cell.source.splitlines() if not line.startswith(("%", "!"))))


def run_notebook(name: str, parameters: dict[str, Any], folder: Path) -> None:
    """Execute a notebook in the working directory, and write report.ipynb and report.html into `folder`."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = _parameterized(read_notebook(name), parameters)
    notebook = NBClientEngine.execute_notebook(notebook, "python3", progress_bar=False, kernel_manager_class=OwnKernel)
    _check_finished(notebook, Path(name).stem)
    notebook.metadata.papermill.input_path = name
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress_bar(output)]
    save_report(notebook, Path(name).stem, folder, with_code=name not in ("spectrum", "eels"))


def _parameterized(notebook: nbformat.NotebookNode, parameters: dict[str, Any]) -> nbformat.NotebookNode:
    """A copy for our kernel, in which the given values follow every parameters cell that assigns their names."""
    notebook.metadata.kernelspec = nbformat.NotebookNode(name="python3", display_name="Python 3", language="python")
    notebook = load_notebook_node(notebook)
    if not parameters:
        return notebook
    notebook = parameterize_notebook(notebook, parameters, kernel_name="python3", language="python")
    # papermill injects them after the first such cell alone, so a second would restore its defaults.
    for cell in _tagged(notebook, "parameters")[1:]:
        if again := {name: parameters[name] for name in _names_in(cell) if name in parameters}:
            source = translate_parameters("python3", "python", again)
            injected = nbformat.v4.new_code_cell(source, metadata={"tags": ["injected-parameters"]})
            notebook.cells.insert(notebook.cells.index(cell) + 1, injected)
    return notebook


def _check_finished(notebook: nbformat.NotebookNode, title: str) -> None:
    """papermill's own check passes a notebook that exits halfway, and fails one whose error was expected."""
    for cell in notebook.cells:
        if not cell.metadata.papermill.get("exception"):
            continue
        errors = [output for output in cell.outputs if output.output_type == "error"]
        kind, cause = (errors[-1].ename, one_line(errors[-1].evalue)) if errors else ("an error", "no message")
        if kind == InputError.__name__:
            raise InputError(cause)
        if kind == SystemExit.__name__:
            raise NotebookError(f"the notebook {title} stopped before its end: it called sys.exit({cause})")
        raise NotebookError(f"the notebook {title} failed: {kind}: {cause}")


def _is_progress_bar(output: nbformat.NotebookNode) -> bool:
    return output.get("name") == "stderr" and (output.text.startswith("\r") or not output.text.strip())
