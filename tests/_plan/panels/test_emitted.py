"""The symbolic factor that packing emits, against the one from the elimination tree."""

import math

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import (
    assert_dyadic,
    backward_error,
    patterns,
    random_pattern,
    real_matrices,
    star,
    with_values,
)

from scipy_dyadic import DyadicFactor, analyze, gallery
from scipy_dyadic._input._matrix import as_pattern
from scipy_dyadic._plan import _symbolic
from scipy_dyadic._plan._analysis import analyze_pattern
from scipy_dyadic._plan._options import as_options
from scipy_dyadic._plan.panels._row_subtrees import layout_from_pattern

ARRAYS = "order", "position", "first", "panel_of", "offset", "row_start", "rows"


def assert_as_by_the_tree(plan):
    ours = plan._symbolic
    assert ours.given_layout is not None
    for order in (ours.elimination_order, ours.panels.order):
        theirs = _symbolic.find_symbolic(ours.pattern, order)
        assert (ours.nnz, ours.flops) == (theirs.nnz, theirs.flops)
    climbed = layout_from_pattern(ours.pattern, *ours.panels, len(ours.panels.below))
    for name in ARRAYS:
        assert np.array_equal(getattr(ours.layout, name), getattr(climbed, name)), name
    assert (ours.layout.tallest, ours.layout.widest) == (climbed.tallest, climbed.widest)
    assert (ours.size, ours.listed) == (climbed.offset[-1], len(climbed.rows))
    assert np.array_equal(plan.tree.elimination_order, plan.elimination_order)


OPTIONS = [{}, {"effort": "thorough"}, {"leaf_size": 3}, {"ordering": "printed", "leaf_size": 9}]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@given(A=patterns(), seed=st.integers(0, 9))
def test_small_graphs_of_every_kind_in_many_stretches(cutting, layout, options, A, seed):
    A, b = with_values(A), np.ones(A.shape[0])
    F = DyadicFactor(A, rng=seed, workers=3, **options)
    assert_as_by_the_tree(F.plan)
    assert_dyadic(A, F.tree)
    assert backward_error(A, F.solve(b), b) < 2e-15


@given(A=patterns())
def test_small_graphs_of_every_kind_in_one_stretch(layout, A):
    assert_as_by_the_tree(analyze(A))


def kept_last(A, keep, workers=3):
    options = as_options(workers=workers)
    return analyze_pattern(as_pattern(A), "packing", options, keep=np.array(keep, np.int32))


@given(A=patterns(), share=st.sampled_from([0.1, 0.5, 1]), seed=st.integers(0, 9))
def test_kept_rows_come_last_in_dense_panels(cutting, layout, A, share, seed):
    n = A.shape[0]
    keep = np.random.default_rng(seed).permutation(n)[: math.ceil(share * n)]
    ours, start = kept_last(A, keep), n - len(keep)
    order, first, below = ours.panels
    assert np.array_equal(order[start:], keep)
    assert start in first
    eliminated = first.searchsorted(start)
    assert np.array_equal(below[eliminated:], n - first[eliminated + 1 :])
    climbed = layout_from_pattern(ours.pattern, *ours.panels, eliminated)
    for name in ARRAYS:
        assert np.array_equal(getattr(ours.given_layout, name), getattr(climbed, name)), name


def test_a_tree_with_hubs_gets_no_fill_below_a_kept_row():
    A = nx.to_scipy_sparse_array(nx.barabasi_albert_graph(30_000, 1, seed=0))
    assert kept_last(A, [29_000]).nnz == 2 * 30_000 - 1


def points(n, dimensions):
    return np.random.default_rng(0).random((n, dimensions))


KINDS = {
    "lattice": lambda: gallery.grid(130, 130),
    "solid": lambda: gallery.mesh(points(3000, 3), 3),
    "roads": lambda: random_pattern(30_000, 2.4, 0),
    "network": lambda: nx.to_scipy_sparse_array(nx.barabasi_albert_graph(6000, 3, seed=0)),
    "dyadic": lambda: gallery.shuffled(gallery.dyadic(7, 12)),
    "thinned dyadic": lambda: gallery.dyadic(8, 12, 0.5),
    "mixed model": lambda: gallery.mixed_model(20_000),
    "band": lambda: gallery.band(20_000, 12, 0.7),
    "chain": lambda: gallery.grid(40_000),
    "blocks": lambda: sp.kron(sp.eye_array(4000), np.ones((5, 5))),
    "dense": lambda: np.ones((500, 500)),
    "mesh and dense row": lambda: gallery.mesh(points(9000, 2)) + star(9000),
    "meshes": lambda: sp.block_diag([gallery.mesh(points(n, 2), 2) for n in (4000, 900, 30)]),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_large_graphs_alike_on_any_threads(make):
    A = make()
    one, several = (analyze(A, workers=count) for count in (1, 4))
    assert_as_by_the_tree(several)
    assert np.array_equal(one.elimination_order, several.elimination_order)
    assert np.array_equal(one._symbolic.panels.order, several._symbolic.panels.order)


@pytest.mark.heavy
@pytest.mark.parametrize("load", real_matrices(""))
def test_real_matrices(load):
    assert_as_by_the_tree(analyze(load()))


@pytest.mark.parametrize("kind", ["network", "solid", "lattice"])
@pytest.mark.parametrize("budget", ["supernodes", "layout"])
def test_a_factor_too_large_to_list_is_still_counted(force, kind, budget):
    A = KINDS[kind]()
    listed = analyze(A)
    force(exhausted=budget)
    counted = analyze(A)
    assert counted._symbolic.given_layout is None
    assert (counted.nnz, counted.flops) == (listed.nnz, listed.flops)
    assert np.array_equal(counted.perm, listed.perm)
