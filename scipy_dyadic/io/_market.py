"""Matrix Market text, as programs write it and editors save it.

SciPy's reader takes what it can of a number and ignores the rest of a line, so it misreads some
files without a word. Here every character counts.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from .._typing import Array, Floats, Sparse

PATTERN_ONLY = (
    "it holds only a pattern, with no values, so there is nothing to factor. For its graph's "
    "Laplacian, read it with SciPy, and see scipy.sparse.csgraph.laplacian"
)

_PARTS = {"real": 1, "double": 1, "integer": 1, "complex": 2}
_MIRRORS = {"symmetric": np.positive, "hermitian": np.conjugate, "skew-symmetric": np.negative}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"%\0", "utf-16-le"),
    (b"\0%", "utf-16-be"),
)
_NUMBER = re.compile(r"(?ai)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)")
# Fortran writes D for E in double precision, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)|(?<=\.\d)(\d*)(?=[+-]\d{3}(?!\S))")


class _Body(NamedTuple):
    """The lines from the one after the sizes on, and that line's number."""

    lines: list[str]
    start: int

    def numbered(self) -> Iterator[tuple[int, list[str]]]:
        """The words of each line that has any."""
        every = enumerate((line.partition("%")[0].split() for line in self.lines), self.start)
        return ((number, words) for number, words in every if words)

    def refuse(self, is_wrong: Array, fault: str) -> None:
        """Raise an error for the first of the entries that are marked."""
        if is_wrong.any():
            number, words = next(islice(self.numbered(), int(is_wrong.argmax()), None))
            raise ValueError(f"line {number}, {' '.join(words)!r}, {fault}")


def read_market(data: bytes) -> Sparse:
    lines = _decode(data)
    first = next((number for number, line in enumerate(lines) if line.strip()), 0)
    layout, field, symmetry = _read_banner(lines[first])
    number, words = next(_Body(lines, 1).numbered(), (len(lines), []))
    if len(words) != (3 if layout == "coordinate" else 2) or not all(map(str.isdecimal, words)):
        wanted = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
        raise ValueError(f"line {number} should give the numbers of {wanted}")
    (height, width, *count), body = map(int, words), _Body(lines[number:], number + 1)
    if symmetry != "general" and height != width:
        raise ValueError(f"it is {symmetry}, but has {height} rows and {width} columns")
    table = _read_table(body, 2 * len(count) + _PARTS[field])
    values = table[:, -2] + 1j * table[:, -1] if field == "complex" else table[:, -1]
    if field == "integer":
        body.refuse(values != values.round(), "is no integer. Write 'real' in the first line")
    if count:
        _check_count(len(table), count[0])
        rows, cols = _read_places(body, table[:, :2], (height, width))
    else:
        rows, cols = _array_places(len(table), height, width, symmetry)
    if symmetry != "general":
        _refuse_both_triangles(body, rows, cols, height)
        off = rows != cols
        values = np.r_[values, _MIRRORS[symmetry](values[off])]
        rows, cols = np.r_[rows, cols[off]], np.r_[cols, rows[off]]
    A = sp.coo_array((values, (rows, cols)), shape=(height, width))
    if not count:
        A.eliminate_zeros()
    return A


def _decode(data: bytes) -> list[str]:
    """Other code pages differ from UTF-8 only in what comments hold."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    text = data.decode(encoding, "replace").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _read_banner(line: str) -> tuple[str, str, str]:
    words = line.lower().lstrip("% \t").split()
    if words[:2] != ["matrixmarket", "matrix"] or len(words) != 5:
        raise ValueError(
            "it is no .npy, .npz or .mat file, and does not start as Matrix Market does, with a "
            "line such as '%%MatrixMarket matrix coordinate real symmetric'"
        )
    layout, field, symmetry = words[2:]
    if field == "pattern":
        raise ValueError(PATTERN_ONLY)
    choices = ("coordinate", "array"), _PARTS, ("general", *_MIRRORS)
    for word, known in zip(words[2:], choices, strict=True):
        if word not in known:
            raise ValueError(f"its first line has {word!r}, and not one of {', '.join(known)}")
    return layout, field, symmetry


def _read_table(body: _Body, columns: int) -> Floats:
    if (table := _numbers(body.lines, columns)) is None:
        lines = [_respelled(line) for line in body.lines]
        if (table := _numbers(lines, columns)) is None:
            _explain(body, columns)
    return table


def _numbers(lines: list[str], columns: int) -> Floats | None:
    if not any(_Body(lines, 1).numbered()):
        return np.empty((0, columns))
    try:
        table = np.loadtxt(lines, comments="%", ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == columns else None


def _respelled(text: str) -> str:
    return _FORTRAN.sub(r"\1e", text.replace("\N{MINUS SIGN}", "-"))


def _explain(body: _Body, columns: int) -> NoReturn:
    for number, words in body.numbered():
        for word in words:
            if not _NUMBER.fullmatch(_respelled(word)):
                hint = ". Write points for decimals, and spaces between numbers" * ("," in word)
                raise ValueError(f"line {number} has {word!r}, which is no number{hint}")
        if len(words) != columns:
            raise ValueError(
                f"line {number} has {len(words)} numbers, where the first line calls for {columns}"
            )
    raise ValueError("its entries are not all numbers")


def _check_count(found: int, wanted: int) -> None:
    if found != wanted:
        raise ValueError(f"it has {found:,} entries, but its sizes call for {wanted:,}")


def _read_places(body: _Body, places: Floats, shape: tuple[int, int]) -> tuple[Array, Array]:
    is_inside = (places >= 1) & (places <= shape) & (places == places.round())
    fault = f"has no place in a {shape[0]} × {shape[1]} matrix. Rows and columns count from 1"
    body.refuse(~is_inside.all(axis=1), fault)
    rows, cols = places.astype(np.int64).T - 1
    return rows, cols


def _array_places(found: int, height: int, width: int, symmetry: str) -> tuple[Array, Array]:
    """By columns; of the lower triangle alone, if there is a symmetry."""
    if symmetry == "general":
        _check_count(found, height * width)
        cols, rows = np.divmod(np.arange(found), height)
    else:
        gap = int(symmetry == "skew-symmetric")
        _check_count(found, height * (height + 1) // 2 - gap * height)
        cols, rows = np.triu_indices(height, gap)
    return rows, cols


def _refuse_both_triangles(body: _Body, rows: Array, cols: Array, n: int) -> None:
    """An entry and its mirror image may be meant to add up, or be one entry."""
    if (rows < cols).any() and (below := rows > cols).any():
        is_twice = (rows < cols) & np.isin(cols * n + rows, (rows * n + cols)[below])
        body.refuse(is_twice, "is also given below the diagonal. Write 'general' in the first line")
