"""Each solver behind the same three calls. One that is not installed raises ImportError."""

import ctypes
import os
from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from scipy_dyadic import DyadicFactor, QuasiDefiniteFactor


class Dyadic:
    make = DyadicFactor

    def __init__(self, A):
        self.factor = self.make(A)
        self.solve = self.factor.solve

    def refactor(self, A):
        self.factor.refactor(A, inplace=True)


class DyadicSigned(Dyadic):
    make = QuasiDefiniteFactor


class SuperLU:
    """It cannot reuse an analysis, so it starts again."""

    def __init__(self, A):
        self.solve = splu(A).solve

    refactor = __init__


class Cholmod:
    """Through scikit-sparse 0.4. It chooses between AMD and METIS itself."""

    mode = "auto"

    def __init__(self, A):
        os.environ.setdefault("OMP_THREAD_LIMIT", "1")  # its OpenMP loops would fight with BLAS
        from sksparse.cholmod import cholesky

        self.solve = self.factor = cholesky(sp.csc_matrix(A), mode=self.mode)

    def refactor(self, A):
        self.factor.cholesky_inplace(sp.csc_matrix(A))


class SerialCholmod(Cholmod):
    blas_threads = 1  # which compare.py sets


class SimplicialCholmod(SerialCholmod):
    mode = "simplicial"


@cache
def _mkl_pardiso():
    """pypardiso only finds MKL, since its own call copies the pattern and the answer each time."""
    from pypardiso import ps

    routine = ps.libmkl["pardiso"]
    routine.argtypes, routine.restype = [ctypes.c_void_p] * 16, None
    return routine


class Pardiso:
    """As Cholesky, with parallel ordering and no iterative refinement."""

    # The matrix types, for real and for complex values; and `iparm`, by the manual's numbers.
    kinds, settings = (2, 4), {1: 1, 2: 3, 35: 1}

    def __init__(self, A):
        self.routine, self.n = _mkl_pardiso(), A.shape[0]
        self.handle, self.iparm = np.zeros(64, np.intp), np.zeros(65, np.int32)
        self.iparm[list(self.settings)] = list(self.settings.values())
        columns = np.repeat(np.arange(self.n, dtype=np.int32), np.diff(A.indptr))
        self.wanted = np.flatnonzero(A.indices >= columns)
        starts = self.wanted.searchsorted(A.indptr).astype(np.int32)
        self.pattern = starts, A.indices[self.wanted].astype(np.int32, copy=False)
        self.refactor(A, phase=12)

    def refactor(self, A, phase=22):
        self.values = A.data[self.wanted].conj()  # lower columns, read as upper rows
        self.run(phase, self.values[:1])

    def solve(self, b):
        return self.run(33, np.asfortranarray(b))

    def run(self, phase, b):
        x, kind = np.empty_like(b), self.kinds[b.dtype.kind == "c"]
        numbers = np.int32([1, kind, phase, self.n, b.shape[1] if b.ndim == 2 else 1, 0, 0])
        start = numbers.ctypes.data
        one, kind, phase, n, columns, zero, error = range(start, start + 28, 4)
        matrix = [array.ctypes.data for array in (self.values, *self.pattern)]
        options = zero, columns, self.iparm.ctypes.data + 4, zero  # no given order, no messages
        vectors = b.ctypes.data, x.ctypes.data
        self.routine(
            self.handle.ctypes.data, one, one, kind, phase, n, *matrix, *options, *vectors, error
        )
        if numbers[-1]:
            raise RuntimeError(f"PARDISO failed with code {numbers[-1]}")
        return x

    def __del__(self):
        if hasattr(self, "values"):
            self.run(-1, self.values[:1])


class PardisoIndefinite(Pardiso):
    """With its defaults for that mode: Bunch-Kaufman pivots, raised to 1e-8 and then refined."""

    kinds, settings = (-2, -4), {**Pardiso.settings, 10: 8, 21: 1}


class Qdldl:
    """It reads the upper triangle. It neither regularizes nor refines, so a zero pivot fails."""

    def __init__(self, K):
        from qdldl import Solver

        self.wanted = K.indices <= np.repeat(np.arange(K.shape[0]), np.diff(K.indptr))
        indptr = np.append(0, self.wanted.cumsum())[K.indptr]
        self.half = sp.csc_matrix((K.data[self.wanted], K.indices[self.wanted], indptr), K.shape)
        self.factor = Solver(self.half, upper=True)

    def solve(self, b):
        return self.factor.solve(b) if b.ndim == 1 else np.array([*map(self.solve, b.T)]).T

    def refactor(self, K):
        self.half.data = K.data[self.wanted]
        self.factor.update(self.half, upper=True)


SADDLE_SOLVERS = {"dyadic": DyadicSigned, "QDLDL": Qdldl, "PARDISO": PardisoIndefinite}
SOLVERS = {"dyadic": Dyadic, "SuperLU": SuperLU, "CHOLMOD": Cholmod, "PARDISO": Pardiso}

# SuperLU needs many minutes and gigabytes for these.
OUT_OF_REACH = {("SuperLU", "grid 60³"), ("SuperLU", "mesh 3-D"), ("SuperLU", "mixed model")}


def find_solver(name, matrix, solvers=SOLVERS):
    """The solver, loaded; or NotImplementedError, which asv takes as a skip."""
    if (name, matrix) in OUT_OF_REACH:
        raise NotImplementedError(f"{name} is too slow on {matrix}")
    try:
        solvers[name](sp.csc_array(np.eye(50) + 1))
    except ImportError as error:
        raise NotImplementedError(f"{name} is not installed") from error
    return solvers[name]
