import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import (
    DTYPES,
    assert_close,
    dense,
    matrices,
    random_rows,
    random_values,
    star,
    with_values,
)

from scipy_dyadic import DyadicFactor, gallery
from scipy_dyadic.factor.inverse import _request
from scipy_dyadic.factor.inverse._selected import selected_flops


def forms(A, B):
    return np.einsum("ij,ji->i", dense(B), np.linalg.solve(dense(A), dense(B).conj().T)).real


def bilinear(side, count, seed=0):
    """Interpolation at random points: each row joins opposite corners, which the grid does not."""
    cells, shares = divmod(np.random.default_rng(seed).random((2, count)) * (side - 1), 1)
    corners = (side * cells[0] + cells[1]).astype(int)[:, None] + [0, 1, side, side + 1]
    weights = np.einsum("im,jm->mij", *([1 - share, share] for share in shares))
    return sp.csr_array(
        (weights.ravel(), corners.ravel(), 4 * np.arange(count + 1)), shape=(count, side**2)
    )


def on_columns(values, columns, n):
    return sp.csr_array(values) @ sp.eye_array(n, format="csr")[columns]


@given(A=matrices(), seed=st.integers(0, 99), dtype=st.sampled_from(DTYPES))
def test_forms_and_traces_by_every_way(layout, way, A, seed, dtype):
    n, F = A.shape[0], DyadicFactor(A, ordering="natural" if seed % 3 else "packing", workers=3)
    B, single = random_rows(1 + 2 * seed, n, dtype, seed), np.finfo(dtype).bits == 32
    assert_close(F.inv_diagonal(B), forms(A, B), dtype if single else A.dtype)
    assert F.inv_diagonal(B).dtype == np.result_type(A.dtype, dtype).type(0).real.dtype
    B = random_rows(n, n, dtype, seed)
    terms = np.linalg.inv(dense(A)).T * dense(B)
    assert abs(F.inv_trace(B) - terms.sum()) <= 200 * np.finfo(A.dtype).eps * abs(terms).sum()
    assert isinstance(F.inv_trace(B), complex) == np.iscomplexobj(terms)


@pytest.mark.parametrize("dtype", DTYPES)
def test_wide_fronts_in_all_kernels(kernels, way, dtype):
    A = with_values(gallery.grid(5, 5, 4) + gallery.band(100, 99), dtype)
    A = with_values(sp.kron(gallery.grid(4), A), dtype)
    B = random_rows(70, 400, dtype)
    assert_close(DyadicFactor(A, leaf_size=100).inv_diagonal(B), forms(A, B), dtype)


def test_interpolation_is_exact_where_the_selected_inverse_is_not():
    A, B = gallery.grid(25, 25), bilinear(25, 300)
    F, expected = DyadicFactor(A), forms(A, B)
    assert_close(F.inv_diagonal(B), expected)
    assert F.inv_trace(B.T @ B) == pytest.approx(expected.sum(), rel=1e-12)
    assert ((B @ F.selected_inv() @ B.T).diagonal() / expected).min() < 0.85


def test_it_does_without_a_selected_inverse_that_would_not_fit(monkeypatch):
    def refuse(factor):
        refusals.append(factor)
        raise MemoryError

    A, B, refusals = gallery.grid(30, 30), bilinear(30, 3000), []
    monkeypatch.setattr(_request, "invert", refuse)
    assert_close(DyadicFactor(A).inv_diagonal(B), forms(A, B))
    assert refusals


