import itertools
import textwrap
from functools import partial

import numpy as np
import pytest
from support import arrays_in_cycles, assert_close, random_values, run_python, uneven_values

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
    check_grads(partial(logdet, PLAN), (VALUES,), 2)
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


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives(calls, outer, inner):
    assert_close(jax.jit(outer(inner(ours)))(VALUES, B), jax.jit(jax.hessian(theirs))(VALUES, B))
    assert calls["factorize"] == 1
    for last in jax.jacfwd, jax.jacrev:
        with pytest.raises(NotImplementedError, match="no third derivative"):
            last(outer(inner(partial(logdet, PLAN))))(VALUES)


@pytest.mark.parametrize("second", [jax.hessian, lambda f: jax.grad(jax.grad(f))], ids="fr")
def test_second_derivatives_through_a_loop(second):
    def total(f, scale):
        return jax.lax.map(lambda own: f(scale * own * VALUES, B), jnp.arange(1.0, 4)).sum()

    assert_close(*(jax.jit(second(partial(total, f)))(1.5) for f in (ours, theirs)))


def test_hessians_of_a_batch():
    values = uneven_values(PLAN, (3,))
    found, expected = (jax.jit(jax.vmap(jax.hessian(f), (0, None))) for f in (ours, theirs))
    assert_close(found(values, B), expected(values, B))


def run_jax(code, devices=1, cpus=2):
    """In a process of its own, which is ended if it hangs."""
    start = f"""
        import os, warnings
        os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count={devices}"
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cpus}])
        import jax, jax.numpy as jnp, numpy as np
        from scipy_dyadic import analyze, gallery
        from scipy_dyadic.autodiff.jax import logdet, solve

        def problem(*shape):
            A = gallery.grid(*shape)
            plan = analyze(A)
            return plan, plan.values_of(A), np.ones(A.shape[0]), plan.factor(A)
    """
    return run_python(textwrap.dedent(start) + textwrap.dedent(code))


def needs(*version):
    reason = "the manual states this limit of older releases"
    return pytest.mark.skipif(jax.__version_info__ < version, reason=reason)


@needs(0, 6, 1)
def test_large_operands_do_not_hang_on_one_cpu():
    code = """
        jax.config.update("jax_enable_x64", True)
        plan, values, b, F = problem(95, 95)
        for k in range(1, 100):
            found = jax.grad(lambda v: solve(plan, v, b).sum())(jnp.asarray(values) * k)
            assert np.isclose(np.dot(found, values), -F.solve(b).sum() / k**2)
    """
    run_jax(code, cpus=1)


@needs(0, 6, 1)
@pytest.mark.parametrize("attempt", range(3))
def test_nor_on_more_devices_than_cpus(attempt):
    """That hang is a race, which the first call of a process loses about every other time."""
    code = """
        jax.config.update("jax_enable_x64", True)
        plan, values, b, F = problem(200, 200)
        found = jax.pmap(jax.grad(lambda v: logdet(plan, v)))(np.outer([1, 2, 4], values))
        assert np.allclose(found, np.outer([1, 0.5, 0.25], F.selected_inv().data))
    """
    run_jax(code, devices=3)


def test_x64_in_a_block_and_without_it():
    code = """
        import jax.experimental
        plan, values, b, F = problem(30, 30)
        with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
            for k in range(1, 20):
                x = jax.jit(lambda v: solve(plan, k * v, b))(values)
                assert x.dtype == float and np.allclose(k * x, F.solve(b), 1e-12, 0)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solve(plan, values.astype("f"), b.tolist())
            assert not caught
            assert solve(plan, values, b).dtype == logdet(plan, values).dtype == "f"
        print(*((own.category.__name__, own.filename, str(own.message)[:30]) for own in caught))
    """
    assert run_jax(code) == "('UserWarning', '<string>', 'values is float64, but is trun')\n"


@needs(0, 8)
def test_derivatives_under_shard_map():
    code = """
        from jax.sharding import Mesh, PartitionSpec as P
        jax.config.update("jax_enable_x64", True)
        plan, values, b, _ = problem(4, 3)
        mesh = Mesh(jax.devices(), "i")
        many = np.outer([1, 2, 3], values), np.outer([3, 4, 5], b)[..., None]

        def each(values, b):
            return logdet(plan, values) ** 2 + jnp.sin(solve(plan, values, b)).sum((1, 2))

        for specs in (P("i"), P("i")), (P(), P("i")), (P("i"), P()):
            given = [own if spec else own[:1] for own, spec in zip(many, specs)]
            sharded = jax.shard_map(each, mesh=mesh, in_specs=specs, out_specs=P("i"))
            found, expected = (
                jax.tree.leaves(jax.jit(lambda *x: [
                    way(lambda *x: f(*x).sum(), (0, 1))(*x) for way in (jax.grad, jax.hessian)
                ])(*given))
                for f in (sharded, each)
            )
            assert all(map(np.allclose, found, expected))
        gradient = jax.grad(lambda *x: each(*x).sum())
        within = jax.shard_map(gradient, mesh=mesh, in_specs=P("i"), out_specs=P("i"))
        assert np.allclose(within(*many), gradient(*many))
    """
    run_jax(code, devices=3)


def test_a_matrix_that_is_not_definite_gives_nan():
    values = np.array([VALUES, -VALUES, np.nan * VALUES, 2 * VALUES])
    batched = jax.jit(jax.vmap(jax.value_and_grad(ours, (0, 1)), (0, None)))
    for result in jax.tree.leaves(batched(values, B)):
        assert np.isnan(result[1:3]).all()
        assert np.isfinite(result[::3]).all()
    assert np.isnan(logdet(PLAN, -VALUES))
    assert np.isnan(solve(PLAN, -VALUES, B)).all()


def test_no_array_waits_for_the_collector():
    scales, gradient = itertools.count(1), jax.jit(jax.grad(ours))
    assert not arrays_in_cycles(lambda: gradient(next(scales) * VALUES, B).block_until_ready())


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
