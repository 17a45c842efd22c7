"""Differentiable `solve` and `logdet` for JAX. They work under ``jit``, ``vmap`` and ``scan``."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .._errors import import_extra
from .._typing import Array
from ..factor._interface import DyadicPlan
from . import _core
from ._shapes import SECOND_DERIVATIVE, check_kind, check_values, solve_shapes

_jax, _jnp = import_extra("jax", "jax"), import_extra("jax.numpy", "jax")

_JaxArray: TypeAlias = Any

__all__ = ["logdet", "solve"]


def solve(plan: DyadicPlan, values: _JaxArray, b: _JaxArray) -> _JaxArray:
    """A⁻¹ b, or NaN if A is not positive definite. It has derivatives of every order.

    Parameters
    ----------
    plan : DyadicPlan
        Under ``jit``, close over it or make it a static argument.
    values : array of shape (..., entries)
        Those of a matrix M, in the order of ``plan.pattern.data``; A is (M + Mᵀ) / 2.
        `DyadicPlan.values_of` finds them.
    b : array of shape (n,), (..., n) or (..., n, k)

    Returns
    -------
    jax.Array
    """
    values, b = _checked("values", values), _checked("b", b)
    check_values(plan, values.shape)
    return _solve(plan, values, b)


def logdet(plan: DyadicPlan, values: _JaxArray) -> _JaxArray:
    """log det A, or NaN if A is not positive definite. It has first derivatives.

    The arguments are those of `solve`. On the same values, the two share one factorization.
    """
    values = _checked("values", values)
    check_values(plan, values.shape)
    return _logdet(plan, values)


def _checked(name: str, array: _JaxArray) -> _JaxArray:
    if hasattr(array, "todense"):
        raise TypeError(f"{name} must be dense. For a sparse matrix, see plan.values_of(A)")
    array = _jnp.asarray(array)
    devices = () if isinstance(array, _jax.core.Tracer) else array.devices()
    check_kind(name, array.dtype, {device.platform for device in devices})
    return array


def _on_host(function: Callable[..., Array], shape: tuple[int, ...], *arrays: Any) -> _JaxArray:
    """`vmap` gives each array a further leading axis, of length 1 if it does not vary."""
    result = _jax.ShapeDtypeStruct(shape, arrays[0].dtype)
    return _jax.pure_callback(
        lambda *own: function(*map(np.asarray, own)), result, *arrays, vmap_method="expand_dims"
    )


def _traced_solve(plan: DyadicPlan, values: _JaxArray, b: _JaxArray) -> _JaxArray:
    shapes, dtype = solve_shapes(plan.shape[0], values.shape, b.shape), _jnp.result_type(values, b)
    values, b = values.reshape(shapes.values).astype(dtype), b.reshape(shapes.b).astype(dtype)
    b = _jnp.broadcast_to(b, _jnp.broadcast_shapes(shapes.b, (*shapes.values[:-1], 1, 1)))
    rows, cols = _core.tiling_of(plan).entries

    def times_vector(x: _JaxArray) -> _JaxArray:
        product = _jnp.zeros_like(x)
        for to, source in (rows, cols), (cols, rows):
            product = product.at[..., to].add(values / 2 * x[..., source])
        return product

    def times(x: _JaxArray) -> _JaxArray:
        """Only its derivative is used. That goes a column at a time, to bound its memory."""
        if x.shape[-1] == 1:
            return times_vector(x[..., 0])[..., None]
        columns = _jax.lax.map(_jax.checkpoint(times_vector), _jnp.moveaxis(x, -1, 0))
        return _jnp.moveaxis(columns, 0, -1)

    def on_host(values: Array, b: Array) -> Array:
        return _core.solve(_core.batch_of(plan, values), values.shape[:-1], b)

    x = _jax.lax.custom_linear_solve(
        times, b, lambda _, b: _on_host(on_host, b.shape, values, b), symmetric=True
    )
    return x.reshape(shapes.result)


def _traced_logdet(plan: DyadicPlan, values: _JaxArray) -> _JaxArray:
    def on_host(values: Array) -> Array:
        return _core.batch_of(plan, values).logdet().reshape(values.shape[:-1])

    return _on_host(on_host, values.shape[:-1], values)


def _traced_inverse(plan: DyadicPlan, values: _JaxArray) -> _JaxArray:
    def on_host(values: Array) -> Array:
        return _core.batch_of(plan, values).selected_inverse().reshape(values.shape)

    return _on_host(on_host, values.shape, values)


def _logdet_tangent(plan: DyadicPlan, primals: Any, tangents: Any) -> tuple[Any, Any]:
    return _with_tangent(plan, *primals), (_inverse(plan, *primals) * tangents[0]).sum(axis=-1)


def _refuse(*_: object) -> NoReturn:
    raise NotImplementedError(SECOND_DERIVATIVE)


_with_tangent, _inverse = map(
    partial(_jax.custom_jvp, nondiff_argnums=(0,)), (_traced_logdet, _traced_inverse)
)
_with_tangent.defjvp(_logdet_tangent)
_inverse.defjvp(_refuse)
# Compiled, so that calls outside `jit` are traced only once for each plan.
_solve, _logdet = map(partial(_jax.jit, static_argnums=0), (_traced_solve, _with_tangent))
