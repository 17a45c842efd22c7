"""Ask the workers how much memory Dask will let them use."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import dask

from .._runtime._arena import trim
from ._cluster import Lost


class Room(NamedTuple):
    """A worker's memory for us, in bytes. The defaults are those of a worker without a limit."""

    limit: float = math.inf  # its `memory_limit`
    working: float = math.inf  # while a task runs; beyond this, its nanny kills it
    resting: float = math.inf  # between tasks; beyond this, it pauses and starts no other
    unspilled: float = math.inf  # beyond this, it spills results
    disk: float = 0  # for results that it spills
    taken: float = 0  # by other results, in memory or on disk


def find_rooms(client: Any, workers: list[str], leaving: Collection[str]) -> dict[str, Room]:
    """The room of each worker that still answers, once the results `leaving` are gone."""
    rooms = {}
    for worker, answer in client.run(_room, leaving, workers=workers, on_error="return").items():
        if isinstance(answer, Room):
            rooms[worker] = answer
        elif not isinstance(answer, OSError):
            raise answer
    if not rooms:
        raise Lost
    return rooms


def _room(leaving: Collection[str], dask_worker: Any) -> Room:
    manager, state, data = dask_worker.memory_manager, dask_worker.state, dask_worker.data
    if not (limit := manager.memory_limit):
        return Room()
    trim()  # or memory that is free would count as used
    spills = hasattr(data, "spilled_total")
    in_memory = state.nbytes - (data.spilled_total.memory if spills else 0)
    overhead = max(0, dask_worker.monitor.get_process_memory() - in_memory)
    terminate = dask_worker.nanny and dask.config.get("distributed.worker.memory.terminate")
    thresholds = (
        limit * (manager.memory_target_fraction or math.inf),
        limit * (manager.memory_spill_fraction or math.inf) - overhead,
    )
    return Room(
        limit,
        working=limit * (terminate or 1) - overhead,
        resting=limit * (manager.memory_pause_fraction or 1) - overhead,
        unspilled=min(thresholds) if spills else math.inf,
        disk=(math.inf if manager.max_spill is False else manager.max_spill) if spills else 0,
        taken=state.nbytes - sum(state.tasks[key].nbytes or 0 for key in leaving if key in data),
    )
