"""Wait for a cluster's workers and results, but never for ever."""

from __future__ import annotations

import asyncio
import concurrent.futures
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client

# Seconds to bear with a cluster that can do no work: enough for nannies to restart their workers...
_PATIENCE = 60.0
# ...unless this setting of Dask's says otherwise, as it must for a batch queue.
_PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"
# Seconds between questions to the scheduler. Most solves end before the first.
_POLL = 0.25
# Workers that start together arrive within about this many seconds of each other.
_STRAGGLING = 1.0


class Lost(Exception):
    """Dask will never finish these tasks, but may finish them if they are submitted again."""


def check_client(client: Any) -> None:
    if not isinstance(client, Client):
        raise TypeError(f"client must be a distributed.Client, not {client!r}")
    if client.status != "closed" and client.asynchronous:
        raise TypeError(
            "client is asynchronous, but a DistributedFactor blocks until its results arrive. "
            "Pass a Client made with asynchronous=False"
        )
    if client.status != "running":
        raise RuntimeError(
            f"the client is {client.status}, so its cluster is out of reach. "
            "Build a new DistributedFactor on a running client"
        )


@contextmanager
def summon_workers(client: Any) -> Iterator[list[str]]:
    """The workers' addresses. An adaptive cluster is made to start some, and meanwhile keep one."""
    check_client(client)
    if workers := _workers(client):
        yield sorted(workers)
        return
    demand = client.submit(int, pure=False)
    try:
        yield _await_arrivals(client)
    finally:
        demand.release()


def gather(client: Any, futures: list[Any], pins: Mapping[str, str]) -> list[Any]:
    """The futures' results. `pins` gives the worker of each pinned task that they need."""

    async def fetch() -> Any:
        return await client.gather(futures, asynchronous=True)

    stall = _Stall()
    try:
        results = asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)
        while not concurrent.futures.wait([results], _POLL).done:
            workers = _workers(client)
            _check_pins(client, pins, workers)
            stall.check(workers)
        return list(results.result())
    except Exception as error:
        check_client(client)
        if isinstance(error, concurrent.futures.CancelledError):  # as by `client.restart`
            raise Lost from error
        raise
    finally:
        release(futures)


def release(futures: list[Any]) -> None:
    """Drop tasks. `client.cancel` can trip an assertion in the scheduler, and lose the client."""
    for future in futures:
        future.release()


def _workers(client: Any) -> dict[str, Any]:
    """What the scheduler knows of each worker that is not on its way out."""
    check_client(client)
    workers = client.scheduler_info(n_workers=-1)["workers"]
    return {name: info for name, info in workers.items() if info["status"] in ("running", "paused")}


def _await_arrivals(client: Any) -> list[str]:
    stall, known = _Stall(), list[str]()
    while True:
        time.sleep(_STRAGGLING if known else _POLL)
        workers = _workers(client)
        if not workers:
            stall.check(workers)
        elif len(workers) <= len(known):
            return sorted(workers)
        known = list(workers)


def _check_pins(client: Any, pins: Mapping[str, str], workers: Mapping[str, Any]) -> None:
    """Dask moves a lost worker's task to another worker, but never to one that comes later."""
    if orphans := [key for key, worker in pins.items() if worker not in workers]:
        states = client.sync(client.scheduler.get_task_status, keys=orphans)
        if "no-worker" in states.values():
            raise Lost


class _Stall:
    """Times a cluster on which nothing runs, for want of workers or of memory."""

    def __init__(self) -> None:
        self.patience = parse_timedelta(dask.config.get(_PATIENCE_SETTING, None)) or _PATIENCE
        self.since = time.monotonic()

    def check(self, workers: Mapping[str, Any]) -> None:
        paused = [name for name, info in workers.items() if info["status"] == "paused"]
        busy = any(info["metrics"]["task_counts"].get("executing") for info in workers.values())
        if busy or (workers and not paused):
            self.since = time.monotonic()
        elif time.monotonic() - self.since > self.patience:
            raise self._error(paused)

    def _error(self, paused: list[str]) -> Exception:
        if paused:
            return MemoryError(
                f"worker {paused[0]} has been paused for {self.patience:g} s, for want of memory. "
                "Free what else it holds, or raise its memory_limit"
            )
        return RuntimeError(
            f"the cluster has no workers, and none came in {self.patience:g} s. Scale it up, or "
            f"set {_PATIENCE_SETTING} in Dask's configuration to wait longer"
        )
