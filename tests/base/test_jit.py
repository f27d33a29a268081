import subprocess
import sys

import pytest

CALLEE = """
from qpmlib.base.jit import kernel

@kernel
def inner():
    return {}
"""
CALLER = """
from callee import inner
from constant import OFFSET
from qpmlib.base.jit import kernel, watch_compiler

@kernel
def outer():
    return inner() + OFFSET

events = []
with watch_compiler(events.append):
    print(outer(), events)
"""
SMALL_JOBS = """
import sys
import qpmlib as qpm
from qpmlib.builders import sphere, water_shell

silver = sphere("Ag", 8)
qpm.polarizability(qpm.build("wfqfmu", silver), [3.0, 3.5])
for model in ("fq", "fqfmu", "ipd"):
    qpm.equilibrium(qpm.build(model, water_shell(sphere("Ag", 3), 1)))
print(sorted({"numba", "scipy.ndimage", "qpmlib.coulomb.convolution"} & set(sys.modules)))
"""


def output(*arguments):
    return subprocess.run([sys.executable, "-B", *arguments], capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.slow
def test_the_cache_is_used_until_a_callee_or_a_constant_in_another_file_changes(tmp_path):
    def run(returned, offset):
        (tmp_path / "callee.py").write_text(CALLEE.format(returned))
        (tmp_path / "constant.py").write_text(f"OFFSET = {offset}")
        return output(tmp_path / "caller.py")

    (tmp_path / "caller.py").write_text(CALLER)
    assert run(1, 10) == "11 [True, False]"
    assert run(1, 10) == "11 []"
    assert run(2, 10) == "12 [True, False]"
    assert run(2, 20) == "22 [True, False]"


@pytest.mark.slow
def test_small_jobs_load_neither_the_compiler_nor_the_meshes():
    assert output("-c", SMALL_JOBS) == "[]"
