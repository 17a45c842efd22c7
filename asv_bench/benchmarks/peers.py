"""Each solver behind the same three calls. One that is not installed raises ImportError."""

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
    """Through scikit-sparse 0.4."""

    def __init__(self, A):
        os.environ.setdefault("OMP_THREAD_LIMIT", "1")  # its OpenMP loops would fight with BLAS
        from sksparse.cholmod import cholesky

        self.solve = self.factor = cholesky(sp.csc_matrix(A))

    def refactor(self, A):
        self.factor.cholesky_inplace(sp.csc_matrix(A))


@cache
def _pardiso_solver():
    """One for the process, since making one searches the disk for MKL."""
    from pypardiso import PyPardisoSolver

    return PyPardisoSolver(mtype=2)


class Pardiso:
    """Through pypardiso, as Cholesky with parallel ordering and no iterative refinement."""

    kind, settings = 2, {1: 1, 2: 3}

    def __init__(self, A):
        self.solver = _pardiso_solver()
        self.solver.free_memory(everything=True)
        self.solver.iparm[:] = 0  # freeing has filled in the defaults, which refine each solution
        self.solver.set_matrix_type(self.kind)
        for place, value in self.settings.items():
            self.solver.set_iparm(place, value)
        self.wanted = A.indices >= np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        indptr = np.append(0, self.wanted.cumsum())[A.indptr].astype(np.int32)
        self.half = sp.csr_matrix((A.data[self.wanted], A.indices[self.wanted], indptr), A.shape)
        self.run(12, np.zeros(A.shape[0]))

    def run(self, phase, b):
        self.solver.set_phase(phase)
        return self.solver._call_pardiso(self.half, b)

    def refactor(self, A):
        self.half.data = A.data[self.wanted]
        self.run(22, np.zeros(A.shape[0]))

    def solve(self, b):
        return self.run(33, b)


class PardisoIndefinite(Pardiso):
    """With its defaults for that mode: Bunch-Kaufman pivots, raised to 1e-8 and then refined."""

    kind, settings = -2, {**Pardiso.settings, 10: 8, 21: 1}


class Qdldl:
    """It reads the upper triangle. It neither regularizes nor refines, so a zero pivot fails."""

    def __init__(self, K):
        from qdldl import Solver

        self.wanted = K.indices <= np.repeat(np.arange(K.shape[0]), np.diff(K.indptr))
        indptr = np.append(0, self.wanted.cumsum())[K.indptr]
        self.half = sp.csc_matrix((K.data[self.wanted], K.indices[self.wanted], indptr), K.shape)
        self.factor = Solver(self.half, upper=True)
        self.solve = self.factor.solve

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
