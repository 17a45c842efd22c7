from .._typing import Columns, Indices

class EliminationTree:
    order: Indices
    nnz: int
    flops: float
    def __init__(self, pattern: Columns, order: Indices, kept: int = 0) -> None: ...
    def subtrees(self) -> tuple[Indices, Indices]: ...
