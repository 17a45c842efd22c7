"""Call NumPy code from a compiled JAX program."""

from __future__ import annotations

from collections.abc import Callable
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
