"""Give each front a worker that has the memory for it, or refuse before any work."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .._input._matrix import Matrix
from .._plan._symbolic import find_symbolic
from .._runtime.limits._memory import format_bytes
from ._fronts import Front, Group, group_fronts
from ._room import Room

# A task's inputs are there as sent and as unpickled; and for a moment before it starts, as joined.
_INPUT_COPIES, _UNPICKLING_COPIES = 2, 3
# A factor that returns from disk is there as read, and as aligned for the kernels.
_UNSPILLING_COPIES = 2

_SHARE = "a worker's share of the factor"


class _Need(NamedTuple):
    """The bytes of a front, or of a group of them, which is in memory all at once."""

    factor: int
    inputs: int
    workspace: int = 0
    dense_rows: int = 0  # of a separator

    @property
    def peak(self) -> int:
        running = self.factor + self.workspace + _INPUT_COPIES * self.inputs
        return max(running, _UNPICKLING_COPIES * self.inputs)


def place(fronts: list[Front], matrices: list[Matrix], rooms: Mapping[str, Room]) -> list[Group]:
    """The groups, on all workers but those too small for an equal share. Or MemoryError."""
    needs = [_need(front, matrix) for front, matrix in zip(fronts, matrices, strict=True)]
    workers, reasons = sorted(rooms), []
    while workers:
        groups = group_fronts(fronts, workers)
        tasks: dict[str, list[_Need]] = {worker: [] for worker in workers}
        for group in groups:
            total = map(sum, zip(*(needs[k] for k in group.fronts), strict=True))
            tasks[group.worker].append(_Need(*total))
        shortages = (why for worker in workers for why in _shortages(rooms[worker], tasks[worker]))
        if not (reason := next(shortages, None)):
            return groups
        reasons.append(reason)
        workers.remove(min(workers, key=lambda worker: rooms[worker].working))
    raise MemoryError(reasons[0])


def _need(front: Front, matrix: Matrix) -> _Need:
    pattern, itemsize, n = matrix.pattern, matrix.values.itemsize, len(front.rows)
    arrays = *pattern, matrix.values, matrix.diagonal, front.rows, front.order
    inputs = sum(array.nbytes for array in arrays)
    if not front.children:
        symbolic = find_symbolic(pattern, front.order, kept=front.kept)
        return _Need(symbolic.nbytes(itemsize), inputs)
    # A separator is assembled as a dense matrix, and its factor keeps that matrix's pattern.
    schurs = sum(_triangle(len(places)) for _, places in front.children)
    factor = itemsize * _triangle(n) + pattern.indices.itemsize * n * n
    return _Need(factor, inputs, itemsize * (n * n + schurs), n)


def _triangle(n: int) -> int:
    return n * (n + 1) // 2


def _shortages(room: Room, tasks: list[_Need]) -> Iterator[str]:
    """Each reason why a worker cannot run these tasks in turn, and hold their results."""
    share = sum(task.factor for task in tasks)
    spilled = share > room.unspilled and room.disk > 0
    earlier = room.taken
    for task in tasks:
        needed = max(task.peak, _UNSPILLING_COPIES * task.factor if spilled else 0)
        if needed > (available := room.working - max(0, earlier - room.disk)):
            if task.dense_rows:
                what, remedy = f"a dense front of {task.dense_rows:,} rows", "Use a narrower dtype"
            else:
                what, remedy = _SHARE, "Add workers"
            yield _refusal(f"{what}, with its workspace,", needed, available, room, remedy)
        earlier += task.factor
    # Disk is of no use to a worker that pauses even when it holds nothing.
    available = room.resting + room.disk - room.taken if room.resting > 0 else 0
    if share > max(0, available):
        yield _refusal(_SHARE, share, available, room, "Add workers, let them spill to disk")


def _refusal(what: str, needed: float, available: float, room: Room, remedy: str) -> str:
    return (
        f"{what} needs {format_bytes(needed)}, but only {format_bytes(max(0, available))} is "
        f"available under a memory_limit of {format_bytes(room.limit)}. {remedy}, raise that "
        "limit, or use dyadic_preconditioner(A) with scipy.sparse.linalg.cg"
    )
