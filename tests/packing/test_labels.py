"""Both kinds of packing answer in the labels of the graph."""

import networkx as nx
import numpy as np
import pytest

from scipy_dyadic import gallery, packing
from scipy_dyadic.graph import graph_view, neighborhood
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


@pytest.mark.parametrize("labels", [[3, 0, 4, 1, 2, 6, 5], [70, 10, 30, 20, 0, -5, 4], "gbcadfe"])
def test_a_graph_stands_in_its_own_order_as_in_networkxs_matrix(labels):
    G, nodes = nx.path_graph(labels), np.array([*labels], object)
    assert half_widths(G).tolist() == [1] * 7
    G.add_edge(labels[0], labels[2])
    A = nx.to_scipy_sparse_array(G)
    for measure in (half_widths, packing.density, packing.distance_error):
        assert np.array_equal(measure(G), measure(A))
    assert np.array_equal(pack(G).half_widths, pack(A).half_widths)
    assert (packing.neighborhood_matrix(G, 2) != packing.neighborhood_matrix(A, 2)).nnz == 0
    for ours, rows in zip(packing.zero_rectangle(G), packing.zero_rectangle(A), strict=True):
        assert ours.tolist() == nodes[rows].tolist()
    skeleton, rows = packing.select_skeleton(G), packing.select_skeleton(A)
    assert skeleton.tolist() == nodes[rows].tolist()
    assert np.array_equal(
        packing.neighborhood_distances(G, skeleton), packing.neighborhood_distances(A, rows)
    )
    near = neighborhood(G, labels[2]).tolist()
    assert near == (list(labels[:4]) if isinstance(labels, str) else sorted(labels[:4]))


def test_numbers_that_are_not_nodes_count_places():
    for labels, first_two in (("cabd", "ca"), ([40, 10, 30, 20], [10, 20])):
        G = nx.path_graph(labels)
        by_place, by_label = (packing.neighborhood_distances(G, x) for x in ([0, 1], first_two))
        assert np.array_equal(by_place, by_label)
    with pytest.raises(TypeError, match="unless they are all nodes"):
        packing.neighborhood_distances(G, ["x"])
