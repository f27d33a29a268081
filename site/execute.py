"""Execute one paired notebook in place: `python site/execute.py notebooks/NAME.py`."""

import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

from qpmlib.run.notebook import OwnKernel


def execute(script: Path) -> None:
    notebook = jupytext.read(script)
    client = NotebookClient(notebook, kernel_manager_class=OwnKernel, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(script.parent))
    # Nothing that differs between two equal runs is stored, so that git sees a change only when there is one.
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {"tags": cell.metadata["tags"]} if "tags" in cell.metadata else {}
    nbformat.write(nbformat.from_dict(notebook), script.with_suffix(".ipynb"))


if __name__ == "__main__":
    execute(Path(sys.argv[1]))
