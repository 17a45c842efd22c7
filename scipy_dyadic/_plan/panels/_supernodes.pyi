from collections.abc import Mapping

from ..._typing import Indices
from .._etree import EliminationTree

def single_columns(tree: EliminationTree, kept: int) -> tuple[Indices, Indices, Indices]: ...
def find_panels(
    tree: EliminationTree, rules: Mapping[str, float], kept: int
) -> tuple[Indices, Indices, Indices]: ...
def count_stored(first: Indices, below: Indices) -> tuple[int, int]: ...
