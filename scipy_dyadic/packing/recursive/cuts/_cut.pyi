from ...._typing import Indices
from .._subgraph import Subgraph

BY_CLUSTERS: int
BY_PAIRS: int
BY_NEIGHBORHOODS: int

class Cut:
    left: Indices
    separator: Indices
    right: Indices
    weight: tuple[int, int, int]
    score: float

def cut_as_given(
    part: Subgraph,
    left: Indices,
    right: Indices,
    moves: bool = False,
    breadth: float = 0,
    limit: float = ...,
) -> Cut: ...
def cut_components(part: Subgraph) -> tuple[Cut | None, int, tuple[int, int]]: ...
def cut_outskirts(part: Subgraph, source: int) -> tuple[Cut, int]: ...
def cut_multilevel(part: Subgraph, grouping: int, seed: int) -> Cut: ...
def cut_smoothed(part: Subgraph, grouping: int, seed: int) -> Cut: ...
def cut_hubs(part: Subgraph, by_degree: Indices) -> Cut: ...
