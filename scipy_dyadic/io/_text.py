"""Text as programs write it and editors save it, in blocks of whole lines; and its numbers."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._typing import Array, Floats
from ._limits import BLOCK, Stream
from ._scan import scan

# The limit on blank lines and comments in a row, in bytes. That on one line is `BLOCK`.
MOST_IDLE = 2**24

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"%\0", "utf-16-le"),
    (b"\0%", "utf-16-be"),
)
_CONTENT = re.compile(rb"(?m)^[ \t]*+[^%\n][^%\n]*")
_NUMBER = re.compile(r"(?ai)[+-]?((\d++\.?\d*+|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)")
# Fortran writes D for E in double precision, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)|(?<=\.\d)(\d*)(?=[+-]\d{3}$)")


class Block(NamedTuple):
    """Lines that each end with a line feed, in UTF-8; and the number of the first."""

    text: bytes
    start: int

    def words(self) -> Iterator[tuple[int, list[str]]]:
        """Of each line that has any before its comment, with where that line starts."""
        every = ((line.start(), _words(line[0])) for line in _CONTENT.finditer(self.text))
        return ((place, words) for place, words in every if words)

    def line_at(self, place: int) -> int:
        return self.start + self.text.count(b"\n", 0, place)

    def after(self, place: int) -> Block:
        """From the next line on."""
        return Block(self.text[self.text.index(b"\n", place) + 1 :], self.line_at(place) + 1)

    def numbers(self, columns: int = 0) -> Floats:
        """All of them in turn. With `columns`, each line that has any must have so many."""
        text, place, count = self.text, 0, 0
        numbers = np.empty(len(text) // 2 + 1)
        while True:
            place, count = scan(text, place, columns, numbers, count)
            if place == len(text):
                return numbers[:count]
            own = self._unusual(place, end := text.index(b"\n", place), columns)
            numbers[count : count + len(own)] = own
            place, count = end + 1, count + len(own)

    def _unusual(self, place: int, end: int, columns: int) -> list[float]:
        numbers = []
        for word in _words(self.text[place:end].partition(b"%")[0]):
            spelled = _FORTRAN.sub(r"\1e", word.replace("\N{MINUS SIGN}", "-"))
            if not _NUMBER.fullmatch(spelled):
                hint = ". Write points for decimals, and spaces between numbers" * ("," in word)
                raise ValueError(
                    f"line {self.line_at(place)} has {word[:80]!r}, which is no number{hint}"
                )
            numbers.append(float(spelled))
        if columns and len(numbers) not in (0, columns):
            raise ValueError(
                f"line {self.line_at(place)} has {len(numbers)} numbers, where the first line "
                f"calls for {columns}"
            )
        return numbers

    def refuse(self, is_wrong: Array, fault: str) -> None:
        """Raise an error for the first line that is marked, of those with words."""
        if is_wrong.any():
            place, words = next(islice(self.words(), int(is_wrong.argmax()), None))
            raise ValueError(f"line {self.line_at(place)}, {' '.join(words)!r}, {fault}")


def _words(line: bytes) -> list[str]:
    return line.decode("utf-8", "replace").split()


def first_lines(head: bytes) -> list[str]:
    """From the first bytes of a file."""
    return re.split(r"\r\n?|\n", head.decode(_encoding(head) or "utf-8", "replace"))


def read_blocks(stream: Stream) -> Iterator[Block]:
    """From the start of the file, with any line endings."""
    start, rest, idle = 1, b"", 0
    for data in _as_utf8(stream):
        text = rest + data if data else rest.rstrip(b"\x1a") + b"\n"
        # A carriage return at the very end may be half of a pair.
        cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        text, rest = text[:cut], text[cut:]
        if b"\r" in text:
            text = _with_line_feeds(text)
        idle = 0 if _CONTENT.search(text) else idle + len(text)
        if len(rest) > BLOCK or idle > MOST_IDLE:
            raise ValueError(
                f"near line {start} it exceeds the limit of {BLOCK:,} bytes in a line, or that of "
                f"{MOST_IDLE:,} in a run of blank lines and comments"
            )
        yield Block(text, start)
        start += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _with_line_feeds(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8)
    if text.endswith(b"\n") and not ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return text.replace(b"\r", b" ")  # which is several times quicker than deleting them
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _encoding(head: bytes) -> str | None:
    """Other code pages differ from UTF-8 only in what comments hold."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def _as_utf8(stream: Stream) -> Iterator[bytes]:
    """Pieces of which only the last is empty."""
    stream.seek(0)
    data = stream.read(BLOCK)
    encoding = _encoding(data)
    if encoding == "utf-8-sig":
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while data:
        if piece := decoder.decode(data, len(data) < BLOCK).encode() if decoder else data:
            yield piece
        data = stream.read(BLOCK)
    yield b""
