"""`dyadic_spsolve` on each of its routes, against SciPy and extended precision."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import spsolve
from support import (
    DTYPES,
    assert_close,
    hard_matrices,
    heat_step,
    laplacian,
    matrices,
    random_values,
    star,
)

from scipy_dyadic import NotPositiveDefiniteError, dyadic_factorized, dyadic_spsolve, gallery
from scipy_dyadic._input._matrix import as_matrix
from scipy_dyadic._spsolve import _checked
from scipy_dyadic.preconditioner import _exact, _krylov, _traits


def worst_error(A, x, b):
    """The largest backward error of its columns, in the platform's longest precision."""
    A = sp.csr_array(A).astype(np.clongdouble if np.iscomplexobj(x) else np.longdouble)
    x, b = x.reshape(len(x), -1), b.reshape(len(b), -1)
    root = np.sqrt(A.diagonal().real)[:, None]
    norm = (abs(A) @ (1 / root) / root).max()
    sizes = norm * abs(x * root).max(axis=0) + abs(b / root).max(axis=0)
    return float((abs((A @ x - b) / root).max(axis=0) / sizes).max())


@pytest.fixture(params=["diagonal", "incomplete", "exact"])
def route(request, force):
    """Start any matrix on this route, and let it turn only if that has failed."""
    force(preconditioner=request.param, grain=20)
    return request.param


@pytest.fixture
def taken(monkeypatch):
    """The routes on which a call has worked, with the steps of each."""
    routes = {}
    step, factor = _krylov.ConjugateGradients.step, _exact.Exact.factor

    def counted_step(cg):
        name = "probe" if cg.x is None else "incomplete" if cg.solve else "diagonal"
        routes[name] = routes.get(name, 0) + 1
        return step(cg)

    def counted_factor(*args, **options):
        routes["exact"] = 1
        return factor(*args, **options)

    monkeypatch.setattr(_krylov.ConjugateGradients, "step", counted_step)
    monkeypatch.setattr(_exact.Exact, "factor", counted_factor)
    return routes


@given(A=matrices(), columns=st.sampled_from([1, 2, 11]), decades=st.sampled_from([0, 9]))
def test_every_route_keeps_the_promise(route, A, columns, decades):
    n, eps = A.shape[0], np.finfo(A.dtype).eps
    scale = (10 ** np.random.default_rng(n).uniform(-decades, decades, n)).astype(eps.dtype)
    A = sp.diags_array(scale) @ A @ sp.diags_array(scale)
    b = random_values((n, columns), A.dtype) * scale[:, None]
    x, threaded = (dyadic_spsolve(A, b, workers=workers) for workers in (1, 3))
    assert x.dtype == A.dtype
    assert worst_error(A, x, b) <= 8 * eps
    assert np.array_equal(x, threaded)


@pytest.mark.parametrize("size", [1e-290, 1e290, 0])
def test_b_of_any_size(route, size):
    A, b = gallery.grid(9, 8), random_values(72)
    assert_close(dyadic_spsolve(A, size * b) / (size or 1), spsolve(A, b) * bool(size))


@pytest.mark.parametrize(
    ("dtype", "penalty"), [("f", 1e8), ("f", 1e30), ("d", 1e12), ("d", 1e30), ("d", 1e90)]
)
def test_a_penalty_hides_no_other_row(route, taken, dtype, penalty):
    b = penalty * (np.arange(512) < 64)
    A = sp.csc_array(gallery.grid(8, 8, 8) + sp.diags_array(b))
    x = dyadic_spsolve(A.astype(dtype), b.astype(dtype))
    assert abs(x - dyadic_factorized(A)(b)).max() < 2000 * np.finfo(dtype).eps
    assert list(taken) == [route]


SHAPES = {
    "vector": lambda B: B[:, 0],
    "list": lambda B: B[:, 0].tolist(),
    "column": lambda B: B[:, :1],
    "columns": lambda B: np.asfortranarray(B),
    "sparse column": lambda B: sp.csc_array(B[:, :1]),
    "sparse columns": lambda B: sp.csc_matrix(B),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [sp.csc_array, sp.csr_array, sp.csr_matrix])
def test_the_result_is_shaped_as_scipys(route, shape, kind):
    A, b = kind(gallery.grid(5, 6)), SHAPES[shape](random_values((30, 3)))
    x, expected = dyadic_spsolve(A, b), spsolve(sp.csc_array(A), b)
    assert type(x) is (kind if sp.issparse(expected) else np.ndarray)
    assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
    assert_close(*(own.toarray() if sp.issparse(own) else own for own in (x, expected)))


