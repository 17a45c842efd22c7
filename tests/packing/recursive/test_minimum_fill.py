"""The kernel against elimination done literally, on networkx."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import patterns, random_pattern

from scipy_dyadic import analyze, gallery
from scipy_dyadic._input._matrix import as_pattern
from scipy_dyadic.graph import graph_view
from scipy_dyadic.packing.recursive._minimum_fill import RULES, order_leaf
from scipy_dyadic.packing.recursive._recursion import NO_ROWS
from scipy_dyadic.packing.recursive._subgraph import SupervariableGraph


def eliminate(G, node):
    """Join its neighbors and remove it. Returns the flops."""
    neighbors = list(G[node])
    G.add_edges_from(combinations(neighbors, 2))
    G.remove_node(node)
    return (len(neighbors) + 1) ** 2


def minimum_fill_flops(G):
    def fill(node):
        around = set(G[node])
        return sum(len(around.difference(G[other])) - 1 for other in around)

    return sum(eliminate(G, min(G, key=fill)) for _ in range(len(G)))


def kernel(A, rule, is_network=False):
    graph = SupervariableGraph(as_pattern(A), NO_ROWS)
    order, _, flops = order_leaf(graph, graph.vertices, rule, is_network)
    return graph.rows_of(order), flops


def with_hubs(A, degrees, seed):
    rng, n = np.random.default_rng(seed), A.shape[0]
    rows = np.concatenate([rng.choice(n, degree, replace=False) for degree in degrees])
    columns = np.repeat(np.arange(len(degrees)), degrees)
    border = sp.coo_array((np.ones(len(rows)), (rows, columns)), shape=(n, len(degrees)))
    return sp.block_array([[A, border], [border.T, None]], format="csc")


@given(A=patterns(), rule=st.sampled_from(RULES))
def test_the_count_of_flops_is_that_of_elimination(A, rule):
    (order, counted), G = kernel(A, rule), graph_view(A).copy()
    assert sorted(order) == list(G)
    flops = sum(eliminate(G, node) for node in order.tolist())
    assert flops == round(counted)


@pytest.mark.parametrize(
    "A",
    [
        gallery.grid(14, 14),
        gallery.grid(5, 6, 6),
        gallery.mesh(np.random.default_rng(0).random((200, 2))),
        gallery.mesh(np.random.default_rng(0).random((60, 2)), 3),
        random_pattern(200, 4, 0),
        nx.to_scipy_sparse_array(nx.barabasi_albert_graph(200, 2, seed=0)),
        with_hubs(gallery.grid(14, 14), [120, 150], 0),
    ],
)
def test_it_comes_near_exact_minimum_fill(A):
    orders, counts = zip(*(kernel(A, rule) for rule in RULES), strict=True)
    flops = [analyze(A, ordering=order).flops for order in orders]
    assert counts == pytest.approx(flops)
    exact = minimum_fill_flops(graph_view(A).copy())
    assert min(flops) <= 1.15 * exact
    assert max(flops) <= 1.4 * exact


@pytest.mark.parametrize("is_network", [False, True])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_hubs_restored_at_different_times_are_counted_truly(rule, seed, is_network):
    A = with_hubs(random_pattern(2500, 6, seed), [40, 70, 110, 130, 200, 400, 700, 800, 2400], seed)
    order, counted = kernel(A, rule, is_network)
    flops = analyze(A, ordering=order).flops
    assert flops == round(counted)


@pytest.mark.parametrize("seed", range(3))
def test_postponing_more_hubs_costs_a_network_few_flops(seed):
    A = nx.to_scipy_sparse_array(nx.barabasi_albert_graph(3000, 3, seed=seed))
    (order, flops), (mesh_order, mesh_flops) = (kernel(A, RULES[0], flag) for flag in (True, False))
    assert not np.array_equal(order, mesh_order)
    assert flops <= 1.05 * mesh_flops
