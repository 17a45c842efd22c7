from ..._plan.panels._layout import Layout
from ..._runtime._job import Job
from ..._typing import Array, Indices, Offsets

def rank_columns(layout: Layout, elimination_order: Indices) -> Indices: ...

class LowerColumns(Job):
    def __init__(
        self,
        layout: Layout,
        values: Array,
        rank: Indices,
        tasks: int,
        workers: int,
        indptr: Offsets,
        indices: Indices | None,
        entries: Array | None,
    ) -> None: ...