@pytest.mark.parametrize("of_a", [*DTYPES, np.int64])
@pytest.mark.parametrize("of_b", [*DTYPES, np.int64])
def test_the_result_has_scipys_dtype_and_all_its_digits(route, of_a, of_b):
    A = gallery.grid(5, 6).astype(of_a)
    b = np.arange(30) if of_b is np.int64 else random_values(30, of_b)
    x = dyadic_spsolve(A, b)
    assert x.dtype == spsolve(A, b).dtype
    assert worst_error(A, x, b) <= 8 * np.finfo(x.dtype).eps


def test_empty_systems_and_one_triangle():
    assert dyadic_spsolve(np.zeros((0, 0)), np.zeros(0)).shape == (0,)
    assert dyadic_spsolve(gallery.grid(4000), np.zeros((4000, 0))).shape == (4000, 0)
    A, b = gallery.grid(5, 6), np.ones(30)
    assert_close(dyadic_spsolve(sp.triu(A), b, triangle="upper"), spsolve(A, b))


def test_bad_input_is_named_and_left_alone(route):
    A, b = gallery.grid(5, 6), np.ones(30)
    with pytest.raises(ValueError, match=r"b must have shape \(30,\)"):
        dyadic_spsolve(A, b[1:])
    with pytest.raises(ValueError, match="symmetric"):
        dyadic_spsolve(sp.triu(A), b)
    with pytest.raises(NotPositiveDefiniteError, match="negative definite"):
        dyadic_spsolve(-A, b)
    dyadic_spsolve(A, b)
    assert (b == 1).all()
    b[7] = np.nan
    with pytest.raises(ValueError, match="b must be finite, but has nan in row 7"):
        dyadic_spsolve(A, b)


def test_an_overflow_warns(route):
    with pytest.warns(LinAlgWarning, match="overflowed"):
        dyadic_spsolve(1e-200 * gallery.grid(5, 6), np.full(30, 1e200))


def test_proof_of_indefiniteness_raises(route):
    with pytest.raises(NotPositiveDefiniteError):
        dyadic_spsolve(gallery.grid(20, 20) - 0.3 * sp.eye_array(400), np.ones(400))


def test_the_probe_raises_without_a_factor(taken):
    with pytest.raises(NotPositiveDefiniteError, match="conjugate gradients has found"):
        dyadic_spsolve(gallery.grid(20, 20, 20) - 5 * sp.eye_array(8000), np.ones(8000))
    assert list(taken) == ["probe"]


@pytest.mark.parametrize("load", ["smooth", "random"])
def test_a_matrix_that_is_singular_to_rounding_warns_once(route, taken, load):
    A = laplacian(gallery.grid(9, 9, 9)) + 3e-15 * sp.eye_array(729)
    b = np.ones(729) if load == "smooth" else random_values(729)
    with pytest.warns(LinAlgWarning, match="singular to working precision") as caught:
        dyadic_spsolve(A, np.c_[b, b])
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert route in taken


@pytest.mark.parametrize("fits", [True, False])
@pytest.mark.parametrize("sides", [(20, 20, 20), (80, 80), (5000,)])
@pytest.mark.parametrize("load", ["smooth", "random"])
def test_a_singular_system_without_a_solution_is_never_silent(force, fits, sides, load):
    force(exhausted=None if fits else "factor")
    A = laplacian(gallery.grid(*sides))
    b = np.ones(A.shape[0]) if load == "smooth" else random_values(A.shape[0])
    with pytest.raises((LinAlgWarning, NotPositiveDefiniteError)):
        dyadic_spsolve(A, b)


ROUTES = {
    "small": (lambda: heat_step(12, 12, 12), 1, ["exact"]),
    "dominant": (lambda: heat_step(20, 20, 20), 1, ["probe", "diagonal"]),
    "solid": (
        lambda: sp.kronsum(gallery.grid(50, 50), 1e-3 * gallery.grid(50)),
        1,
        ["probe", "incomplete"],
    ),
    "plate": (lambda: gallery.plate(70, 70), 1, ["probe", "exact"]),
    "many columns": (lambda: gallery.grid(20, 20, 20), 40, ["exact"]),
}


@pytest.mark.parametrize("name", ROUTES)
def test_the_route_suits_the_system(taken, name):
    make, columns, expected = ROUTES[name]
    A = make()
    b = random_values((A.shape[0], columns))
    assert worst_error(A, dyadic_spsolve(A, b), b) <= 2e-15
    assert list(taken) == expected


