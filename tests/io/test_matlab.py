"""Against SciPy's reader, on files that MATLAB wrote and on those that SciPy writes."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from sample_files import written
from support import random_values

from scipy_dyadic.io import read_matrix

FILES = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*.mat"))


def matrices_in(name, item):
    if sp.issparse(item):
        yield name, item.toarray()
    elif type(item) not in (np.ndarray, scipy.io.matlab.MatlabObject):
        return
    elif item.dtype.kind in "biufc" and item.ndim == 2:
        yield name, item
    elif item.dtype.hasobject:
        for k, own in enumerate(np.asarray(item).ravel("F"), 1):
            owner = f"{name}({k})" if item.size > 1 else name
            for field in item.dtype.names or ():
                yield from matrices_in(f"{owner}.{field}", own[field])
            yield from () if item.dtype.names else matrices_in(f"{name}{{{k}}}", own)


@pytest.mark.skipif(not FILES, reason="this SciPy comes without its test files")
def test_what_matlab_wrote():
    count = 0
    for path in (own for own in FILES if "hdf5" not in own.name):
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            variables = scipy.io.loadmat(path)
        for variable in (own for own in variables if not own.startswith("__")):
            for name, expected in matrices_in(variable, variables[variable]):
                if expected.size:
                    assert np.array_equal(read_matrix(path, name=name).toarray(), expected), path
                    count += 1
    assert count > 100


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
@pytest.mark.parametrize("dtype", [bool, np.int16, np.float32, float, np.complex64, complex])
@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_what_scipy_writes(read, options, dtype, form):
    M = np.triu(9 * random_values((5, 4), np.result_type(dtype, float))).astype(dtype)
    assert np.array_equal(read(written(scipy.io.savemat, {"M": form(M)}, **options)), M)


def test_a_stored_false(read):
    M = sp.csc_matrix(([True, False, True], [0, 1, 1], [0, 2, 3]))
    assert read(written(scipy.io.savemat, {"M": M})).tolist() == [[1, 0], [0, 1]]
