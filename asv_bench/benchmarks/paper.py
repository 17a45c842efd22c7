"""The paper's packing, and its three theorems on complexity."""

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import reverse_cuthill_mckee

from scipy_dyadic import gallery
from scipy_dyadic.algebra import DyadicMatrix, inverse, orthogonalize
from scipy_dyadic.packing import pack

from .common import MATRICES, cases, fastest, lower_band, size


def regular(family, height, breadth):
    return DyadicMatrix.from_matrix(family(height, breadth), "symmetric", height, breadth)


class Pack:
    params = cases("auto", 2)
    param_names = ("order",)

    def setup(self, _):
        self.A = MATRICES["band, shuffled"]()

    def time_pack(self, order):
        pack(self.A, order)

    def peakmem_pack(self, order):
        pack(self.A, order)

    def track_time_over_cuthill_mckee(self, order):
        theirs = fastest(lambda: reverse_cuthill_mckee(self.A, symmetric_mode=True))
        return fastest(lambda: pack(self.A, order)) / theirs


class Growth:
    """Time over each theorem's bound, at breadth 16. It must not rise with the height."""

    params = cases(6, 7, 8, 9, 10)
    param_names = ("height",)
    unit = "ns"

    def track_general(self, height):
        S = regular(gallery.dyadic, height, 16)
        return 1e9 * fastest(lambda: orthogonalize(S)) / (S.shape[0] * 16**2 * height**2)

    def track_tridiagonal(self, height):
        S = regular(gallery.block_tridiagonal, height, 16)
        return 1e9 * fastest(lambda: orthogonalize(S)) / (S.shape[0] * 16**2 * height)

    def track_product(self, height):
        P = DyadicMatrix.random("vertical", height, 16, rng=0)
        return 1e9 * fastest(lambda: P @ P.T) / (P.shape[0] ** 2 * 16)


class Tridiagonal:
    unit = "ratio"

    def setup(self):
        self.S = regular(gallery.block_tridiagonal, size(8, 4), 32)

    def track_speedup_over_general(self):
        general = fastest(lambda: orthogonalize(self.S, method="general"))
        return general / fastest(lambda: orthogonalize(self.S))

    def track_inverse_speedup_over_band_solve(self):
        band, identity = lower_band(self.S.tocsc()), np.eye(self.S.shape[0], order="F")
        lapack = fastest(lambda: la.solveh_banded(band, identity, lower=True), least=1)
        return lapack / fastest(lambda: inverse(self.S))
