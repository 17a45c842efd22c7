"""Reading a Matrix Market file, beside SciPy."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from scipy_dyadic import gallery
from scipy_dyadic.io import read_matrix

from .common import in_turns, size


class Market:
    params = ["symmetric", "shuffled"]
    param_names = ("file",)
    timeout = 300

    def setup(self, kind):
        A, rng = gallery.grid(*[size(1000, 20)] * 2).tocoo(), np.random.default_rng(0)
        order = rng.permutation(A.nnz) if kind == "shuffled" else slice(None)
        A = sp.coo_array((A.data * np.pi, (A.row[order], A.col[order])))
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "A.mtx")
        scipy.io.mmwrite(self.path, A, symmetry="general" if kind == "shuffled" else kind)

    def teardown(self, _):
        self.folder.cleanup()

    def track_time_over_mmread(self, _):
        return in_turns(lambda: read_matrix(self.path), lambda: scipy.io.mmread(self.path), 3)

    track_time_over_mmread.unit = "ratio"
