from collections.abc import Callable

from .._input._matrix import Matrix
from .._runtime._job import Job
from .._typing import Array, Floats, Indices, Offsets

class Incomplete(Job):
    indptr: Offsets
    indices: Indices
    reciprocals: Floats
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
