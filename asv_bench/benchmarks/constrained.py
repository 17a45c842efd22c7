"""Singular matrices under constraints, and the variances of predictions."""

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import ConstrainedFactor, DyadicFactor, QuasiDefiniteFactor, gallery, null_space

from .common import MATRICES, cases, in_turns, size


def laplacian(A):
    """With the pattern of a matrix that has no positive entry off its diagonal."""
    A = A.copy()
    A.setdiag(A.diagonal() - A.sum(axis=1))
    return A


def interpolation(side, count):
    """Bilinear, at random points. Each row joins opposite corners, which the grid does not."""
    cells, shares = divmod(np.random.default_rng(0).random((2, count)) * (side - 1), 1)
    corners = (side * cells[0] + cells[1]).astype(int)[:, None] + [0, 1, side, side + 1]
    weights = np.einsum("im,jm->mij", *([1 - share, share] for share in shares))
    arrays = weights.ravel(), corners.ravel(), 4 * np.arange(count + 1)
    return sp.csr_array(arrays, shape=(count, side**2))


def triples(count):
    return sp.kron(sp.eye_array(count), gallery.grid(3), format="csc")


DEFINITE = {
    "grid 1000²": MATRICES["grid 1000²"],
    "100,000 components": lambda: triples(size(100_000, 100)),
    "1,000,000 components": lambda: triples(1_000_000),
}


class Laplacian:
    params = cases(*DEFINITE)
    param_names = ("matrix",)

    def setup(self, matrix):
        self.L = laplacian(DEFINITE[matrix]())
        self.factor, n = ConstrainedFactor(self.L, "components"), self.L.shape[0]
        self.b = np.random.default_rng(0).standard_normal(n)
        self.pairs = np.random.default_rng(0).integers(n, size=(2, 100))

    def time_first(self, _):
        ConstrainedFactor(self.L, "components").solve(self.b)

    def peakmem_refactor(self, _):
        self.factor.refactor(self.L, inplace=True)

    def time_refactor(self, _):
        self.factor.refactor(self.L, inplace=True)

    def time_solve(self, _):
        self.factor.solve(self.b)

    def time_logdet(self, _):
        self.factor.logdet()

    def time_inv_diagonal(self, _):
        self.factor.inv_diagonal()

    def time_inv_diagonal_of_rows(self, _):
        self.factor.inv_diagonal(self.L[:, :10_000].T)

    def time_inv_trace(self, _):
        self.factor.inv_trace(self.L)

    def time_selected_inv(self, _):
        self.factor.selected_inv()

    def time_inv_entries(self, _):
        self.factor.inv_entries(*self.pairs)

    def time_sample(self, _):
        self.factor.sample(4)


class DenseInverse:
    def setup(self):
        self.factor = ConstrainedFactor(laplacian(gallery.grid(size(60, 9), 60)), "components")

    def time_inv(self):
        self.factor.inv()


class OverDefinite:
    """The Laplacian of the 1000² grid, over a definite matrix with its pattern."""

    params = cases("first", "refactor", "inv_diagonal")
    param_names = ("operation",)
    unit = "ratio"

    def track_ratio(self, operation):
        def action(make, A):
            F, b = make(A), np.random.default_rng(0).standard_normal(A.shape[0])
            actions = {"first": lambda: make(A).solve(b), "refactor": lambda: F.refactor(A)}
            return actions.get(operation, F.inv_diagonal)

        A = MATRICES["grid 1000²"]()
        singular = action(lambda L: ConstrainedFactor(L, "components"), laplacian(A))
        return in_turns(singular, action(DyadicFactor, A))


def islands(count):
    """Of 25 sites each, which sum to zero. Only an intercept joins them."""
    field = sp.kron(sp.eye_array(count), laplacian(gallery.grid(5, 5)), format="csc")
    design = sp.hstack([sp.eye_array(25 * count), np.ones((25 * count, 1))])
    sums = sp.kron(sp.eye_array(count), np.ones((1, 25)))
    A = sp.block_diag([field, [[1e-6]]]) + design.T @ design
    return sp.csc_array(A), sp.hstack([sums, sp.csr_array((count, 1))], format="csr")


def space_time(side):
    """A random walk of 20 steps at each site, which sums to zero."""
    A = sp.kron(laplacian(gallery.grid(20)), gallery.grid(side, side), format="csc")
    return A, sp.kron(np.ones((1, 20)), sp.eye_array(side**2), format="csr")


def beside_others(side):
    """400 dense constraints on 900 rows, and a grid that has nothing to do with those."""
    C = sp.csr_array(np.random.default_rng(0).standard_normal((400, 900)))
    A = sp.block_diag([gallery.grid(30, 30), gallery.grid(side, side)], format="csc")
    return A, sp.hstack([C, sp.csr_array((400, side**2))], format="csr")


MANY = {
    "400 islands": lambda: islands(size(400, 100)),
    "1,600 islands": lambda: islands(1600),
    "900 sites": lambda: space_time(30),
    "beside a million rows": lambda: beside_others(1000),
}


class ManyConstraints:
    params = cases(*MANY)
    param_names = ("model",)
    timeout = 300

    def setup(self, model):
        self.A, self.C = MANY[model]()
        self.b = np.random.default_rng(0).standard_normal(self.A.shape[0])

    def time_first(self, _):
        ConstrainedFactor(self.A, self.C).solve(self.b)

    def track_first_over_its_kkt_system(self, model):
        K = sp.block_array([[self.A, self.C.T], [self.C, None]], format="csc")
        b = np.r_[self.b, np.zeros(self.C.shape[0])]
        return in_turns(lambda: self.time_first(model), lambda: QuasiDefiniteFactor(K).solve(b), 3)


class NullSpace:
    """Over the first factorization of a definite matrix with the same pattern."""

    params = cases(*DEFINITE)
    param_names = ("matrix",)
    unit = "ratio"
    timeout = 300

    def track_ratio(self, matrix):
        L = laplacian(A := DEFINITE[matrix]())
        return in_turns(lambda: null_space(L), lambda: DyadicFactor(A), 3)


class Predictions:
    """20,000 bilinear predictions from 90,000 sites, over `refactor`."""

    params = cases("plain", "3 dense rows", "3 dense columns")
    param_names = ("B",)
    unit = "ratio"

    def setup(self, kind):
        side, count, rng = size(300, 40), size(20_000, 300), np.random.default_rng(0)
        self.A, self.B = gallery.grid(side, side), interpolation(side, count)
        if "rows" in kind:
            self.B = sp.vstack([self.B, rng.random((3, side**2))], format="csr")
        if "columns" in kind:
            sites = sp.eye_array(side**2, format="csr")[rng.integers(side**2, size=3)]
            self.B += sp.csr_array(rng.random((count, 3))) @ sites
        self.factor = DyadicFactor(self.A)

    def _over_refactor(self, action):
        return in_turns(action, lambda: self.factor.refactor(self.A))

    def track_inv_diagonal(self, _):
        return self._over_refactor(lambda: self.factor.inv_diagonal(self.B))

    def track_inv_trace(self, kind):
        B = self.B
        square = B[:-3].T @ B[:-3] if "rows" in kind else B.T @ B
        if "rows" in kind:
            square += sp.eye_array(B.shape[1], 3) @ B[-3:]
        return self._over_refactor(lambda: self.factor.inv_trace(square))
