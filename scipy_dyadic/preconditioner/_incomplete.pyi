from collections.abc import Callable

from .._input._matrix import Matrix
from .._typing import Array, Floats, Indices

class Incomplete:
    rows: Indices
    values: Array
    failed: int | None
    def __init__(
        self,
        matrix: Matrix,
        order: Indices,
        position: Indices,
        scale: Floats,
        tolerance: float,
        compensation: float,
        shift: float,
        most_entries: float,
        reserve: Callable[[int], None],
    ) -> None: ...
    def solve(self, b: Array) -> Array: ...
