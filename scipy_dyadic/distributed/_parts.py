"""A factor's parts on the workers: the tasks that make them, and the tasks of a solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input._matrix import Matrix
from .._typing import Array
from . import _worker
from ._cluster import Lost, gather, release
from ._fronts import Front, Group
from ._submit import Submitter


class Parts:
    """One submission of a factor. Dask mends it for as long as some worker is left."""

    def __init__(self, client: Any, fronts: list[Front], groups: list[Group]) -> None:
        self._client, self._fronts, self._groups = client, fronts, groups
        self._residents: list[Any] = []  # a future for each group
        self._submit = Submitter(client)

    @property
    def keys(self) -> list[str]:
        return [future.key for future in self._residents]

    def factorize(self, matrices: list[Matrix]) -> list[_worker.Pivots]:
        """Eliminate each front, given its entries."""
        try:
            summaries = self._gather(self._submit_eliminations(matrices))
        except BaseException:
            self.release()
            raise
        return [front for group in summaries for front in group]

    def substitute(self, b: Array) -> Array:
        if any(future.status in ("cancelled", "error") for future in self._residents):
            raise Lost
        solved = self._gather(self._submit_substitutions(b))
        x = np.empty(b.shape, b.dtype)
        for group, vectors in zip(self._groups[::-1], solved, strict=True):
            for k, vector in zip(group.fronts, vectors, strict=True):
                x[self._fronts[k].rows] = vector
        return x

    def release(self) -> None:
        release(self._residents)

    def _gather(self, futures: list[Any]) -> list[Any]:
        return gather(self._client, futures, self._submit.pins)

    def _children(self, group: Group) -> list[int]:
        return [child for child, _ in self._fronts[group.fronts[0]].children]

    def _submit_eliminations(self, matrices: list[Matrix]) -> list[Any]:
        """The futures of each group's pivots."""
        submit, summaries = self._submit, []
        schurs: dict[int, Any] = {}
        for group in self._groups:
            inputs = [self._fronts[k] for k in group.fronts], [matrices[k] for k in group.fronts]
            below = [schurs.pop(child) for child in self._children(group)]
            part = submit(_worker.factor_group, *inputs, after=below, worker=group.worker)
            self._residents.append(part)
            results = submit(_worker.results_of, after=[part])
            summaries.append(submit(_worker.pivots_of, after=[results]))
            for slot, k in enumerate(group.fronts):
                schurs[k] = submit(_worker.schur_of, slot, after=[results])
        return summaries

    def _submit_substitutions(self, b: Array) -> list[Any]:
        """The futures of each group's solutions, from the last group to the first."""
        submit, fronts, halves, solved = self._submit, self._fronts, [], []
        passed: dict[int, Any] = {}  # vectors on each front's kept rows: up, and then down again
        for group, part in zip(self._groups, self._residents, strict=True):
            slices = [b[fronts[k].rows[fronts[k].own]] for k in group.fronts]
            below = [passed[child] for child in self._children(group)]
            half = submit(_worker.forward, slices, after=[part, *below])
            for slot, k in enumerate(group.fronts):
                passed[k] = submit(_worker.rows_of, slot, fronts[k].boundary, after=[half])
            halves.append((group, part, half))
        for group, part, half in reversed(halves):
            above = [passed[k] for k in group.fronts]
            solved.append(submit(_worker.backward, after=[part, half, *above]))
            for child, places in fronts[group.fronts[0]].children:
                passed[child] = submit(_worker.rows_of, 0, places, after=solved[-1:])
        return solved
