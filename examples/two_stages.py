"""The paper's two stages on a shuffled band: pack, embed in a dyadic matrix, orthogonalize."""

import argparse

import numpy as np

from scipy_dyadic import gallery
from scipy_dyadic.algebra import DyadicMatrix, orthogonalize
from scipy_dyadic.packing import pack

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rows", type=int, default=20_000)
n = parser.parse_args().rows
A = gallery.shuffled(gallery.band(n, 20, fill=0.5))

packing = pack(A)
print(packing)

# A band of half-bandwidth k is block-tridiagonal in blocks of k, and so is dyadic.
k = int(packing.half_widths.max())
height = (-(-n // k)).bit_length()
S = DyadicMatrix.from_matrix(A[packing.perm][:, packing.perm], "symmetric", height, k)
P = orthogonalize(S)
print(P)

b, x = np.ones(n), np.empty(n)
x[packing.perm] = (P @ (P.T @ np.pad(b[packing.perm], (0, S.shape[0] - n))))[:n]
print(f"residual {abs(A @ x - b).max():.1e}")
