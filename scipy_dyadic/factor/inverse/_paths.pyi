from ..._plan.panels._layout import Layout
from ..._typing import Array, Indices

def inverse_entries(layout: Layout, values: Array, rows: Indices, cols: Indices) -> Array: ...
