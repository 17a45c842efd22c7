from .._input._pattern import Compressed, Pattern
from .._runtime._job import Job
from .._typing import Indices, Offsets

class Union(Job):
    def __init__(
        self,
        pattern: Pattern,
        cliques: Compressed,
        memberships: Compressed,
        end: Offsets,
        indices: Indices | None,
    ) -> None: ...
