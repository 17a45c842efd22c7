"""Read BLAS's thread limit, our default for `workers`, and hold it at 1 while our threads run.

Most libraries have one limit per process, which the first of any concurrent callers lowers and the
last restores. Some have one limit per thread, which each caller lowers for itself.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ._accelerate import find_accelerate


class _Library:
    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self.is_per_thread: bool | None = None  # found out when the limit is first lowered
        self.before: int | None = None  # the process's limit, while we hold that at 1

    def get(self) -> int:
        return int(self._controller.get_num_threads() or 1)

    def set(self, count: int) -> None:
        # Since threadpoolctl 3.8, the first thread to call OpenBLAS's public setter owns the limit,
        # and calls from other threads do nothing. Using that setter would lock the user out, and
        # could keep us from restoring the limit.
        controller = self._controller
        getattr(controller, "_real_set_num_threads", controller.set_num_threads)(count)

    def lower(self) -> int | None:
        """Set the limit to 1. Returns the old limit if it is per thread and must be restored."""
        if (count := self.get()) == 1:
            return None
        if self.is_per_thread is None:
            self.is_per_thread = self._ignores_other_threads()
        self.set(1)
        if self.is_per_thread:
            return count
        self.before = count
        return None

    def restore(self) -> None:
        if self.before is not None and self.get() == 1:  # else the user has set it since
            self.set(self.before)
        self.before = None

    def _ignores_other_threads(self) -> bool:
        other = threading.Thread(target=self.set, args=(1,))
        try:
            other.start()
        except RuntimeError:  # the system has no thread to spare, or Python is exiting
            return False
        other.join()
        return self.get() != 1


_lock = threading.Lock()
_holders = 0


@cache
def _libraries() -> list[_Library]:
    controllers = ThreadpoolController().select(user_api="blas").lib_controllers
    return [*map(_Library, [*controllers, *find_accelerate()])]


def blas_limits() -> list[int]:
    """The threads that each library may use, as the user left them."""
    with _lock:
        return [library.before or library.get() for library in _libraries()]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Our helpers, meanwhile, call `lower_own_limits`."""
    global _holders
    own: list[tuple[_Library, int | None]] = []
    with _lock:
        _holders += 1
    try:
        with _lock:
            own += ((library, library.lower()) for library in _libraries())
        yield
    finally:
        with _lock:
            _holders = max(0, _holders - 1)  # it is 0 in a child that was forked meanwhile
            for library, count in own:
                if count is not None:
                    library.set(count)
            if not _holders:
                _restore_all()


def holds_own_limits() -> bool:
    """Whether `lower_own_limits` has anything to do."""
    return _holders > 0 and any(library.is_per_thread for library in _libraries())


def lower_own_limits() -> None:
    """Within `serial_blas`, set a helper thread's per-thread limits to 1, never to be restored."""
    for library in _libraries() if _holders else ():
        if library.is_per_thread:
            library.set(1)


def _restore_all() -> None:
    for library in _libraries():
        library.restore()


def _after_fork() -> None:
    global _lock, _holders
    if _holders:
        _restore_all()
    _lock, _holders = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
