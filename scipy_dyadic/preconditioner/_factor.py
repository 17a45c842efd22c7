"""Threshold incomplete Cholesky (ICT), block by block from the leaves of a tree up.

It tries a modified factor (MIC) if A has a smooth vector, then a plain one, and then ever more
diagonal compensation, until no pivot fails. _incomplete.pyx has the arithmetic.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._runtime._progress import Report
from .._runtime._threads import count_workers, run_all, run_job
from .._runtime.limits._memory import bytes_in, require_memory
from .._switch import FORCED
from .._typing import Array, Floats, Indices
from ..factor._numeric import EPSILON
from ..packing.recursive._recursion import NO_ROWS
from ._apply import Application, Triangles
from ._blocks import Blocks
from ._incomplete import Incomplete
from ._traits import Traits

# MIC also adds this fraction of each dropped term's magnitude to the diagonal. Without that
# perturbation, the preconditioner would amplify oscillatory errors.
_SLACK = 0.02
# MIC's drop tolerances as multiples of `tol`, in a leaf's rows and in a separator's: dropping harms
# MIC less than a plain factor in the former, and more in the latter.
_MODIFIED_TOLERANCES = 2, 0.3
# In a plain factor, a column updates only the diagonal if each of its squared entries is below this
# multiple of `tol`, relative to the diagonal entry in that row. This saves negligible updates.
_FAINT = 3
# Fractions of full diagonal compensation, tried in turn. A smaller one converges faster, but only
# full compensation cannot break down.
_COMPENSATIONS = (0.03, 0.1, 0.3, 1.0)
# With full compensation the unit diagonal is also raised by this many epsilons, against rounding.
_GUARD_EPSILONS = 64
# Bytes per row: its place in the order (4), scale (8), reciprocal pivot (8) and column length (4).
ROW_BYTES = 24


class Columns(NamedTuple):
    """Compressed columns of L, restricted to some rows of a front. Descendants' columns lead."""

    sources: Indices  # the elimination positions of the descendants' columns
    lengths: Indices
    rows: Indices
    values: Array


class Front(NamedTuple):
    """What a block inherits from its children: their columns of L within its front."""

    columns: Columns
    change: Floats  # accumulated updates to the front's diagonal
    allowance: float  # entries that `max_bytes` has left unused so far


class Rule(NamedTuple):
    """The dropping rule for one attempt at the factorization. See _incomplete.pyx."""

    bytes_per_column: float  # below the diagonal, on average
    tolerances: tuple[float, float]  # in the rows of a leaf, and of a separator
    slack: float = 0  # MIC's perturbation; 0 means no modification
    compensation: float = 0
    guard: float = 0
    faint: float = 0


class IncompleteFactor:
    """L with L Lᴴ ≈ S A S, where S scales A to a unit diagonal. Stored in elimination order."""

    def __init__(
        self,
        blocks: Blocks,
        parts: list[Columns],
        scale: Floats,
        reciprocals: Floats,
        workers: int | None,
    ) -> None:
        self._workers, self._is_cut = workers, len(blocks.listed) > 1
        self._triangles = Triangles(blocks, parts, scale, reciprocals)
        self.nnz = len(scale) + sum(len(part.values) for part in parts)
        self.nbytes = (ROW_BYTES - 4) * len(scale) + bytes_in(*parts)

    @classmethod
    def of(
        cls,
        traits: Traits,
        blocks: Blocks,
        tolerance: float,
        limit: float,
        workers: int | None,
        report: Report | None,
        may_compensate: bool,
    ) -> IncompleteFactor:
        """Raises NotPositiveDefiniteError if a pivot fails under every permitted rule."""
        threads = count_workers(workers) if len(blocks.listed) > 1 else 1
        elimination = _Elimination(traits, blocks, threads, report)
        rules = _rules(elimination, tolerance, limit / max(traits.n, 1) - ROW_BYTES)
        elimination.run(rule for rule in rules if may_compensate or not rule.compensation)
        parts = [elimination.parts[k] for k in range(len(blocks.listed))]
        return cls(blocks, parts, elimination.scale[blocks.order], elimination.reciprocals, workers)

    def arrays(self) -> dict[str, Any]:
        _, parts, scale, reciprocals = self._triangles.arrays
        return {"parts": list(map(tuple, parts)), "scale": scale, "reciprocals": reciprocals}

    def _threads(self) -> int:
        return count_workers(self._workers) if self._is_cut else 1

    def solve(self, b: Array) -> Array:
        b, out = np.ascontiguousarray(b), np.empty(b.shape, b.dtype)
        run_job(Application(self._triangles, b, out, self._threads()))
        return out


