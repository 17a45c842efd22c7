"""What statisticians ask of a factor."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import DyadicFactor, schur_complement

from .common import MATRICES, cases, fastest


class Statistics:
    params = cases("grid 30³", "grid 1000²")
    param_names = ("matrix",)

    def setup(self, matrix):
        self.A = MATRICES[matrix]()
        self.factor, n = DyadicFactor(self.A), self.A.shape[0]
        self.edge = sp.csc_array(([1.0, -1.0], ([n // 3, n // 3 + 1], [0, 0])), shape=(n, 1))
        self.pairs = np.random.default_rng(0).integers(n, size=(2, 100))
        self.folder = tempfile.TemporaryDirectory()

    def teardown(self, _):
        self.folder.cleanup()

    def time_inv_diagonal(self, _):
        self.factor.inv_diagonal()

    def time_selected_inv(self, _):
        self.factor.selected_inv()

    def time_inv_entries(self, _):
        self.factor.inv_entries(*self.pairs)

    def time_sample_and_whiten(self, _):
        self.factor.as_covariance().whiten(self.factor.sample(4))

    def time_rcond(self, _):
        self.factor.rcond()

    def time_update_and_downdate(self, _):
        self.factor.update(self.edge, inplace=True).downdate(self.edge, inplace=True)

    def time_update_of_distant_rows(self, _):
        n = self.A.shape[0]
        self.factor.update(sp.csc_array(([1.0, -1.0], ([n // 9, n - 9], [0, 0])), shape=(n, 1)))

    def time_save_and_load(self, _):
        self.factor.save(Path(self.folder.name, "factor"))
        DyadicFactor.load(Path(self.folder.name, "factor"))

    def time_schur_complement(self, _):
        schur_complement(self.A, range(300))

    def _refactor_time(self):
        return fastest(lambda: self.factor.refactor(self.A, inplace=True), least=4)

    def track_selected_inv_over_refactor(self, _):
        return fastest(self.factor.selected_inv, least=4) / self._refactor_time()

    def track_refactor_over_update(self, _):
        return self._refactor_time() / fastest(lambda: self.factor.update(self.edge, inplace=True))

    def track_selected_inv_memory_over_factor(self, _):
        tracemalloc.start()
        self.factor.selected_inv()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / self.factor.nbytes
