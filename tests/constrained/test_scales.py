"""Variances over 18 decades: every result against exact arithmetic, or else a warning."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from support import (
    exact_inverse,
    fractions,
    random_pattern,
    spread,
    with_values,
    with_warnings,
)

from scipy_dyadic import ConstrainedFactor, NotPositiveDefiniteError


@pytest.mark.parametrize("prior", [1e-16, 1e-300, 0])
def test_a_vague_intercept_has_the_variance_that_the_constraint_induces(method, prior):
    G = ConstrainedFactor(np.diag([prior, 1, 1]), [1, 1, 1])
    np.testing.assert_allclose(G.inv_diagonal(), [2, 1, 1], 1e-14)
    np.testing.assert_allclose(G.inv(), [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]], atol=1e-14)
    assert G.logdet() == pytest.approx(np.log(1 / 3))


def problem(kind, seed):
    rng = np.random.default_rng(seed)
    count = 3 if kind == "dense" else rng.integers(1, 5)
    diagonal, C = spread(rng, 7, seed % 2), rng.standard_normal((count, 7))
    A = with_values(random_pattern(7, 3 * (kind == "coupled"), seed)).toarray()
    A *= np.outer(*[np.sqrt(diagonal / A.diagonal())] * 2)
    if kind == "integers":
        C = rng.integers(-2, 3, C.shape) * (rng.random(C.shape) < 0.7)
    if kind == "flat":
        A[: count // 2 + 1, : count // 2 + 1] = 0
    return (A + A.T) / 2, C * spread(rng, 7, False) ** (0.5 if kind == "units" else 0), rng


def check_every_method(A, C, rng, tolerance):
    """Each entry is held to the deviations of its own row and column."""
    inverse, logdet = exact_inverse(np.block([[A, C.T], [C, np.zeros((len(C),) * 2)]]))
    exact, logdet = inverse[:7, :7], logdet - exact_inverse(fractions(C) @ fractions(C).T)[1]
    S, G = exact.astype(float), ConstrainedFactor(A, C)
    deviations = np.sqrt(np.where(S.diagonal() > 0, S.diagonal(), 1e-12 * S.max()))
    sizes, b = np.outer(deviations, deviations), rng.standard_normal(7)
    B = np.r_[rng.integers(-1, 2, (6, 7)), C[:1] * (A.diagonal() < A.max())]
    forms = (fractions(B) @ exact @ fractions(B).T).diagonal().astype(float)
    terms, selected = np.square(abs(B) @ deviations), G.selected_inv().tocoo()
    trace = float(np.trace(exact @ fractions(B)))
    errors = {
        "inv": abs(G.inv() - S) / sizes,
        "inv_diagonal": abs(G.inv_diagonal() - S.diagonal()) / sizes.diagonal(),
        "inv_entries": abs(G.inv_entries(*np.indices((7, 7))) - S) / sizes,
        "selected_inv": abs(selected.data - S[selected.coords]) / sizes[selected.coords],
        "solve": abs(G(b) - (exact @ fractions(b)).astype(float)) / (sizes @ abs(b)),
        "logdet": abs(G.logdet() - logdet),
        "inv_trace": abs(G.inv_trace(B) - trace) / (sizes * abs(B)).sum(),
        # A rounding of B itself moves a form by about the second term.
        "forms": abs(G.inv_diagonal(B) - forms)
        / (forms + 1e-5 * (forms * terms) ** 0.5 + 1e-17 * terms + 1e-300),
    }
    spreads = np.square(G.sample(400, 0)).mean(axis=0) - S.diagonal()
    assert (abs(spreads) < 0.5 * sizes.diagonal()).all()
    assert {name for name, error in errors.items() if not np.max(error) < tolerance} == set()


@pytest.mark.parametrize("kind", ["dense", "integers", "coupled", "units", "flat"])
def test_eighteen_decades_against_exact_arithmetic(method, force, kind):
    """The sparse method may fall back on the dense one, as it would on a problem of this size."""
    if method == "sparse":
        force(constraints="sparse first")
    for seed in range(30):
        A, C, rng = problem(kind, seed)
        if np.linalg.matrix_rank(C) == len(C):
            check_every_method(A, C, rng, 1e-9 if method == "dense" else 1e-6)


@pytest.mark.parametrize("kind", ["dense", "integers", "coupled", "flat"])
def test_the_sparse_method_alone_is_right_or_says_so(force, kind):
    force(constraints="sparse")
    failures = 0
    for seed in range(30):
        A, C, rng = problem(kind, seed)
        try:
            if np.linalg.matrix_rank(C) == len(C):
                check_every_method(A, C, rng, 1e-6)
        except (LinAlgWarning, NotPositiveDefiniteError):
            failures += 1
    assert failures <= 3


def test_unknowns_that_several_constraints_fix_are_exactly_zero(method):
    G = ConstrainedFactor(np.diag([1e-9, 3, 1e9, 2]), [[1, 3, 0, 0], [2, -1, 0, 0], [1, 0, 1, 1]])
    assert not G.inv()[:2].any()
    np.testing.assert_allclose(G.inv_diagonal(), [0, 0, 1 / (1e9 + 2), 1 / (1e9 + 2)], 1e-12)


def test_a_variance_that_cancels_is_recomputed_or_warned_of(method, force):
    A = sp.diags_array(np.tile([1e-9, 1e-9, 1e9], 40))
    G = ConstrainedFactor(A, sp.kron(sp.eye_array(40), np.ones((1, 3))))
    B = sp.kron(sp.eye_array(40), [[1, 1, 0]], format="csr")
    np.testing.assert_allclose(G.inv_diagonal(B), 1e-9, 1e-9)
    force(exhausted="variances")
    for factor in G, pickle.loads(pickle.dumps(G)):
        with pytest.warns(LinAlgWarning, match="more than 32 variances"):
            assert factor.inv_diagonal(B).min() >= 0
        np.testing.assert_allclose(factor.inv_diagonal(B[:32]), 1e-9, 1e-9)


def test_nearly_dependent_sparse_constraints_warn_and_so_does_their_pickle(force):
    force(constraints="sparse")
    G, messages = with_warnings(ConstrainedFactor, np.eye(4), [[1, 1, 1, 0], [1, 1, 1, 1e-7]])
    assert "nearly dependent" in messages[0]
    assert with_warnings(pickle.loads, pickle.dumps(G))[1] == messages
