"""Which of the things in a file is meant."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from math import prod
from pathlib import PurePosixPath
from typing import Any, NamedTuple

# An error lists at most so many names.
_LISTED = 20


class Variable(NamedTuple):
    """An array of numbers that has not been read yet."""

    shape: tuple[int, ...]
    is_sparse: bool
    load: Callable[[], Any]
    is_nested: bool = False  # in a struct or cell

    @property
    def is_matrix(self) -> bool:
        return len(self.shape) == 2 and min(self.shape) > 1

    @property
    def is_square(self) -> bool:
        return len(set(self.shape)) == 1


def choose_variable(variables: Mapping[str, Variable], name: str | None) -> str:
    """A field of a struct goes by its whole name, as "model.K", or by the end of that."""
    if name is not None:
        endings = [own for own in variables if own.endswith(f".{name}")]
        return name if name in variables else _only(endings, name, variables)
    matrices = {key: own for key, own in variables.items() if own.is_matrix}
    if on_top := {key: own for key, own in matrices.items() if not own.is_nested}:
        # Beside those, a struct holds options or results, unless it has the only sparse matrix.
        has_sparse = any(own.is_sparse for own in on_top.values())
        matrices = on_top | {k: own for k, own in matrices.items() if own.is_sparse > has_sparse}
    elif "A" in variables and not matrices:
        return "A"
    rivals = (prod(own.shape) for own in matrices.values() if own.is_square or own.is_sparse)
    if (A := matrices.get("A")) and (A.is_sparse or prod(A.shape) >= max(rivals, default=0)):
        return "A"
    # A dense table beside a larger square matrix holds coordinates, loads or the like.
    squares = (own for own in (on_top or matrices).values() if own.is_square)
    largest = max((prod(own.shape) for own in squares), default=0)
    plausible = [
        key
        for key, own in matrices.items()
        if key == "A" or own.is_sparse or own.is_square or prod(own.shape) >= largest
    ]
    return _only(plausible, None, variables)


def choose_member(members: Mapping[str, bool], name: str | None) -> tuple[str, str | None]:
    """Of these paths, each with whether it may hold a matrix. Returns any name for within it too.

    The collection keeps its matrix in NAME/NAME.mtx, beside right-hand sides and the like.
    """
    paths = {key: PurePosixPath(key) for key in members}
    if name is not None:
        outer, _, inner = name.rpartition("/")
        for wanted, rest in (name, None), (outer, inner):
            for spelled in str, _base, _stem:
                if found := [key for key, path in paths.items() if spelled(path) == wanted]:
                    found = [key for key in found if members[key]] or found
                    return _only(found, wanted, members), rest
    plausible = [key for key in members if members[key]]
    named = [key for key in plausible if _stem(paths[key]) == paths[key].parent.name]
    main = (
        [key for key in named if key.endswith((".mtx", ".rb"))]
        or [key for key in plausible if key.endswith(".mtx")]
        or named
        or plausible
    )
    if name is not None:  # it may be a variable of the one member
        main = plausible if len(plausible) == 1 else []
    return _only(main, name, members), name


def _base(path: PurePosixPath) -> str:
    return path.name


def _stem(path: PurePosixPath) -> str:
    return path.with_suffix("").stem if path.suffix in (".gz", ".bz2", ".xz") else path.stem


def _only(found: list[str], name: str | None, every: Collection[str]) -> str:
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"it holds the matrices {_listed(found)}. Choose one with name=")
    lacking = "no matrix" if name is None else f"no matrix named {name!r}"
    raise ValueError(f"it holds {lacking}" + (f", but only {_listed(every)}" if every else ""))


def _listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(list(names)[:_LISTED]) + more
