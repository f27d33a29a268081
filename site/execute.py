"""Execute a notebook's script and store the result: `python site/execute.py notebooks/NAME.py OUT.ipynb`."""

import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

from qpmlib.run.notebook import OwnKernel


def execute(script: Path, out: Path) -> None:
    notebook = jupytext.read(script)
    client = NotebookClient(notebook, kernel_manager_class=OwnKernel, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(script.parent))
    # Nothing that differs between two equal runs is stored, so that git sees a change only when there is one.
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {"tags": cell.metadata["tags"]} if "tags" in cell.metadata else {}
        if "outputs" in cell:  # recorded numbers have all their digits, the last of which differ between machines
            cell.outputs = [output for output in cell.outputs if "scrapbook" not in output.get("metadata", {})]
    out.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.from_dict(notebook), out)


if __name__ == "__main__":
    execute(*map(Path, sys.argv[1:]))
