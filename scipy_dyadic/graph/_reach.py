"""The paper's neighborhoods D_i(t) and outskirts L_i(t)."""

from __future__ import annotations

from collections.abc import Hashable

import networkx as nx

from .._input._options import as_integer
from .._typing import Array, MatrixLike
from ._search import reach
from ._view import numbered


def neighborhood(G: nx.Graph | MatrixLike, node: Hashable, order: int = 1) -> Array:
    """The nodes within `order` edges of a node, itself included: the paper's D_i(t).

    Parameters
    ----------
    G : networkx.Graph or matrix
    node : int or node label
    order : int, optional

    Returns
    -------
    ndarray
        The nodes, ascending if they are integers.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.graph import graph_view, neighborhood
    >>> neighborhood(graph_view(gallery.grid(9)), 4, order=2).tolist()
    [2, 3, 4, 5, 6]
    """
    return _between(G, node, 0, order)


def outskirts(G: nx.Graph | MatrixLike, node: Hashable, order: int = 1) -> Array:
    """The nodes exactly `order` edges away from a node: the paper's L_i(t).

    Parameters
    ----------
    G : networkx.Graph or matrix
    node : int or node label
    order : int, optional

    Returns
    -------
    ndarray
        The nodes, ascending if they are integers.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.graph import graph_view, outskirts
    >>> outskirts(graph_view(gallery.grid(9)), 4, order=2).tolist()
    [2, 6]
    """
    return _between(G, node, order, order)


def _between(G: nx.Graph | MatrixLike, node: Hashable, nearest: int, farthest: int) -> Array:
    graph = numbered(G)
    farthest = min(as_integer("order", farthest, 0), graph.pattern.n)
    rows, distances = reach(graph.pattern, graph.row_of(node), farthest)
    return graph.named_set(rows[distances >= min(nearest, graph.pattern.n)])
