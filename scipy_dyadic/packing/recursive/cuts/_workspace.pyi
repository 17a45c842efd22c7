from ...._typing import Indices

class Cut:
    left: Indices
    separator: Indices
    right: Indices
    weight: tuple[int, int, int]
    score: float
