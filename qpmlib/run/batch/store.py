"""The output folder. A job's folder is named by its key, and appears whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import locket

from ...base.errors import InputError
from ...io.results import flush, output_folder
from .keys import file_digest

RECORD = "job.json"
RECORDED = "recorded.json"  # the numbers that a job's notebook recorded
REPORTS = ("report.ipynb", "report.html")


@dataclass(frozen=True)
class Store:
    """Workers write under `scratch`, and only the process that holds the lock moves their work into `folder`."""

    folder: Path
    scratch: Path

    def job_folder(self, key: str) -> Path:
        return self.folder / "jobs" / key

    def is_done(self, key: str) -> bool:
        """Whether the job finished, and each of its results is still as it was written."""
        folder = self.job_folder(key)
        try:
            files = json.loads((folder / RECORD).read_bytes())["files"]
            return all(file_digest(folder / name) == known for name, known in files.items() if _is_result(name))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return False

    def commit(self, key: str, finished: Path, parameters: dict[str, Any]) -> None:
        """Record what is in the folder `finished`, and make it the job's folder."""
        files = {path.relative_to(finished).as_posix(): path for path in sorted(finished.rglob("*")) if path.is_file()}
        known = {name: file_digest(path) for name, path in files.items() if _is_result(name)}
        (finished / RECORD).write_text(json.dumps({"parameters": parameters, "files": known}, indent=1))
        for path in (*files.values(), finished / RECORD):
            flush(path)
        target = self.job_folder(key)
        target.parent.mkdir(exist_ok=True)
        shutil.rmtree(target, ignore_errors=True)  # a damaged copy, or one that lacked its report
        finished.rename(target)


def _is_result(name: str) -> bool:
    """`qpm report` may remake a report, and Jupyter saves a notebook that is merely opened. Neither undoes a job."""
    return name not in REPORTS and not name.endswith(".ipynb")


@contextmanager
def open_store(out: str | os.PathLike[str]) -> Iterator[Store]:
    """Make and lock the output folder, and give it a scratch folder that lasts as long as the block."""
    folder = output_folder(out)
    for inner in ("jobs", "structures"):  # refused now, and not once the jobs have run
        output_folder(folder / inner)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, stack)
            for remains in folder.glob(".qpm-*"):  # of a run that was killed
                shutil.rmtree(remains, ignore_errors=True)
            scratch = tempfile.TemporaryDirectory(prefix=".qpm-", dir=folder, ignore_cleanup_errors=True)
        except OSError as error:
            raise InputError(f"cannot write into {out}: {error.strerror}; choose another --out") from None
        yield Store(folder, Path(stack.enter_context(scratch)))


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        stack.enter_context(locket.lock_file(str(folder / ".lock"), timeout=0))  # the lock ends with the process
    except locket.LockError:
        raise InputError(f"another qpm batch is writing into {folder}; wait for it, or choose another") from None
    except OSError:  # some cluster file systems have no locks
        pass
