"""Quasi-definite systems, beside QDLDL and PARDISO's indefinite mode."""

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import DyadicFactor, QuasiDefiniteFactor, gallery

from .common import MATRICES, cases, in_turns, size
from .peers import SADDLE_SOLVERS, find_solver


def stokes(side):
    """On a staggered grid, with one pressure held at zero. The pressures have no diagonal."""
    same = sp.eye_array(side)
    step = sp.eye_array(side, side - 1) - sp.eye_array(side, side - 1, k=-1)
    viscous = sp.block_diag([gallery.grid(side - 1, side), gallery.grid(side, side - 1)])
    divergence = sp.hstack([sp.kron(step, same), sp.kron(same, step)], format="csr")[1:] / side
    K = sp.block_array([[viscous, divergence.T], [divergence, None]], format="csc")
    K.eliminate_zeros()
    K += sp.eye_array(K.shape[0], format="csc")
    K.setdiag(K.diagonal() - 1)  # the peers need those zeros to be stored
    return K


def control(side):
    """The optimal control of a Poisson equation, regularized as a QP solver would."""
    n = side**2
    equation = sp.hstack([gallery.grid(side, side), -sp.eye_array(n)])
    costs = sp.diags_array(np.repeat([1.0, 1e-2], n))
    return sp.block_array([[costs, equation.T], [equation, -1e-6 * sp.eye_array(n)]], format="csc")


SYSTEMS = {
    "Stokes, 200,000 rows": lambda: stokes(size(259, 20)),
    "optimal control": lambda: control(size(250, 20)),
}


class Saddle:
    params = cases(*SYSTEMS), list(SADDLE_SOLVERS)
    param_names = "matrix", "solver"

    def setup(self, matrix, solver):
        self.make, self.K = find_solver(solver, matrix, SADDLE_SOLVERS), SYSTEMS[matrix]()
        self.b = np.random.default_rng(0).standard_normal(self.K.shape[0])
        try:
            self.factor = self.make(self.K)
        except RuntimeError as error:
            raise NotImplementedError(f"{solver} fails on {matrix}") from error

    def time_first(self, *_):
        self.make(self.K).solve(self.b)

    def time_refactor(self, *_):
        self.factor.refactor(self.K)

    def time_solve(self, *_):
        self.factor.solve(self.b)

    def track_backward_error(self, *_):
        x = self.factor.solve(self.b)
        scale = abs(self.K).sum(axis=1).max() * abs(x).max() + abs(self.b).max()
        return abs(self.K @ x - self.b).max() / scale


class OverPlainRefactor:
    params = cases("grid 300²", "grid 30³", "band, shuffled")
    param_names = ("matrix",)
    unit = "ratio"

    def setup(self, matrix):
        self.A = MATRICES[matrix]()
        self.factor = DyadicFactor(self.A)

    def _ratio(self, action):
        return in_turns(action, lambda: self.factor.refactor(self.A), 31)

    def track_shift(self, _):
        shift = 1e-14 * self.A.diagonal()
        return self._ratio(lambda: self.factor.refactor(self.A, shift=shift))

    def track_grow_once_settled(self, _):
        return self._ratio(lambda: self.factor.refactor(self.A, grow=True))

    def track_negative_signs(self, _):
        signed = QuasiDefiniteFactor(K := -self.A)
        return self._ratio(lambda: signed.refactor(K))
