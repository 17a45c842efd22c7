"""The paper's own cut: neighborhoods, packing, and the largest rectangle of zeros."""

from __future__ import annotations

import networkx as nx

from ..._input._options import as_seed
from ..._typing import Array, MatrixLike, Seed
from ...graph._view import numbered
from ._measures import cut_in_order
from ._pack import pack_rows


def printed_separator(G: nx.Graph | MatrixLike, *, rng: Seed = 0) -> tuple[Array, Array, Array]:
    """Cut a graph as the paper does: `pack` it, and take the `zero_rectangle`.

    It finds the separators of bands and block-tridiagonal matrices. On a mesh it folds the graph,
    and `find_separator` does far better.

    Parameters
    ----------
    G : networkx.Graph or matrix
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    left, separator, right : ndarray
        As for `find_separator`.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import printed_separator
    >>> [len(part) for part in printed_separator(gallery.shuffled(gallery.block_tridiagonal(5, 8)))]
    [120, 8, 120]
    """
    graph = numbered(G)
    parts = cut_in_order(graph.pattern, pack_rows(graph.pattern, None, as_seed(rng)))
    left, separator, right = map(graph.named_set, parts)
    return left, separator, right
