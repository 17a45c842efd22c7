"""Differentiable `solve` and `logdet` for PyTorch, in both modes, and under ``torch.compile``."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..factor._interface import DyadicPlan
from . import _torch_rules as _rules
from ._shapes import check_dense, check_kind, check_plan, check_values, solve_shapes
from ._torch_operators import Tensor as _Tensor
from ._torch_operators import plan_of as _plan_of
from ._torch_operators import torch as _torch

__all__ = ["logdet", "solve"]


def solve(plan: DyadicPlan, values: _Tensor, b: _Tensor) -> _Tensor:
    """A⁻¹ b. It has derivatives of every order.

    Parameters
    ----------
    plan : DyadicPlan
    values : tensor of shape (..., entries)
        Those of a matrix M, in the order of ``plan.pattern.data``; A is (M + Mᵀ) / 2.
        `DyadicPlan.values_of` finds them.
    b : tensor of shape (n,), (..., n) or (..., n, k)
        As in `torch.linalg.solve`, it is a vector for each matrix if its shape allows that.

    Returns
    -------
    torch.Tensor
        Of the wider dtype of the two. A list takes the other's, and two lists give float64.

    Raises
    ------
    torch.linalg.LinAlgError
        If a matrix is not positive definite. It is a `NotPositiveDefiniteError` too.
    """
    check_plan(plan)
    return _solve(plan._number, _as_tensor("values", values, b), _as_tensor("b", b, values))


def logdet(plan: DyadicPlan, values: _Tensor) -> _Tensor:
    """log det A. It has first and second derivatives.

    The arguments and errors are those of `solve`. On the same values, they share one factorization.
    """
    check_plan(plan)
    return _logdet(plan._number, _as_tensor("values", values, None))


def _as_tensor(name: str, array: Any, other: Any) -> _Tensor:
    if isinstance(array, _torch.Tensor):
        return array
    check_dense(name, array)
    tensor = _torch.tensor(np.asarray(array))
    if isinstance(array, list | tuple) and tensor.dtype in (_torch.float64, _torch.int64):
        is_single = str(getattr(other, "dtype", "")).endswith("float32")
        return tensor.to(_torch.float32 if is_single else _torch.float64)
    return tensor


def _check(**tensors: _Tensor) -> None:
    for name, tensor in tensors.items():
        check_dense(name, tensor)
        check_kind(name, tensor.dtype, {tensor.device.type})


def _solve(number: int, values: _Tensor, b: _Tensor) -> _Tensor:
    plan = _plan_of(number := int(number))
    _check(values=values, b=b)
    check_values(plan, tuple(values.shape))
    shapes = solve_shapes(plan.shape[0], tuple(values.shape), tuple(b.shape))
    dtype = _torch.promote_types(values.dtype, b.dtype)
    values = _rules.Factor.apply(number, values.reshape(shapes.values).to(dtype))
    return _rules.Solve.apply(number, values, b.reshape(shapes.b).to(dtype)).reshape(shapes.result)


def _logdet(number: int, values: _Tensor) -> _Tensor:
    _check(values=values)
    check_values(_plan_of(number := int(number)), tuple(values.shape))
    return _rules.Logdet.apply(number, _rules.Factor.apply(number, values))


# The compiler's front end refuses forward-mode rules. Behind it, they trace to the operators.
_torch.compiler.allow_in_graph([_solve, _logdet])
