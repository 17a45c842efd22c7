from ..._plan.panels._layout import Layout
from ..._plan.tasks._schedule import Schedule
from ..._runtime._job import Job
from ..._typing import Array

class InverseTangent(Job):
    def __init__(
        self,
        layout: Layout,
        schedule: Schedule,
        values: Array,
        inverse: Array,
        tangent: Array,
        workers: int,
    ) -> None: ...
