"""Keep a matrix's factor on a cluster, whatever becomes of its workers."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar

from .._input._matrix import Matrix
from .._typing import Array
from ._cluster import Lost, check_client, summon_workers
from ._dissection import Dissection
from ._fronts import entries_of
from ._parts import Parts
from ._placement import place
from ._room import find_rooms
from ._worker import Pivots

T = TypeVar("T")

# Workers that are all lost this often in one call are probably being killed by the work itself.
_ATTEMPTS = 3


class Keeper:
    """Holds the matrix on the client, to factor it again once Dask cannot."""

    def __init__(self, client: Any, dissection: Dissection, matrix: Matrix) -> None:
        self._client, self.dissection = client, dissection
        self._matrix = Matrix(matrix.pattern.copy(), matrix.values.copy(), matrix.diagonal)
        self._parts: Parts | None = None
        self._lock = threading.Lock()  # so that solves in many threads rebuild only once
        self._released = False

    @property
    def keys(self) -> list[str]:
        """Dask's names for what the workers hold."""
        return parts.keys if (parts := self._parts) else []

    def factorize(self, leaving: Collection[str], starting: Callable[[], None]) -> list[Pivots]:
        """Each front's pivots.

        Once nothing is left to refuse it calls `starting`, which must free the results `leaving`.
        """
        return _persist(lambda: self._build(leaving, starting)[1])

    def substitute(self, b: Array) -> Array:
        return _persist(lambda: self._substitute(b))

    def release(self) -> None:
        self._released = True
        if parts := self._parts:
            parts.release()

    def _build(
        self, leaving: Collection[str] = (), starting: Callable[[], None] = lambda: None
    ) -> tuple[Parts, list[Pivots]]:
        with summon_workers(self._client) as workers:
            self.dissection = self.dissection.cut_for(len(workers))
            fronts, A = self.dissection.fronts, self._matrix.tocsc()
            matrices = [entries_of(A, front) for front in fronts]
            groups = place(fronts, matrices, find_rooms(self._client, workers, leaving))
            parts = Parts(self._client, fronts, groups)
            starting()
            pivots = parts.factorize(matrices)
        self._parts = parts
        if self._released:  # by another thread, meanwhile
            parts.release()
        return parts, pivots

    def _substitute(self, b: Array) -> Array:
        check_client(self._client)
        with self._lock:
            if self._released:
                raise RuntimeError("this DistributedFactor is closed")
            parts = self._parts or self._build()[0]
        try:
            return parts.substitute(b)
        except Lost:
            with self._lock:
                if self._parts is parts:
                    self._parts = None
            parts.release()
            raise


def _persist(attempt: Callable[[], T]) -> T:
    for _ in range(_ATTEMPTS):
        with suppress(Lost):
            return attempt()
    raise RuntimeError(
        f"the factor was lost with all its workers {_ATTEMPTS} times in a row. Their logs say why; "
        "if they ran out of memory, add workers or raise their memory_limit"
    )
