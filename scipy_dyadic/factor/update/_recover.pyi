from ..._input._pattern import Pattern
from ..._plan.panels._layout import Layout
from ..._runtime._job import Job
from ..._typing import Array

class Recovery(Job):
    def __init__(self, layout: Layout, values: Array, pattern: Pattern, entries: Array) -> None: ...
