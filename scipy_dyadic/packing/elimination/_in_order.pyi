from ..._input._pattern import Pattern
from ..._typing import Indices
from ._supernodes import Supernodes

def eliminate_in_order(
    pattern: Pattern, blocks: list[Indices], earlier: list[Supernodes], keeps_last: bool
) -> list[Supernodes]: ...
