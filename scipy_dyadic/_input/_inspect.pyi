from .._runtime._job import Job
from .._typing import Array, Floats
from ._pattern import Compressed

class Inspection(Job):
    diagonal: Floats
    passed: bool
    def __init__(
        self, pattern: Compressed, values: Array | None, tolerance: float, workers: int
    ) -> None: ...

def first_outside(part: Compressed, whole: Compressed) -> tuple[int, int] | None: ...
