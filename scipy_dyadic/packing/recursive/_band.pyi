from ..._input._pattern import Pattern
from ..elimination._blocks import Block

def band_blocks(pattern: Pattern, is_large: bool) -> list[Block] | None: ...
