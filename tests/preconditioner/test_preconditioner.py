import copy
import itertools
import pickle
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import cg
from support import (
    DTYPES,
    ROOT,
    assert_close,
    dense,
    hard_matrices,
    matrices,
    random_values,
    star,
    with_values,
)

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, dyadic_preconditioner, gallery
from scipy_dyadic.packing import dissect
from scipy_dyadic.preconditioner import _choice, _traits

TOL = 5e-3


@pytest.fixture(params=["whole", "blocks"])
def blocks(request, force):
    """Cut small matrices into blocks as large ones are, and modify their factors."""
    if request.param == "blocks":
        cut = {"narrowest_separator": 0, "separator_share": 0.5, "sparsest": 0}
        smooth = {"dominance": -1, "hub_share": 1, "least_kept": 0, "smooth_energy": 0.9}
        force(grain=0, incomplete=cut | smooth | {"line_tolerance": 1e-30})


def iterations(A, M):
    steps = []
    b = A @ random_values(A.shape[0])
    _, info = cg(A, b, M=M, rtol=1e-8, maxiter=5000, callback=steps.append)
    assert info == 0
    return len(steps)


@given(
    B=matrices(), tol=st.sampled_from([1e-3, 0.03, 0.2, 0.5, 10]), cap=st.sampled_from([None, 70])
)
def test_positive_definite_even_far_from_diagonal_dominance(blocks, B, tol, cap):
    n, B = B.shape[0], dense(B) - np.diag(B.diagonal())
    A = B @ B.conj().T + 1e-6 * np.eye(n)
    operator = dyadic_preconditioner(A, tol, max_bytes=cap and cap * n)
    M = operator @ np.eye(n)
    assert_close(M.conj().T, M, np.float32)
    assert np.linalg.eigvalsh(M).min() > 0
    assert cap is None or operator.nbytes <= cap * n


def test_kershaws_matrix_on_which_plain_incomplete_cholesky_fails():
    A = np.array([[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])
    for tol in np.linspace(0, 1, 41):
        assert np.linalg.eigvalsh(dyadic_preconditioner(A, tol) @ np.eye(4)).min() > 0


@given(A=matrices(), tol=st.sampled_from([0, 1e-20]))
def test_dropping_nothing_is_exact(blocks, A, tol):
    M = dyadic_preconditioner(A, tol=tol)
    assert M.dtype == A.dtype
    assert_close(M @ np.eye(A.shape[0]), np.linalg.inv(dense(A)), A.dtype)
    assert_close(M.H @ (A @ np.ones(A.shape[0])), np.ones(A.shape[0]), A.dtype)


def test_scaling_rows_changes_nothing():
    A, b = gallery.matern(30), random_values(900)
    scale = 10 ** np.random.default_rng(0).uniform(-50, 50, 900)
    D = sp.diags_array(scale)
    M, scaled = dyadic_preconditioner(A, TOL), dyadic_preconditioner(D @ A @ D, TOL)
    assert M.nnz == scaled.nnz
    np.testing.assert_allclose(scale * (scaled @ (scale * b)), M @ b, rtol=1e-8)


@pytest.mark.parametrize("A", [gallery.grid(20, 20, 20), gallery.matern(70)])
@pytest.mark.heavy
def test_smaller_tol_costs_more_and_converges_faster(A):
    results = [dyadic_preconditioner(A, tol) for tol in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 0)]
    for coarse, fine in itertools.pairwise(results):
        assert coarse.nnz < fine.nnz
        assert iterations(A, coarse) > iterations(A, fine)
    assert results[-1].nnz == DyadicFactor(A).nnz


@pytest.mark.parametrize("tol", [0, 1e-4])
def test_a_cap_is_kept_and_used(blocks, tol):
    A = gallery.grid(20, 20, 20)
    M = dyadic_preconditioner(A, tol, max_bytes=1_500_000)
    assert 1_200_000 < M.nbytes <= 1_500_000
    assert 3 * iterations(A, M) < iterations(A, None)


