"""The lowest modes of a membrane, by shift-invert `eigsh` with the factor as `OPinv`."""

import argparse

import numpy as np
from scipy.sparse.linalg import eigsh

from scipy_dyadic import DyadicFactor, gallery

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=300)
side = parser.parse_args().side

A = gallery.grid(side, side + 1)
# Any shift below the spectrum keeps A - sigma I positive definite; here it is zero.
values = np.sort(eigsh(A, k=6, sigma=0, OPinv=DyadicFactor(A).inv_operator)[0])

across, along = (4 * np.sin(np.arange(1, 7) * np.pi / (2 * m + 2)) ** 2 for m in (side, side + 1))
exact = np.sort(np.add.outer(across, along), axis=None)[:6]
print("eigenvalues   ", values)
print("relative error", abs(values / exact - 1).max())
