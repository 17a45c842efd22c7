import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given
from hypothesis import strategies as st
from support import assert_dyadic, patterns, random_pattern, real_matrices, star

from scipy_dyadic import analyze, gallery
from scipy_dyadic._tree import postorder
from scipy_dyadic.graph import graph_view
from scipy_dyadic.packing import dissect, find_separator
from scipy_dyadic.packing.recursive.cuts import _separate


@given(A=patterns(), leaf_size=st.integers(1, 12), seed=st.integers(0, 9))
def test_sides_never_touch_and_leaves_are_small_or_complete(A, leaf_size, seed):
    G = graph_view(A)
    tree = dissect(G, leaf_size=leaf_size, rng=seed)
    assert_dyadic(A, tree)
    for node in postorder(tree):
        if node.left is None:
            assert (node.right, node.height) == (None, 1)
            assert len(node.rows) <= leaf_size or nx.density(G.subgraph(node.rows.tolist())) == 1
        else:
            assert min(node.left.size, node.right.size) > 0
            assert nx.cut_size(G, set(node.left.perm.tolist()), set(node.right.perm.tolist())) == 0


@pytest.mark.parametrize("effort", ["auto", "thorough"])
def test_the_default_path_cuts_truly_and_alike_on_any_threads(cutting, monkeypatch, effort):
    ways = "cut_as_given", "cut_components", "cut_hubs", "cut_multilevel", "cut_outskirts"
    ways += ("cut_patches",)
    taken = set()
    for name in ways:
        cut = getattr(_separate, name)
        monkeypatch.setattr(
            _separate, name, lambda *a, cut=cut, **k: taken.add(cut.__name__) or cut(*a, **k)
        )
    heights = []

    @given(A=patterns(), seed=st.integers(0, 9))
    @example(A=gallery.mesh(np.random.default_rng(0).random((150, 2))), seed=0)
    @example(A=gallery.grid(10, 10, 10), seed=0)
    @example(A=sp.block_diag([gallery.dyadic(4, 5, 0.8), gallery.grid(3, 3, 3)]), seed=0)
    def check(A, seed):
        one, several = (dissect(A, effort=effort, workers=count, rng=seed) for count in (1, 3))
        assert_dyadic(A, one)
        assert np.array_equal(one.perm, several.perm)
        assert np.array_equal(one.elimination_order, several.elimination_order)
        heights.append(one.height)

    check()
    assert taken == set(ways)
    assert max(heights) >= 4


@pytest.mark.parametrize(
    ("make", "separator"),
    [
        (lambda: sp.eye_array(3000), 0),
        (lambda: sp.block_diag([gallery.band(900, 3)] * 4), 0),
        (lambda: star(50_000), 1),
        (lambda: gallery.grid(1_000_000), 1),
        (lambda: gallery.shuffled(gallery.block_tridiagonal(8, 10)), 10),
    ],
)
def test_plain_structures_get_no_fill(make, separator):
    A = make()
    plan = analyze(A)
    assert len(plan.tree.rows) == separator
    assert max(plan.tree.left.size, plan.tree.right.size) <= 0.65 * A.shape[0]
    assert plan.nnz == sp.tril(A + sp.eye_array(A.shape[0])).nnz


def test_components_are_packed_as_well_together_as_alone():
    A = gallery.grid(30, 30)
    plan = analyze(sp.block_diag([A] * 4))
    assert (len(plan.tree.rows), plan.tree.left.size, plan.tree.right.size) == (0, 1800, 1800)
    assert plan.nnz <= 1.1 * 4 * analyze(A).nnz


def test_dense_tiny_and_empty():
    assert dissect(np.ones((2100, 2100))).height == dissect(nx.Graph()).height == 1
    assert [len(part) for part in find_separator(np.ones((5, 5)))] == [0, 5, 0]


def test_hubs_go_into_the_top_separator():
    tree = dissect(gallery.mixed_model(50_000))
    assert set(range(50_000, 50_020)) <= set(tree.rows)
    assert len(tree.rows) < 40


@pytest.mark.parametrize(
    "A",
    [
        gallery.grid(80, 80),
        gallery.grid(18, 18, 18),
        gallery.mesh(np.random.default_rng(0).random((10_000, 2))),
        gallery.mesh(np.random.default_rng(0).random((3000, 3))),
        random_pattern(3000, 4, 0),
    ],
)
def test_flops_against_metis(A):
    pytest.importorskip("pymetis")
    metis = analyze(A, ordering="metis").flops
    assert analyze(A).flops < 1.3 * metis
    assert analyze(A, effort="thorough").flops < 1.1 * metis


@pytest.mark.heavy
@pytest.mark.parametrize("load", real_matrices("field"))
def test_flops_of_real_networks_against_metis(load):
    """In those of linear programs, rows with many neighbors join the blocks that they separate."""
    pytest.importorskip("pymetis")
    A = load()
    metis = analyze(A, ordering="metis").flops
    assert analyze(A).flops < (1.25 if metis > 5e8 else 1.5) * metis


def generating_order(height, breadth):
    block = np.arange((2**height - 1) * breadth) // breadth + 1
    return np.argsort(block & -block, kind="stable")


@pytest.mark.parametrize(("height", "breadth"), [(5, 8), (5, 20), (6, 10), (7, 8), (8, 8), (8, 12)])
@pytest.mark.parametrize("fill", [0.5, 0.75, 1])
@pytest.mark.parametrize("blocks", [None, 3, 6, 12])
@pytest.mark.heavy
def test_hidden_dyadic_structure(height, breadth, fill, blocks):
    A = gallery.dyadic(height, breadth, fill, blocks and blocks * breadth)
    n = A.shape[0]
    origin = np.random.default_rng(1).permutation(n)
    plan = analyze(gallery.shuffled(A, rng=1), leaf_size=breadth)
    assert sorted(origin[plan.tree.rows]) == list(range((n - breadth) // 2, (n + breadth) // 2))
    assert plan.nnz <= 1.02 * analyze(A, ordering=generating_order(height, breadth)).nnz


@pytest.mark.parametrize("seed", range(5))
def test_the_mixed_example(seed):
    origin = np.random.default_rng(seed).permutation(620)
    tree = dissect(gallery.shuffled(gallery.mixed_dyadic(rng=seed), rng=seed), leaf_size=20)
    assert sorted(origin[tree.rows]) == list(range(300, 320))
    second = sorted(sorted(origin[side.rows]) for side in (tree.left, tree.right))
    assert second == [list(range(140, 160)), list(range(460, 480))]
