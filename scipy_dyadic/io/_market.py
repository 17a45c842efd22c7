"""Matrix Market text, read a few blocks at a time, side by side.

SciPy's reader takes what it can of a number and ignores the rest of a line, so it misreads some
files without a word. Here every character counts.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._input._formats import Entries
from .._runtime._threads import count_workers, run_all
from .._typing import Array, Sparse
from ._entries import MIRRORS, PATTERN_ONLY, check_square, dense_matrix, whole_matrix
from ._limits import Stream, check_shape
from ._text import Block, first_lines, read_blocks

_PARTS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
# More threads would wait for the file. Each has so many blocks in a round.
_MOST_WORKERS, _BLOCKS_EACH = 8, 4
# Room that is not yet filled takes no memory. It is at most so many times what is, and so much.
_GROWTH, _MOST_SPARE = 64, 2**25


class _Header(NamedTuple):
    is_dense: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int


def is_market(head: bytes) -> bool:
    return _banner(head)[:1] == ["matrixmarket"]


def read_market(stream: Stream, head: bytes) -> Sparse:
    header, body = _open(stream, head)
    columns = _read_columns(header, body)
    if header.is_dense:
        return dense_matrix(columns.pop(), header.shape, header.symmetry)
    refuse_twice = partial(_refuse_twice, stream, head)
    return whole_matrix(Entries(*columns), header.shape, header.symmetry, refuse_twice)


def _banner(head: bytes) -> list[str]:
    return next(filter(str.strip, first_lines(head)), "").lower().lstrip("% \t").split()


def _open(stream: Stream, head: bytes) -> tuple[_Header, Iterator[Block]]:
    """The header, and the lines that follow it."""
    layout, field, symmetry = _checked(_banner(head))
    blocks, is_dense = read_blocks(stream), layout == "array"
    wanted = "the numbers of rows" + (" and columns" if is_dense else ", columns and entries")
    for block in blocks:
        for place, words in block.words():
            if len(words) != 3 - is_dense or not all(map(str.isdecimal, words)):
                raise ValueError(f"line {block.line_at(place)} should give {wanted}")
            height, width, *count = map(int, words)
            check_square((height, width), symmetry)
            entries = count[0] if count else _dense_count(height, width, symmetry)
            check_shape((height, width), entries)
            header = _Header(is_dense, field, symmetry, (height, width), entries)
            return header, chain([block.after(place)], blocks)
    raise ValueError(f"it ends before the line that should give {wanted}")


def _checked(banner: list[str]) -> list[str]:
    if banner[:2] != ["matrixmarket", "matrix"] or len(banner) != 5:
        raise ValueError(
            "it is no NumPy, MATLAB or Harwell-Boeing file, and does not start as Matrix Market "
            "does, with a line such as '%%MatrixMarket matrix coordinate real symmetric'"
        )
    if banner[3] == "pattern":
        raise ValueError(PATTERN_ONLY)
    choices = ("coordinate", "array"), _PARTS, ("general", *MIRRORS)
    for word, known in zip(banner[2:], choices, strict=True):
        if word not in known:
            raise ValueError(f"its first line has {word!r}, and not one of {', '.join(known)}")
    return banner[2:]


def _read_columns(header: _Header, body: Iterator[Block]) -> list[Array]:
    """They grow as entries arrive, up to the declared number."""
    columns, count = _parse(header, Block(b"", 0)), 0
    for parts in (parsed := _parsed(header, body)):
        start, count = count, count + len(parts[0])
        if count > header.entries:
            break
        for k, part in enumerate(parts):
            if count > len(columns[k]):
                room = min(header.entries, _GROWTH * count, 2 * count + _MOST_SPARE)
                columns[k], old = np.empty(room, part.dtype), columns[k]
                columns[k][:start] = old[:start]
            columns[k][start:count] = part
    if count != header.entries:
        is_cut_off = any(len(parts[0]) for parts in parsed)
        raise ValueError(
            f"it has {count:,} entries{' or more' * is_cut_off}, but its sizes call for "
            f"{header.entries:,}"
        )
    return columns


def _parsed(header: _Header, body: Iterator[Block]) -> Iterator[list[Array]]:
    """In rounds, in which the threads take turns at the file."""
    numbered, turn, found = enumerate(body), threading.Lock(), dict[int, list[Array]]()
    workers = min(count_workers(None), _MOST_WORKERS)

    def parse_next() -> None:
        with turn:
            taken = next(numbered, None)
        if taken:
            found[taken[0]] = _parse(header, taken[1])

    while run_all([parse_next] * _BLOCKS_EACH * workers, workers) and found:
        yield from (found.pop(k) for k in sorted(found))


def _parse(header: _Header, block: Block) -> list[Array]:
    """The rows and columns, unless it is dense, and the values."""
    indices, field = 0 if header.is_dense else 2, header.field
    table = block.numbers(width := indices + _PARTS[field]).reshape(-1, width)
    values = table[:, indices:].view(complex if field == "complex" else float)[:, 0].copy()
    if field.endswith("integer"):
        block.refuse(values != values.round(), "is no integer. Write 'real' in the first line")
    if field == "unsigned-integer":
        block.refuse(values < 0, "is negative. Write 'integer' in the first line")
    places, is_outside = [], np.zeros(len(table), bool)
    for numbers, size in zip(table.T[:indices], header.shape, strict=False):
        with np.errstate(invalid="ignore"):
            whole = numbers.astype(np.int32)
        is_outside |= (whole != numbers) | (whole < 1) | (whole > size)
        places.append(whole - 1)
    height, width = header.shape
    fault = f"has no place in a {height} × {width} matrix. Rows and columns count from 1"
    block.refuse(is_outside, fault)
    return [*places, values]


def _dense_count(height: int, width: int, symmetry: str) -> int:
    if symmetry == "general":
        return height * width
    return height * (height + (-1 if symmetry == "skew-symmetric" else 1)) // 2


def _refuse_twice(stream: Stream, head: bytes, is_twice: Array) -> None:
    """The file is read again, to find the line."""
    fault = "is also given below the diagonal. Write 'general' in the first line"
    header, body = _open(stream, head)
    for block in body if is_twice.any() else ():
        count = len(_parse(header, block)[0])
        block.refuse(is_twice[:count], fault)
        is_twice = is_twice[count:]
