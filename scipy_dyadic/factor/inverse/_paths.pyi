from ..._plan.panels._layout import Layout
from ..._runtime._job import Job
from ..._typing import Array

BATCH: int

class PathSolve(Job):
    def __init__(self, layout: Layout, request: object, batches: object, workers: int) -> None: ...
    def flops(self, limit: float) -> float: ...
    def prepare(self, values: Array, inverse: Array | None, weights: Array, out: Array) -> None: ...
