"""Names for the types that recur in signatures."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = Any  # any scipy.sparse format, or whatever numpy.asarray takes
Sparse: TypeAlias = Any  # a scipy.sparse.csc_array
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Effort: TypeAlias = Literal["auto", "thorough"]
Triangle: TypeAlias = Literal["lower", "upper"] | None
