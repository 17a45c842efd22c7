"""Differentiable `solve` and `logdet` for PyTorch. They take leading batch axes, or ``vmap``."""

from __future__ import annotations

from typing import Any, NoReturn, TypeAlias

from .._errors import NotPositiveDefiniteError, import_extra
from .._typing import Array
from ..factor._interface import DyadicPlan
from . import _core
from ._batch import Batch
from ._shapes import SECOND_DERIVATIVE, check_kind, check_values, solve_shapes

_torch = import_extra("torch", "torch")

_Tensor: TypeAlias = Any

__all__ = ["logdet", "solve"]

# The gradient of the values gathers about this many numbers at a time.
_GATHERED = 2**18


def solve(plan: DyadicPlan, values: _Tensor, b: _Tensor) -> _Tensor:
    """A⁻¹ b. It has reverse-mode derivatives of every order.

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

    Raises
    ------
    torch.linalg.LinAlgError
        If a matrix is not positive definite. It is a `NotPositiveDefiniteError` too.
    """
    values, b = _checked("values", values), _checked("b", b)
    check_values(plan, tuple(values.shape))
    shapes = solve_shapes(plan.shape[0], tuple(values.shape), tuple(b.shape))
    dtype = _torch.promote_types(values.dtype, b.dtype)
    values, b = values.reshape(shapes.values).to(dtype), b.reshape(shapes.b).to(dtype)
    return _Solve.apply(_Factors(plan), values, b).reshape(shapes.result)


def logdet(plan: DyadicPlan, values: _Tensor) -> _Tensor:
    """log det A. It has first derivatives.

    The arguments and errors are those of `solve`. On the same values, they share one factorization.
    """
    values = _checked("values", values)
    check_values(plan, tuple(values.shape))
    return _Logdet.apply(_Factors(plan), values)


def _checked(name: str, tensor: _Tensor) -> _Tensor:
    if hasattr(tensor, "todense") or "sparse" in str(getattr(tensor, "layout", "")):
        raise TypeError(f"{name} must be dense. For a sparse matrix, see plan.values_of(A)")
    tensor = tensor if isinstance(tensor, _torch.Tensor) else _torch.tensor(tensor)
    check_kind(name, tensor.dtype, {tensor.device.type})
    return tensor


def _array(tensor: _Tensor) -> Array:
    array: Array = tensor.numpy(force=True)
    return array


def _gather(vectors: _Tensor, places: _Tensor) -> _Tensor:
    """``vectors[..., places]``, which is slower."""
    return vectors.gather(-1, places.expand(*vectors.shape[:-1], -1))


class _NotPositiveDefiniteError(NotPositiveDefiniteError, _torch.linalg.LinAlgError):  # type: ignore[misc,name-defined]
    def __reduce__(self) -> tuple[Any, ...]:
        return NotPositiveDefiniteError, *super().__reduce__()[1:]


class _Factors:
    """It holds on to them for the backward pass, however many others are made meanwhile."""

    def __init__(self, plan: DyadicPlan) -> None:
        self.plan = plan
        self._held: Batch | None = None

    def of(self, values: _Tensor) -> Batch:
        batch = self._held = _core.batch_of(self.plan, _array(values), self._held)
        for member, error in batch.errors.items():
            place = f"in member {member} of the batch, " if len(batch.values) > 1 else ""
            raise _NotPositiveDefiniteError(error.row, f"{place}{error}")
        return batch


class _Function(_torch.autograd.Function):  # type: ignore[misc,name-defined]
    """Of `_Factors`, the values, and perhaps b. It saves the values, and with b the solution."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: _Tensor) -> None:
        ctx.factors, values, *b = inputs
        ctx.save_for_backward(values, output if b else None)

    @classmethod
    def vmap(cls, _: object, axes: tuple[int | None, ...], *inputs: Any) -> tuple[_Tensor, int]:
        pairs = zip(inputs[1:], axes[1:], strict=True)
        leading = (x[None] if axis is None else x.movedim(axis, 0) for x, axis in pairs)
        return cls.apply(inputs[0], *leading), 0


class _Solve(_Function):
    @staticmethod
    def forward(factors: _Factors, values: _Tensor, b: _Tensor) -> _Tensor:
        x = _core.solve(factors.of(values), tuple(values.shape[:-1]), _array(b))
        return _torch.from_numpy(x)

    @staticmethod
    def backward(ctx: Any, gradient: _Tensor) -> tuple[None, _Tensor, _Tensor]:
        """PyTorch sums each result over the axes along which its argument was broadcast."""
        values, x = ctx.saved_tensors
        y = _Solve.apply(ctx.factors, values, gradient)
        if not ctx.needs_input_grad[1]:
            return None, None, y
        entries = _core.tiling_of(ctx.factors.plan).entries
        rows, cols = (_torch.from_numpy(indices).long() for indices in entries)
        step = 1 + _GATHERED // (1 + len(rows) * x.shape[:-2].numel())
        parts = (vectors.mT.contiguous().split(step, -2) for vectors in (x, y))
        total = sum(
            (_gather(u, to) * _gather(v, source)).sum(-2)
            for u, v in zip(*parts, strict=True)
            for to, source in ((rows, cols), (cols, rows))
        )
        return None, -0.5 * total, y


class _Logdet(_Function):
    @staticmethod
    def forward(factors: _Factors, values: _Tensor) -> _Tensor:
        return _torch.from_numpy(factors.of(values).logdet().reshape(values.shape[:-1]))

    @staticmethod
    def backward(ctx: Any, gradient: _Tensor) -> tuple[None, _Tensor]:
        return None, gradient[..., None] * _Inverse.apply(ctx.factors, ctx.saved_tensors[0])


class _Inverse(_Function):
    @staticmethod
    def forward(factors: _Factors, values: _Tensor) -> _Tensor:
        return _torch.from_numpy(factors.of(values).selected_inverse().reshape(values.shape))

    @staticmethod
    def backward(*_: object) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)
