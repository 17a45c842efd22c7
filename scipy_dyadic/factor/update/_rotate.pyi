from ..._plan._layout import Layout
from ..._typing import Array, Columns, Indices

def path_entries(layout: Layout, starts: Indices) -> float: ...
def rotate(
    layout: Layout, values: Array, pattern: Columns, entries: Array, downdate: bool
) -> tuple[float, int]: ...
