"""The paper's own cut, and its recursion as an ordering."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from support import assert_close, assert_dyadic, dense, matrices, patterns, with_values

from scipy_dyadic import DyadicFactor, analyze, dyadic_factorized, gallery
from scipy_dyadic.graph import graph_view
from scipy_dyadic.packing import dissect, printed_separator, zero_rectangle


@given(A=patterns())
def test_it_is_a_true_cut(A):
    G = nx.relabel_nodes(graph_view(A).copy(), str)
    left, separator, right = printed_separator(G)
    assert sorted([*left, *separator, *right]) == sorted(G)
    assert nx.cut_size(G, left, right) == 0


@pytest.mark.parametrize("fill", [0.5, 0.75, 1])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("family", "size"),
    [
        (gallery.band, (500, 10)),
        (gallery.band, (1000, 40)),
        (gallery.block_tridiagonal, (4, 10)),
        (gallery.block_tridiagonal, (5, 40)),
    ],
)
def test_it_comes_near_the_generating_order(family, size, fill, seed):
    A = family(*size, fill, rng=seed)
    left, separator, right = printed_separator(gallery.shuffled(A, rng=seed))
    assert len(separator) <= 1.15 * len(zero_rectangle(A)[1])
    assert min(len(left), len(right)) > 0.4 * A.shape[0]


def test_the_ordering_is_its_recursion():
    A = gallery.shuffled(gallery.block_tridiagonal(5, 8))
    tree = analyze(A, ordering="printed", leaf_size=8).tree
    assert_dyadic(A, tree)
    assert (tree.height, len(tree.rows)) == (5, 8)
    A = gallery.grid(20, 20)
    perm = analyze(A, ordering="printed").tree.perm
    assert np.array_equal(perm, dissect(A, separator=printed_separator).perm)
    assert not np.array_equal(perm, dissect(A, leaf_size=32).perm)


@given(A=matrices())
def test_the_ordering_solves(A):
    b = np.ones(A.shape[0], A.dtype)
    x = dyadic_factorized(A, ordering="printed")(b)
    assert_close(x, np.linalg.solve(dense(A), b), A.dtype)


def test_such_a_factor_is_stored_updated_and_refactored(tmp_path):
    A, b, far = with_values(gallery.grid(12, 12)), np.ones(144), np.zeros(144)
    far[[0, -1]] = 1
    DyadicFactor(A, ordering="printed").save(tmp_path / "F.npz")
    F = DyadicFactor.load(tmp_path / "F.npz")
    assert_close(F.refactor(2 * A)(b), np.linalg.solve(2 * dense(A), b))
    assert_close(F.update(far)(b), np.linalg.solve(dense(A) + np.outer(far, far), b))
