"""Call NumPy code from a compiled JAX program."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from .._errors import import_extra
from .._typing import Array

jax = import_extra("jax", "jax")

JaxArray: TypeAlias = Any

_BUFFERS = "jax.experimental.buffer_callback"


def on_host(function: Callable[..., Array], shape: tuple[int, ...], *arrays: JaxArray) -> JaxArray:
    """`vmap` gives each array a further leading axis, of length 1 if it does not vary."""
    call = _on_buffers if find_spec(_BUFFERS) else _on_copies
    return varying_as(call(function, shape, *arrays), *arrays)


def _on_buffers(function: Callable[..., Array], shape: tuple[int, ...], *arrays: Any) -> JaxArray:
    """The callback makes no JAX array, so it never waits for the pool that it runs in."""

    def call(_: object, out: Any, *buffers: Any) -> None:
        np.asarray(out)[...] = function(*map(np.asarray, buffers))

    result = jax.ShapeDtypeStruct(shape, arrays[0].dtype)
    return import_module(_BUFFERS).buffer_callback(call, result, vmap_method="expand_dims")(*arrays)


def _on_copies(function: Callable[..., Array], shape: tuple[int, ...], *arrays: Any) -> JaxArray:
    """For JAX before 0.6.1. Its callback may not see that x64 is on, so numbers travel as bits."""
    dtype, cast = arrays[0].dtype, jax.lax.bitcast_convert_type

    def call(*halves: Any) -> Array:
        result = function(*(np.asarray(own).view(dtype)[..., 0] for own in halves))
        return np.require(result, requirements="C")[..., None].view(np.uint16)

    result = jax.ShapeDtypeStruct((*shape, dtype.itemsize // 2), np.uint16)
    halves = (cast(array, np.uint16) for array in arrays)
    return cast(jax.pure_callback(call, result, *halves, vmap_method="expand_dims"), dtype)


def primitive(
    function: Callable[..., Any], tangent: Callable[..., Any], keeps_last_axis: bool
) -> Any:
    """Of one array with any leading axes, and a plan. `scan` would drop a `custom_jvp`'s rule."""
    ad, batching, mlir = (
        import_module(f"jax.interpreters.{own}") for own in ("ad", "batching", "mlir")
    )
    result = import_module("jax.extend.core").Primitive(f"scipy_dyadic{function.__name__}")

    def kind_of(array: Any, plan: object) -> Any:
        like = jax.numpy.negative if keeps_last_axis else partial(jax.numpy.sum, axis=-1)
        return jax.make_jaxpr(like)(array).out_avals[0].update(weak_type=False)

    def batched(arrays: Any, axes: Any, plan: object) -> tuple[JaxArray, int]:
        return result.bind(jax.numpy.moveaxis(arrays[0], axes[0], 0), plan=plan), 0

    result.def_impl(jax.jit(function, static_argnames="plan"))
    result.def_abstract_eval(kind_of)
    mlir.register_lowering(result, mlir.lower_fun(function, multiple_results=False))
    ad.primitive_jvps[result], batching.primitive_batchers[result] = tangent, batched
    return result


def varying_as(array: JaxArray, *others: JaxArray) -> JaxArray:
    """Under `shard_map`, declare that it varies along every axis of the mesh that the others do."""
    if not (axes := tuple(set().union(*map(_varying_axes, others)) - _varying_axes(array))):
        return array
    if hasattr(jax.lax, "pcast"):
        return jax.lax.pcast(array, axes, to="varying")
    return jax.lax.pvary(array, axes)


def _varying_axes(array: JaxArray) -> set[Any]:
    kind: Any = jax.typeof(array) if hasattr(jax, "typeof") else None
    if hasattr(kind, "manual_axis_type"):
        return set(kind.manual_axis_type.varying)
    return set(getattr(kind, "vma", ()))
