import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_close, dense, matrices, with_values

from scipy_dyadic import NotPositiveDefiniteError, gallery, schur_complement
from scipy_dyadic.packing import dissect


def reference(A, keep):
    A, other = dense(A), np.setdiff1d(np.arange(A.shape[0]), keep)
    coupling = A[np.ix_(other, keep)]
    return A[np.ix_(keep, keep)] - coupling.conj().T @ np.linalg.solve(A[other][:, other], coupling)


@given(A=matrices(), share=st.sampled_from([0, 0.1, 0.5, 1]), seed=st.integers(0, 99))
def test_against_dense(cutting, layout, A, share, seed):
    keep = np.random.default_rng(seed).permutation(A.shape[0])[: int(share * A.shape[0])]
    S = schur_complement(A, keep, workers=3)
    assert S.dtype == A.dtype
    assert np.array_equal(S, S.conj().T)
    assert_close(S, reference(A, keep), A.dtype)


def test_several_panels_are_kept():
    A, keep = with_values(gallery.grid(55, 55), complex), np.arange(3024, 0, -5)
    assert_close(schur_complement(A, keep), reference(A, keep))


def test_only_the_eliminated_rows_must_be_definite():
    saddle = [[2, 1], [1, 0]]
    assert_close(schur_complement(saddle, [1]), [[-0.5]])
    with pytest.raises(NotPositiveDefiniteError) as caught:
        schur_complement(saddle, [0])
    assert caught.value.row == 1


@pytest.mark.parametrize(("keep", "message"), [([1, 1], "more than once"), ([3], "holds 3")])
def test_bad_keep(keep, message):
    with pytest.raises(ValueError, match=message):
        schur_complement(np.eye(3), keep)


@pytest.mark.parametrize("ordering", ["natural", "metis", "all rows", "the others", "tree"])
def test_orderings(ordering):
    A, keep = with_values(gallery.grid(9, 9), complex), [80, 3, 40]
    given = {
        "all rows": np.random.default_rng(0).permutation(81),
        "the others": np.setdiff1d(range(81), keep)[::-1],
        "tree": dissect(A, leaf_size=5),
    }
    if ordering == "metis":
        pytest.importorskip("pymetis")
    assert_close(
        schur_complement(A, keep, ordering=given.get(ordering, ordering)), reference(A, keep)
    )


def test_the_given_order_is_the_one_used():
    for order in ([0, 1, 2], [2, 1, 0], [1, 0]):
        with pytest.raises(NotPositiveDefiniteError) as caught:
            schur_complement(np.ones((3, 3)) * 2 - np.eye(3), [2], ordering=order)
        assert caught.value.row == (order[0] == 0)
    with pytest.raises(ValueError, match="not a permutation"):
        schur_complement(np.eye(3), [2], ordering=[0, 2])
