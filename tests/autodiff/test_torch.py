import pickle
from functools import partial

import numpy as np
import pytest
from support import assert_close, random_values, uneven_values

from scipy_dyadic import NotPositiveDefiniteError, analyze, gallery

torch = pytest.importorskip("torch", reason="PyTorch is not installed: it is the extra 'torch'")

from scipy_dyadic.autodiff import torch as adapter  # noqa: E402
from scipy_dyadic.autodiff.torch import logdet, solve  # noqa: E402

PLAN = analyze(gallery.shuffled(gallery.grid(4, 3)))
STORED = PLAN.pattern.tocoo()
leaf = partial(torch.tensor, requires_grad=True)
VALUES, B = leaf(uneven_values(PLAN)), leaf(random_values(12))


def matrix(values):
    places = torch.eye(144, dtype=values.dtype)[12 * STORED.row + STORED.col]
    M = (values @ places).unflatten(-1, (12, 12))
    return (M + M.mT) / 2


def ours(values, b):
    return logdet(PLAN, values).square().sum() + solve(PLAN, values, b).sin().sum()


def theirs(values, b):
    return (
        matrix(values).logdet().square().sum() + torch.linalg.solve(matrix(values), b).sin().sum()
    )


def assert_same(found, expected, dtype=np.float64):
    for own, other in zip(found, expected, strict=True):
        assert own.dtype == other.dtype
        assert_close(own.detach().numpy(), other.detach().numpy(), dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("leading", "shape"),
    [
        ((), (12,)),
        ((), (12, 5)),
        ((), (2, 12, 3)),
        ((3,), (12,)),
        ((3,), (3, 12)),
        ((3,), (12, 2)),
        ((3,), (3, 12, 2)),
        ((12,), (12, 12)),
        ((2, 1), (1, 3, 12, 2)),
    ],
)
def test_against_dense_gradients(monkeypatch, leading, shape, dtype):
    monkeypatch.setattr(adapter, "_GATHERED", 60)
    values, b = leaf(uneven_values(PLAN, leading, dtype)), leaf(random_values(shape, dtype))
    assert_same([solve(PLAN, values, b)], [torch.linalg.solve(matrix(values), b)], dtype)
    assert_same([logdet(PLAN, values)], [matrix(values).logdet()], dtype)
    assert_same(*(torch.autograd.grad(f(values, b), (values, b)) for f in (ours, theirs)), dtype)


def test_the_gradient_checker():
    values, b = leaf(uneven_values(PLAN, (2,))), leaf(random_values((2, 12, 2)))
    assert torch.autograd.gradcheck(partial(logdet, PLAN), values)
    assert torch.autograd.gradcheck(partial(solve, PLAN), (values, b))
    assert torch.autograd.gradcheck(partial(solve, PLAN, VALUES.detach()), B)
    assert torch.autograd.gradgradcheck(partial(solve, PLAN), (VALUES, B))


def test_logdet_has_no_second_derivative():
    (gradient,) = torch.autograd.grad(
        logdet(PLAN, VALUES) + VALUES @ VALUES, VALUES, create_graph=True
    )
    with pytest.raises(NotImplementedError, match="no second derivative"):
        torch.autograd.grad(gradient.sum(), VALUES)
    with pytest.raises(NotImplementedError, match="no second derivative"):
        torch.autograd.functional.hessian(partial(logdet, PLAN), VALUES)


@pytest.mark.parametrize("axes", [(0, None), (None, 0), (0, 1)])
def test_vmap(axes):
    values = torch.tensor(uneven_values(PLAN, () if axes[0] is None else (12,)))
    b = B.detach() if axes[1] is None else torch.tensor(random_values((12, 12)))
    found = torch.func.vmap(torch.func.grad(ours, (0, 1)), axes)(values, b)
    each = [
        [
            x if axis is None else x.select(axis, k)
            for x, axis in zip((values, b), axes, strict=True)
        ]
        for k in range(12)
    ]
    expected = zip(*(torch.func.grad(theirs, (0, 1))(*pair) for pair in each), strict=True)
    assert_same(found, map(torch.stack, expected))


def test_a_likelihood_factors_each_matrix_once(calls):
    torch.autograd.grad(sum(ours(scale * VALUES, B) for scale in range(1, 8)), VALUES)
    assert calls == {"factorize": 7, "invert": 7, "substitute": 14}


def test_a_change_in_place_is_seen():
    values = VALUES.detach().clone()
    before = logdet(PLAN, values)
    values.numpy()[:] *= 2  # behind PyTorch's back
    assert (logdet(PLAN, values) - before).item() == pytest.approx(12 * np.log(2))


@pytest.mark.parametrize("bad", [-1, np.nan])
def test_a_matrix_that_is_not_definite_raises(bad):
    with pytest.raises(torch.linalg.LinAlgError, match=r"row \d+") as caught:
        logdet(PLAN, bad * VALUES)
    assert pickle.loads(pickle.dumps(caught.value)).row == caught.value.row
    with pytest.raises(NotPositiveDefiniteError, match="member 1 of the batch"):
        solve(PLAN, torch.stack([VALUES, bad * VALUES]), B)


def test_arrays_views_and_mixed_precisions():
    expected = solve(PLAN, VALUES, B)
    strided = VALUES.repeat_interleave(2)[::2]
    assert_same([solve(PLAN, strided, B.detach().numpy())], [expected])
    assert_same([solve(PLAN, VALUES.float(), B)], [expected], np.float32)
    empty = solve(PLAN, VALUES, B[:, None][:, :0])
    assert not torch.autograd.grad(empty.sum(), VALUES)[0].any()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((PLAN, VALUES.bfloat16(), B), TypeError, "values must be float32 or float64"),
        ((PLAN, VALUES, B + 1j), TypeError, "b must be float32 or float64, not torch.complex128"),
        ((PLAN, VALUES.to("meta"), B), ValueError, "values must be on the CPU, but is on meta"),
        ((PLAN, VALUES, B.to("meta")), ValueError, "b must be on the CPU"),
        ((PLAN, VALUES[1:], B), ValueError, "each of the 46 entries.*values_of"),
        ((PLAN, torch.eye(12).to_sparse(), B), TypeError, "values_of"),
        ((PLAN, VALUES.expand(3, -1), B.expand(2, -1)), ValueError, r"\(3, 12\) or \(3, 12, k\)"),
        ((PLAN, VALUES, B[0]), ValueError, "b must have shape"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        solve(*arguments)
