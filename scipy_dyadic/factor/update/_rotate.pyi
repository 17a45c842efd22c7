from ..._input._pattern import Compressed
from ..._plan.panels._layout import Layout
from ..._typing import Array, Indices

def path_entries(layout: Layout, starts: Indices) -> float: ...
def rotate(
    layout: Layout, values: Array, pattern: Compressed, entries: Array, downdate: bool
) -> tuple[float, int]: ...
