"""Harwell-Boeing and Rutherford-Boeing text: compressed columns, in fields of Fortran formats.

After a title come a line of line counts; one with the type and the sizes; one with the formats;
and, if there are right-hand sides, one about those. Then the pointers, the rows and the values.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._input._formats import Entries
from .._typing import Array, Floats, Sparse
from ._entries import PATTERN_ONLY, check_square, whole_matrix
from ._limits import Stream, check_shape
from ._text import Block, first_lines, read_blocks

_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
_COUNTS = re.compile(r"(?a)\s*\d+(?:\s+\d+){3}(?:\s+(\d+))?\s*")
_SIZES = re.compile(r"(?ai)\s*([rcipq])([suhzr])([ae])\s+(\d+)\s+(\d+)\s+(\d+)(?:\s+\d+)?\s*")
_FORMAT = re.compile(
    r"(?a)\((?:([+-]?\d+)p,?)?(\d*)\(?(?:([+-]?\d+)p,?)?(?:(\d+)x,?)?"
    r"(i|es|en|[edfg])(\d+)(?:\.(\d+))?(?:e\d+)?\)?\)"
)
# Old compilers wrote a blank for the plus of an exponent.
_BLANK_SIGN = re.compile(rb"(?<=[\d.][eEdD]) (?=\d)")
_NO_POINT = re.compile(rb"(?<!\S)[+-]?0*+[1-9]\d*+(?![.\d])")
_NO_EXPONENT = re.compile(rb"(?<!\S)[+-]?[\d.]++(?!\S)")
# A file that ends, with no line feed, before the exponent that the number before has.
_CUT_EXPONENT = re.compile(rb"[eEdD][+-]\d\d++\s*[+-]?[\d.]+([eEdD][+-]?\d?)?\Z")
# The limit on the characters that a format puts in a line; and the lines that are read at a time.
_MOST_CHARACTERS, _LINES = 1000, 10_000


class _Format(NamedTuple):
    fields: int  # in a line
    width: int
    decimals: int  # that Fortran takes a number without a point to have
    scale: int  # the power of ten that it divides a number without an exponent by


def is_boeing(head: bytes) -> bool:
    lines = [*first_lines(head), "", ""]
    return bool(_COUNTS.fullmatch(lines[1]) and _SIZES.fullmatch(lines[2]))


def read_boeing(stream: Stream, head: bytes) -> Sparse:
    _, counts, sizes, formats = [*first_lines(head), ""][:4]
    field, letter, storage, *numbers = _groups(_SIZES, sizes.lower())
    if field in "pq":
        raise ValueError(PATTERN_ONLY)
    if storage == "e":
        raise ValueError("it holds unassembled elements. Assemble them into one matrix first")
    (height, width, count), symmetry = map(int, numbers), _SYMMETRIES.get(letter, "general")
    check_shape((height, width), count)
    check_square((height, width), symmetry)
    has_more = int(_groups(_COUNTS, counts)[0] or 0) > 0
    every = (line for block in read_blocks(stream) for line in block.text.split(b"\n")[:-1])
    lines = islice(enumerate(every, 1), 4 + has_more, None)
    of_pointers, of_rows, of_values = _read_formats(formats)
    pointers = _read_numbers(lines, of_pointers, width + 1, "column pointers")
    rows = _read_numbers(lines, of_rows, count, "row indices")
    values = _read_numbers(lines, of_values, count * (1 + (field == "c")), "values")
    for number, line in () if has_more else lines:
        if line.strip():
            raise ValueError(f"line {number} follows the last of its {count:,} values")
    if not has_more and _CUT_EXPONENT.search(stream.tail):
        raise ValueError("it is cut short within its last number")
    values = values.view(complex) if field == "c" else values
    entries = Entries(_checked_rows(rows, height), _columns(pointers, count), values)

    def refuse_twice(is_twice: Array) -> None:
        if is_twice.any():
            row, col = (int(own[is_twice.argmax()]) + 1 for own in entries[:2])
            raise ValueError(f"it is {symmetry}, but has both ({row}, {col}) and ({col}, {row})")

    return whole_matrix(entries, (height, width), symmetry, refuse_twice)


def _groups(pattern: re.Pattern[str], line: str) -> tuple[str, ...]:
    return match.groups("") if (match := pattern.fullmatch(line)) else ()


def _read_formats(line: str) -> list[_Format]:
    text, formats = "".join(line.lower().split()), list[_Format]()
    while len(formats) < 3 and (match := _FORMAT.match(text)):
        outer, fields, inner, blanks, letter, width, decimals = match.groups("")
        point = (0, 0) if letter == "i" else (int(decimals or 0), int(outer or inner or 0))
        formats.append(_Format(int(fields or 1), int(width) + int(blanks or 0), *point))
        text = text[match.end() :]
    if len(formats) < 3 or not all(
        0 < own.fields * own.width <= _MOST_CHARACTERS for own in formats
    ):
        raise ValueError(
            f"line 4, {line.strip()!r}, should give three formats, such as (16I5) (16I5) (4E20.12)"
        )
    return formats


def _read_numbers(
    lines: Iterator[tuple[int, bytes]], layout: _Format, count: int, what: str
) -> Floats:
    parts = [np.zeros(0)]
    for done in range(0, count, _LINES * layout.fields):
        wanted = min(count - done, _LINES * layout.fields)
        own = list(islice(lines, needed := -(-wanted // layout.fields)))
        if len(own) < needed:
            raise ValueError(f"it ends before the last of its {count:,} {what}")
        block = _separated([line for _, line in own], own[0][0], layout, wanted)
        parts.append(_as_fortran_reads(block, layout).numbers())
        if len(parts[-1]) != wanted:
            raise ValueError(
                f"lines {own[0][0]} to {own[-1][0]} have {len(parts[-1]):,} {what}, where its "
                f"sizes and formats call for {wanted:,}"
            )
    return np.concatenate(parts)


def _separated(lines: list[bytes], start: int, layout: _Format, wanted: int) -> Block:
    """Numbers that stand apart are taken as they are, since SciPy and others miscount the widths.

    Else fields may touch, and are cut out.
    """
    text = _BLANK_SIGN.sub(b"+", b"\n".join([*lines, b""]))
    if b"%" in text:  # which is no comment here
        line = Block(text, start).line_at(text.index(b"%"))
        raise ValueError(f"line {line} has '%', which is no number")
    if len(text.split()) == wanted:
        return Block(text, start)
    length = layout.fields * layout.width
    lines = [_without_card_number(line.rstrip(), length) for line in text.split(b"\n")[:-1]]
    if len(longest := max(lines, key=len)) > length:
        raise ValueError(
            f"line {start + lines.index(longest)} goes on beyond its {layout.fields} fields of "
            f"{layout.width} characters"
        )
    padded = b"".join(line.ljust(length) for line in lines)
    fields = np.full((len(lines), layout.fields, layout.width + 1), ord(" "), np.uint8)
    fields[..., :-1] = np.frombuffer(padded, np.uint8).reshape(len(lines), layout.fields, -1)
    is_blank = fields == ord(" ")
    words = (is_blank[..., 1:] & ~is_blank[..., :-1]).sum(axis=-1).ravel()
    if (wrong := np.flatnonzero(words != (np.arange(len(words)) < wanted))).size:
        raise ValueError(
            f"line {start + wrong[0] // layout.fields} does not have the numbers that its sizes "
            f"call for, in {layout.fields} fields of {layout.width} characters"
        )
    fields[:, -1, -1] = ord("\n")
    return Block(fields.tobytes(), start)


def _without_card_number(line: bytes, length: int) -> bytes:
    """That was punched in the last 8 of 80 columns."""
    return line[:72].rstrip() if length <= 72 and len(line) == 80 else line


def _as_fortran_reads(block: Block, layout: _Format) -> Block:
    if layout.decimals and (bare := _NO_POINT.search(block.text)):
        raise ValueError(
            f"line {block.line_at(bare.start())} has {bare[0].decode()!r}, of which Fortran would "
            f"take the last {layout.decimals} digits for decimals. Write its point"
        )
    if layout.scale:
        return block._replace(text=_NO_EXPONENT.sub(rb"\g<0>e%d" % -layout.scale, block.text))
    return block


def _checked_rows(rows: Floats, height: int) -> Array:
    if (wrong := rows[(rows < 1) | (rows > height) | (rows != rows.round())]).size:
        raise ValueError(f"it has the row index {wrong[0]:g}, where rows count from 1 to {height}")
    return rows.astype(np.int32) - 1


def _columns(pointers: Floats, count: int) -> Array:
    is_sound = (pointers[1:] >= pointers[:-1]).all() and (pointers == pointers.round()).all()
    if not (is_sound and (pointers[0], pointers[-1]) == (1, count + 1)):
        raise ValueError(f"its column pointers must rise from 1 to {count + 1}")
    return np.repeat(np.arange(len(pointers) - 1, dtype=np.int32), np.diff(pointers).astype(int))