def _rules(elimination: _Elimination, tolerance: float, allowance: float) -> Iterator[Rule]:
    if FORCED.rule is not None:
        yield Rule(allowance, (tolerance, tolerance))._replace(**FORCED.rule)
        return
    if elimination.smooth is not None:
        leaf, separator = _MODIFIED_TOLERANCES
        yield Rule(allowance, (leaf * tolerance, separator * tolerance), _SLACK)
    yield Rule(allowance, (tolerance, tolerance), faint=_FAINT * tolerance)
    guard = _GUARD_EPSILONS * EPSILON[elimination.matrix.values.dtype.char]
    for share in _COMPENSATIONS:
        yield Rule(
            allowance, (tolerance, tolerance), compensation=share, guard=guard * (share == 1)
        )


class _Elimination:
    """Factors the blocks of each depth in parallel. Each passes a `Front` up to its parent."""

    def __init__(self, traits: Traits, blocks: Blocks, workers: int, report: Report | None) -> None:
        self.matrix, self.blocks, self.workers, self.report = traits.matrix, blocks, workers, report
        self.places, self.scale, self.smooth = blocks.places(), traits.scale, traits.smooth_vector
        self.reciprocals = np.empty(traits.n)
        self.parts: dict[int, Columns] = {}
        self.passed_up: dict[int, Front] = {}
        self.reached = [0] * len(blocks.listed)  # per block, the most columns of any attempt
        self.caller = threading.get_ident()

    def run(self, rules: Iterable[Rule]) -> None:
        """Factor with the first rule under which every pivot is positive."""
        row = 0
        for rule in rules:
            if (failed := self.attempt(rule)) is None:
                return
            row = failed
        raise NotPositiveDefiniteError(row)

    def attempt(self, rule: Rule) -> int | None:
        """Returns the row of a pivot that was not positive, if there is one."""
        self.parts, self.passed_up, listed = {}, {}, self.blocks.listed
        for depth in range(listed[-1].depth, -1, -1):
            level = [k for k, block in enumerate(listed) if block.depth == depth]
            for failed in run_all([partial(self.eliminate, k, rule) for k in level], self.workers):
                if failed is not None:
                    return failed
        return None

    def eliminate(self, k: int, rule: Rule) -> int | None:
        block = self.blocks.listed[k]
        own = slice(block.start, block.stop)
        scaled = self.matrix, self.scale, self.blocks.order[own], self.places
        smooth = self.matrix.values[:0]
        if rule.slack and self.smooth is not None:
            rows = self.blocks.front_rows(k)
            smooth = (self.smooth[rows] / self.scale[rows]).astype(smooth.dtype, copy=False)
        job = Incomplete(*scaled, block, self.front_of(k), rule, smooth, self.reserve)
        run_job(job, lambda _: self.note(k, job.finished_columns))
        self.note(k, job.finished_columns)
        if job.failed is not None:
            return int(self.blocks.front_rows(k)[job.failed])
        self.reciprocals[own] = job.diagonal[: block.stop - block.start]
        inside, outside = job.split(block.start)
        self.parts[k] = Columns(*inside)
        change = job.diagonal[block.stop - block.start :] - (1 + rule.guard)
        self.passed_up[k] = Front(Columns(*outside), change, job.allowance)
        return None

    def front_of(self, k: int) -> Front:
        listed = self.blocks.listed
        sides = [self.passed_up.pop(j) for j, block in enumerate(listed) if block.parent == k]
        if not sides:
            none = Columns(NO_ROWS, NO_ROWS, NO_ROWS, self.matrix.values[:0])
            return Front(none, np.zeros(listed[k].front), 0)
        left, right = sides
        columns = Columns(*map(np.concatenate, zip(left.columns, right.columns, strict=True)))
        return Front(columns, left.change + right.change, left.allowance + right.allowance)

    def reserve(self, entries: int) -> None:
        needed = entries * (4 + self.matrix.values.itemsize)
        require_memory(needed, "growing the preconditioner", "Raise tol, or set max_bytes")

    def note(self, k: int, columns: int) -> None:
        self.reached[k] = max(self.reached[k], columns)
        if self.report and threading.get_ident() == self.caller:
            self.report(sum(self.reached) / max(len(self.scale), 1))
