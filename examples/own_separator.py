"""Pack a mesh with cuts of your own: by coordinates, and by one of networkx's algorithms."""

import argparse

import networkx as nx
import numpy as np

from scipy_dyadic import analyze, gallery
from scipy_dyadic.packing import dissect

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=10_000)
points = np.random.default_rng(0).random((parser.parse_args().points, 2))
A = gallery.mesh(points)


def cut_after(H, first_half):
    """The separator is the rest of the nodes that this half touches."""
    separator = nx.node_boundary(H, first_half)
    return first_half, separator, set(H) - set(first_half) - separator


def by_coordinates(H):
    nodes = np.array(H)  # rows of A, however deep in the tree H is
    longest = np.ptp(points[nodes], axis=0).argmax()
    return cut_after(H, nodes[points[nodes, longest].argsort()[: len(H) // 2]])


def by_spectrum(H):
    return cut_after(H, nx.spectral_ordering(H, method="tracemin_lu", seed=0)[: len(H) // 2])


for name, separator in (
    ("coordinates", by_coordinates),
    ("spectrum", by_spectrum),
    ("default", None),
):
    tree = dissect(A, separator=separator, leaf_size=200)
    flops = analyze(A, ordering=tree).flops
    print(f"{name:12} top separator {len(tree.rows):4}, {flops:.2e} flops")
