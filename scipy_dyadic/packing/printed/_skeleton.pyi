from collections.abc import Callable

from ..._typing import Columns, Indices, Offsets

def widen(
    pattern: Columns, order: int, reserve: Callable[[int], None]
) -> tuple[Offsets, Indices]: ...
def choose_skeleton(pattern: Columns, random: int) -> Indices: ...
