"""A matrix as a networkx graph: row i is a node, joined to row j where the entry is stored."""

from .._public import publish as _publish
from ._reach import neighborhood, outskirts
from ._view import graph_view

__all__ = ["graph_view", "neighborhood", "outskirts"]
_publish(__name__)
