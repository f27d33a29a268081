"""How much memory this process may still take: the least of what the machine, `ulimit` and its cgroup allow."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def free_memory() -> tuple[float, str]:
    """The bytes that are free, and words that say what sets them."""
    import psutil  # slow to import

    limits = [(float(psutil.virtual_memory().available), "on this machine")]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                limits.append((limit - taken, "under this process's ulimit"))
        limits += [(room, "under the memory limit of this job or container") for room in _room_in_cgroups()]
    room, cause = min(limits)
    return max(room, 0.0), cause


def _room_in_cgroups() -> Iterator[float]:
    """SLURM and Docker limit memory through a cgroup, which may be this process's own or any above it."""
    for line in MEMBERSHIP.read_text().splitlines() if MEMBERSHIP.exists() else ():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2
            root, limit, usage, cache = CGROUPS, "memory.max", "memory.current", "inactive_file"
        elif "memory" in controllers.split(","):
            root, cache = CGROUPS / "memory", "total_inactive_file"
            limit, usage = "memory.limit_in_bytes", "memory.usage_in_bytes"
        else:
            continue
        own = Path(path.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError):  # a level with no limit has no file, or says "max"
                # Usage counts files that were read lately, which the system drops when memory is needed.
                statistics = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                taken = int((folder / usage).read_text()) - int(statistics.get(cache, 0))
                yield float(int((folder / limit).read_text()) - taken)
