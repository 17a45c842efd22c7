"""Factor a generated matrix, or the one in a .mtx, .mtx.gz or .npz file, and solve with it."""

import argparse
import gzip
import io
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from scipy_dyadic import DyadicFactor, gallery


def read_matrix(path):
    """Tell the format from the contents, and allow for what editors do to text files."""
    if zipfile.is_zipfile(path):
        return sp.load_npz(path)
    data = path.read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    lines = [line.strip() for line in data.decode(encoding, "replace").splitlines()]
    body = "\n".join(line for line in lines[1:] if not line.startswith("%"))
    if stray := set(body) - set("0123456789+-.eE \t\n"):  # mmread would stop at it, silently
        raise ValueError(f"its numbers contain {min(stray)!r}, which Matrix Market does not allow")
    return scipy.io.mmread(io.StringIO("".join(lines[:1]) + f"\n{body}\n"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--side", type=int, default=300, help="of the generated grid")
    args = parser.parse_args()
    try:
        A = read_matrix(args.file) if args.file else gallery.grid(args.side, args.side)
        F = DyadicFactor(A)
    except (OSError, EOFError, ValueError, TypeError, MemoryError) as error:
        sys.exit(f"{args.file or 'error'}: {error}")

    A = sp.csc_array(A)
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
