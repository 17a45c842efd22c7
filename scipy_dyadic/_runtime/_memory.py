"""Refuse, before any work, a result that cannot fit in memory."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Asking the system takes about as long as filling a megabyte, so small requests skip it.
_ALWAYS_FITS = 2**24

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise MemoryError unless `needed` more bytes are to be had."""
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {format_bytes(needed)}, but only {format_bytes(available)} "
            f"is available. {remedy}"
        )


def format_bytes(size: float) -> str:
    """A size with three digits and a decimal unit."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def available_memory() -> float:
    """Bytes left under the tightest of the machine's, container's and process's limits."""
    rooms = [float("inf")]
    for source in (_machine, _container, _address_space):
        with suppress(OSError, ValueError, KeyError, AttributeError):  # not on this system
            rooms.extend(source())
    return max(0.0, min(rooms))


def _fields(path: Path) -> dict[str, int]:
    lines = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in lines if row[1:] and row[1].isdigit()}


def _machine() -> Iterator[float]:
    if (_PROC / "meminfo").exists():
        kilobytes = _fields(_PROC / "meminfo")
        yield 1024 * (kilobytes["MemAvailable"] + kilobytes["SwapFree"])
    else:
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _container() -> Iterator[float]:
    for line in (_PROC / "self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = _CGROUP, ("memory.max", "memory.current", "inactive_file")
        elif "memory" in controllers.split(","):
            root = _CGROUP / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no limit at this level
                limit, used = (int((folder / name).read_text()) for name in names[:2])
                yield limit - used + _fields(folder / "memory.stat").get(names[2], 0)


def _address_space() -> Iterator[float]:
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - 1024 * _fields(_PROC / "self/status")[field]
