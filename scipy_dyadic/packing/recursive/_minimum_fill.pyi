from ..._typing import Indices
from ._subgraph import MergedGraph

RULES: tuple[int, ...]
MERGED_RULES: tuple[int, ...]

def order_leaf(
    graph: MergedGraph, vertices: Indices, rule: int, is_hasty: bool = True
) -> tuple[Indices, float]: ...
