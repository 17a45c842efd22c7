"""A pool of helper threads that work beside the calling thread, and the choice of their number."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import TypeAlias, TypeVar

from ._board import Bell, Board
from ._job import Job
from .limits._blas import blas_limits, holds_own_limits, lower_own_limits
from .limits._container import PROC, cpu_quota

T = TypeVar("T")
# A *step* is a Python callable, which may return further steps. A *task* is a unit of a compiled
# job.
Step: TypeAlias = Callable[[], "Iterable[Step]"]
Offers: TypeAlias = list[Callable[[], None]]

# Seconds that a fork waits for the helpers to exit: one may still be finishing a cancelled step.
_PATIENCE = 1.0
# In a helper's inbox, this only wakes it to look for posted jobs.
_TO_THE_BOARD: Offers = []


def count_workers(workers: int | None) -> int:
    """Threads for the ``workers`` option: None follows the processors and the limit on BLAS."""
    if workers is not None and workers > 0:
        return workers
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cpus = math.ceil(min(cpus, cpu_quota()))
    return min([cpus, *blas_limits()]) if workers is None else max(1, cpus + 1 + workers)


class _Helpers:
    """This process's thread pool. An *offer* is a call that runs only if a helper is idle."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.inbox: SimpleQueue[Offers | None] = SimpleQueue()
        self.board = Board()
        self.threads: list[threading.Thread] = []
        self.callers: set[object] = set()  # the calls under way

    def share(self, offers: Offers, own: Callable[[], None]) -> None:
        """Run `own` here while helpers take `offers`, then withdraw the untaken offers."""

        def lead() -> None:
            for _ in range(min(len(offers), len(self.threads))):
                self.inbox.put(offers)
            self.board.ring()
            own()

        try:
            self._with_team(len(offers), lead)
        finally:
            offers.clear()  # or they would keep the caller's arrays alive

    def run_job(self, job: Job, report: Callable[[int], object] | None) -> None:
        """Post a job for the lingering helpers, and wake others if those are too few."""

        def lead(missing: int) -> None:
            for _ in range(min(missing, len(self.threads)) - self.inbox.qsize()):
                self.inbox.put(_TO_THE_BOARD)
            job.lead(report)

        if holds_own_limits():  # which a helper can lower only in Python
            self.board.ring()
        self._with_team(job.workers - 1, partial(self.board.run, job, lead))

    def _with_team(self, helpers: int, lead: Callable[[], None]) -> None:
        try:
            self.callers.add(lead)
            if len(self.threads) < helpers:
                self._hire(helpers)
            self.board.expect(helpers)
            lead()
            self.board.expect(helpers)
        finally:
            self.callers.discard(lead)

    def _serve(self, inbox: SimpleQueue[Offers | None]) -> None:
        for offers in iter(inbox.get, None):
            _take_up(offers)
            rung = self.board.rung  # first, so that no ring after the next two lines is missed
            lower_own_limits()
            if offers is _TO_THE_BOARD or inbox.empty():
                self.board.attend(rung)

    def _hire(self, count: int) -> None:
        with self.lock, suppress(RuntimeError):  # no thread is to spare, or Python is exiting
            while len(self.threads) < count:
                thread = threading.Thread(None, self._serve, "scipy_dyadic", (self.inbox,))
                thread.daemon = True
                thread.start()
                self.threads.append(thread)

    def dismiss(self) -> None:
        """End the helpers if they are idle, since Python warns of any thread at a fork."""
        with self.lock:
            if self.callers:
                return
            threads, inbox = self.threads, self.inbox
            self.threads, self.inbox = [], SimpleQueue()
        for _ in threads:
            inbox.put(None)
        self.board.ring()
        deadline = time.monotonic() + _PATIENCE
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))
            entry = PROC / f"self/task/{thread.native_id}"  # the OS thread outlives join()
            while entry.exists() and time.monotonic() < deadline:
                time.sleep(0)


def _take_up(offers: Offers) -> None:
    try:
        call = offers.pop()
    except IndexError:
        return
    lower_own_limits()
    call()


def _start_afresh() -> None:
    global _helpers
    _helpers = _Helpers()


_helpers = _Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _helpers.dismiss(), after_in_child=_start_afresh)


def run_job(job: Job, report: Callable[[int], object] | None = None) -> None:
    """Run a compiled job on as many threads as it was sized for."""
    if job.workers == 1:
        job.lead(report)
    else:
        _helpers.run_job(job, report)


class _Backlog:
    """The steps that wait for a thread."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.waiting = list(steps)
        self.running = 0
        self.has_failed = False
        self.error: BaseException | None = None  # until the caller has raised it
        self.changed, self.bell = threading.Condition(), Bell()

    def add(self, steps: Iterable[Step], ended: int = 0) -> None:
        with self.changed:
            self.waiting += steps
            self.running -= ended
            if self._is_ready():
                self._notify()

    def work(self, after_each: Callable[[], object] | None = None, stays: bool = True) -> None:
        """Run steps until the queue is empty; with `stays`, until no step is running either."""
        outer, _serving.backlog = _serving.backlog, self
        try:
            while step := self._take(stays):
                further = list(step())
                del step
                self.add(further, ended=1)
                del further
                if after_each:
                    _serving.backlog = None  # steps that it starts are not this backlog's
                    after_each()
                    _serving.backlog = self
        except BaseException as error:
            with self.changed:
                self.has_failed, self.error = True, self.error or error
                self._notify()
        finally:
            _serving.backlog = outer

    def assist(self) -> tuple[()]:
        """Help with this backlog's steps. It is queued as a step of the enclosing backlog."""
        self.work(stays=False)
        if error := self.error:  # may be this thread's Ctrl-C, which no one else would raise
            raise error
        return ()

    def _is_ready(self) -> bool:
        return self.has_failed or bool(self.waiting) or not self.running

    def _notify(self) -> None:
        self.changed.notify_all()
        self.bell.ring()

    def _take(self, stays: bool) -> Step | None:
        while stays:
            rung = self.bell.rung
            if self._is_ready() or not self.bell.wait(rung):
                break
        with self.changed:
            if stays:
                self.changed.wait_for(self._is_ready)
            if self.has_failed or not self.waiting:
                return None
            self.running += 1
            return self.waiting.pop()


class _Serving(threading.local):
    backlog: _Backlog | None = None


_serving = _Serving()


def run_steps(
    steps: Iterable[Step], workers: int, after_each: Callable[[], object] | None = None
) -> None:
    """Run steps, and the steps that they return, last first. `after_each` runs in this thread."""
    backlog = _Backlog(steps)
    if _serving.backlog:  # nested call: the idle threads are waiting on the outer backlog
        _serving.backlog.add([backlog.assist] * (workers - 1))
        backlog.work(after_each)
    else:
        _helpers.share([backlog.work] * (workers - 1), partial(backlog.work, after_each))
    if backlog.error:
        try:
            raise backlog.error
        finally:
            backlog.error = None  # its traceback holds the backlog, and all the callers' arrays


def run_beside(step: Step, workers: int) -> None:
    """Within `run_steps`, leave a step to another thread if there is one. Else run it now."""
    if workers > 1 and _serving.backlog:
        _serving.backlog.add([step])
    else:
        run_steps([step], 1)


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
