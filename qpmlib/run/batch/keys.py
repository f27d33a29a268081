"""A job's key, which is a digest of everything that its result depends on."""

import hashlib
import json
import os
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ... import __version__
from ...base.resources import DATA
from ...io.text import existing_file, read_text
from .jobs import EELS, SPECTRUM

# What version 0.1.0 put into its keys: its number, its spectrum notebook, and the digests of its parameter data.
_RELEASED = DATA / "released_batch_inputs.json"


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(file: Path) -> str:
    with file.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def named_file(value: Any, base: Path) -> Path | None:
    """The file that a parameter names, if it names one. Relative paths start at `base`."""
    if not isinstance(value, str):
        return None
    path = base / os.path.expanduser(value)
    return path if os.path.isfile(path) else None


class Keys:
    """The keys of one batch's jobs, for the input files as they now are. A file is read again only if it changed."""

    def __init__(self, notebook: str, inputs: list[str], base: Path) -> None:
        self._notebook, self._base = notebook, base
        self._inputs = [existing_file(base / os.path.expanduser(file)) for file in inputs]
        self._data = [file_digest(file) for file in sorted(DATA.rglob("*.toml"))]
        self._cached_contents = cache(lambda file, stamp: file_digest(file))
        self._cached_shared = cache(lambda stamps: self._shared())

    def present(self, parameters: dict[str, Any]) -> str:
        return self._keys(parameters)[0]

    def released(self, parameters: dict[str, Any]) -> str:
        """The key that version 0.1.0 gave the same job, so that the work in its folders is found."""
        return self._keys(parameters)[1]

    def _keys(self, parameters: dict[str, Any]) -> list[str]:
        stamps = tuple(map(_stamp, [Path(self._notebook), *self._inputs]))
        own = self._with_contents(parameters)
        return [digest([shared, own]) for shared in self._cached_shared(stamps)]

    def _shared(self) -> tuple[str, str]:
        """The digest of what all the jobs depend on, as it is formed now and as the release formed it."""
        released = json.loads(_RELEASED.read_bytes())
        inputs = [file_digest(existing_file(file)) for file in self._inputs]
        cells: list[Any]
        if self._notebook == SPECTRUM:  # its numbers come from the library, whatever its cells say
            cells, released_cells = [], released["spectrum"]
        elif self._notebook == EELS:
            cells = released_cells = [EELS]
        else:
            from ..notebook import read_notebook  # slow to import

            cells = [(cell.source, cell.metadata.get("tags")) for cell in read_notebook(self._notebook).cells]
            released_cells = cells
        return (
            digest([__version__, cells, self._data + inputs]),
            digest([released["version"], released_cells, released["data"] + inputs]),
        )

    def _with_contents(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._with_contents(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._with_contents(item) for item in value]
        if file := named_file(value, self._base):
            with suppress(OSError):  # the job itself will say that it cannot read the file
                return [value, *(self._cached_contents(each, _stamp(each)) for each in (file, *_files_named_in(file)))]
        return value


def _files_named_in(file: Path) -> list[Path]:
    """A materials file may name tables of its own, by paths that start from its folder."""
    if file.suffix.lower() == ".toml":
        with suppress(ValueError, RecursionError, AttributeError):  # the job itself will say what is wrong with it
            values = [value for table in tomllib.loads(read_text(file)).values() for value in table.values()]
            return [named for value in values if (named := named_file(value, file.parent))]
    return []


def _stamp(file: Path) -> tuple[int, ...]:
    """Numbers that change whenever a file is written or replaced."""
    with suppress(OSError):  # the file has gone, or it is the name of a packaged notebook
        status = file.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()
