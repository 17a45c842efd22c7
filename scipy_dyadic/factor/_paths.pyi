from .._typing import Array, Indices
from ._layout import Layout

def inverse_entries(layout: Layout, values: Array, rows: Indices, cols: Indices) -> Array: ...
