from collections.abc import Sequence

from ..._typing import Floats
from ..panels._layout import Layout

def factor_costs(layout: Layout, link_cost: float, workers: int = 1) -> Floats: ...

class Schedule:
    count: int
    is_parallel: bool
    part_rows: int
    done: Sequence[float]
    def __init__(
        self,
        layout: Layout,
        costs: Floats | tuple[float, float] | None = None,
        grain: float = 0,
        heavy: float = ...,
        part_rows: int = 0,
        most_rows: float = ...,
        workers: int = 1,
    ) -> None: ...
    def listed(self) -> list[dict[str, int]]: ...
