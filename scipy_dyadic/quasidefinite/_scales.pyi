from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._runtime._job import Job
from .._typing import Array, Floats

class Scaling(Job):
    weights: Floats
    def __init__(self, matrix: Matrix, is_minor: Array) -> None: ...

class RowSums(Job):
    sums: Floats
    scaled_sums: Floats
    def __init__(self, pattern: Pattern, values: Array, weights: Floats) -> None: ...
