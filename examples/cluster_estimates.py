"""Estimate the memory and traffic of a DistributedFactor on large grids, from plans of small ones.

The entries of the factor are fitted to n log n and n in 2-D, and to n^(4/3) and n in 3-D. The
boundary of a subtree is a fixed multiple of the top separator, which grows as n^(1 - 1/dim).
"""

import argparse

import numpy as np

from scipy_dyadic import analyze, gallery

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rows", type=int, default=1_000_000, help="of the largest plan")
largest = parser.parse_args().rows


def fronts(A, tree, workers):
    """The largest upper front, and the boundaries of all fronts, down to two subtrees a worker."""
    rows = tree.elimination_order
    boundary = len(np.setdiff1d(A[:, rows].indices, rows))
    if tree.left is None or tree.size * 2 * workers <= A.shape[0]:
        return 0, [boundary]
    (one, left), (other, right) = (fronts(A, side, workers) for side in (tree.left, tree.right))
    return max(one, other, len(tree.rows) + boundary), [boundary, *left, *right]


print("| Grid | Unknowns | Workers | GB a worker | Largest front, GB | Traffic, GB | A solve, MB |")
print("|---" * 7 + "|")
for dim, leading in ((2, lambda n: n * np.log(n)), (3, lambda n: n ** (4 / 3))):
    grids = [gallery.grid(*[round((largest / part) ** (1 / dim))] * dim) for part in (8, 3, 1)]
    plans = [analyze(A, leaf_size=A.shape[0] // 300) for A in grids]
    sizes = np.array([A.shape[0] for A in grids], float)
    law = np.linalg.lstsq(np.c_[leading(sizes), sizes], [p.nbytes for p in plans], rcond=None)[0]
    for n, workers in ((1e6, 4), (1e7, 16), (1e8, 64)):
        front, boundaries = fronts(grids[-1], plans[-1].tree, workers)
        growth = (n / sizes[-1]) ** (1 - 1 / dim)
        figures = (
            1.15 * (law @ [leading(n), n]) / workers / 1e9,
            8 * (growth * front) ** 2 / 1e9,
            8 * growth**2 * np.square(boundaries).sum() / 1e9,
            16 * (n + growth * sum(boundaries)) / 1e6,
        )
        cells = " | ".join(f"{float(f'{figure:.2g}'):g}" for figure in figures)
        print(f"| {dim}-D | {n:.0e} | {workers} | {cells} |")
