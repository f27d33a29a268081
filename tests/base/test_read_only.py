import ctypes
import os
import shutil
import subprocess
import sys

import pytest

from qpmlib.base.resources import DATA

PROGRAM = """
import os, qpmlib as qpm
assert qpm.__file__.startswith(os.environ["PYTHONPATH"])
assert not os.access(qpm.__path__[0], os.W_OK) and not os.access(os.environ["HOME"], os.W_OK)
from qpmlib.builders import sphere
print(qpm.build("wfq", sphere("Na", 4)).coulomb.matrix().shape)
from qpmlib.coulomb.radial import bare
assert bare(0, 4.0) == 0.5  # a compiled kernel
"""


def obey_permissions():
    """Root writes anywhere, unless it gives up that power before it starts a program."""
    drop_from_bounding_set, override_permissions = 24, 1
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0):
        raise PermissionError


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux permissions")
def test_a_read_only_install_with_a_read_only_home(tmp_path):
    site, home, temporary = (tmp_path / name for name in ("site", "home", "tmp"))
    shutil.copytree(DATA.parent / "qpmlib", site / "qpmlib", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(DATA / "materials", site / "qpmlib" / "_data" / "materials")
    home.mkdir(), temporary.mkdir()
    folders = [home, *(path for path in site.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {"PYTHONPATH": str(site), "HOME": str(home), "TMPDIR": str(temporary)}
    try:
        run = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=home, env=environment, preexec_fn=obey_permissions, capture_output=True
        )
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert (run.stderr.decode(), run.stdout.decode()) == ("", "(9, 9)\n")
    (cache,) = temporary.iterdir()
    assert cache.stat().st_mode & 0o077 == 0 and list(cache.rglob("*.nbc"))
