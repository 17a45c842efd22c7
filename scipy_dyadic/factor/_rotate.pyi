from .._typing import Array, Columns, Indices
from ._layout import Layout

def path_entries(layout: Layout, starts: Indices) -> float: ...
def rotate(
    layout: Layout, values: Array, pattern: Columns, entries: Array, downdate: bool
) -> tuple[float, int]: ...
