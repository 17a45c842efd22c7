"""Someone who knows one kind of factor knows them all."""

import copy
import inspect
import pickle
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, assert_dyadic, dense, random_values, saddle, with_values

from scipy_dyadic import (
    ConstrainedFactor,
    DyadicFactor,
    DyadicPlan,
    NotPositiveDefiniteError,
    Preconditioner,
    QuasiDefiniteFactor,
    analyze,
    dyadic_preconditioner,
    gallery,
    schur_complement,
)
from scipy_dyadic._plan import _order, _symbolic

N = 400
A, C = with_values(gallery.grid(20, 20)), random_values((2, N), seed=9)
K = saddle(A[:380, :380], sp.eye_array(20, 380), 0.5)
OPTIONS = set(inspect.signature(DyadicFactor).parameters) - {"A"}


class Kind:
    """How to make it, on which matrix, and what it lacks since that has no meaning there."""

    def __init__(self, make, matrix=A, lacks=(), signs=1):
        self.make, self.matrix, self.lacks, self.signs = make, matrix, set(lacks), signs

    def inverse(self, M, shift=0):
        Z = np.linalg.inv(dense(M) + np.diag(np.ones(N) * self.signs * shift))
        if self.make.func is ConstrainedFactor:
            Z -= Z @ C.T @ np.linalg.solve(C @ Z @ C.T, C @ Z)
        return Z


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        dashboard_address=None,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        set_as_default=False,
    ) as own:
        yield own


@pytest.fixture(params=["definite", "constrained", "KKT", "distributed", "preconditioner"])
def kind(request):
    if request.param == "distributed":
        client = request.getfixturevalue("client")
        from scipy_dyadic.distributed import DistributedFactor

        return Kind(partial(DistributedFactor, client=client), lacks=["workers"])
    return {
        "definite": Kind(partial(DyadicFactor)),
        "constrained": Kind(partial(ConstrainedFactor, C=C)),
        "KKT": Kind(partial(QuasiDefiniteFactor), K, signs=np.sign(K.diagonal())),
        "preconditioner": Kind(
            partial(dyadic_preconditioner, tol=0), lacks=["effort", "leaf_size", "grow"]
        ),
    }[request.param]


def test_every_option_is_in_the_signature(kind):
    F = kind.make(kind.matrix)
    for own, model, names in (
        (kind.make.func, DyadicFactor, OPTIONS),
        (F.refactor, DyadicFactor.refactor, {"inplace", "shift", "grow", "progress"}),
        (F.solve, DyadicFactor.solve, {"b", "trans", "out", "sparse"}),
    ):
        found, wanted = (inspect.signature(call).parameters for call in (own, model))
        assert not any(each.kind == each.VAR_KEYWORD for each in found.values())
        for name in names - kind.lacks:
            assert (found[name].kind, found[name].default) == (
                wanted[name].kind,
                wanted[name].default,
            )


def test_what_it_tells(kind):
    F = kind.make(kind.matrix)
    assert (F.shape, F.dtype, type(F.plan)) == ((N, N), np.float64, DyadicPlan)
    assert np.array_equal(F.elimination_order, F.plan.elimination_order)
    assert not F.elimination_order.flags.writeable
    assert F.nnz == analyze(kind.matrix, ordering=F.elimination_order).nnz
    further = {ConstrainedFactor: C.nbytes, QuasiDefiniteFactor: K.data.nbytes}.get(type(F), 0)
    assert F.plan.nbytes + further <= F.nbytes <= F.plan.nbytes + 8 * further
    assert_dyadic(kind.matrix, F.tree)
    assert np.array_equal(F.perm, F.tree.perm)
    assert type(F).__name__ in repr(F)


def test_every_form_of_a_solve(kind):
    F, b = kind.make(kind.matrix), random_values((N, 70))
    expected, out = kind.inverse(kind.matrix) @ b, b.copy()
    assert F.solve(out, out=out) is out
    for found in F.solve(b), F(b), out, F.solve(sp.csr_array(b), sparse=True).toarray():
        assert_close(found, expected)
    if not isinstance(F, Preconditioner):  # whose call is that of a LinearOperator
        assert_close(F(rhs=b), expected)


@pytest.mark.parametrize("shift", [0.5, np.linspace(0, 3, N)], ids=["number", "vector"])
def test_a_shift_holds_for_one_call(kind, shift):
    M, b = kind.matrix.copy(), random_values(N)
    F = kind.make(M, shift=shift)
    assert_close(F.solve(b), kind.inverse(M, shift) @ b)
    assert_close(F.refactor(2 * M).solve(b), kind.inverse(2 * M) @ b)
    assert F.refactor(M, inplace=True, shift=2 * shift) is F
    assert_close(F.solve(b), kind.inverse(M, 2 * shift) @ b)
    assert (kind.matrix != M).nnz == 0
    with pytest.raises(ValueError, match=r"shift must be a number or have shape \(400,\)"):
        kind.make(M, shift=[1, 2])
    if "workers" not in kind.lacks:
        assert_close(pickle.loads(pickle.dumps(F)).solve(b), F.solve(b))


