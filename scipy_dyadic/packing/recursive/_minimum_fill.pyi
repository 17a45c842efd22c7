from ..._typing import Indices
from ..elimination._supernodes import Supernodes
from ._subgraph import MergedGraph

RULES: tuple[int, ...]

def order_leaf(
    graph: MergedGraph, vertices: Indices, rule: int
) -> tuple[Indices, Supernodes, float]: ...
