"""Symmetric positive definite test matrices: meshes, hard cases, and the families of the paper.

All are `scipy.sparse.csc_array` of float64. Those with a `fill` keep each off-diagonal pair with
that probability, the paper's p, and have random values that are diagonally dominant.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

from ._input._options import as_generator, as_integer
from ._typing import Array, MatrixLike, Seed, Sparse

__all__ = [
    "badly_scaled",
    "band",
    "block_tridiagonal",
    "dyadic",
    "grid",
    "high_contrast",
    "matern",
    "mesh",
    "mixed_dyadic",
    "mixed_model",
    "plate",
    "shuffled",
    "with_outliers",
]


def grid(*sides: int) -> Sparse:
    """The finite-difference Laplacian on a box with these sides, zero on its boundary.

    Points are numbered as `numpy.ravel` does, the last axis fastest.
    """
    shape = tuple(as_integer("a side", side) for side in sides)
    points = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    lines = [np.moveaxis(points, axis, 0) for axis in range(len(shape))]
    rows = np.concatenate([line[:-1].ravel() for line in lines])
    cols = np.concatenate([line[1:].ravel() for line in lines])
    return _assemble(rows, cols, np.ones(len(rows)), np.full(points.size, 2.0 * len(shape)))


def matern(side: int, scale: float = 5.0) -> Sparse:
    """The precision of a Matérn field of smoothness 1 on a square lattice.

    Its correlation falls off over about `scale` points.
    """
    root = grid(side, side) + sp.eye_array(side * side) / scale**2
    return _canonical(root @ root)


def plate(*sides: int) -> Sparse:
    """The square of `grid`: a simply supported beam or plate.

    It is ill-conditioned, with the fourth power of its side, and far from diagonally dominant.
    """
    root = grid(*sides)
    return _canonical(root @ root)


def high_contrast(*sides: int, decades: float = 4.0, rng: Seed = 0) -> Sparse:
    """Diffusion on the box of `grid`, through a medium whose links conduct very unevenly.

    Their conductances are random, from 10^-decades to 10^decades. Well-conducting clusters are
    nearly free to float, so no scaling of the rows makes it well conditioned.
    """
    uniform = grid(*sides)
    links = sp.triu(uniform, 1, format="coo")
    weights = _spread(links.nnz, decades, rng)
    diagonal = _degrees(links.row, links.col, weights, uniform.shape[0]) + uniform.sum(axis=1)
    return _assemble(links.row, links.col, weights, diagonal)


def badly_scaled(A: MatrixLike, decades: float = 8.0, *, rng: Seed = 0) -> Sparse:
    """D A D for a random diagonal D from 10^-decades to 10^decades, as if in mixed units."""
    A = sp.coo_array(A)
    scale = _spread(A.shape[0], decades, rng)
    values = A.data * (scale[A.row] * scale[A.col])
    return _canonical(sp.coo_array((values, (A.row, A.col)), shape=A.shape))


def mesh(points: Array, unknowns: int = 1, *, rng: Seed = 0) -> Sparse:
    """A matrix on the Delaunay mesh of an (m, dim) array of points, with `unknowns` at each."""
    starts, neighbors = Delaunay(points).vertex_neighbor_vertices
    owners = np.repeat(np.arange(len(points)), np.diff(starts))
    once = owners < neighbors
    A = _weighted(owners[once], neighbors[once], len(points), 1.0, rng)
    coupling = (np.eye(as_integer("unknowns", unknowns)) * 3 + 1) / 4
    return _canonical(sp.kron(A, coupling, format="csc"))


def mixed_model(levels: int, fixed: int = 20, *, rng: Seed = 0) -> Sparse:
    """Normal equations with hub rows: `fixed` dense effects, and a random tree of `levels` more."""
    generator = as_generator(rng)
    level = np.arange(1, as_integer("levels", levels))
    hubs = levels + generator.integers(as_integer("fixed", fixed), size=(2, len(level)))
    cols = np.concatenate([generator.integers(level), *hubs])
    return _weighted(np.tile(level, 3), cols, levels + fixed, 1.0, generator)


def band(n: int, half_bandwidth: int, fill: float = 1.0, *, rng: Seed = 0) -> Sparse:
    """An n × n band matrix; the paper's λ is `half_bandwidth`."""
    rows = np.arange(as_integer("n", n))
    reach = np.minimum(rows + as_integer("half_bandwidth", half_bandwidth, 0) + 1, n)
    return _weighted(*_runs(rows, rows + 1, reach), n, fill, rng)


