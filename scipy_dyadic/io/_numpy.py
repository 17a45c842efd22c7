"""NumPy's .npy, and the .npz archives of NumPy and SciPy."""

from __future__ import annotations

import math
from functools import partial
from typing import Any
from zipfile import ZipFile

import numpy as np
import scipy.sparse as sp

from .._typing import Array
from ._choice import Variable, choose_variable
from ._limits import Stream

_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def read_npy(stream: Stream) -> Array:
    shape, is_by_columns, dtype = _read_header(stream)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which only NumPy's allow_pickle would run")
    if len(data := stream.read(size := math.prod(shape) * dtype.itemsize)) != size:
        raise ValueError(f"it is cut short: an array of shape {shape} takes {size:,} bytes")
    stream.verify()
    return np.frombuffer(data, dtype).reshape(shape, order="F" if is_by_columns else "C")


def read_npz(stream: Stream, archive: ZipFile, name: str | None) -> Any:
    def load(member: str) -> Array:
        with archive.open(member) as file:
            return read_npy(stream.within(file))

    variables = {}
    for member in archive.infolist():
        with archive.open(member) as file:
            shape, _, dtype = _read_header(stream.within(file))
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"its member {member.filename} is cut short")
        if dtype.kind in "biufc":
            own = Variable(shape, False, partial(load, member.filename))
            variables[member.filename.removesuffix(".npy")] = own
    if "format.npy" not in archive.namelist() or "format" in variables:
        return variables[choose_variable(variables, name)].load()
    if name is not None:
        raise ValueError("it holds one sparse matrix, which has no name. Leave name= out")
    stream.allowance.spend(sum(member.file_size for member in archive.infolist()))
    stream.seek(0)
    return sp.load_npz(stream)


def _read_header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    version = np.lib.format.read_magic(stream)[0]
    shape, is_by_columns, dtype = _HEADERS[min(version, 2)](stream)
    if min(*shape, dtype.itemsize, 0) < 0:
        raise ValueError(f"it declares an array of shape {shape} and type {dtype}")
    return shape, is_by_columns, dtype
