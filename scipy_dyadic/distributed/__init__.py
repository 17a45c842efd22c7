"""The dyadic tree as a task graph on dask.distributed, for factors beyond one machine's memory."""

from .._errors import import_extra
from .._public import publish as _publish

import_extra("dask.distributed", "distributed")

from ._factor import DistributedFactor  # noqa: E402

__all__ = ["DistributedFactor"]
_publish(__name__)