@pytest.mark.parametrize("make", hard_matrices())
@pytest.mark.parametrize("tol", [TOL, None])
@pytest.mark.heavy
def test_hard_matrices(make, tol):
    A = sp.csc_array(make())
    assert iterations(A, dyadic_preconditioner(A, tol)) < 500


def test_bad_input():
    for options in ({"tol": -1}, {"tol": np.nan}, {"tol": "small"}, {"max_bytes": 10}):
        with pytest.raises((ValueError, TypeError), match=next(iter(options))):
            dyadic_preconditioner(np.eye(3), **options)
    with pytest.raises(NotPositiveDefiniteError) as caught:
        dyadic_preconditioner(np.diag([1, 0, 1]))
    assert caught.value.row == 1
    with pytest.raises(NotPositiveDefiniteError):
        dyadic_preconditioner([[1, 2], [2, 1]])


@pytest.mark.parametrize("tol", [0, 1e-20])
def test_the_given_order_is_the_one_used(blocks, tol):
    A = gallery.grid(12, 12)
    for ordering in ("natural", np.random.default_rng(0).permutation(144), dissect(A, leaf_size=9)):
        M = dyadic_preconditioner(A, tol, ordering=ordering)
        assert M.nnz == DyadicFactor(A, ordering=ordering).nnz
        assert_close(M @ (A @ np.ones(144)), np.ones(144))


def reference(A, tol, compensation=0):
    """L Lᴴ for the incomplete factor of a dense matrix, by updating all that is to come."""
    S, L = A.copy(), np.zeros_like(A)
    for j in range(len(A)):
        d = S.diagonal().real.copy()
        for i in range(j + 1, len(A)):
            if (share := abs(S[i, j]) / np.sqrt(d[i] * d[j])) <= tol:
                S[i, i] += compensation * share * d[i]
                S[j, j] += compensation * share * d[j]
                S[i, j] = 0
        L[j:, j] = S[j:, j] / np.sqrt(S[j, j])
        S -= np.outer(L[:, j], L[:, j].conj())
    return L @ L.conj().T


@given(A=matrices(), tol=st.sampled_from([0.01, 0.1]), compensation=st.sampled_from([0, 0.3]))
def test_against_dense_elimination(force, A, tol, compensation):
    force(rule={"compensation": compensation})
    M = dyadic_preconditioner(dense(A), tol, ordering="natural")
    assert_close(M @ reference(dense(A), tol, compensation), np.eye(A.shape[0]))


@given(A=matrices(), tol=st.sampled_from([0.02, 0.3]))
def test_full_compensation_adds_a_semidefinite_term(blocks, force, A, tol):
    force(rule={"compensation": 1})
    A = sp.csc_array(dense(A))
    added = np.linalg.inv(dyadic_preconditioner(A, tol) @ np.eye(A.shape[0])) - A
    assert np.linalg.eigvalsh(added).min() > -1e-13 * abs(A).max()


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_modified_factor_keeps_the_product_with_the_smooth_vector(
    blocks, force, monkeypatch, dtype
):
    A, v = scaled_at_random(gallery.shuffled(gallery.grid(9, 11, 5)), dtype, 3)
    force(rule={"tolerances": (0.05, 0.05), "slack": 1e-16})
    monkeypatch.setattr(_traits.Traits, "smooth_vector", 1 / v, raising=False)
    M = dyadic_preconditioner(A, TOL)
    assert_close(v * (M @ (A @ (1 / v))), np.ones(len(v)))
    assert M.nnz < DyadicFactor(A).nnz / 2


def scaled_at_random(A, dtype, decades):
    """Dᴴ A D and the diagonal of D, whose entries have any sign or phase."""
    scale = random_values(A.shape[0], dtype)
    scale *= 10 ** np.random.default_rng(1).uniform(-decades, decades, len(scale))
    return sp.csc_array(sp.diags_array(scale.conj()) @ A @ sp.diags_array(scale)), scale


