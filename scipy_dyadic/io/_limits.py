"""What a file may ask for. No size that it declares is believed before its bytes have arrived."""

from __future__ import annotations

import copy
import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from zipfile import ZIP_BZIP2, ZIP_LZMA, ZIP_STORED, ZipFile

# The SuiteSparse collection has up to 2.3e8 rows and 1.2e10 entries, and next to no empty columns.
MOST_ROWS, MOST_ENTRIES = 2**31 - 1, 2**40
MOST_EMPTY_COLUMNS = 2**25
# In all, a file unpacks to at most so many times its size, which no single gzip or zip can exceed;
# or to so many bytes.
MOST_EXPANSION, ALWAYS_UNPACKED = 1100, 2**28
# Layers of compression and archives; levels of structs and cells; and members or variables.
MOST_LAYERS, MOST_LEVELS, MOST_NAMES = 6, 32, 200_000

BLOCK = 2**20  # bytes that are read at a time
_LZMA_STEP = 2**12  # which unpacks to 30 MB at most
_TAIL = 128


def check_shape(shape: tuple[int, ...], entries: int) -> None:
    if max(shape) > MOST_ROWS or entries > MOST_ENTRIES:
        raise ValueError(
            f"it declares {shape[0]:,} rows, {shape[1]:,} columns and {entries:,} entries. The "
            f"limits are {MOST_ROWS:,} rows or columns, and {MOST_ENTRIES:.1e} entries"
        )
    if shape[1] > 2 * entries + MOST_EMPTY_COLUMNS:
        raise ValueError(
            f"it declares {shape[1]:,} columns for only {entries:,} entries. The limit is "
            f"{MOST_EMPTY_COLUMNS:,} empty columns, beyond two for each entry"
        )


def check_names(count: int) -> None:
    if count > MOST_NAMES:
        raise ValueError(f"it has more members or variables than the limit of {MOST_NAMES:,}")


class Allowance:
    """The bytes that all the layers of one file may unpack to."""

    def __init__(self, size: int) -> None:
        self._limit = self._left = size + max(MOST_EXPANSION * size, ALWAYS_UNPACKED)

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise ValueError(
                f"it unpacks to more than the limit of {self._limit:,} bytes for a file of its "
                "size. If it is sound, unpack it first"
            )


class Stream:
    """A binary file, or a layer within one. Each byte is paid for when it is first reached."""

    def __init__(self, file: Any, allowance: Allowance, layers: int = 0, step: int = BLOCK) -> None:
        if layers > MOST_LAYERS:
            raise ValueError(f"it has more than the limit of {MOST_LAYERS} layers of packing")
        self._file, self.allowance, self._layers, self._step = file, allowance, layers, step
        self._reached, self._has_ended = 0, False
        self.tail = b""  # the last bytes that were read

    def within(self, file: Any, paid: int = 0, step: int = BLOCK) -> Stream:
        """A layer, whose first bytes may be `paid` for already."""
        stream = Stream(file, self.allowance, self._layers + 1, step)
        stream._reached = paid
        return stream

    def read(self, size: int | None = -1) -> bytes:
        """Python's own files would first allocate all that is asked for."""
        blocks, left = [], 2**63 if size is None or size < 0 else size
        while left and (block := self._file.read(min(left, self._step))):
            self._reach(self.tell())
            blocks.append(block)
            left -= len(block)
            self.tail = (self.tail + block[-_TAIL:])[-_TAIL:]
        self._has_ended |= left > 0
        return b"".join(blocks)

    def head(self, size: int) -> bytes:
        start = self.read(size)
        self.seek(0)
        return start

    def verify(self) -> None:
        """Read on to the end, where a checksum is compared."""
        while not self._has_ended:
            self.read(BLOCK)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END and self._layers:
            self.verify()
        elif whence != os.SEEK_END:
            self._reach(offset + (self.tell() if whence == os.SEEK_CUR else 0))
        return int(self._file.seek(offset, whence))

    def tell(self) -> int:
        return int(self._file.tell())

    def seekable(self) -> bool:
        return True

    def _reach(self, position: int) -> None:
        if position > self._reached:
            self.allowance.spend(position - self._reached)
            self._reached = position


@contextmanager
def zip_member(stream: Stream, archive: ZipFile, path: str) -> Iterator[Stream]:
    """Except with deflate, `zipfile` unpacks whatever it reads, however large that turns out."""
    member = copy.copy(archive.getinfo(path))
    if is_bzip2 := member.compress_type == ZIP_BZIP2:  # which has checksums of its own
        member.compress_type, member.file_size = ZIP_STORED, member.compress_size
        member.CRC = None  # type: ignore[assignment]
    with archive.open(member) as file:
        step = _LZMA_STEP if member.compress_type == ZIP_LZMA else BLOCK
        unpacked = importlib.import_module("bz2").open(file) if is_bzip2 else file
        yield stream.within(unpacked, step=step)