def block_tridiagonal(height: int, breadth: int, fill: float = 1.0, *, rng: Seed = 0) -> Sparse:
    """A block-tridiagonal matrix of 2^height - 1 blocks, each of `breadth` rows."""
    rows, block = _blocks(height, breadth)
    reach = np.minimum((block + 1) * breadth, len(rows))
    return _weighted(*_runs(rows, rows + 1, reach), len(rows), fill, rng)


def dyadic(
    height: int,
    breadth: int,
    fill: float = 1.0,
    half_bandwidth: int | None = None,
    *,
    rng: Seed = 0,
) -> Sparse:
    """A symmetrically dyadic matrix, cut off at `half_bandwidth` if that is given."""
    rows, cols, n = _dyadic_pairs(height, breadth)
    near = abs(rows - cols) <= (n if half_bandwidth is None else half_bandwidth)
    return _weighted(rows[near], cols[near], n, fill, rng)


def mixed_dyadic(
    height: int = 5,
    breadth: int = 20,
    fill: float = 0.25,
    half_bandwidth: int = 250,
    *,
    rng: Seed = 0,
) -> Sparse:
    """The paper's mixed example: a banded top cross, two full ones, block-tridiagonal quarters."""
    rows, cols, n = _dyadic_pairs(as_integer("height", height, 3), breadth)
    block, other = rows // breadth + 1, cols // breadth + 1
    in_cross = block & -block >= 2 ** (height - 2)
    wanted = np.where(in_cross, abs(rows - cols) <= half_bandwidth, abs(block - other) <= 1)
    return _weighted(rows[wanted], cols[wanted], n, fill, rng)


def with_outliers(A: MatrixLike, pairs: int, *, rng: Seed = 0) -> Sparse:
    """A with random pairs added, each at least a quarter of its size away from the diagonal."""
    generator, n = as_generator(rng), A.shape[0]
    rows = generator.integers(n, size=as_integer("pairs", pairs, 0))
    cols = (rows + generator.integers(-(-n // 4), n - n // 4 + 1, size=pairs)) % n
    return _canonical(A + _weighted(rows, cols, n, 1.0, generator))


def shuffled(A: MatrixLike, *, rng: Seed = 0) -> Sparse:
    """``A[p][:, p]`` for ``p = numpy.random.default_rng(rng).permutation(n)``."""
    order = as_generator(rng).permutation(A.shape[0])
    return _canonical(sp.csc_array(A)[:, order][order])


def _blocks(height: int, breadth: int) -> tuple[Array, Array]:
    """The rows, and the block of each, counted from 1."""
    rows = np.arange((2 ** as_integer("height", height) - 1) * as_integer("breadth", breadth))
    return rows, rows // breadth + 1


def _dyadic_pairs(height: int, breadth: int) -> tuple[Array, Array, int]:
    """Each pair once: a row with the earlier rows of its block, and all the rows below it."""
    rows, block = _blocks(height, breadth)
    arm = ((block & -block) - 1) * breadth
    before = _runs(rows, (block - 1) * breadth - arm, rows)
    after = _runs(rows, block * breadth, block * breadth + arm)
    return np.concatenate([before[0], after[0]]), np.concatenate([before[1], after[1]]), len(rows)


def _runs(rows: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """The pairs of each row with the columns start:stop."""
    counts = stops - starts
    cols = np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)
    return np.repeat(rows, counts), cols


def _weighted(rows: Array, cols: Array, n: int, fill: float, rng: Seed) -> Sparse:
    if not 0 <= fill <= 1:
        raise ValueError(f"fill must be a probability, not {fill}")
    generator = as_generator(rng)
    kept = generator.random(len(rows)) < fill
    rows, cols, weights = rows[kept], cols[kept], generator.uniform(0.5, 1.5, kept.sum())
    return _assemble(rows, cols, weights, 1.01 * _degrees(rows, cols, weights, n) + 0.01)


def _spread(count: int, decades: float, rng: Seed) -> Array:
    if not 0 <= decades <= 150:
        raise ValueError(f"decades must be from 0 to 150, not {decades}")
    return np.asarray(10 ** as_generator(rng).uniform(-decades, decades, count))


def _degrees(rows: Array, cols: Array, weights: Array, n: int) -> Array:
    return np.bincount(rows, weights, n) + np.bincount(cols, weights, n)


def _assemble(rows: Array, cols: Array, weights: Array, diagonal: Array) -> Sparse:
    half = sp.coo_array((weights, (rows, cols)), shape=(len(diagonal),) * 2).tocsc()
    return _canonical(sp.diags_array(diagonal, format="csc") - (half + half.T))


def _canonical(A: Sparse) -> Sparse:
    A = sp.csc_array(A)
    A.sum_duplicates()
    if A.nnz < 2**31:
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A
