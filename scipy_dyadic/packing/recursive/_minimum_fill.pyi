from ..._typing import Indices
from ._subgraph import MergedGraph

RULES: tuple[int, ...]

def order_leaf(
    graph: MergedGraph, vertices: Indices, hub_degree: int, rule: int
) -> tuple[Indices, float]: ...
