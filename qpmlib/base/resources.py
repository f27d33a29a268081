"""Where the data and the notebooks are: inside an installed package, or beside it in a checkout."""

from pathlib import Path


def _locate(name: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


DATA = _locate("data")
NOTEBOOKS = _locate("notebooks")
