from .._input._pattern import Pattern
from .._typing import Indices

class EliminationTree:
    order: Indices
    nodes: int
    nnz: int
    flops: float
    def __init__(self, pattern: Pattern, order: Indices, kept: int = 0) -> None: ...
    def subtrees(self) -> tuple[Indices, Indices]: ...
