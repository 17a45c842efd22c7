from ..._input._pattern import Pattern
from ..._typing import Indices, Offsets

class Layout:
    order: Indices
    position: Indices
    first: Indices
    panel_of: Indices
    offset: Offsets
    row_start: Offsets
    rows: Indices
    widest: int
    tallest: int
    def __init__(
        self, pattern: Pattern, order: Indices, first: Indices, below: Indices, eliminated: int
    ) -> None: ...
