"""The one switch by which tests force a path that the estimates would not choose.

Tests set its fields through the fixture `force`, and the product never sets one. Each field leaves
its choice to the estimates while it has its default.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(slots=True)
class Switch:
    # Threads start however little the work, and jobs are cut into tasks of this many entries.
    grain: int | None = None

    # Fields to replace in `Policy` (packing/recursive/_policy.py), in `PlanParameters`
    # (_plan/_parameters.py) and in `Thresholds` (preconditioner/_thresholds.py).
    packing: Mapping[str, float] = field(default_factory=dict)
    plan: Mapping[str, float] = field(default_factory=dict)
    incomplete: Mapping[str, float] = field(default_factory=dict)

    # A budget that is spent from the start: the memory for the supernodes that packing emits, or
    # for their layout, or for an exact factor that is weighed against iteration; or the time for
    # recomputing variances that have cancelled.
    exhausted: Literal["supernodes", "layout", "factor", "variances"] | None = None

    # The method for entries of the inverse: see the table in factor/inverse/__init__.py.
    inverse: Literal["paths", "meeting", "reordered", "dissected"] | None = None
    # How a low-rank change is made, while the order is kept.
    update: Literal["rotations", "refactor"] | None = None
    # The method of `ConstrainedFactor`; only "sparse first" may fall back on the dense one. With
    # "subspace iteration", `null_space` does not look at the pivots.
    constraints: Literal["dense", "sparse", "sparse first", "subspace iteration"] | None = None
    # How far a KKT solve is refined. "no gmres" still tries the fallback factors.
    refinement: Literal["none", "stationary", "no gmres"] | None = None
    # An incomplete factor's one dropping rule, as fields of `Rule` (preconditioner/_factor.py).
    rule: Mapping[str, Any] | None = None
    # The kind of preconditioner; and the route of `dyadic_spsolve`, unless that fails.
    preconditioner: Literal["diagonal", "incomplete", "exact"] | None = None
    # With that, `dyadic_spsolve` also leaves its route as usual, for one that has become cheaper.
    may_turn: bool = False
    # How many matrices of a batch the gradients factor together: one, three or all.
    batch: Literal["separate", "triples", "joined"] | None = None


FORCED = Switch()
