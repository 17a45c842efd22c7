"""Submit a task with large inputs, in such a way that the scheduler can run it again.

`scatter` would lose the inputs with their worker, so they travel in the tasks. Dask warns of a
large one, and its threshold is a setting of the whole process. So a large call goes in pieces.
"""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
from dask.utils import parse_bytes

# Room in a task for its name for another, generously.
_KEY_BYTES = 200


def submit(
    client: Any,
    function: Callable[..., Any],
    *constants: Any,
    after: Sequence[Any] = (),
    worker: str | None = None,
) -> Any:
    """The future of `function(*constants, *after)`, on `worker` for as long as that lives."""
    place = {"workers": [worker], "allow_other_workers": True} if worker else {}
    pieces = _cut(pickle.dumps(partial(function, *constants), pickle.HIGHEST_PROTOCOL))
    if len(pieces) > 1:
        pieces = [client.submit(bytes, piece, pure=False, **place) for piece in pieces]
    key = f"{function.__name__}-{uuid.uuid4().hex}"
    return client.submit(_call, pieces, *after, key=key, **place)


def _cut(call: bytes) -> list[bytes]:
    threshold = dask.config.get("distributed.admin.large-graph-warning-threshold")
    size = parse_bytes(threshold) // 2
    if len(call) * _KEY_BYTES > size * size:  # even the list of pieces would pass so low a bar
        return [call]
    return [call[start : start + size] for start in range(0, len(call), size)]


def _call(pieces: list[bytes], *results: Any) -> Any:
    return pickle.loads(b"".join(pieces))(*results)
