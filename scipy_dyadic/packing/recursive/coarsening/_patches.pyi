from .._subgraph import Subgraph

STRIP: int

class Patches:
    levels: int
    def __init__(self, owner: Subgraph, fewest: int, workers: int) -> None: ...
