from collections.abc import Mapping

from ..._typing import Indices
from .._etree import EliminationTree

def find_panels(
    tree: EliminationTree, rules: Mapping[str, float], kept: int
) -> tuple[Indices, Indices, Indices]: ...
def count_stored(first: Indices, below: Indices) -> tuple[int, int]: ...
