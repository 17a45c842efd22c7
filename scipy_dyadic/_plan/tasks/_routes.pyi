from ..panels._layout import Layout
from ._schedule import Schedule

MOST_LOCAL_ROWS: int

class Routes:
    count: int
    schedule: Schedule
    def __init__(
        self, layout: Layout, schedule: Schedule, step_rows: int = 0, workers: int = 1
    ) -> None: ...
    def listed(self) -> list[dict[str, int]]: ...
