"""One job, as a worker runs it."""

import inspect
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ase import Atoms
from nbclient.exceptions import DeadKernelError

from ... import __version__, builders
from ...base import checks
from ...base.errors import InputError
from ...io.structures import read_structure
from ..notebook import NotebookError, own_parameters, read_notebook, route_parameters, run_notebook
from .store import digest, named_file

_THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Setting:
    """What all the jobs of a run share."""

    notebook: str
    base: Path  # the folder of the jobs file
    scratch: Path  # when it goes, the run is over
    threads: int
    version: str


def run_job(parameters: dict[str, Any], setting: Setting) -> Path | str:
    """The folder that holds the finished job, or the cause of its failure."""
    try:
        return _run(parameters, setting)
    except DeadKernelError:
        return "the kernel died; if it ran out of memory, use fewer workers"
    except (InputError, NotebookError, OSError) as error:
        return str(error)
    except Exception as error:  # no job may stop the others
        return f"{type(error).__name__}: {error}"


def _run(parameters: dict[str, Any], setting: Setting) -> Path:
    if setting.version != __version__:
        raise InputError(f"the worker has qpmlib {__version__}, but the batch was started with {setting.version}")
    for folder in (setting.base, setting.scratch):
        if not folder.is_dir():
            raise InputError(f"the worker cannot see {folder}; workers must share the inputs' and results' folders")
    folder = setting.scratch / uuid.uuid4().hex  # an attempt that was killed keeps its own
    folder.mkdir()
    notebook = read_notebook(setting.notebook)
    given = {
        name: str(_built_file(value, setting, folder)) if _is_recipe(value) else value
        for name, value in parameters.items()
    }
    if "out" in own_parameters(notebook):
        given["out"] = str(folder)
    run_notebook(
        setting.notebook,
        route_parameters(notebook, given),
        folder,
        cwd=setting.base,
        variables=dict.fromkeys(_THREAD_VARIABLES, str(setting.threads)),
        wanted=setting.scratch.is_dir,
    )
    return folder


def _is_recipe(value: Any) -> bool:
    return isinstance(value, dict) and "builder" in value


def _built_file(recipe: dict[str, Any], setting: Setting, folder: Path) -> Path:
    atoms = _build(recipe, setting.base)
    atoms.write(folder / "built.xyz", format="xyz", comment="")
    name = f"{recipe['builder']}-{digest([atoms.numbers.tolist(), atoms.positions.tolist()])}.xyz"
    target = setting.scratch.parent / "structures" / name
    target.parent.mkdir(exist_ok=True)
    return (folder / "built.xyz").replace(target)


def _build(recipe: dict[str, Any], base: Path) -> Atoms:
    """Call a function of `qpmlib.builders`. An argument may be another recipe, or a structure file."""
    builder = getattr(builders, checks.choice("builder", recipe["builder"], builders.__all__))
    signature, arguments = inspect.signature(builder), {}
    for name, value in recipe.items():
        if name == "builder":
            continue
        annotation = signature.parameters[checks.choice(f"argument of {builder.__name__}", name, signature.parameters)]
        if _is_recipe(value):
            value = _build(value, base)
        elif isinstance(value, str) and "Atoms" in str(annotation):
            value = read_structure(named_file(value, base) or base / value)
        arguments[name] = value
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{builder.__name__}: {error}") from None
    return builder(**arguments)
