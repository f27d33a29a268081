"""Calling PyMNPBEM (github.com/Yoo-JK/MNPBEM) in a Python of its own, which the variable MNPBEM names.

That Python need not have qpmlib. So a function that runs there lies in a module that imports only NumPy and this one
at its top, and imports `mnpbem` inside the function. Its arguments and its result pass as JSON.
"""

import importlib
import inspect
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

PYTHON = shlex.split(os.environ.get("MNPBEM", ""))


def call(function: Callable[..., Any], **arguments: Any) -> Any:
    """`function(**arguments)`, run by the peer's Python. Arrays become lists."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "job.json")).write_text(json.dumps(arguments, default=_as_list))
        command = [*PYTHON, __file__, Path(inspect.getfile(function)).stem, function.__name__, str(file)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"PyMNPBEM failed:\n{done.stderr[-2000:]}")
        return json.loads(file.read_text())


def as_table(wavelengths: Any, epsilon: Any) -> list[Any]:
    """A permittivity at rising `wavelengths` in nm, in the form that `material` takes."""
    return [wavelengths, np.real(epsilon), np.imag(epsilon)]


def material(given: float | list[Any]) -> Any:
    """On the peer's side: its permittivity for a number or for `as_table`, so that both use the same values."""
    from mnpbem.materials import EpsConst, EpsFun

    if not isinstance(given, list):
        return EpsConst(given)
    return EpsFun(lambda wavelength: np.interp(wavelength, given[0], np.array(given[1]) + 1j * np.array(given[2])))


def _as_list(value: Any) -> Any:
    return value.tolist()


if __name__ == "__main__":
    module, name, path = sys.argv[1:]
    result = getattr(importlib.import_module(module), name)(**json.loads(Path(path).read_text()))
    Path(path).write_text(json.dumps(result, default=_as_list))
