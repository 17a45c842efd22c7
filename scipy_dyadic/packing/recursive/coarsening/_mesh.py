"""A subgraph whose parts, at every depth below it, are cut in place."""

from __future__ import annotations

from ...._lazy import lazy
from .._subgraph import Subgraph
from ._patches import Patches

# A cut starts on the first level where its node has at most so many patches, which it then pairs.
FEWEST_PATCHES = 200


class Mesh:
    """A connected graph with even degrees, whose best cut took a search."""

    def __init__(self, graph: Subgraph, workers: int) -> None:
        self.graph, self._workers = graph, workers

    @lazy
    def patches(self) -> Patches:
        return Patches(self.graph, FEWEST_PATCHES, self._workers)
