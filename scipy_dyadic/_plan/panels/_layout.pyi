from ..._typing import Indices, Offsets

class Layout:
    order: Indices
    position: Indices
    first: Indices
    panel_of: Indices
    offset: Offsets
    row_start: Offsets
    rows: Indices
    stretches: list[int]
    widest: int
    tallest: int
