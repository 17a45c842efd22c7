"""The view against networkx's own graphs, and the compiled searches against networkx's."""

import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import patterns

from scipy_dyadic import gallery
from scipy_dyadic._input._matrix import as_pattern
from scipy_dyadic.graph import _view, graph_view, neighborhood, outskirts
from scipy_dyadic.graph._search import breadth_first
from scipy_dyadic.packing import find_separator


@given(A=patterns())
def test_the_view_is_the_graph_of_the_pattern(A):
    G, expected = graph_view(A), nx.Graph(zip(*A.nonzero(), strict=True))
    expected.add_nodes_from(range(A.shape[0]))
    expected.remove_edges_from(list(nx.selfloop_edges(expected)))
    assert isinstance(G, nx.Graph)
    half = list(range(0, len(G), 2))
    for ours, theirs in (
        (G, expected),
        (G.copy(), expected),
        (pickle.loads(pickle.dumps(G)), expected),
        (G.subgraph(half), expected.subgraph(half)),
    ):
        assert set(map(frozenset, ours.edges)) == set(map(frozenset, theirs.edges))
        assert dict(ours.degree) == dict(theirs.degree)
        assert nx.number_connected_components(ours) == nx.number_connected_components(theirs)
    assert dict(G.degree(half)) == dict(expected.degree(half))
    assert nx.triangles(G) == nx.triangles(expected)


@given(A=patterns(), order=st.integers(0, 6), seed=st.integers(0, 999))
def test_neighborhoods_and_outskirts(A, order, seed):
    view, node = graph_view(A), seed % A.shape[0]
    for G in (view, view.subgraph([node, *range(0, len(view), 2)])):
        distance = nx.single_source_shortest_path_length(G, node, order)
        assert neighborhood(G, node, order).tolist() == sorted(distance)
        assert outskirts(G, node, order).tolist() == sorted(
            v for v in distance if distance[v] == order
        )


def test_labels_and_bad_arguments():
    G = nx.grid_2d_graph(3, 3)
    assert set(outskirts(G, (0, 0), 2)) == {(0, 2), (1, 1), (2, 0)}
    assert len(outskirts(G, (0, 0), 10**12)) == 0
    with pytest.raises(nx.NodeNotFound):
        neighborhood(graph_view(gallery.grid(3)), 3)
    with pytest.raises(ValueError, match="order must be at least 0"):
        neighborhood(G, (0, 0), -1)


def test_the_view_is_read_only():
    G = graph_view(gallery.grid(4))
    with pytest.raises(nx.NetworkXError):
        G.add_edge(0, 3)
    with pytest.raises(nx.NetworkXError):
        G.edges[0, 1]["weight"] = 2
    assert (G.has_edge(0, 1), G.has_edge(0, 0), G.has_edge(0, "x"), -1 in G) == (True,) + (
        False,
    ) * 3
    G.copy().add_edge(0, 1, weight=2)


def test_the_view_does_not_copy_the_indices():
    A = gallery.band(10_000, 50)
    tracemalloc.start()
    G = graph_view(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.indices.nbytes / 10
    assert G.degree[5000] == 100


def test_nothing_reaches_the_attributes_of_a_view():
    G = graph_view(gallery.grid(4))
    for data in (G.edges[0, 1], G.nodes[0]):
        with pytest.raises(nx.NetworkXError):
            data |= {"weight": 2}
        dict.update(data, weight=2)
    assert G.edges[0, 1] == G.nodes[0] == graph_view(gallery.grid(4)).edges[2, 3] == {}


def test_networkx_converts_a_view():
    G = graph_view(gallery.grid(3, 3))
    lists = nx.to_dict_of_dicts(G)
    assert lists == nx.to_dict_of_dicts(G.copy()) == G.adj.copy()
    lists[0][1]["weight"] = 2
    assert nx.utils.graphs_equal(nx.Graph(nx.to_dict_of_dicts(G)), G.copy())


def test_a_subgraph_stays_on_arrays(monkeypatch):
    A, rows = gallery.grid(30, 30), np.arange(0, 600)[np.arange(600) % 7 > 0]
    G = graph_view(A)
    expected = G.copy().subgraph(rows[50:].tolist())
    with monkeypatch.context() as patch:
        patch.delattr(_view, "_Neighbors")  # so that no edge can be read from Python
        H = G.subgraph(rows).subgraph([*rows[50:], "no node", 899])
        left, separator, right = find_separator(H)
    assert sorted([*left, *separator, *right]) == list(H) == sorted(expected)
    for graph in H, pickle.loads(pickle.dumps(H)):
        assert nx.utils.edges_equal(graph.edges, expected.edges)
        assert nx.is_frozen(graph)
    assert nx.cut_size(expected, left, right) == 0
    assert len(G.subgraph([])) == 0


@given(A=patterns(), every=st.sampled_from([3, 1000]))
def test_the_search_of_all_components(A, every):
    G, n = graph_view(A), A.shape[0]
    left_out = np.arange(1, n, every, dtype=np.int32)
    H = nx.Graph(G.subgraph(set(G) - set(left_out.tolist())))
    line, listed = breadth_first(as_pattern(A), 0, left_out)
    assert sorted(line) == sorted(H)
    distances = nx.single_source_shortest_path_length(H, 0)
    assert [distances[row] for row in line[: len(distances)]] == sorted(distances.values())
    for k, row in enumerate(line):
        assert set(H[row]) <= set(line[: listed[k]])
