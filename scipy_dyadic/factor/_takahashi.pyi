from .._runtime._job import Job
from .._typing import Array
from ._layout import Layout
from ._schedule import Schedule

class SelectedInversion(Job):
    def __init__(
        self, layout: Layout, schedule: Schedule, values: Array, inverse: Array, workers: int
    ) -> None: ...
