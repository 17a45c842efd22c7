from ..._input._pattern import Compressed
from ..._plan.panels._layout import Layout
from ..._runtime._job import Job
from ..._typing import Array, Indices

def path_entries(layout: Layout, starts: Indices, limit: float) -> float: ...

class Rotation(Job):
    weakest: tuple[float, int]
    def __init__(
        self, layout: Layout, values: Array, C: Compressed, entries: Array, downdate: bool
    ) -> None: ...
