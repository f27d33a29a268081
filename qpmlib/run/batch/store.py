"""Which jobs are done. A job's folder is named by a digest of its inputs, and appears whole or not at all."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket

from ... import __version__
from ...base.errors import InputError
from ...base.resources import DATA
from ...io.results import flush, output_folder
from ...io.text import existing_file
from ..notebook import read_notebook

RECORD = "job.json"


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def named_file(value: Any, base: Path) -> Path | None:
    """The file that a parameter names, if it names one. Relative paths start at `base`."""
    if not isinstance(value, str):
        return None
    path = base / os.path.expanduser(value)
    return path if os.path.isfile(path) else None


class Inputs:
    """Everything that a job's result depends on, as it stands when first asked for."""

    def __init__(self, notebook: str, files: list[str], base: Path) -> None:
        self._base, self._contents = base, cache(_contents)
        cells = [(cell.source, cell.metadata.get("tags")) for cell in read_notebook(notebook).cells]
        paths = [*sorted(DATA.rglob("*.toml")), *(base / os.path.expanduser(file) for file in files)]
        self._shared = digest([__version__, cells, [_contents(existing_file(path)) for path in paths]])

    def key(self, parameters: dict[str, Any]) -> str:
        return digest([self._shared, self._with_contents(parameters)])

    def _with_contents(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._with_contents(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._with_contents(item) for item in value]
        if file := named_file(value, self._base):
            with suppress(OSError):  # the job itself will say that it cannot read the file
                return [value, self._contents(file)]
        return value


def _contents(file: Path) -> str:
    with file.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


class Store:
    """The output folder. Workers write under `scratch`, and only the process that holds the lock moves work out."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch

    def job_folder(self, key: str) -> Path:
        return self.folder / "jobs" / key

    def is_done(self, key: str) -> bool:
        """Whether the job finished, and each file that it wrote is still as it was."""
        folder = self.job_folder(key)
        try:
            files = json.loads((folder / RECORD).read_bytes())["files"]
            return bool(files) and all(_contents(folder / name) == known for name, known in files.items())
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return False

    def commit(self, key: str, finished: Path, parameters: dict[str, Any]) -> None:
        files = sorted(path for path in finished.rglob("*") if path.is_file())
        # Jupyter saves a notebook that is merely opened, which should not undo the job.
        known = {path.relative_to(finished).as_posix(): _contents(path) for path in files if path.suffix != ".ipynb"}
        (finished / RECORD).write_text(json.dumps({"parameters": parameters, "files": known}, indent=1))
        for path in (*files, finished / RECORD):
            flush(path)
        target = self.job_folder(key)
        target.parent.mkdir(exist_ok=True)
        shutil.rmtree(target, ignore_errors=True)  # a damaged copy
        finished.rename(target)


@contextmanager
def open_store(out: str | os.PathLike[str]) -> Iterator[Store]:
    folder = output_folder(out)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(folder / ".lock"), timeout=0))  # it ends with the process
        except locket.LockError:
            raise InputError(f"another qpm batch is writing into {out}; wait for it, or choose another") from None
        except OSError:  # some cluster file systems have no locks
            pass
        for remains in folder.glob(".qpm-*"):  # of a run that was killed
            shutil.rmtree(remains, ignore_errors=True)
        scratch = tempfile.TemporaryDirectory(prefix=".qpm-", dir=folder, ignore_cleanup_errors=True)
        yield Store(folder, Path(stack.enter_context(scratch)))
