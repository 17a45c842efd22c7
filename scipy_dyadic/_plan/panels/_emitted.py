"""The storage layout of L, built in parallel from the supernodes that the ordering has found.

Packing (the fill-reducing ordering) simulates elimination, and *emits* each supernode with the rows
below it. Here those become *panels*: the supernodes as stored, after relaxed amalgamation and the
splitting of wide ones. The work is divided into *stretches* of consecutive panels. Each is a
subtree of the nested dissection, except that the last has all the separators above those.
"""

from __future__ import annotations

from typing import TypeAlias

from ..._input._pattern import Pattern
from ..._runtime._threads import count_workers
from ..._switch import FORCED
from ..._typing import Indices
from ...packing.elimination._blocks import Block
from ...packing.elimination._in_order import eliminate_in_order
from ...packing.elimination._supernodes import Supernodes
from .._parameters import PlanParameters
from ._layout import Layout
from ._stretches import lay_out

# A subtree is one stretch if it has at most this share of the rows, or `least_stretch_rows`. The
# share is small so that there are stretches for many threads.
_STRETCH_SHARE = 1 / 64
# No layout is built here if it needs more than this many row indices for each entry of A, plus the
# spare ones. The caller then only counts the factor, which may be far too large for memory.
_LISTED_FOR_AN_ENTRY, _SPARE_LISTED = 8, 1 << 24


# The layout, the number of rows below each panel, and the factor's nonzeros, flops and stored
# values.
Emitted: TypeAlias = tuple[Layout, Indices, int, float, int]


def emitted_layout(
    pattern: Pattern,
    blocks: list[Block],
    keep: Indices,
    parameters: PlanParameters,
    workers: int | None,
) -> Emitted | None:
    """The layout of the factor, or None if it has too many row indices to list now.

    `blocks` are the nodes of the dissection in postorder; the list may be emptied to free memory.
    The rows in `keep` come last and are not eliminated: they hold a Schur complement.
    """
    n, keeps = pattern.n, len(keep) > 0
    most_listed = _LISTED_FOR_AN_ENTRY * len(pattern.indices) + _SPARE_LISTED
    if FORCED.exhausted == "layout":
        most_listed = 0
    if len(blocks) == 1 and not keeps and (own := blocks[0].supernodes) and own[-1].is_complete:
        return lay_out([own], parameters, n, False, most_listed, 1)
    if (supernodes := _completed(pattern, blocks, keep)) is None:
        return None
    stretch_rows = max(_STRETCH_SHARE * n, parameters.least_stretch_rows)
    members = _choose_stretches(blocks, supernodes[:-1], stretch_rows)
    members[-1] = members[-1] + supernodes[-1]
    del supernodes, blocks[:]  # so that nothing else holds their rows
    threads = count_workers(workers) if len(members) > 1 else 1
    return lay_out(members, parameters, n, keeps, most_listed, threads)


def _completed(
    pattern: Pattern, blocks: list[Block], keep: Indices
) -> list[list[Supernodes]] | None:
    """A list of supernodes for each block, and a last one, perhaps empty, for the rows in `keep`.

    Blocks that have none yet, such as separators, are eliminated symbolically here. Returns None if
    the recording of any supernodes was abandoned because they took too much memory.
    """
    earlier = [own for block in blocks for own in block.supernodes]
    if not all(own.is_complete for own in earlier):
        return None
    waiting = [block.rows for block in blocks if not block.supernodes]
    waiting += [keep] if len(keep) else []
    merged = eliminate_in_order(pattern, waiting, earlier, len(keep) > 0) if waiting else []
    if not all(own.is_complete for own in merged):
        return None
    merged.reverse()
    return [*(block.supernodes or [merged.pop()] for block in blocks), merged]


def _choose_stretches(
    blocks: list[Block], supernodes: list[list[Supernodes]], most_rows: float
) -> list[list[Supernodes]]:
    """Group the blocks' supernodes by stretch.

    A stretch is a maximal subtree of at most `most_rows` rows, or a single larger leaf. Any
    separators above those form the last stretch.
    """
    stretches: list[list[Supernodes]] = []
    top: list[Supernodes] = []
    sizes: list[int] = []  # a stack: the rows in each subtree whose parent is yet to come
    for block, own in zip(blocks, supernodes, strict=True):
        size = len(block.rows) + (0 if block.is_leaf else sizes.pop() + sizes.pop())
        sizes.append(size)
        if block.is_leaf:
            stretches.append(own)
        elif size <= most_rows:
            stretches[-2:] = [stretches[-2] + stretches[-1] + own]
        else:
            top += own
    return [*stretches, top] if top else stretches