def test_a_plan_is_not_analyzed_again(kind, monkeypatch):
    plan, b = kind.make(kind.matrix, ordering=np.arange(N)[::-1]).plan, random_values(N)
    monkeypatch.setattr(_order, "dissect_rows", None)
    if "workers" not in kind.lacks:  # each worker of a cluster analyzes its own part
        monkeypatch.setattr(_symbolic, "EliminationTree", None)
    for M in 2 * kind.matrix, sp.diags_array(kind.matrix.diagonal()):
        F = kind.make(M, ordering=plan)
        assert F.plan._symbolic is plan._symbolic
        assert_close(F.solve(b), kind.inverse(M) @ b)
    with pytest.raises(ValueError, match=r"outside.*ordering=plan\.elimination_order"):
        kind.make(kind.matrix + with_values(sp.eye_array(N, k=7)) / 99, ordering=plan)
    with pytest.raises(ValueError, match=r"has 5 rows|must have shape"):
        kind.make(np.eye(5), ordering=plan)


def test_a_pattern_grows(kind):
    M = kind.matrix + (sp.eye_array(N, k=70) + sp.eye_array(N, k=-70)) / 99
    F, b, done = kind.make(kind.matrix), random_values(N), []
    if "grow" not in kind.lacks:
        with pytest.raises(ValueError, match="grow=True"):
            F.refactor(M)
    G = F.refactor(M, progress=done.append, **({} if "grow" in kind.lacks else {"grow": True}))
    assert_close(G.solve(b), kind.inverse(M) @ b)
    assert_close(F.solve(b), kind.inverse(kind.matrix) @ b)
    assert (done[0], done[-1]) == (0, 1)


def test_advice_on_a_triangle_fits_the_call(kind):
    with pytest.raises(ValueError, match=r'pass triangle="lower"$'):
        kind.make(sp.tril(kind.matrix))
    with pytest.raises(ValueError, match="when the factor or plan is first made"):
        kind.make(kind.matrix).refactor(sp.tril(kind.matrix))


def test_pictures(kind):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    from scipy_dyadic import plot

    F, points = kind.make(kind.matrix), np.indices((20, 20)).reshape(2, -1).T
    found, expected = (plot.spy(kind.matrix, own).images[0].get_array() for own in (F, F.plan))
    assert np.array_equal(found, expected)
    assert plot.separators(F, points).lines and plot.packing(kind.matrix, F)[1].images
    pyplot.close("all")


def test_a_plan_lends_its_order_to_the_other_calls():
    plan = analyze(A, leaf_size=20)
    assert np.array_equal(analyze(A, ordering=plan).perm, plan.perm)
    assert_close(schur_complement(A, [0, 1], ordering=plan), schur_complement(A, [0, 1]))
    assert DyadicFactor(A, ordering=plan).plan is plan


def test_signs_are_those_of_the_matrix_before_its_shift():
    Q = QuasiDefiniteFactor([[1, 2], [2, 0]], shift=-0.5)
    for own in Q, pickle.loads(pickle.dumps(Q)):
        assert own.signs.tolist() == [1, -1]
        assert_close(own.solve([1, 0]), np.linalg.solve([[0.5, 2], [2, 0.5]], [1, 0]))


@pytest.mark.parametrize("D", [0, 1])
@pytest.mark.parametrize("ordering", ["packing", "natural", np.arange(N + 2)[::-1]], ids=range(3))
def test_a_saddle_point_matrix_hears_of_its_factor(D, ordering):
    for make in DyadicFactor, partial(ConstrainedFactor, C="components"):
        with pytest.raises(NotPositiveDefiniteError, match="QuasiDefiniteFactor"):
            make(saddle(A, C, D), ordering=ordering)


def test_other_advice_fits_its_call():
    with pytest.raises(
        ValueError, match=r"outside the analysed pattern\. Make a new plan"
    ) as caught:
        analyze(A).factor(A @ A)
    assert "grow" not in str(caught.value)
    with pytest.raises(NotPositiveDefiniteError, match="the downdate removes only what A holds"):
        DyadicFactor(A).downdate(9 * np.eye(N, 1))


def test_an_incomplete_factor_has_a_tree_but_no_plan():
    M = dyadic_preconditioner(cube := gallery.grid(40, 40, 40), 1e-2, shift=1)
    tree, b = M.tree, np.ones(64_000)
    assert M.plan is None and tree.height > 1
    assert np.array_equal(tree.elimination_order, M.elimination_order)
    assert not cube[tree.left.perm][:, tree.right.perm].nnz
    assert np.array_equal(M.solve(b), dyadic_preconditioner(cube + sp.eye_array(64_000), 1e-2) @ b)
    assert np.array_equal(copy.copy(M) @ b, M @ b)
    with pytest.raises(TypeError, match="dyadic_preconditioner"):
        Preconditioner(cube)
