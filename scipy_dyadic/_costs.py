"""The cost model: the time of each kind of work, in flops of a dense kernel at full speed.

Choices between algorithms compare estimates in this unit, made from counts. No clock is read, so
timing noise never changes a choice. The figures affect speed, not correctness. They were measured
on two x86-64 cores, where a nanosecond is about 45 flops.
"""

from ._switch import FORCED

# The least work that repays waking another thread.
THREADED_COST = 8e6
# A pass over a matrix is cut into tasks of about this many entries.
TASK_ENTRIES = 50_000
# A call of a kernel from Python, with the few NumPy calls around it.
CALL_COST = 3e5

# Per entry of A: checking it, and comparing its index with a known pattern's.
INSPECTION_COST, COMPARISON_COST = 40.0, 8.0
# One pass over a graph, per edge. The heuristics of the ordering are priced in such passes.
EDGE_PASS_COST = 100.0
# The symbolic analysis: reading, per entry of A; then ordering, per vertex and per entry of the
# graph of supervariables. Ordering a banded matrix costs only BAND_SHARE of that estimate.
READING_COST, VERTEX_COST, EDGE_COST, BAND_SHARE = 450.0, 27_000.0, 3100.0, 0.2
# Of that, what ordering adds to the analysis of a given order: per row, and as a share of the
# factorization's flops.
ORDERING_ROW_COST, ORDERING_SHARE = 4000.0, 0.2

# An entry of L in a factorization, beyond its arithmetic.
FILL_ENTRY_COST = 300.0
# Starting the update of one panel by another, in a factorization.
LINK_COST = 1000.0
# A solve with the exact factor, per entry of L and per panel (supernode).
ENTRY_COST, PANEL_COST = 40.0, 1000.0
# That solve, per entry of a right-hand side, however sparse L is.
VECTOR_ENTRY_COST = 100.0
# In a block of right-hand sides, each column after the first costs this fraction of the first.
FURTHER_COLUMN_SHARE = 0.25
# A sparse solve along paths of the elimination tree: per panel, per entry of L, and per entry and
# vector.
PATH_COSTS = 400.0, 20.0, 5.0
# Per entry of L in a kernel with indirect addressing; and per multiply-add in a sparse product.
INDIRECT_ENTRY_COST, SPARSE_PRODUCT_COST = 200.0, 60.0
# A rank-one update or downdate, for each entry of L on its path.
ROTATION_COST = 30.0
# A step from a panel to its parent in the elimination tree.
TREE_STEP_COST = 300.0

# An incomplete factorization, for each entry and each row of A.
INCOMPLETE_COSTS = 2500.0, 15_000.0
# A solve with that factor, for each of its entries and rows.
SWEEP_COSTS = 80.0, 900.0
# A step of conjugate gradients without its preconditioner, for each entry and each row of A: by
# SciPy's `cg`, and by our own fused loops.
SCIPY_STEP_COSTS, OWN_STEP_COSTS = (45.0, 400.0), (25.0, 120.0)


def pass_cost(costs: tuple[float, float], entries: float, rows: float) -> float:
    """The cost of one call, given one of the pairs (per entry, per row) above."""
    return CALL_COST + costs[0] * entries + costs[1] * rows


def pays_to_thread(cost: float) -> bool:
    return cost > THREADED_COST or FORCED.grain is not None


def task_entries(usual: int = TASK_ENTRIES) -> int:
    """How many entries make a task that is worth another thread."""
    return usual if FORCED.grain is None else max(1, FORCED.grain)
