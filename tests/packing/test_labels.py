"""Both kinds of packing answer in the labels of the graph."""

import networkx as nx

from scipy_dyadic import gallery
from scipy_dyadic.graph import graph_view
from scipy_dyadic.packing import dissect, find_separator, half_widths, minimize_bandwidth, pack


def test_nodes_keep_their_labels():
    G = nx.grid_2d_graph(9, 9)
    left, separator, right = find_separator(G)
    assert {*left, *separator, *right} == set(G) == set(dissect(G, leaf_size=5).perm)
    assert nx.cut_size(G, set(left), set(right)) == 0
    odd = graph_view(gallery.band(21, 2)).subgraph(range(1, 19, 2))
    assert find_separator(odd)[1].tolist() == [9]


def test_labels_and_empty_graphs():
    G = nx.path_graph(["one", (2, 2), 3.5, frozenset()])
    for result in (pack(G), pack(G, 1), minimize_bandwidth(G, list(G)[::-1])):
        assert result.perm.tolist() in (list(G), list(G)[::-1])
        assert half_widths(G, result.perm).tolist() == [1] * 4
    for order in (1, 2, "auto"):
        assert pack(nx.Graph(), order, prune=True).perm.size == 0
    assert minimize_bandwidth(nx.Graph()).perm.size == 0
