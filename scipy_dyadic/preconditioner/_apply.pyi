from .._runtime._job import Job
from .._typing import Array

class Application(Job):
    def __init__(self, factor: object, b: Array, out: Array) -> None: ...
