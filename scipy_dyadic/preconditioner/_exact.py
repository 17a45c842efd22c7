"""Estimate the cost of the exact Cholesky factor, before and after its symbolic analysis.

Analyzing a large 3-D mesh takes longer than a whole iterative solution, so the flops are first
extrapolated from breadth-first balls. A ball of V rows has a surface of w rows, which grows as Vᵖ:
p is 1/2 in two dimensions and 2/3 in three. Nested dissection then has a top separator of about w
(n / V)ᵖ rows, and flops of the order of that size cubed. On meshes this is right to a factor of
ten. Networks, which have no dimension, often need far fewer flops than estimated.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import _costs
from .._input._matrix import Matrix
from .._lazy import lazy
from .._plan._analysis import analyze_pattern
from .._plan._options import Options, Ordering
from .._plan._symbolic import Symbolic
from .._runtime._progress import Stages
from .._runtime.limits._memory import ALWAYS_FITS, available_memory
from .._switch import FORCED
from ..factor._factorize import factorize
from ..factor._numeric import Numeric
from ._samples import grow_balls, merged_shares
from ._traits import Traits

# The balls' centers, as fractions of n: irregular, so as not to line up with a grid's boundary.
_SOURCES = 0.2137, 0.5419, 0.8271
# A ball's rows: _BALL_ROWS times the mean row length of A, but at most _BALL_SHARE of all rows.
_BALL_ROWS, _BALL_SHARE = 128, 1 / 8
# A ball of fewer rows gives no growth rate, so the matrix is then costed as dense.
_LEAST_BALL = 16
# The largest exponent p for which a graph counts as a mesh, a little above the 2/3 of a 3-D one.
_MESH_POWER = 0.78
# The estimated flops of a mesh seldom exceed the true ones by more than this ratio.
_OVERSHOOT = 4
# Packing (the ordering) spends this fraction of the factorization's flops on reducing them; and the
# analysis may cost up to _PACKING_SPREAD times its estimate.
_PACKING_SHARE, _PACKING_SPREAD = 0.4, 2.5
# L has about _ENTRIES × sqrt(n × flops) entries, and one panel (supernode) per _PANEL_ROWS rows.
_ENTRIES, _PANEL_ROWS = 0.35, 3
# The overhead of a factorization into freshly allocated memory, in solves with the factor.
_FILLING_SOLVES = 5


class Guess(NamedTuple):
    analysis: float  # the cost of the analysis, without the part proportional to `flops`
    flops: float
    is_mesh: bool


def guess_factor(traits: Traits) -> Guess:
    n, length = traits.n, traits.entries / traits.n
    size = int(min(_BALL_ROWS * length, _BALL_SHARE * n))
    if size < _LEAST_BALL:
        return Guess(_costs.EDGE_COST * traits.entries, n**3 / 3, False)
    balls = grow_balls(traits.pattern, [int(share * n) for share in _SOURCES], size, traits.hubs)
    flops, power, surface = sorted(_extrapolate(n, *ball) for ball in balls)[len(balls) // 2]
    vertices, edges = merged_shares(traits.pattern)
    ordering = _costs.VERTEX_COST * vertices * n + _costs.EDGE_COST * edges * traits.entries
    if surface <= length and not len(traits.hubs):
        ordering *= _costs.BAND_SHARE
    analysis = _costs.READING_COST * traits.entries + ordering
    return Guess(analysis, flops + len(traits.hubs) ** 3 / 3, power <= _MESH_POWER)


def _extrapolate(
    n: int, small: tuple[float, float], large: tuple[float, float]
) -> tuple[float, float, float]:
    """Return (flops, exponent p, surface), from a ball's (volume, surface) at two sizes.

    A separator is taken as half the ball's surface. A long, thin mesh costs at least as much as a
    band of that width.
    """
    (volume, surface), growth = large, math.log(large[0] / small[0])
    power = min(1, math.log(surface / small[1]) / growth)
    cut = surface / 2
    return max((cut * (n / volume) ** power) ** 3, n * cut**2), power, surface


class Exact:
    """The exact factor as a candidate for solving `columns` right-hand sides.

    It may take at most `limit` bytes, and at most `memory_share` of the free memory.
    """

    def __init__(
        self,
        traits: Traits,
        ordering: Ordering,
        options: Options,
        stages: Stages,
        columns: int,
        limit: float,
        memory_share: float,
    ) -> None:
        self.traits, self.ordering, self.options, self.stages = traits, ordering, options, stages
        self.limit, self.memory_share = limit, memory_share
        self.solves = _FILLING_SOLVES + 1 + _costs.FURTHER_COLUMN_SHARE * (columns - 1)
        self.symbolic: Symbolic | None = None
        self.is_barred = False  # True if the factor is too large, or A is not definite

    @lazy
    def guess(self) -> Guess:
        return guess_factor(self.traits)

    def adopt(self, symbolic: Symbolic) -> Symbolic:
        self.symbolic = symbolic
        self.is_barred = not self._fits(symbolic.nbytes(self.traits.matrix.values.itemsize))
        return symbolic

    def analyze(self, is_silent: bool = False) -> Symbolic:
        if self.symbolic:
            return self.symbolic
        report = None if is_silent else self.stages.take(0.3)
        return self.adopt(analyze_pattern(self.traits.pattern, self.ordering, self.options, report))

    def cost(self, optimistic: bool = False) -> float:
        """The remaining cost of analysis, factorization and solves; infinite if ruled out.

        Before the analysis this is an estimate: the likely one, or else the `optimistic` one.
        """
        if self.is_barred:
            return math.inf
        if self.symbolic:
            return self.symbolic.flops + self.solves * self.symbolic.solve_cost
        analysis, flops, is_mesh = self.guess
        least = flops / _OVERSHOOT if is_mesh else 0
        if not self._fits(self.traits.matrix.values.itemsize * self._entries(least)):
            return math.inf
        likely = analysis + self._cost_of(flops)
        return (
            min(likely, _PACKING_SPREAD * analysis + self._cost_of(least)) if optimistic else likely
        )

    def beats(self, cost: float, optimistic: bool = False) -> bool:
        """Whether the exact factor costs less than `cost`. Runs the analysis to confirm a yes.

        An `optimistic` analysis interrupts another phase, so it reports no progress.
        """
        if self.cost(optimistic) < cost:
            self.analyze(is_silent=optimistic)
        return self.symbolic is not None and self.cost() < cost

    def factor(self, matrix: Matrix, share: float, warn: bool) -> Numeric:
        """Factor `matrix`, which is A or A shifted, using `share` of the remaining progress."""
        symbolic = self.analyze()
        return factorize(symbolic, matrix, self.options.workers, self.stages.take(share), warn=warn)

    def _entries(self, flops: float) -> float:
        return _ENTRIES * math.sqrt(self.traits.n * flops)

    def _cost_of(self, flops: float) -> float:
        panels = self.traits.n / _PANEL_ROWS
        solve = _costs.ENTRY_COST * self._entries(flops) + _costs.PANEL_COST * panels
        return (1 + _PACKING_SHARE) * flops + self.solves * solve

    @lazy
    def _memory_limit(self) -> float:
        return self.memory_share * available_memory()

    def _fits(self, nbytes: float) -> bool:
        if FORCED.exhausted == "factor":
            return False
        return nbytes <= self.limit and (nbytes <= ALWAYS_FITS or nbytes <= self._memory_limit)
