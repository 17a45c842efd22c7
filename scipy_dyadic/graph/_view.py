"""A read-only networkx graph over index arrays, and the way back from any graph to such arrays.

Pickled views of release 0.1.0 look for `_Nodes` and `_Adjacency` here.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp

from .._input._matrix import as_pattern
from .._input._options import as_permutation
from .._input._pattern import Pattern
from .._typing import Array, Indices, MatrixLike


class _NoAttributes(dict[str, Any]):
    """The data of a node or edge, made anew for each look. Its copies are plain dictionaries."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise nx.NetworkXError("a graph view cannot be modified; use its .copy()")

    __setitem__ = __ior__ = update = setdefault = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ()


class _Copyable(Mapping[int, Any]):
    """networkx takes these mappings for dictionaries, and copies them as such."""

    def copy(self) -> dict[int, Any]:
        return {node: value.copy() for node, value in self.items()}


class _Neighbors(_Copyable):
    def __init__(self, pattern: Pattern, row: int) -> None:
        self._row = row
        self._entries = pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]

    def __getitem__(self, node: object) -> Any:
        if isinstance(node, Integral) and node != self._row and 0 <= int(node) < 2**31:
            at = self._entries.searchsorted(int(node))
            if at < len(self._entries) and self._entries[at] == node:
                return _NoAttributes()
        raise KeyError(node)

    def __iter__(self) -> Iterator[int]:
        return (node for node in self._entries.tolist() if node != self._row)

    def __len__(self) -> int:
        return len(self._entries) - 1


class _Nodes(_Copyable):
    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern

    def __contains__(self, node: object) -> bool:
        hash(node)  # networkx tells a node from a list of them by this TypeError
        return isinstance(node, Integral) and 0 <= int(node) < self.pattern.n

    def __getitem__(self, node: int) -> Any:
        if node not in self:
            raise KeyError(node)
        return self._value(int(node))

    def _value(self, row: int) -> Any:
        return _NoAttributes()

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.pattern.n))

    def __len__(self) -> int:
        return self.pattern.n


class _Adjacency(_Nodes):
    def _value(self, row: int) -> Any:
        return _Neighbors(self.pattern, row)


def _reduce_view(pattern: Pattern, attributes: dict[Any, Any], protocol: int) -> tuple[Any, ...]:
    """A view is pickled as the public call that makes it."""
    return graph_view, (pattern.tocsc().astype(bool),), (None, {"graph": attributes})


def view_of(pattern: Pattern) -> nx.Graph:
    G = nx.Graph()
    G._node, G._adj = _Nodes(pattern), _Adjacency(pattern)
    G.__reduce_ex__ = partial(_reduce_view, pattern, G.graph)  # on the instance, as `freeze` does
    return nx.freeze(G)


def graph_view(A: MatrixLike) -> nx.Graph:
    """The graph of a matrix's pattern, as a read-only `networkx.Graph`.

    Nodes are the row numbers. Two different rows are joined if an entry is stored at either of
    their crossings, even a zero. Nodes and edges have no attributes.

    Parameters
    ----------
    A : sparse or dense square matrix
        If it is CSC or CSR with sorted 32-bit indices, a symmetric pattern and a full diagonal,
        the view reads its indices in place. They must not change while the view is in use.

    Returns
    -------
    networkx.Graph

    Examples
    --------
    >>> import networkx as nx
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.graph import graph_view
    >>> G = graph_view(gallery.grid(3, 3))
    >>> list(G[4]), nx.diameter(G)
    ([1, 3, 5, 7], 4)
    """
    return view_of(as_pattern(A))


class Numbered(NamedTuple):
    """A graph's pattern, and its node for each row unless that is the row number.

    Rows follow ``list(G)``, as they do in networkx's own matrices.
    """

    pattern: Pattern
    nodes: Array | None = None

    def named(self, rows: Array) -> Array:
        return rows if self.nodes is None else self.nodes[rows]

    def named_set(self, rows: Array) -> Array:
        """The nodes of these rows: ascending if they are integers, else in the graph's order."""
        nodes = self.named(np.sort(rows))
        return nodes if nodes.dtype == object else np.sort(nodes)

    def rows_of(self, nodes: Iterable[Any]) -> Any:
        """The row of each node, or -1 for what is no node. Row numbers are left unchecked."""
        if self.nodes is None:
            return nodes
        row = {node: number for number, node in enumerate(self.nodes.tolist())}
        return [row.get(node, -1) for node in nodes]

    def order_of(self, perm: Iterable[Any] | None) -> Indices:
        """The rows of a permutation of the nodes; by default, of the nodes as they are."""
        if perm is None:
            return np.arange(self.pattern.n, dtype=np.int32)
        return as_permutation("perm", self.rows_of(perm), self.pattern.n)

    def row_of(self, node: Hashable) -> int:
        if self.nodes is None and node in _Nodes(self.pattern):
            return int(node)  # type: ignore[call-overload,no-any-return]
        if self.nodes is not None and node in (nodes := self.nodes.tolist()):
            return int(nodes.index(node))
        raise nx.NodeNotFound(f"{node!r} is not a node of the graph")


def numbered(G: nx.Graph | MatrixLike) -> Numbered:
    """The arrays beneath a view; or new ones, for a matrix or any other graph."""
    if not isinstance(G, nx.Graph):
        return Numbered(as_pattern(G))
    if isinstance(G._adj, _Adjacency):
        return Numbered(G._adj.pattern)
    nodes = list(G)
    integers = all(isinstance(node, Integral) and abs(int(node)) < 2**63 for node in nodes)
    row = {node: number for number, node in enumerate(nodes)}
    edges = np.array([(row[u], row[v]) for u, v in G.edges()], np.int32).reshape(-1, 2)
    A = sp.coo_array((np.ones(len(edges), bool), tuple(edges.T)), shape=(len(nodes),) * 2)
    return Numbered(as_pattern(A), np.fromiter(nodes, int if integers else object, len(nodes)))
