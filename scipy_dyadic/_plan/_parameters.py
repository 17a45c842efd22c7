"""The thresholds that shape a plan: its panels, and its tasks for threads."""

from __future__ import annotations

from typing import NamedTuple

from .._costs import ENTRY_COST, LINK_COST, pays_to_thread, task_entries
from .._switch import FORCED
from .tasks._routes import MOST_LOCAL_ROWS


class PlanParameters(NamedTuple):
    """Tests replace fields through `FORCED.plan`. Costs are in the flops of `_costs.py`."""

    # A wide supernode is split into panels that are about `aspect` times taller than wide, but have
    # between `narrowest` and `widest` columns.
    narrowest: int = 48
    widest: int = 192
    aspect: float = 3.0
    # A column with up to this many entries is never amalgamated: dense kernels gain nothing on it.
    plain_rows: int = 8
    # Relaxed amalgamation may store `free_zeros` zeros in a panel, and `zero_share` of the entries
    # below its diagonal block besides. Zeros cost memory and slow every solve, so few are allowed.
    free_zeros: float = 40.0
    zero_share: float = 0.1
    # Subtrees of up to this cost are sorted by level together (panels/_levels.pxd). It should not
    # exceed `least_task_cost`, or tasks would be cut through a window.
    window: float = 1.3e6
    # What a panel adds to a window beyond its arithmetic: its own start, and that of one update.
    panel_cost: float = 2 * LINK_COST

    # Rows. A smaller subtree is not worth a thread of its own, to lay out its panels.
    least_stretch_rows: int = 2000

    # The cost above which a factorization or solve is cut into tasks; None for the machine's own.
    threaded_cost: float | None = None
    # A task outweighs its start once it costs as much as a solve on this many entries of L.
    least_task_entries: int = 32_500
    # A panel of this cost outweighs the wait for another thread, in a factorization and in a solve.
    heavy_cost: float = 3e5
    heavy_solve_cost: float = 5e5
    # Rows of a tall panel: in each task of a factorization, and at least in each step of a solve.
    part_rows: int = 48
    step_rows: int = 384
    # Rows that a task of a solve may touch, so that 16 bits can index them.
    most_local_rows: int = MOST_LOCAL_ROWS

    @property
    def least_task_cost(self) -> float:
        return ENTRY_COST * task_entries(self.least_task_entries)

    def wants_tasks(self, cost: float) -> bool:
        """Whether a factorization or a solve of this cost is cut into tasks for threads."""
        if self.threaded_cost is not None:
            return cost > self.threaded_cost
        return cost > 0 and pays_to_thread(cost)  # an empty matrix has no panel to make a task of


_DEFAULTS = PlanParameters()


def plan_parameters() -> PlanParameters:
    return _DEFAULTS._replace(**FORCED.plan) if FORCED.plan else _DEFAULTS  # type: ignore[arg-type]