def test_any_format_and_scale():
    A, B = gallery.grid(4, 4), np.random.default_rng(0).integers(-1, 2, (5, 16))
    F, expected = DyadicFactor(A), forms(A, sp.csr_array(B))
    for given_ in (B, B.tolist(), *(sp.coo_matrix(B).asformat(f) for f in ("coo", "lil", "dok"))):
        assert_close(F.inv_diagonal(given_), expected)
    assert F.inv_diagonal(B[2]) == pytest.approx(expected[2])
    assert np.ndim(F.inv_diagonal(B[2])) == 0
    assert F.inv_diagonal(B[:0]).shape == (0,)
    assert not F.inv_diagonal(0 * B).any()
    assert F.inv_trace(np.zeros((16, 16))) == 0
    assert F.inv_trace(A) == pytest.approx(16)
    single = DyadicFactor(A, dtype=np.float32)
    for scale in 1e-60, 1e60:
        assert_close(single.inv_diagonal(scale * B), scale**2 * expected, np.float32)
    assert DyadicFactor(np.zeros((0, 0))).inv_diagonal(np.zeros((2, 0))).tolist() == [0, 0]


def test_the_factor_and_b_are_left_alone():
    A = gallery.grid(3, 3)
    B = sp.csr_array(([1.0, 0.0, 2.0, 3.0], [8, 4, 0, 8], [0, 4]), shape=(1, 9))
    F = DyadicFactor(A)
    assert_close(F.inv_diagonal(B), forms(A, B.copy()))
    assert (B.indices.tolist(), B.data.tolist()) == ([8, 4, 0, 8], [1, 0, 2, 3])
    assert F.selected_inv().nnz == A.nnz


@pytest.mark.parametrize(
    ("method", "B", "error", "message"),
    [
        ("inv_diagonal", np.ones((9, 2)), ValueError, r"\(m, 9\).*\(9, 2\). Transpose it"),
        ("inv_diagonal", np.ones((2, 2, 9)), ValueError, "must have shape"),
        ("inv_diagonal", [[0] * 8 + [np.nan]], ValueError, r"B\[0, 8\] is nan"),
        ("inv_diagonal", "B", TypeError, "numbers"),
        ("inv_trace", np.ones((2, 9)), ValueError, r"must have shape \(9, 9\)"),
        ("inv_trace", np.ones(9), ValueError, r"must have shape \(9, 9\)"),
    ],
)
def test_bad_input(method, B, error, message):
    with pytest.raises(error, match=message):
        getattr(DyadicFactor(gallery.grid(9)), method)(B)


def mirrored(n):
    return sp.eye_array(n, format="csr") - 0.5 * sp.eye_array(n, format="csr")[::-1]


def predictions(n, extra):
    side, count = int(n**0.5), n // 4
    A, B = gallery.grid(side, side), bilinear(side, count)
    columns = np.random.default_rng(0).choice(n, 30, replace=False)
    if extra == "rows":
        return A, sp.vstack([B, random_values((3, n))], format="csr")
    if extra == "columns":
        return A, B + on_columns(random_values((count, 5)), columns[:5], n)
    if extra == "levels":
        return A, B + on_columns(np.eye(30)[np.arange(count) % 30], columns, n)
    if extra == "effects":  # which A does not link to the field
        return sp.block_diag([A, np.eye(3)]), sp.hstack([B, np.ones((count, 3))], format="csr")
    return A, B


MODELS = {
    **{
        f"grid, {extra}": lambda n, extra=extra: predictions(n, extra)
        for extra in ("plain", "rows", "columns", "levels", "effects")
    },
    "chain": lambda n: (gallery.grid(n), mirrored(n)),
    "star": lambda n: (with_values(star(n)), mirrored(n)),
    "components": lambda n: (sp.kron(sp.eye_array(n // 4), gallery.grid(4)), mirrored(n)),
}


@pytest.mark.heavy
@pytest.mark.parametrize("name", MODELS)
def test_the_work_stays_that_of_a_few_selected_inverses(work, name):
    for n in (120**2, 240**2):
        A, B = MODELS[name](n)
        F, some = DyadicFactor(A), [0, 1, B.shape[0] // 3, -1]
        work.append(0)
        variances, columns = F.inv_diagonal(B), F.solve(B[some].T)
        np.testing.assert_allclose(variances[some], (B[some] @ columns).diagonal(), rtol=1e-7)
        work[-1] /= selected_flops(F._numeric.base)
    assert 0 < work[1] < 1.5 * work[0]
    assert work[1] < 4 or name == "chain"  # whose own selected inverse takes next to nothing
