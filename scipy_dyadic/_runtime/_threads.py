"""The helper threads, how many of them to use, and BLAS's own threads meanwhile."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from ._job import Job

T = TypeVar("T")
# A step is Python, and may return further steps; a task is one of a compiled job's.
Step: TypeAlias = Callable[[], "Iterable[Step]"]


class _Process:
    """What the threads of one process share. A forked child starts afresh."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.helpers = 0
        self.blas_users = 0
        self.blas_threads: list[int] = []  # as the callers left them, while blas_users > 0


_process = _Process()


def _after_fork() -> None:
    global _process
    if _process.blas_users:
        _set_blas_threads(_process.blas_threads)
    _process = _Process()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _get_blas_threads() -> list[int]:
    return [library.get_num_threads() or 1 for library in _blas_libraries()]


def _set_blas_threads(counts: Iterable[int]) -> None:
    for library, count in zip(_blas_libraries(), counts, strict=True):
        library.set_num_threads(count)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread until the last of any concurrent callers leaves."""
    process = _process
    with process.lock:
        if not process.blas_users:
            process.blas_threads = _get_blas_threads()
            _set_blas_threads(1 for _ in process.blas_threads)
        process.blas_users += 1
    try:
        yield
    finally:
        with process.lock:
            process.blas_users -= 1
            if not process.blas_users:
                _set_blas_threads(process.blas_threads)


def count_workers(workers: int | None) -> int:
    """Threads for the ``workers`` option: None follows CPU affinity and the limit on BLAS."""
    if workers is not None and workers > 0:
        return workers
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers is not None:
        return max(1, cpus + 1 + workers)
    with _process.lock:
        return min([cpus, *(_process.blas_threads if _process.blas_users else _get_blas_threads())])


def _serve(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()


def _invite(calls: list[Callable[[], None]]) -> None:
    """Offer each call to a helper. Callers never depend on an offer being taken up."""
    process = _process
    if process.helpers < len(calls):
        with process.lock:
            while process.helpers < len(calls):
                helper = threading.Thread(
                    target=_serve, args=(process.inbox,), name="scipy_dyadic", daemon=True
                )
                try:
                    helper.start()
                except RuntimeError:  # the system has no thread to spare, or Python is exiting
                    break
                process.helpers += 1
    for call in calls[: process.helpers]:
        process.inbox.put(call)


def run_job(job: Job, report: Callable[[int], object] | None = None) -> None:
    """Run a compiled job on as many threads as it was sized for."""
    if job.workers > 1:
        _invite([partial(job.help, slot) for slot in range(1, job.workers)])
    job.lead(report)


class _Backlog:
    """The steps that wait for a thread."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.waiting = list(steps)
        self.running = 0
        self.error: BaseException | None = None
        self.changed = threading.Condition()

    def work(self, after_each: Callable[[], object] | None = None) -> None:
        try:
            while step := self._take():
                further = list(step())
                del step
                with self.changed:
                    self.waiting += further
                    self.running -= 1
                    self.changed.notify_all()
                del further
                if after_each:
                    after_each()
        except BaseException as error:
            with self.changed:
                self.error = self.error or error
                self.changed.notify_all()

    def _take(self) -> Step | None:
        with self.changed:
            self.changed.wait_for(lambda: self.error or self.waiting or not self.running)
            if self.error or not self.waiting:
                return None
            self.running += 1
            return self.waiting.pop()


def run_steps(
    steps: Iterable[Step], workers: int, after_each: Callable[[], object] | None = None
) -> None:
    """Run steps, and the steps that they return, last first. `after_each` runs in this thread."""
    backlog = _Backlog(steps)
    _invite([backlog.work] * (workers - 1))
    backlog.work(after_each)
    if backlog.error:
        raise backlog.error


def run_all(calls: Sequence[Callable[[], T]], workers: int) -> list[T]:
    """The results of independent calls, in order."""
    if workers == 1 or len(calls) < 2:
        return [call() for call in calls]
    results: dict[int, T] = {}

    def run(index: int) -> tuple[()]:
        results[index] = calls[index]()
        return ()

    indices = range(len(calls))
    run_steps([partial(run, index) for index in reversed(indices)], min(workers, len(calls)))
    return [results[index] for index in indices]
