from ..._plan.panels._layout import Layout
from ..._runtime._job import Job
from ..._typing import Array

class Product(Job):
    def __init__(
        self, layout: Layout, values: Array, x: Array, y: Array, adjoint: bool
    ) -> None: ...
