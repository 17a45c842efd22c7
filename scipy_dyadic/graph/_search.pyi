from .._input._pattern import Pattern
from .._typing import Indices

def reach(pattern: Pattern, row: int, order: int) -> tuple[Indices, Indices]: ...
