from typing import TypeAlias

from ..._input._matrix import Matrix
from ..._input._pattern import Compressed
from ..._runtime._job import Job
from ..._typing import Array

Operand: TypeAlias = tuple[Compressed, Array]

class Summation(Job):
    def __init__(
        self, A: Operand, C: Operand, by_row: Operand, sign: float, total: Matrix
    ) -> None: ...
