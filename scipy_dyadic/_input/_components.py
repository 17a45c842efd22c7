"""The connected components of a matrix's graph."""

from __future__ import annotations

from .._typing import Indices, Sparse


def label_components(graph: Sparse) -> Indices:
    """The component of each vertex of a symmetric graph. Stored zeros are edges."""
    from scipy.sparse.csgraph import connected_components  # which is slow to load

    labels: Indices = connected_components(graph, connection="strong")[1]
    return labels
