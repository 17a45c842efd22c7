from ...._typing import Indices
from .._subgraph import Subgraph
from ..coarsening._patches import Patches
from ._workspace import Cut

BY_CLUSTERS: int
BY_MATCHING: int
BY_LOOSE_HUBS: int

def cut_as_given(
    part: Subgraph,
    left: Indices,
    right: Indices,
    moves: bool = False,
    band_ratio: float = 0,
    limit: float = ...,
) -> Cut: ...
def cut_outskirts(part: Subgraph, source: int, is_twice: bool = False) -> Cut: ...
def cut_patches(part: Subgraph, patches: Patches, seed: int) -> Cut: ...
def cut_multilevel(part: Subgraph, grouping: int, seed: int) -> Cut: ...
def cut_spectral(part: Subgraph, grouping: int, seed: int) -> Cut: ...
