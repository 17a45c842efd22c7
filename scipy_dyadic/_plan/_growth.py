"""A pattern that updates have added to, within the entries that its factor already stores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import scipy.sparse as sp

from .._input._matrix import as_pattern
from .._typing import Sparse
from ._lazy import lazy
from ._symbolic import Symbolic, find_symbolic


@dataclass(frozen=True, eq=False)
class Growth:
    """A symbolic factor, and each C whose C Cᴴ has since been added to its pattern.

    Forming the sum costs more than an update does, so it waits until something reads it.
    """

    base: Symbolic
    added: tuple[Sparse, ...] = ()

    def plus(self, C: Sparse) -> Growth:
        return Growth(self.base, (*self.added, C))

    @lazy
    def symbolic(self) -> Symbolic:
        """The symbolic factor of the whole pattern, in the base's layout."""
        base = self.base
        if not self.added:
            return base
        C = sp.hstack(self.added, format="csc").astype(bool)
        pattern = as_pattern(base.pattern.tocsc().astype(bool) + C @ C.T)
        if len(pattern.indices) == len(base.pattern.indices):
            return base
        grown = find_symbolic(pattern, base.panels.order, None, base.leaf_size, 0, base.panels)
        if grown.nnz == base.nnz:  # else a stored zero has become an entry, perhaps across the tree
            return replace(base, pattern=pattern, shared_layout=base.layout)
        return replace(grown, shared_layout=base.layout)
