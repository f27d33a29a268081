"""Fail unless every notebook is executed and has the same cells as its script. Nothing is changed."""

import sys
from collections.abc import Iterator
from pathlib import Path

import jupytext


def cells(path: Path) -> list[tuple[str, str, list[str]]]:
    return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in jupytext.read(path).cells]


def problems(folder: Path) -> Iterator[str]:
    for stem in sorted({path.stem for path in folder.iterdir() if path.suffix in (".py", ".ipynb")}):
        script, notebook = folder / f"{stem}.py", folder / f"{stem}.ipynb"
        if not (script.exists() and notebook.exists()):
            yield f"{stem} needs both a .py and an .ipynb"
        elif cells(script) != cells(notebook):
            yield f"{notebook} differs from {script}; run make renew"
        elif any(cell.get("execution_count", 0) is None for cell in jupytext.read(notebook).cells):
            yield f"{notebook} has cells that were never executed; run make renew"


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]))) or 0)
