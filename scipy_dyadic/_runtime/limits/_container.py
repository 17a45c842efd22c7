"""The memory and CPU limits of this process's Linux control groups (cgroup v1 or v2)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")

# By cgroup version: the files of the limit and the usage, and the fields of memory.stat that count
# reclaimable cache.
_MEMORY_NAMES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_active_file total_inactive_file"),
    2: ("memory.max", "memory.current", "active_file inactive_file slab_reclaimable"),
}
# Version 1 writes nearly 2⁶³ bytes for no limit. The other files are then not read: they are slow.
_NO_LIMIT = 2**62


def read_fields(path: Path) -> dict[str, int]:
    """The numbers in a file whose lines are a name and a number."""
    lines = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in lines if row[1:] and row[1].isdigit()}


def _groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of this process's group, and of each above it."""
    with suppress(OSError, ValueError):  # no cgroups on this system
        for line in (PROC / "self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                version, root = (1, _CGROUP / controller) if controllers else (2, _CGROUP)
                own = Path(group.lstrip("/"))
                yield from ((version, root / level) for level in (own, *own.parents))


def memory_left() -> Iterator[float]:
    """The bytes still available under each enclosing group's memory limit."""
    for version, folder in _groups("memory"):
        limit_file, usage_file, caches = _MEMORY_NAMES[version]
        with suppress(OSError, ValueError):  # no limit at this level
            if (limit := int((folder / limit_file).read_text())) < _NO_LIMIT:
                used = int((folder / usage_file).read_text())
                fields = read_fields(folder / "memory.stat")
                yield limit - used + sum(fields.get(name, 0) for name in caches.split())


@cache
def cpu_quota() -> float:
    """The CPU quota in processors, or inf. Cached: reading it costs more than a small solve."""
    quotas = [math.inf]
    for version, folder in _groups("cpu"):
        files = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):  # no limit at this level
            quota, period = map(
                int, " ".join((folder / name).read_text() for name in files).split()
            )
            quotas += [quota / period] if quota > 0 else []
    return min(quotas)
