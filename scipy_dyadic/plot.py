"""Pictures of a matrix and of its dyadic tree. They need the extra 'plot', which is matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import import_extra
from ._input._matrix import as_pattern
from ._input._options import as_permutation, inverse_permutation
from ._tree import DyadicTree, levels
from ._typing import Array, MatrixLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["packing", "separators", "spy"]

# Separators from the top down. Deeper ones, and leaves, share the last colour.
_COLOURS = ("#d62728", "#1f77b4", "#2ca02c", "#ff7f0e", "#9467bd", "#17becf", "#8c8c8c")
_LEAF = len(_COLOURS) - 1
# Cells along each side of a picture. Entries are binned, so drawing takes no longer for more.
_CELLS = 300
# Leaves get at most this many dots; separators get all theirs.
_LEAF_DOTS = 40_000


def spy(A: MatrixLike, tree: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw a pattern; with a tree, in dyadic order and with its separators coloured by level.

    Parameters
    ----------
    A : sparse or dense square matrix
    tree : DyadicTree, DyadicPlan or DyadicFactor, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _spy(A, tree, True, ax)


def packing(A: MatrixLike, tree: Any, *, ax: Any = None) -> tuple[Axes, Axes]:
    """Draw a pattern before and after packing, with the same colour for each entry in both.

    Parameters
    ----------
    A : sparse or dense square matrix
    tree : DyadicTree, DyadicPlan or DyadicFactor
    ax : pair of matplotlib.axes.Axes, optional

    Returns
    -------
    before, after : matplotlib.axes.Axes
    """
    if ax is None:
        _, ax = _pyplot().subplots(1, 2, figsize=(10, 5), layout="constrained")
    if np.shape(ax) != (2,):
        raise ValueError("ax must be a pair of Axes; spy(A, tree, ax=ax) draws on one")
    before, after = _spy(A, tree, False, ax[0]), _spy(A, tree, True, ax[1])
    before.set_title("As given")
    after.set_title("Packed")
    return before, after


def separators(tree: Any, points: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the rows at their mesh coordinates, with separators coloured by level.

    Parameters
    ----------
    tree : DyadicTree, DyadicPlan or DyadicFactor
    points : array_like of shape (n, 2) or (n, 3)
        The coordinates of each row.
    ax : matplotlib.axes.Axes, optional
        Three coordinates need one with ``projection="3d"``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    tree, points = _tree_of(tree), np.asarray(points, float)
    if points.shape not in ((tree.size, 2), (tree.size, 3)):
        raise ValueError(f"points must have shape ({tree.size}, 2 or 3), not {points.shape}")
    projection = "3d" if points.shape[1] > 2 else "rectilinear"
    if ax is None:
        ax = _pyplot().figure().add_subplot(projection=projection)
    elif (ax.name == "3d") != (projection == "3d"):
        raise ValueError(f"{points.shape[1]} coordinates need an ax with projection={projection!r}")
    level, size = _levels(tree, tree.size), np.clip(250 / np.sqrt(tree.size + 1), 1.5, 8)
    for depth in range(_LEAF, -1, -1):
        own = points[level == depth]
        style: dict[str, Any] = {"color": _COLOURS[depth], "markersize": size, "mew": 0}
        if depth == _LEAF:
            own = own[np.random.default_rng(0).permutation(len(own))[:_LEAF_DOTS]]
            style["alpha"] = 0.25
        if len(own):
            label = f"level {depth + 1}" if depth < _LEAF else "below"
            ax.plot(*own.T, "o", label=label, rasterized=True, **style)
    ax.set_aspect("equal")
    return ax


def _spy(A: MatrixLike, tree: Any, packed: bool, ax: Axes | None) -> Axes:
    pattern, pyplot = as_pattern(A), _pyplot()
    n, rows, cols = pattern.n, pattern.indices, pattern.entry_columns()
    level, position = np.full(n, _LEAF, np.int8), np.arange(n, dtype=np.int32)
    if tree is not None:
        level = _levels(_tree_of(tree), n)
        position = inverse_permutation(_tree_of(tree).perm.astype(np.int32)) if packed else position
    cells = max(1, min(n, _CELLS))
    cell = (position.astype(np.int64) * cells // max(n, 1)).astype(np.int32)
    present = np.zeros((_LEAF + 2, cells, cells), bool)
    present[np.minimum(level[rows], level[cols]), cell[rows], cell[cols]] = True
    present[-1] = True  # the background; each cell shows its highest separator
    palette = import_extra("matplotlib.colors", "plot").to_rgba_array([*_COLOURS, "white"])
    axes: Axes = pyplot.subplots()[1] if ax is None else ax
    edge = max(n, 1) - 0.5
    axes.imshow(palette[present.argmax(axis=0)], extent=(-0.5, edge, edge, -0.5))
    return axes


def _pyplot() -> Any:
    return import_extra("matplotlib.pyplot", "plot")


def _tree_of(source: Any) -> DyadicTree:
    tree = getattr(source, "tree", source)
    if not isinstance(tree, DyadicTree):
        raise TypeError(f"tree must be a DyadicTree, a plan or a factor, not {type(source)}")
    return tree


def _levels(tree: DyadicTree, n: int) -> Array:
    as_permutation("the tree", tree.perm, n)
    level = np.full(n, _LEAF, np.int8)
    for node, depth in levels(tree):
        if node.left and depth < _LEAF:
            level[node.rows] = depth
    return level
