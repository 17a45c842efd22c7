"""Tell a file's format from its contents, and read it."""

from __future__ import annotations

import bz2
import gzip
import inspect
import io
import os
import tarfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .._input._formats import as_stored, read_entries, summed
from .._input._matrix import working_dtype
from .._typing import Sparse
from ._market import PATTERN_ONLY, read_market

# What the libraries raise for a damaged file.
_DAMAGE = EOFError, OSError, LookupError, zlib.error, tarfile.TarError, zipfile.BadZipFile


def read_matrix(path: str | os.PathLike[str]) -> Sparse:
    """The matrix in a file, whose format is told from its contents.

    It reads Matrix Market, NumPy's ``.npy``, SciPy's or NumPy's ``.npz``, and MATLAB's ``.mat`` up
    to version 7. Any may be compressed with gzip or bzip2. The ``.mat`` and ``.tar.gz`` files of
    the SuiteSparse Matrix Collection are read as they come. No code in a file is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    scipy.sparse.csc_array
        With both triangles, if the file says that it stores one of a symmetric matrix.

    Raises
    ------
    ValueError
        If the file holds only a pattern, is damaged, or could be read in more than one way. For
        text, it names the line.
    """
    data = Path(path).read_bytes()
    try:
        A = as_stored(_parse(data), "its matrix")
        if len(A.shape) != 2:
            raise ValueError(f"its array has shape {A.shape}, and is no matrix")
        return summed(read_entries(A, "its matrix"), A.shape, working_dtype(A.dtype))
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"cannot read {path}: it is damaged or cut short ({error})") from None


def _parse(data: bytes) -> Any:
    if data.startswith(b"\x1f\x8b"):
        return _parse(gzip.decompress(data))
    if data.startswith(b"BZh"):
        return _parse(bz2.decompress(data))
    if data[257:262] == b"ustar":
        return _parse(_main_member(data))
    if data.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(data))
    if data.startswith(b"PK"):
        return _read_zip(data)
    if data.startswith(b"MATLAB"):
        return _read_matlab(data)
    return read_market(data)


def _main_member(data: bytes) -> bytes:
    """The collection keeps the matrix in NAME/NAME.mtx, beside right-hand sides and the like."""
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        found = {
            PurePosixPath(member.name): member
            for member in archive
            if member.isfile() and member.name.endswith(".mtx")
        }
        main = [name for name in found if name.stem == name.parent.name] or list(found)
        file = archive.extractfile(_only({str(name): found[name] for name in main}))
        return file.read() if file else b""


def _read_zip(data: bytes) -> Any:
    with np.load(io.BytesIO(data)) as arrays:
        if "format" in arrays:
            return sp.load_npz(io.BytesIO(data))
        return _only(_matrices(dict(arrays)))


def _read_matlab(data: bytes) -> Any:
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(
            "it is a MATLAB 7.3 file, which is HDF5. Save it with -v7, or take the collection's "
            "Matrix Market file"
        )
    # SciPy takes this option since 1.15, and warns without it since 1.18.
    has_option = "spmatrix" in inspect.signature(scipy.io.loadmat).parameters
    variables = scipy.io.loadmat(io.BytesIO(data), **({"spmatrix": False} if has_option else {}))
    problem = variables.get("Problem")
    if problem is None or "A" not in (problem.dtype.names or ()):
        return _only(_matrices(variables))
    A = problem["A"].item()
    if sp.issparse(A) and A.nnz > A.shape[0] and (A.data == 1).all():
        raise ValueError(PATTERN_ONLY)
    return A


def _matrices(named: dict[str, Any]) -> dict[str, Any]:
    """Those that may be meant: the one called A, or else all but vectors."""
    if "A" in named:
        return {"A": named["A"]}
    shapes = {name: getattr(item, "shape", ()) for name, item in named.items()}
    return {
        name: named[name] for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1
    }


def _only(candidates: dict[str, Any]) -> Any:
    if len(candidates) != 1:
        held = f"the matrices {', '.join(candidates)}" if candidates else "no matrix"
        raise ValueError(f"it holds {held}. Save just the one that is meant")
    return next(iter(candidates.values()))
