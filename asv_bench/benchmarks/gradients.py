"""Likelihoods and their gradients in JAX and PyTorch, where those are installed."""

import itertools
from functools import partial

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import analyze, gallery

from .common import in_turns, size
from .peers import find_solver


def in_jax(plan, b, with_gradient):
    import jax

    from scipy_dyadic.autodiff.jax import logdet, solve

    jax.config.update("jax_enable_x64", True)

    def deviance(values):
        return logdet(plan, values).sum() + (b * solve(plan, values, b)).sum()

    compiled = jax.jit(jax.value_and_grad(deviance) if with_gradient else deviance)
    return lambda values: jax.block_until_ready(compiled(values))


def in_torch(plan, b, with_gradient):
    import torch

    from scipy_dyadic.autodiff.torch import logdet, solve

    b = torch.from_numpy(b)

    def deviance(values):
        values = torch.from_numpy(values).requires_grad_(with_gradient)
        total = logdet(plan, values).sum() + (b * solve(plan, values, b)).sum()
        return total.backward() if with_gradient else total

    return deviance


def derivatives_in_jax(plan, direction):
    import jax

    from scipy_dyadic.autodiff.jax import logdet

    gradient = jax.grad(lambda values: logdet(plan, values))
    both = jax.jit(lambda v: jax.jvp(gradient, (v,), (direction,))), jax.jit(gradient)
    return [lambda values, f=f: jax.block_until_ready(f(values)) for f in both]


def derivatives_in_torch(plan, direction):
    import torch

    from scipy_dyadic.autodiff.torch import logdet

    def derivative(is_second, values):
        values = torch.from_numpy(values).requires_grad_()
        gradient = torch.autograd.grad(logdet(plan, values), values, create_graph=is_second)
        return is_second and torch.autograd.grad(gradient, values, torch.from_numpy(direction))

    return [partial(derivative, is_second) for is_second in (True, False)]


class Likelihood:
    params = ["JAX", "PyTorch"]
    param_names = ("framework",)
    unit = "ratio"

    def setup(self, framework):
        self.make = {"JAX": in_jax, "PyTorch": in_torch}[framework]
        try:
            self.make(None, np.zeros(1), False)
        except ImportError as error:
            raise NotImplementedError(f"{framework} is not installed") from error

    def _action(self, plan, values, b, with_gradient):
        """Each call has new values, so that no factorization is found again."""
        deviance, calls = self.make(plan, b, with_gradient), itertools.count(2)
        deviance(values)
        return lambda: deviance(values * next(calls))

    def track_with_gradient_over_refactor(self, _):
        A = gallery.grid(*[size(300, 20)] * 2)
        plan, b = analyze(A), np.random.default_rng(0).standard_normal(A.shape[0])
        F, action = plan.factor(A), self._action(plan, plan.values_of(A), b, True)
        return in_turns(action, lambda: F.refactor(A), 15)

    def track_hessian_product_over_gradient(self, framework):
        """Of the log-determinant on a cube, where flops are all that counts."""
        A, calls = gallery.grid(*[size(30, 6)] * 3), itertools.count(2)
        values = (plan := analyze(A)).values_of(A)
        make = {"JAX": derivatives_in_jax, "PyTorch": derivatives_in_torch}[framework]
        both = make(plan, np.cos(np.arange(len(values))))
        return in_turns(*(lambda f=f: f(values * next(calls)) for f in both), 7)

    def track_batch_over_cholmod_loop(self, _):
        """2,000 systems of 25 rows: a solve and a log-determinant of each."""
        try:
            cholmod = find_solver("CHOLMOD", "a batch")
        except NotImplementedError:
            return float("nan")
        A, scales = gallery.grid(5, 5), np.linspace(1, 2, size(2000, 20))
        plan, b = analyze(A), np.random.default_rng(0).standard_normal((len(scales), 25))
        factor, matrices = cholmod(A).factor, [sp.csc_matrix(scale * A) for scale in scales]

        def loop():
            for matrix, vector in zip(matrices, b, strict=True):
                factor.cholesky_inplace(matrix)
                factor.logdet() + vector @ factor(vector)

        return in_turns(self._action(plan, np.outer(scales, plan.values_of(A)), b, False), loop, 15)
