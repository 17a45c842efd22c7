"""Factor a generated matrix, or the one in a file, and solve with it."""

import argparse
import re
import sys
import time

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import DyadicFactor, gallery
from scipy_dyadic.io import read_matrix


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help=".mtx, .rb, .npz, .mat, ...; may be compressed")
    parser.add_argument("--name", help="of the matrix, if the file holds several")
    parser.add_argument("--triangle", choices=("lower", "upper"), help="read only that one")
    parser.add_argument("--side", type=int, default=300, help="of the generated grid")
    args = parser.parse_args()
    try:
        if args.file:
            A = read_matrix(args.file, name=args.name)
        else:
            A = gallery.grid(args.side, args.side)
        F = DyadicFactor(A, triangle=args.triangle)
    except (OSError, ValueError, MemoryError) as error:
        sys.exit(
            re.sub(r'triangle="(\w+)"', r"--triangle \1", f"error: {error}").replace(
                "name=", "--name"
            )
        )

    if args.triangle:
        half = sp.tril(A, -1) if args.triangle == "lower" else sp.triu(A, 1)
        A = half + half.conj().T + sp.diags_array(A.diagonal())
    b = A @ np.ones(A.shape[0])
    start = time.perf_counter()
    x = F.solve(b)
    times = F.timings | {"solve": time.perf_counter() - start}

    print(f"size         {A.shape[0]:,} rows, {A.nnz:,} entries")
    print(f"tree height  {F.tree.height}")
    print(f"fill         {F.nnz:,} entries in R, {F.nbytes / 1e6:.1f} MB")
    print("times        " + ", ".join(f"{phase} {t:.3f} s" for phase, t in times.items()))
    print(f"residual     {np.linalg.norm(A @ x - b) / np.linalg.norm(b):.1e}")
    print(f"logdet       {F.logdet():.12g}")


if __name__ == "__main__":
    main()
