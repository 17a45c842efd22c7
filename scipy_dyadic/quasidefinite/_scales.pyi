from .._input._matrix import Matrix
from .._runtime._job import Job
from .._typing import Array, Floats

class Scaling(Job):
    weights: Floats
    def __init__(self, matrix: Matrix, is_minor: Array) -> None: ...
