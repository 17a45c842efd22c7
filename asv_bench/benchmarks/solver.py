"""The main path, beside its peers."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from scipy_dyadic import DyadicFactor, analyze, gallery
from scipy_dyadic._dense import _kernels
from scipy_dyadic.packing import dissect

from .common import MATRICES, cases, fastest, lower_band, right_hand_sides, size
from .peers import SOLVERS, find_solver


class First:
    """From the matrix to its first solution."""

    params = cases(*MATRICES), list(SOLVERS)
    param_names = "matrix", "solver"

    def setup(self, matrix, solver):
        self.solver, self.A = find_solver(solver, matrix), MATRICES[matrix]()
        self.B = right_hand_sides(self.A, 1)

    def time_first(self, *_):
        self.solver(self.A).solve(self.B[:, 0])

    def peakmem_first(self, *_):
        self.time_first()


class Again:
    params, param_names = First.params, First.param_names

    def setup(self, matrix, solver):
        make, self.A = find_solver(solver, matrix), MATRICES[matrix]()
        self.factor, self.B = make(self.A), right_hand_sides(self.A, 32)

    def time_refactor(self, *_):
        self.factor.refactor(self.A)

    def time_solve(self, *_):
        self.factor.solve(self.B[:, 0])

    def time_solve32(self, *_):
        self.factor.solve(self.B)


class Results:
    """L, and results in the caller's array or in a sparse one."""

    params = cases(*MATRICES)
    param_names = ("matrix",)
    unit = "ratio"

    def setup(self, matrix):
        self.A = MATRICES[matrix]()
        self.F = DyadicFactor(self.A)

    def track_l_over_refactor(self, _):
        return fastest(lambda: self.F.L) / fastest(lambda: self.F.refactor(self.A))

    def track_solve_into_over_solve(self, _):
        b, x = np.ones((2, self.A.shape[0]))
        return fastest(lambda: self.F.solve(b, out=x)) / fastest(lambda: self.F.solve(b))


class SparseInverse:
    """Of shuffled blocks of five rows."""

    params = cases(30_000, 300_000)
    param_names = ("blocks",)

    def setup(self, blocks):
        scales = sp.diags_array(np.linspace(1, 2, size(blocks, 300)))
        self.F = DyadicFactor(gallery.shuffled(sp.kron(scales, 1 + np.eye(5), format="csc")))

    def time_inverse(self, _):
        self.F.inv(sparse=True)


class Ordering:
    params = cases(*MATRICES), ["auto", "thorough"]
    param_names = "matrix", "effort"

    def setup(self, matrix, _):
        self.A = MATRICES[matrix]()

    def time_packing(self, _, effort):
        dissect(self.A, effort=effort)

    def track_fill(self, _, effort):
        return analyze(self.A, effort=effort).nnz

    def track_flops(self, _, effort):
        return analyze(self.A, effort=effort).flops

    def track_stored_over_entries(self, _, effort):
        plan = analyze(self.A, effort=effort)
        return plan._symbolic.size / plan.nnz

    track_fill.unit, track_flops.unit = "entries", "flops"
    track_stored_over_entries.unit = "ratio"


class Scaling:
    params = cases(100, 300, 1000), [1, 2]
    param_names = "side", "workers"

    def setup(self, side, workers):
        self.A = gallery.grid(side, side)
        self.factor = DyadicFactor(self.A, workers=workers)

    def time_packing(self, _, workers):
        dissect(self.A, workers=workers)

    def time_refactor(self, *_):
        self.factor.refactor(self.A, inplace=True)

    def time_solve(self, *_):
        self.factor.solve(np.ones(self.A.shape[0]))


class Inverse:
    def setup(self):
        self.A = gallery.dyadic(size(8, 4), 32)
        self.factor = DyadicFactor(self.A)

    def time_inv(self):
        self.factor.inv()

    def peakmem_inv(self):
        self.factor.inv()

    def track_speedup_over_lapack(self):
        dense = self.A.toarray(order="F")
        lapack = fastest(lambda: la.lapack.dpotri(la.lapack.dpotrf(dense)[0], overwrite_c=True))
        return lapack / fastest(self.factor.inv, least=4)


class Ratios:
    """Each is a ratio of two times from one process, so that a noisy machine matters less."""

    unit = "ratio"

    def track_refactor_over_cholesky_banded(self):
        A = MATRICES["block-tridiagonal"]()
        F, band = DyadicFactor(A), lower_band(A)
        lapack = fastest(lambda: la.cholesky_banded(band, lower=True))
        return fastest(lambda: F.refactor(A, inplace=True)) / lapack

    def track_share_of_dgemm_rate(self):
        A, n = MATRICES["grid 60³"](), size(3000, 100)
        F, block, shares = DyadicFactor(A), np.ones((n, n), order="F"), []
        for _ in range(size(7, 1)):
            rate = 2 * n**3 / fastest(lambda: la.blas.dgemm(1, block, block), 0, 1)
            shares.append(F.plan.flops / fastest(lambda: F.refactor(A, inplace=True), 0, 1) / rate)
        return np.median(shares)

    def track_packing_growth_over_n_log_n(self):
        def per_n_log_n(A):
            return fastest(lambda: dissect(A), 2) / (A.shape[0] * np.log(A.shape[0]))

        return per_n_log_n(MATRICES["grid 1000²"]()) / per_n_log_n(MATRICES["grid 300²"]())


class Kernels:
    """`refactor` with narrower kernels forced, over that with the widest of this processor."""

    params = cases("grid 300²", "grid 30³"), list(_kernels.INSTRUCTION_SETS[:-1]) or ["portable"]
    param_names = "matrix", "kernels"
    unit = "ratio"

    def track_refactor(self, matrix, kernels):
        A = MATRICES[matrix]()
        F = DyadicFactor(A)

        def seconds(name):
            _kernels.force(name)
            return fastest(lambda: F.refactor(A, inplace=True), 0.2)

        return np.median([seconds(kernels) / seconds(None) for _ in range(size(7, 1))])


class Small:
    """A first solution on a square grid, over `splu`'s."""

    params = cases(3, 10, 30)
    param_names = ["side"]
    unit = "ratio"

    def track_first(self, side):
        A, b = gallery.grid(side, side), np.ones(side**2)

        def seconds(solver):
            return fastest(lambda: solver(A).solve(b), 0.05)

        return np.median([seconds(DyadicFactor) / seconds(splu) for _ in range(size(21, 1))])
