from .._runtime._job import Job
from .._typing import Array, Columns, Floats

class Inspection(Job):
    diagonal: Floats
    passed: bool
    def __init__(
        self, pattern: Columns, values: Array | None, tolerance: float, workers: int
    ) -> None: ...

def first_outside(part: Columns, whole: Columns) -> tuple[int, int] | None: ...
