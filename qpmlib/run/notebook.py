"""Running a notebook through papermill."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from traitlets import default

from ..base import checks
from ..base.errors import InputError
from ..base.resources import NOTEBOOKS
from ..io.text import read_text
from ..report.page import notebook_page
from .parameters import assigned_names


class NotebookError(RuntimeError):
    """A notebook failed, and not on account of its input."""


class OwnKernel(AsyncKernelManager):
    """A kernel in this very Python, whichever kernels the user has installed."""

    @default("kernel_spec_manager")
    def _no_installed_kernels(self) -> KernelSpecManager:
        return KernelSpecManager(kernel_dirs=[])

    def environment(self) -> dict[str, str]:
        # Clusters often set MPLBACKEND=Agg, which would leave a report without its figures.
        return {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        if self.has_trait("transport_encryption") and zmq.has("curve"):
            self.set_trait("transport_encryption", "auto")
        # The kernel's own log tells of such things as the interrupt that precedes every shutdown.
        arguments = [*options.get("extra_arguments", ()), "--IPKernelApp.log_level=CRITICAL"]
        await super().start_kernel(**options | {"env": self.environment(), "extra_arguments": arguments})


def read_notebook(name: str) -> nbformat.NotebookNode:
    """A packaged notebook by its name, or any other by a path that ends in .ipynb."""
    path = Path(name)
    if path.suffix != ".ipynb":
        packaged = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb"))
        path = NOTEBOOKS / f"{checks.choice('notebook', name, packaged)}.ipynb"
    text = read_text(path)
    try:
        notebook = nbformat.reads(text, as_version=4)
        assigned_names(_parameter_source(notebook))
    except Exception as error:  # nbformat fails with whatever its conversion hits
        raise InputError(f"cannot read {path} as a Python notebook ({type(error).__name__}: {error})") from None
    return notebook


def route_parameters(notebook: nbformat.NotebookNode, given: Mapping[str, Any]) -> dict[str, Any]:
    """Names that the notebook lacks go into its `overrides`. If it has none, they are mistakes."""
    own = own_parameters(notebook)
    parameters = {name: value for name, value in given.items() if name in own}
    others = {name: value for name, value in given.items() if name not in own}
    if "overrides" in own:
        overrides = parameters.get("overrides", {})
        if not isinstance(overrides, dict):
            raise InputError(f"overrides must be a mapping, such as '{{fermi_energy: 0.15}}', not {overrides!r}")
        return parameters | {"overrides": overrides | others}
    if others and not own:
        raise InputError('the notebook takes no parameters: it has no cell with the tag "parameters"')
    checks.keywords(others, own)
    return parameters


def own_parameters(notebook: nbformat.NotebookNode) -> list[str]:
    return assigned_names(_parameter_source(notebook))


def _parameter_source(notebook: nbformat.NotebookNode) -> str:
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    return "\n".join(line for cell in cells for line in cell.source.splitlines() if not line.startswith(("%", "!")))


def run_notebook(
    name: str,
    parameters: dict[str, Any],
    folder: Path,
    *,
    progress: bool = False,
    cwd: Path | None = None,
    variables: Mapping[str, str] | None = None,
    wanted: Callable[[], bool] = lambda: True,
) -> None:
    """Execute a notebook, and write report.ipynb and report.html into `folder`.

    Args:
        progress: whether to relay the notebook's standard error.
        cwd, variables: the kernel's working directory, and additions to its environment.
        wanted: asked every second; the kernel is killed once it returns false.
    """

    class Kernel(OwnKernel):
        def environment(self) -> dict[str, str]:
            return {**super().environment(), **(variables or {})}

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options)
            process = self.provisioner.process  # type: ignore[union-attr]
            threading.Thread(target=_kill_when_unwanted, args=(process, wanted), daemon=True).start()

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        notebook = papermill.execute_notebook(
            _for_this_kernel(read_notebook(name)),
            None,
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
            kernel_manager_class=Kernel,
            resources={"metadata": {"path": str(cwd or "")}},
            stderr_file=sys.stderr if progress else None,
        )
    except papermill.PapermillExecutionError as error:
        cause = " ".join(error.evalue.split())
        if error.ename == InputError.__name__:
            raise InputError(cause) from None
        raise NotebookError(f"the notebook {Path(name).stem} failed: {error.ename}: {cause}") from None
    notebook.metadata.papermill.input_path = name
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress_bar(output)]
    page = notebook_page(notebook, Path(name).stem, with_code=name != "spectrum")
    for file, text in (("report.ipynb", nbformat.writes(notebook)), ("report.html", page)):
        (folder / file).write_text(text, encoding="utf-8", errors="replace")


def _kill_when_unwanted(process: "subprocess.Popen[bytes]", wanted: Callable[[], bool]) -> None:
    while process.poll() is None:
        if not wanted():
            process.kill()
        time.sleep(1)


def _for_this_kernel(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    notebook.metadata.kernelspec = nbformat.NotebookNode(name="python3", display_name="Python 3", language="python")
    return notebook


def _is_progress_bar(output: nbformat.NotebookNode) -> bool:
    return output.get("name") == "stderr" and (output.text.startswith("\r") or not output.text.strip())