SMOOTH = {
    "grid": lambda: gallery.grid(24, 25, 26),
    "shuffled": lambda: gallery.shuffled(gallery.grid(120, 130)),
    "anisotropic": lambda: gallery.shuffled(sp.kronsum(gallery.grid(90), 0.1 * gallery.grid(99))),
    "Matérn": lambda: gallery.matern(100),
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.heavy
def test_signs_and_phases_of_rows_change_nothing(name, dtype):
    A = SMOOTH[name]()
    (B, scale), b = scaled_at_random(A, dtype, 40), random_values(A.shape[0])
    x = scale * (dyadic_preconditioner(B, TOL) @ (scale.conj() * b))
    expected = dyadic_preconditioner(A, TOL) @ b
    np.testing.assert_allclose(x, expected, atol=1e-8 * abs(expected).max())


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.heavy
def test_the_modification_saves_steps(force, name):
    A = SMOOTH[name]()
    modified = dyadic_preconditioner(A, TOL)
    force(incomplete={"smooth_energy": 0})
    plain = dyadic_preconditioner(A, 0.01)
    assert iterations(A, modified) < 0.8 * iterations(A, plain)


@given(A=matrices(), tol=st.sampled_from([1e-3, 0.05]), cap=st.sampled_from([None, 60]))
def test_neither_threads_nor_other_vectors_change_a_result(blocks, A, tol, cap):
    B, cap = random_values((A.shape[0], 3), A.dtype), cap and cap * A.shape[0]
    one, many = (dyadic_preconditioner(A, tol, max_bytes=cap, workers=w) for w in (1, 4))
    assert np.array_equal(one @ B, many @ B)
    assert np.array_equal(one @ B[:, 1], many @ B[:, 1])
    assert_close(one @ B[:, 1], (one @ B)[:, 1], A.dtype)
    assert cap is None or one.nbytes <= cap


def test_a_large_mesh_is_cut_into_blocks_for_the_threads():
    M = dyadic_preconditioner(gallery.shuffled(gallery.grid(400, 400)), TOL)
    assert len(M._recipe.blocks.listed) >= 7


@pytest.mark.parametrize(
    "make",
    [
        lambda: gallery.grid(100_000),
        lambda: gallery.shuffled(gallery.grid(100_000)),
        lambda: gallery.shuffled(30 * sp.eye_array(300) - star(300)),
        lambda: gallery.shuffled(sp.block_diag([gallery.grid(5)] * 2000)),
    ],
    ids=["chain", "shuffled chain", "star", "components"],
)
@pytest.mark.parametrize("sparsest", [0, 4.5], ids=["on a line", "packed"])
def test_a_forest_gets_no_fill(force, make, sparsest):
    force(incomplete={"sparsest": sparsest})
    A = make()
    M = dyadic_preconditioner(A, 1e-3)
    assert M.nnz == (A.nnz + A.shape[0]) // 2
    assert iterations(A, M) == 1


def test_a_pivot_that_fails_on_the_line_brings_the_exact_factors_order(force):
    force(incomplete={"smooth_energy": 0})
    for A, fails in (gallery.plate(60, 60), True), (gallery.grid(60, 60), False):
        calls = []
        order = dyadic_preconditioner(A, TOL, progress=calls.append)._recipe.blocks.order
        assert np.array_equal(order, DyadicFactor(A).plan.elimination_order) == fails
        assert calls == sorted(calls)


def test_a_singular_laplacian_still_converges():
    W = sp.triu(gallery.grid(60, 60), 1)
    A = sp.csc_array(W + W.T - sp.diags_array((W + W.T).sum(axis=1)))
    assert iterations(A, dyadic_preconditioner(A, TOL)) < 60


@pytest.mark.parametrize("tol", [0, 1e-5, 0.01])
@pytest.mark.parametrize("dtype", DTYPES)
def test_refactor_keeps_the_order_and_options(blocks, monkeypatch, tol, dtype):
    pattern = gallery.shuffled(gallery.grid(14, 15))
    A, B = (with_values(pattern, dtype, seed) for seed in (0, 1))
    M, fresh = (dyadic_preconditioner(sp.tril(C), tol, triangle="lower") for C in (A, B))
    b = random_values(210, dtype)
    before = M @ b
    monkeypatch.setattr(_choice, "pack_on_line", None)
    monkeypatch.setattr(_choice, "find_order", None)
    assert np.array_equal(M.refactor(sp.tril(B)) @ b, fresh @ b)
    assert np.array_equal(M @ b, before)
    assert M.refactor(sp.tril(B), inplace=True) is M
    assert np.array_equal(M @ b, fresh @ b)
    assert (M.nnz, M.nbytes) == (fresh.nnz, fresh.nbytes)


@given(A=matrices(), tol=st.sampled_from([0, 1e-20]))
def test_refactor_takes_any_pattern(blocks, A, tol):
    M = dyadic_preconditioner(gallery.grid(A.shape[0]), tol).refactor(A)
    assert M.dtype == A.dtype
    assert_close(M @ np.eye(A.shape[0]), np.linalg.inv(dense(A)), A.dtype)


@pytest.mark.parametrize("tol", [0, 0.01])
def test_a_failed_refactor_changes_nothing(tol):
    A, b = gallery.grid(5, 6), np.ones(30)
    M = dyadic_preconditioner(A, tol)
    before = M @ b
    with pytest.raises(ValueError, match=r"A has 4 rows.*has 30"):
        M.refactor(np.eye(4), inplace=True)
    with pytest.raises(NotPositiveDefiniteError):
        M.refactor(A - 3.5 * sp.eye_array(30), inplace=True)
    assert np.array_equal(M @ b, before)


def test_a_failure_above_the_leaves_names_its_row(blocks):
    A = sp.lil_array(gallery.grid(99))
    A[49, 49] = 0.1
    with pytest.raises(NotPositiveDefiniteError) as caught:
        dyadic_preconditioner(A, 1e-9, ordering=dissect(A, leaf_size=20))
    assert caught.value.row == 49


@pytest.mark.parametrize("tol", [0, 1e-4, TOL, None])
@pytest.mark.parametrize(
    "A", [gallery.grid(300, 300), gallery.plate(60, 60)], ids=["grid", "plate"]
)
def test_progress_rises_in_the_callers_thread(A, tol):
    calls = []

    def note(done):
        calls.append((done, threading.get_ident()))

    M = dyadic_preconditioner(A, tol, progress=note, workers=1 + (A.shape[0] > 10_000))
    for _ in range(2):
        done, threads = zip(*calls, strict=True)
        assert (done[0], done[-1], list(done)) == (0, 1, sorted(done))
        assert set(threads) == {threading.get_ident()}
        assert not tol or len(done) > 2
        calls.clear()
        M.refactor(A, progress=note)


def test_it_can_be_sent_to_another_process(blocks):
    M, b = dyadic_preconditioner(gallery.grid(20, 20), TOL), np.ones(400)
    assert np.array_equal(pickle.loads(pickle.dumps(M)) @ b, M @ b)
    assert np.array_equal(copy.deepcopy(M) @ b, M @ b)


@pytest.mark.parametrize("tol", [TOL, None])
def test_growth_beyond_memory_is_refused(monkeypatch, tol):
    A = gallery.grid(1_000_000)
    monkeypatch.setenv("SCIPY_DYADIC_MEMORY", "1e6")
    with pytest.raises(MemoryError, match="max_bytes"):
        dyadic_preconditioner(A, tol)


def test_a_pickle_from_before_the_class_was_public():
    M = pickle.loads((ROOT / "tests/data/preconditioner-0.1.0.pickle").read_bytes())
    for own in M, copy.deepcopy(M):
        assert np.allclose(own.solve(gallery.grid(4, 5)), np.eye(20), atol=1e-5)