def test_slow_convergence_turns_to_the_exact_factor_soon(force, taken):
    force(preconditioner="diagonal", may_turn=True)
    A, b, calls = gallery.plate(90, 90), np.ones(8100), []
    assert worst_error(A, dyadic_spsolve(A, b, progress=calls.append), b) <= 2e-15
    assert "exact" in taken
    assert 0 < taken["diagonal"] + taken.get("incomplete", 0) < 40
    assert calls == sorted(calls)


def test_progress_rises_though_the_exact_factor_is_weighed_midway():
    A, calls = laplacian(gallery.grid(36, 36, 36)) + 1e-6 * sp.eye_array(36**3), []
    dyadic_spsolve(A, random_values(36**3), progress=calls.append)
    assert calls == sorted(calls)


def test_a_chain_with_little_memory_gets_an_incomplete_factor(monkeypatch, taken):
    monkeypatch.setenv("SCIPY_DYADIC_MEMORY", "3e7")

    def give_up_on_a_long_iteration(_):
        assert taken.get("diagonal", 0) < 400

    dyadic_spsolve(gallery.grid(400_000), np.ones(400_000), progress=give_up_on_a_long_iteration)
    assert list(taken) == ["probe", "incomplete"]


@pytest.mark.parametrize("memory", [4e7, 1e3])
@pytest.mark.heavy
def test_it_solves_where_the_factor_cannot_fit(monkeypatch, taken, memory):
    monkeypatch.setenv("SCIPY_DYADIC_MEMORY", str(memory))
    A, b, calls = gallery.grid(400, 400), np.ones(160_000), []
    assert worst_error(A, dyadic_spsolve(A, b, progress=calls.append), b) <= 2e-15
    assert "exact" not in taken
    assert (calls[0], calls[-1], calls) == (0, 1, sorted(calls))
    assert np.diff(calls).max() < 0.5


def test_an_inexact_factor_is_refined(monkeypatch):
    A, B = gallery.grid(9, 9), random_values((81, 3)) * [1, 0, 1]
    factor = _exact.Exact.factor

    def inexact(self, matrix, **options):
        return factor(self, matrix._replace(diagonal=matrix.diagonal * (1 + error)), **options)

    monkeypatch.setattr(_exact.Exact, "factor", inexact)
    error = 1e-5
    assert worst_error(A, dyadic_spsolve(A, B)[:, ::2], B[:, ::2]) <= 2e-15
    error = 9
    with pytest.warns(LinAlgWarning, match="inaccurate, with a backward error of"):
        dyadic_spsolve(A, B)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_check_against_dense_arithmetic(force, dtype):
    force(grain=20)
    B = random_values((40, 40), dtype)
    A = B @ B.conj().T + np.diag(np.arange(40, dtype=dtype))
    x, b = random_values((40, 11), dtype), random_values((11, 40), dtype).T
    checked = _checked.check(_traits.Traits(as_matrix(A)), x, b, 3)
    assert_close(checked.residual, b - A @ x, dtype)
    errors = [worst_error(A, x[:, k], b[:, k]) for k in range(11)]
    quotients = (x.conj() * (A @ x)).sum(axis=0) / (A.diagonal() @ abs(x) ** 2)
    np.testing.assert_allclose([own.normwise_error for own in checked.measures], errors, rtol=1e-5)
    rowwise = (abs(b - A @ x) / abs(A).sum(axis=1)[:, None]).max(axis=0)
    expected = np.c_[rowwise, abs(x).max(axis=0), quotients.real]
    np.testing.assert_allclose(np.array(checked.measures)[:, 2:], expected, rtol=1e-4)


def test_a_dense_row_is_summed_without_loss():
    n = 200_000
    A, b = sp.csr_array(1000 * sp.eye_array(n) - 0.1 * star(n)), np.ones(n)
    x = dyadic_spsolve(A, b)
    row = np.diff(A.indptr).argmax()
    terms = A[[row]].toarray()[0] * x
    assert abs(math.fsum(terms) - 1) <= 2e-15 * abs(terms).sum()


@pytest.mark.parametrize("make", hard_matrices())
@pytest.mark.filterwarnings("ignore:the matrix is singular to working precision")
@pytest.mark.heavy
def test_hard_matrices(make):
    A = sp.csc_array(make())
    b = np.ones(A.shape[0])
    assert worst_error(A, dyadic_spsolve(A, b), b) <= 2e-15
