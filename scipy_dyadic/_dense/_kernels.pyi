from .._typing import Array

PANEL_LIMIT: int
INSTRUCTION_SETS: tuple[str, ...]

def force(instruction_set: str | None = None, blas_volume: float | None = None) -> None: ...
def blas_from(values: Array) -> tuple[float, float]: ...
