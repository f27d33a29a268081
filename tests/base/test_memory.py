import subprocess
import sys

import pytest

import qpmlib as qpm
from qpmlib.base import checks, memory


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "usage", "cache"),
    [
        ("0::/slurm/job/step", "slurm", "memory.max", "memory.current", "inactive_file"),
        ("0::/", "", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory:/docker/abc\n3:cpu:/",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
    ids=["a job", "a container", "version 1"],
)
@pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")
def test_a_cgroup_limits_a_job(membership, folder, limit, usage, cache, tmp_path, monkeypatch):
    (tmp_path / "membership").write_text(membership)
    (tmp_path / folder).mkdir(exist_ok=True)
    for name, text in [(limit, "500000000\n"), (usage, "400000000\n"), ("memory.stat", f"anon 1\n{cache} 200000000\n")]:
        (tmp_path / folder / name).write_text(text)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    checks.memory("a small job", 2.9e8, "")
    with pytest.raises(qpm.InputError, match=r"0\.3 GB is free under the memory limit of this job"):
        checks.memory("a large job", 3.1e8, "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_ulimit_limits_a_job():
    program = """
import resource, psutil, qpmlib as qpm
disk = qpm.build("wfq", qpm.builders.graphene_disk(50))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 500_000_000,) * 2)
qpm.modes(disk)
"""
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "InputError" in errors and "ulimit" in errors
