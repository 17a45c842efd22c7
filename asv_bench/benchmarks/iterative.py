"""Conjugate gradients to rtol 1e-8, set-up included."""

import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, spilu

from scipy_dyadic import DyadicFactor, dyadic_preconditioner

from .common import MATRICES, cases, right_hand_sides


def multigrid(A):
    from pyamg import smoothed_aggregation_solver

    return smoothed_aggregation_solver(sp.csr_matrix(A)).aspreconditioner()


METHODS = {
    "dyadic": dyadic_preconditioner,
    "exact": lambda A: DyadicFactor(A).inv_operator,
    "Jacobi": lambda A: sp.diags_array(1 / A.diagonal()),
    "spilu": lambda A: LinearOperator(A.shape, spilu(A).solve),
    "PyAMG": multigrid,
}


class Preconditioned:
    params = cases("Matérn 400²", "grid 60³", "mesh 2-D", "mesh 3-D"), list(METHODS)
    param_names = "matrix", "method"

    def setup(self, matrix, method):
        try:
            METHODS[method](MATRICES["grid 30²"]())
        except ImportError as error:
            raise NotImplementedError(f"{method} is not installed") from error
        self.A = MATRICES[matrix]()
        self.b = self.A @ right_hand_sides(self.A, 1)[:, 0]

    def track_iterations(self, _, method):
        """At most 2,000, which means that it stalled."""
        steps, M = [], METHODS[method](self.A)
        cg(self.A, self.b, M=M, rtol=1e-8, maxiter=2000, callback=lambda _: steps.append(1))
        return len(steps)

    def time_total(self, *case):
        self.track_iterations(*case)

    def peakmem_total(self, *case):
        self.track_iterations(*case)
