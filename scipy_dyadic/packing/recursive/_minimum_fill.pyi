from ..._typing import Indices
from ..elimination._supernodes import Supernodes
from ._subgraph import SupervariableGraph

RULES: tuple[int, ...]

def order_leaf(
    graph: SupervariableGraph, vertices: Indices, rule: int, is_network: bool = False
) -> tuple[Indices, Supernodes, float]: ...
