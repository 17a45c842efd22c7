from .._runtime._job import Job
from .._typing import Array
from ._routes import Routes

class Substitution(Job):
    def __init__(
        self,
        routes: Routes,
        values: Array,
        b: Array,
        out: Array,
        forward: bool,
        backward: bool,
        workers: int,
    ) -> None: ...
