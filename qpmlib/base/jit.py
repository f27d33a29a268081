"""The decorator of every compiled function. numba is imported only when one of them is first called.

Kernels release the GIL and start no threads: `threads.split_range` runs them side by side. numba's own threads are
never used, because they survive neither a fork nor calls from two threads at once.
"""

import atexit
import hashlib
import inspect
import os
import pickle
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_watchers: list[Callable[[bool], None]] = []


def kernel(function: Any = None, **options: Any) -> Any:
    """Compile a function at its first call, and keep the result on disk. `options` go to `numba.njit`.

    Write `@kernel` or `@kernel(fastmath=True)`. A kernel calls other kernels by their bare names, from any file.
    Division by zero gives infinity, as in NumPy.
    """
    return partial(kernel, **options) if function is None else Kernel(function, options)


class Kernel:
    """A function that is compiled on demand."""

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._source, self._options = function, {"nogil": True, "error_model": "numpy"} | options

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    def __reduce__(self) -> str:
        return self._source.__qualname__  # pickled by name, as a function is

    @cached_property
    def python(self) -> Callable[..., Any]:
        """The same function and its callees, uncompiled. One without branches on its numbers then takes arrays."""
        return self._calling(lambda callee: callee.python)

    def _calling(self, version: Callable[["Kernel"], Any]) -> FunctionType:
        """A copy of the function that calls this version of each kernel."""
        callees = {name: version(value) for name, value in self._globals_used.items() if isinstance(value, Kernel)}
        return FunctionType(self._source.__code__, self._source.__globals__ | callees, None, self._source.__defaults__)

    @cached_property
    def _globals_used(self) -> dict[str, Any]:
        known = self._source.__globals__
        return {name: known[name] for name in _names(self._source.__code__) if name in known}

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of all that is compiled in: this kernel's file, the constants it reads, and the same of callees."""
        digest = hashlib.sha256(Path(self._source.__code__.co_filename).read_bytes())
        for value in self._globals_used.values():
            if isinstance(value, Kernel):
                digest.update(value._fingerprint.encode())
            elif isinstance(value, int | float | tuple | np.ndarray):
                digest.update(pickle.dumps(value))
            elif isinstance(source := inspect.unwrap(value), FunctionType):  # an intrinsic
                digest.update(Path(source.__code__.co_filename).read_bytes())
        return digest.hexdigest()[:12]

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        function = self._calling(lambda callee: callee._compiled)
        # numba names a cache file after the function, and itself notices changes only in that function's own file.
        function.__qualname__ = f"{self._source.__qualname__}_{self._fingerprint}"
        compile_lazily = _numba().njit(cache=True, **self._options)
        try:
            return compile_lazily(function)
        except RuntimeError:  # neither the package nor the home folder can be written
            os.environ["NUMBA_CACHE_DIR"] = _private_folder()
            _numba().config.reload_config()
            return compile_lazily(function)


@contextmanager
def watch_compiler(watcher: Callable[[bool], None]) -> Iterator[None]:
    """Within the block, `watcher` gets True when compiling starts and False when it ends, on any thread.

    Loading a kernel from the cache does not count.
    """
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def spare_read_only_home() -> None:
    """Give Matplotlib and IPython a folder if the home has none for them, or their complaints head every report."""
    if not os.access(os.path.expanduser("~"), os.W_OK):
        for variable in {"MPLCONFIGDIR", "IPYTHONDIR"} - set(os.environ):
            os.environ[variable] = _private_folder()


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Announcer(event.Listener):
        depth = 0  # compiling a kernel compiles its callees

        def on_start(self, _: Any) -> None:
            self.depth += 1
            for watcher in list(_watchers) if self.depth == 1 else ():
                watcher(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            for watcher in list(_watchers) if self.depth == 0 else ():
                watcher(False)

    event.register("numba:compile", Announcer())
    return numba


@cache
def _private_folder() -> str:
    """A cache holds code that will be run, so one that lasts must be closed to every other user."""
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        folder = Path(tempfile.gettempdir(), f"qpmlib-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and stat.filemode(status.st_mode) == "drwx------":
            return str(folder)
    passing = tempfile.mkdtemp(prefix="qpmlib-cache-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return passing


spare_read_only_home()
