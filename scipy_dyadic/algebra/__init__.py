"""Regular dyadic matrices, and the paper's Algorithm 1 with its explicit P."""

from .._public import publish as _publish
from ._matrix import DyadicMatrix
from ._orthogonalize import gram_root, inverse, orthogonalize

__all__ = ["DyadicMatrix", "gram_root", "inverse", "orthogonalize"]
_publish(__name__)
