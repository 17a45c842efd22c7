"""Pictures of a matrix and of its dyadic tree. They need the extra 'plot', which is matplotlib.

The solver stops cutting where that no longer pays, so a small or very sparse matrix may be a single
leaf. The order within a leaf still has separators, and the pictures show those too. To see a tree
just as it is, give `leaf_size` to the plan or factor, or pass its ``tree``.
"""

from .._public import publish as _publish
from ._draw import packing, separators, spy

__all__ = ["packing", "separators", "spy"]
_publish(__name__)
