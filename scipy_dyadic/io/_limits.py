"""Limits on the memory and time that a damaged file or a decompression bomb can take.

No array is allocated for a declared size before the file has supplied bytes in proportion, except
the pointers of up to `MAX_EMPTY_COLUMNS` empty columns. All the layers of one file draw on one
budget of decompressed bytes.
"""

from __future__ import annotations

import copy
import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from zipfile import ZIP_BZIP2, ZIP_LZMA, ZIP_STORED, ZipFile

# The SuiteSparse collection has up to 2.3e8 rows and 1.2e10 entries, and next to no empty columns.
MAX_ROWS, MAX_ENTRIES = 2**31 - 1, 2**40
MAX_EMPTY_COLUMNS = 2**25
# Decompressed bytes for each byte of a file, at most. No single gzip or zip layer can exceed this.
MAX_EXPANSION = 1100
# Decompressed bytes that any file is allowed, however small it is.
MIN_BUDGET_BYTES = 2**28
# Layers of compression and archives; levels of structs and cells; and members or variables.
MAX_LAYERS, MAX_NESTING, MAX_NAMES = 6, 32, 200_000

BLOCK_BYTES = 2**20  # read at a time
_LZMA_READ_BYTES = 2**12  # read at a time from an LZMA member; they decompress to 30 MB at most
_TAIL_BYTES = 128  # kept from the end of a stream, enough to show whether a number was cut short


def check_shape(shape: tuple[int, ...], entries: int) -> None:
    if max(shape) > MAX_ROWS or entries > MAX_ENTRIES:
        raise ValueError(
            f"it declares {shape[0]:,} rows, {shape[1]:,} columns and {entries:,} entries. The "
            f"limits are {MAX_ROWS:,} rows or columns, and {MAX_ENTRIES:.1e} entries"
        )
    if shape[1] > 2 * entries + MAX_EMPTY_COLUMNS:
        raise ValueError(
            f"it declares {shape[1]:,} columns for only {entries:,} entries. The limit is "
            f"{MAX_EMPTY_COLUMNS:,} empty columns, beyond two for each entry"
        )


def check_names(count: int) -> None:
    if count > MAX_NAMES:
        raise ValueError(f"it has more members or variables than the limit of {MAX_NAMES:,}")


class ByteBudget:
    """The number of bytes that all the layers of one file may still decompress to."""

    def __init__(self, size: int) -> None:
        self._limit = self._left = size + max(MAX_EXPANSION * size, MIN_BUDGET_BYTES)

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise ValueError(
                f"it unpacks to more than the limit of {self._limit:,} bytes for a file of its "
                "size. If it is sound, unpack it first"
            )


class Stream:
    """A binary file, or a layer within one. Each byte is charged to the budget once."""

    def __init__(
        self, file: Any, budget: ByteBudget, layers: int = 0, read_size: int = BLOCK_BYTES
    ) -> None:
        if layers > MAX_LAYERS:
            raise ValueError(f"it has more than the limit of {MAX_LAYERS} layers of compression")
        self._file, self.budget, self._layers, self._read_size = file, budget, layers, read_size
        self._charged, self._has_ended = 0, False
        self.tail = b""  # the last bytes that were read

    def within(self, file: Any, charged: int = 0, read_size: int = BLOCK_BYTES) -> Stream:
        """A layer inside this one, whose first `charged` bytes the budget has already counted."""
        stream = Stream(file, self.budget, self._layers + 1, read_size)
        stream._charged = charged
        return stream

    def read(self, size: int | None = -1) -> bytes:
        """Read in blocks, since Python's own files allocate all of `size` before they read."""
        blocks, left = [], 2**63 if size is None or size < 0 else size
        while left and (block := self._file.read(min(left, self._read_size))):
            self._charge_up_to(self.tell())
            blocks.append(block)
            left -= len(block)
            self.tail = (self.tail + block[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self._has_ended |= left > 0
        return b"".join(blocks)

    def head(self, size: int) -> bytes:
        start = self.read(size)
        self.seek(0)
        return start

    def verify(self) -> None:
        """Read on to the end, where the decompressor compares its checksum."""
        while not self._has_ended:
            self.read(BLOCK_BYTES)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END and self._layers:
            self.verify()
        elif whence != os.SEEK_END:
            self._charge_up_to(offset + (self.tell() if whence == os.SEEK_CUR else 0))
        return int(self._file.seek(offset, whence))

    def tell(self) -> int:
        return int(self._file.tell())

    def seekable(self) -> bool:
        return True

    def _charge_up_to(self, position: int) -> None:
        if position > self._charged:
            self.budget.spend(position - self._charged)
            self._charged = position


@contextmanager
def zip_member(stream: Stream, archive: ZipFile, path: str) -> Iterator[Stream]:
    """Open a member of a zip archive so that no single read can decompress without bound.

    `zipfile` bounds its output only for deflate. So LZMA is read in small pieces, and bzip2 is read
    raw and decompressed by `bz2`.
    """
    member = copy.copy(archive.getinfo(path))
    if is_bzip2 := member.compress_type == ZIP_BZIP2:  # bzip2 has its own checksums
        member.compress_type, member.file_size = ZIP_STORED, member.compress_size
        member.CRC = None  # type: ignore[assignment]
    with archive.open(member) as file:
        read_size = _LZMA_READ_BYTES if member.compress_type == ZIP_LZMA else BLOCK_BYTES
        unpacked = importlib.import_module("bz2").open(file) if is_bzip2 else file
        yield stream.within(unpacked, read_size=read_size)
