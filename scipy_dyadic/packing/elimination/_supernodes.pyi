from ..._typing import Indices

class Supernodes:
    rows: Indices
    count: int
    is_complete: bool
    def rename(self, names: Indices) -> None: ...
