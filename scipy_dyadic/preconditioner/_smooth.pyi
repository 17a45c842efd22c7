from .._input._matrix import Matrix
from .._runtime._job import Job
from .._typing import Array, Floats

class Smoothing(Job):
    vector: Array
    energy: float
    def __init__(self, matrix: Matrix, scale: Floats, sweeps: int, least_share: float) -> None: ...
