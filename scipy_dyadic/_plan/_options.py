"""The options of a plan, checked."""

from __future__ import annotations

from operator import is_
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike, DTypeLike

from .._input._options import as_dtype, as_seed, as_workers, check_choice
from .._tree import DyadicTree
from .._typing import Effort, MatrixLike, Seed, Triangle
from ..packing.recursive._dissect import check_options

Ordering: TypeAlias = str | ArrayLike | DyadicTree

_METHODS = ("packing", "printed", "natural", "metis")


class Options(NamedTuple):
    """Checked options, all plain values. Saved files hold them by name."""

    method: str  # of ordering, or "given"
    effort: Effort
    leaf_size: int | None
    seed: int
    triangle: Triangle
    dtype: str | None
    workers: int | None


_DEFAULTS = Options("packing", "auto", None, 0, None, None, None)


def as_options(
    ordering: Ordering = "packing",
    effort: Effort = "auto",
    leaf_size: int | None = None,
    rng: Seed = 0,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
) -> Options:
    if all(map(is_, (ordering, effort, leaf_size, rng, triangle, dtype, workers), _DEFAULTS)):
        return _DEFAULTS
    named = ordering is None or isinstance(ordering, str)
    if named and ordering not in _METHODS:
        raise ValueError(
            "ordering must be 'packing', 'printed', 'natural', 'metis', a permutation or a "
            f"DyadicTree, not {ordering!r}"
        )
    check_choice("triangle", triangle, (None, "lower", "upper"))
    wanted = as_dtype(dtype)
    return Options(
        str(ordering) if named else "given",
        effort,
        check_options(effort, leaf_size),
        as_seed(rng),
        triangle,
        None if wanted is None else wanted.name,
        as_workers(workers),
    )


def own_ordering(A: MatrixLike, ordering: Ordering) -> Ordering:
    """A matrix that brings its own tree, as a DyadicMatrix does, needs no packing."""
    if (tree := getattr(A, "tree", None)) is None:
        return ordering
    default = isinstance(ordering, str) and ordering == "packing"
    return tree if default and isinstance(tree, DyadicTree) else ordering
