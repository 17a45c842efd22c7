from ..._typing import Indices
from ...packing.elimination._supernodes import Supernodes
from .._parameters import PlanParameters
from ._layout import Layout

def lay_out(
    members: list[list[Supernodes]],
    parameters: PlanParameters,
    n: int,
    keeps_last: bool,
    most_listed: int,
    workers: int,
) -> tuple[Layout, Indices, int, float, int] | None: ...
