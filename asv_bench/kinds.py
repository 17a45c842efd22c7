"""Further kinds of matrix that users bring, for compare.py. Only the patterns are realistic."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from benchmarks.common import size
from scipy.spatial import KDTree

from scipy_dyadic import gallery


def on_pairs(rows, cols):
    """A graph's Laplacian, shifted to be definite."""
    n = max(rows.max(), cols.max()) + 1
    half = sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(n, n))
    return sp.diags_array((half + half.T).sum(axis=1) + 0.01) - half - half.T


def ratings(people):
    """Each rates eight items, whose popularity falls off exponentially."""
    items = np.random.default_rng(0).exponential(people / 40, 8 * people).astype(int)
    return on_pairs(np.arange(8 * people) // 8, people + items)


def pedigree(herd, generations=8):
    """Each animal is joined to its parents, and they to each other. One in a hundred is a sire."""
    rng, young = np.random.default_rng(0), np.arange(herd, generations * herd)
    elders = young - young % herd - herd
    sires = elders + 100 * rng.integers(herd // 100, size=len(young))
    dams = elders + 1 + 2 * rng.integers(herd // 2, size=len(young))
    return on_pairs(*np.hstack([[young, sires], [young, dams], [sires, dams]]))


def scale_free(n):
    return on_pairs(*np.transpose(nx.barabasi_albert_graph(n, 2, seed=0).edges))


def points(n, dim):
    return np.random.default_rng(0).random((n, dim))


def roads(n):
    """The shortest links of a triangulation: 2.8 at a junction, on average."""
    places = points(n, 2)
    links = np.array(sp.triu(gallery.mesh(places), 1).nonzero())
    lengths = np.linalg.norm(places[links[0]] - places[links[1]], axis=1)
    return on_pairs(*links[:, lengths.argsort()[: int(1.4 * n)]])


def neighbors(n, k=10):
    cloud = points(n, 3)
    return on_pairs(np.arange(n * k) // k, KDTree(cloud).query(cloud, range(2, k + 2))[1].ravel())


def bricks(side):
    line = abs(gallery.grid(side)) + sp.eye_array(side)
    return sp.kron(line, sp.kron(line, line, "csr"), "csr")


def tetrahedra(side):
    """Quadratic elements, with three unknowns at each node."""
    import skfem

    mesh = skfem.MeshTet.init_tensor(*[np.arange(side)] * 3)
    nodes = skfem.Basis(mesh, skfem.ElementTetP2()).element_dofs
    first, second = np.triu_indices(len(nodes), 1)
    return sp.kron(on_pairs(nodes[first].ravel(), nodes[second].ravel()), 1 + np.eye(3), "csr")


KINDS = {
    "five diagonals, short": lambda: gallery.band(2000, 2),
    "five diagonals, long": lambda: gallery.band(size(1_000_000, 3000), 2),
    "independent blocks": lambda: sp.kron(sp.eye_array(size(50_000, 50)), 1 + np.eye(6), "csr"),
    "crossed effects": lambda: ratings(size(35_000, 400)),
    "pedigree": lambda: pedigree(size(25_000, 200)),
    "scale-free network": lambda: scale_free(size(40_000, 400)),
    "road network": lambda: roads(size(500_000, 500)),
    "nearest neighbors, 3-D": lambda: neighbors(size(60_000, 600)),
    "space and time": lambda: sp.kron(gallery.grid(30), gallery.mesh(points(size(1500, 20), 2))),
    "27-point stencil": lambda: bricks(size(36, 6)),
    "quadratic tetrahedra": lambda: tetrahedra(size(13, 3)),
    "small mesh, 2-D": lambda: gallery.mesh(points(size(5000, 50), 2)),
    "dense": lambda: 1 + np.eye(size(2000, 20)),
}
