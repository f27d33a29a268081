"""A place for numba's compiled kernels when neither the package nor the home folder can be written.

numba chooses the place as each `cache=True` kernel is defined, and fails if it finds none. So the package imports
this module before any other.
"""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

import numba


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


try:
    numba.njit(cache=True)(_private_folder)  # only seeks a place; nothing is compiled before a call
except RuntimeError:
    os.environ["NUMBA_CACHE_DIR"] = _private_folder()
    numba.config.reload_config()
    for variable in ("MPLCONFIGDIR", "IPYTHONDIR"):  # or their complaints would head every report
        os.environ.setdefault(variable, os.environ["NUMBA_CACHE_DIR"])
