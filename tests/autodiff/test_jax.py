from functools import partial

import numpy as np
import pytest
from support import assert_close, random_values, uneven_values

from scipy_dyadic import analyze, gallery

jax = pytest.importorskip("jax", reason="JAX is not installed: it is the extra 'jax'")
jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp  # noqa: E402
from jax.test_util import check_grads  # noqa: E402

from scipy_dyadic.autodiff.jax import logdet, solve  # noqa: E402

PLAN = analyze(gallery.shuffled(gallery.grid(4, 3)))
STORED = PLAN.pattern.tocoo()
VALUES, B = uneven_values(PLAN), random_values(12)


def matrix(values):
    M = jnp.zeros((12, 12), values.dtype).at[STORED.row, STORED.col].set(values)
    return (M + M.T) / 2


def ours(values, b):
    return logdet(PLAN, values) + jnp.sin(solve(PLAN, values, b)).sum()


def theirs(values, b):
    return (
        jnp.linalg.slogdet(matrix(values))[1] + jnp.sin(jnp.linalg.solve(matrix(values), b)).sum()
    )


def assert_same(transform, values, b, dtype=np.float64):
    """In value and in both gradients."""
    found, expected = (
        jax.tree.leaves(transform(jax.value_and_grad(f, (0, 1)))(values, b))
        for f in (ours, jax.jit(theirs))
    )
    for own, other in zip(found, expected, strict=True):
        assert own.dtype == other.dtype
        assert_close(own, other, dtype)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(12,), (12, 3)])
def test_against_dense_gradients(transform, dtype, shape):
    assert_same(transform, VALUES.astype(dtype), random_values(shape, dtype), dtype)


def test_the_gradient_checker():
    check_grads(partial(logdet, PLAN), (VALUES,), 1)
    check_grads(partial(solve, PLAN), (VALUES, random_values((12, 2))), 2)


def test_a_gradient_step_keeps_symmetry():
    gradient = PLAN.pattern
    gradient.data = np.array(jax.grad(ours)(VALUES, B))
    assert_close(gradient.toarray(), gradient.T.toarray())


@pytest.mark.parametrize("axes", [(0, None), (None, 0), (0, 0), (1, 1)])
def test_vmap(calls, axes):
    values, b = (
        many[0] if axis is None else np.moveaxis(many, 0, axis)
        for many, axis in zip(
            (uneven_values(PLAN, (12,)), random_values((12, 12))), axes, strict=True
        )
    )
    assert_same(lambda f: jax.jit(jax.vmap(f, axes)), values, b)
    assert calls == {"factorize": 1, "invert": 1, "substitute": 2}


def test_nested_vmap_and_leading_axes():
    values, b = uneven_values(PLAN, (2,)), random_values((3, 12, 2))
    assert_same(lambda f: jax.vmap(jax.vmap(f, (0, None)), (None, 0)), values, b)

    def batched(values):
        return logdet(PLAN, values).sum() + jnp.sin(solve(PLAN, values, B)).sum()

    assert_close(jax.grad(batched)(values), jax.vmap(jax.grad(theirs), (0, None))(values, B))


def test_scan():
    def total(f, values, b):
        def step(x, own):
            return x / f(own, x), None

        return jax.lax.scan(step, b, values)[0].sum()

    values = uneven_values(PLAN, (6,))
    found, expected = (
        jax.jit(jax.grad(partial(total, f), (0, 1)))(values, B) for f in (ours, theirs)
    )
    for own, other in zip(found, expected, strict=True):
        assert_close(own, other)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_a_likelihood_factors_each_matrix_once(calls, transform):
    def deviance(values):
        return ours(values, B) - logdet(PLAN, 2 * values)

    jax.block_until_ready(transform(jax.value_and_grad(deviance))(VALUES))
    assert calls == {"factorize": 2, "invert": 2, "substitute": 2}


def test_second_derivatives_are_right_or_raise():
    found = jax.hessian(lambda values: B @ solve(PLAN, values, B))(VALUES)
    assert_close(found, jax.hessian(lambda values: B @ jnp.linalg.solve(matrix(values), B))(VALUES))
    for second in (
        jax.hessian,
        lambda f: jax.jacrev(jax.grad(f)),
        lambda f: jax.jacfwd(jax.jacfwd(f)),
    ):
        with pytest.raises(NotImplementedError, match="no second derivative"):
            second(partial(logdet, PLAN))(VALUES)


def test_a_matrix_that_is_not_definite_gives_nan():
    values = np.array([VALUES, -VALUES, np.nan * VALUES, 2 * VALUES])
    batched = jax.jit(jax.vmap(jax.value_and_grad(ours, (0, 1)), (0, None)))
    for result in jax.tree.leaves(batched(values, B)):
        assert np.isnan(result[1:3]).all()
        assert np.isfinite(result[::3]).all()
    assert np.isnan(logdet(PLAN, -VALUES))
    assert np.isnan(solve(PLAN, -VALUES, B)).all()


def test_mixed_precisions_promote():
    assert solve(PLAN, VALUES.astype(np.float32), B).dtype == np.float64


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((PLAN, VALUES.astype(np.float16), B), TypeError, "values must be float32 or float64"),
        ((PLAN, VALUES, B + 1j), TypeError, "b must be float32 or float64, not complex128"),
        ((PLAN, VALUES, np.arange(12)), TypeError, "not int"),
        ((PLAN, VALUES[1:], B), ValueError, "each of the 46 entries.*values_of"),
        ((PLAN, PLAN.pattern, B), TypeError, "values_of"),
        ((PLAN, VALUES, B[1:]), ValueError, r"b must have shape \(12,\) or \(12, k\)"),
        ((PLAN.pattern, VALUES, B), TypeError, "plan must come from analyze"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        solve(*arguments)


def test_another_device_is_refused(monkeypatch):
    values, gpu = jnp.asarray(VALUES), type("Device", (), {"platform": "gpu"})()
    monkeypatch.setattr(jnp, "asarray", lambda array: array)
    monkeypatch.setattr(type(values), "devices", lambda _: {gpu})
    with pytest.raises(ValueError, match="values must be on the CPU, but is on gpu"):
        logdet(PLAN, values)
