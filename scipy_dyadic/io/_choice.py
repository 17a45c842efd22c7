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

    @property
    def is_matrix(self) -> bool:
        return len(self.shape) == 2 and min(self.shape) > (0 if self.is_square_sparse else 1)

    @property
    def is_square_sparse(self) -> bool:
        return self.is_sparse and len(set(self.shape)) == 1


def choose_variable(variables: Mapping[str, Variable], name: str | None) -> str:
    """A field of a struct goes by its whole name, as "model.K", or by the end of that."""
    if name is not None:
        endings = [own for own in variables if own.endswith(f".{name}")]
        return name if name in variables else _only(endings, name, variables)
    matrices = {key: own for key, own in variables.items() if own.is_matrix}
    squares = (prod(own.shape) for own in matrices.values() if own.shape[0] == own.shape[1])
    largest = max(squares, default=0)
    if "A" in variables and not matrices:
        return "A"
    if (A := matrices.get("A")) and (A.is_sparse or prod(A.shape) >= largest):
        return "A"
    # A dense table beside a larger square matrix holds coordinates, loads or the like.
    plausible = [
        key
        for key, (shape, is_sparse, _) in matrices.items()
        if key == "A" or is_sparse or shape[0] == shape[1] or prod(shape) >= largest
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
    main = [key for key in plausible if _stem(paths[key]) == paths[key].parent.name] or plausible
    main = [key for key in main if key.endswith(".mtx")] or main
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
