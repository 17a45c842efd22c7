"""Preconditioned conjugate gradients (CG), and predictions of its step count from a few steps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._costs import task_entries
from .._input._vectors import LinearMap
from .._runtime._threads import count_workers, run_job
from .._typing import Array
from ._cg import Step
from ._traits import Traits

# The rows are split into at most _MOST_PARTS tasks. Threads synchronize up to four times per step,
# which does not pay with fewer than _LEAST_PARTS.
_MOST_PARTS, _LEAST_PARTS = 64, 10
# Predictions are for a residual reduced by this many decimal digits, a typical request.
_DIGITS = 8
# CG takes about _TOTAL_STEP_RATIO times the steps that resolve all but _FEW eigenvalues.
_FEW, _TOTAL_STEP_RATIO = 4, 5.5
# For b = A x, which favors large eigenvalues, the squared residual after k steps is smaller than
# for a random b by about (k / _ONSET)⁴. The unit is steps.
_ONSET = 1.3
# A trial predicts after each of these step counts. The latter half of the steps is credited with at
# least _LEAST_GAIN digits, so that a stall gives a finite prediction.
_TRIED_STEPS, _LEAST_GAIN = (4, 8), 0.3


def split_rows(entries: int, workers: int | None, least: int = _LEAST_PARTS) -> tuple[int, int]:
    """The numbers of parts and of threads, for a pass over a matrix."""
    parts = min(entries // task_entries(), _MOST_PARTS)
    return (parts, count_workers(workers)) if parts >= least else (1, 1)


class ConjugateGradients:
    """For A x = b from x = 0, preconditioned by `solve`, or else by the diagonal. It overwrites b.

    `residual` and `solution` are the maximum norms of r and x, and `squares` is the squared 2-norm
    of r, all for A scaled to a unit diagonal.
    """

    def __init__(
        self, traits: Traits, b: Array, solve: LinearMap | None, workers: int | None, wants_x: bool
    ) -> None:
        self.matrix, self.scale, self.solve = traits.matrix, traits.scale, solve
        parts, self.workers = split_rows(traits.entries, workers)
        firsts = np.arange(parts + 1) * traits.entries // parts
        self.starts = traits.pattern.indptr.searchsorted(firsts).astype(np.int64)
        self.r, self.p, self.q = b, np.zeros_like(b), np.empty_like(b)
        self.x = np.zeros_like(b) if wants_x else None
        sizes = abs(b * self.scale) if b.dtype.kind == "c" else b * self.scale
        self.squares = float(np.einsum("i,i", sizes, sizes))  # as BLAS would start threads
        self.rho, self.curvature = math.inf, 1.0
        self.steps, self.residual, self.solution = 0, math.inf, 0.0

    def step(self) -> bool:
        """Take a step. Returns False if pᴴ A p is not positive, or r is zero or not finite."""
        run_job(job := Step(self, self.solve and self.solve(self.r), self.workers))
        self.rho, self.curvature, *norms = job.results()
        if not self.curvature > 0:
            return False
        self.squares, self.residual, self.solution = norms
        self.steps += 1
        return 0 < self.squares < math.inf


def _random_vector(traits: Traits, seed: int) -> Array:
    """Random odd integers times sqrt(aⱼⱼ): white noise once A is scaled to a unit diagonal."""
    noise = np.frombuffer(np.random.default_rng(seed).bytes(traits.n), np.int8) | 1
    vector: Array = (noise / traits.scale).astype(traits.matrix.values.dtype, copy=False)
    return vector


class Probe:
    """Predicts the step count of Jacobi-preconditioned CG from a few steps on a random b.

    After k steps, 1 / Σ (|b|² / |rⱼ|²) is the least squared relative residual of any method in the
    same Krylov space. For a random b it is about the fraction of the eigenvalues below 1 / k². That
    fraction falls as k⁻ᵈ, where d is the dimension if A is a mesh. The prediction extrapolates this
    power law, with d fitted to the steps taken.
    """

    def __init__(self, traits: Traits, seed: int, workers: int | None) -> None:
        self.most = traits.n / _FEW
        self.cg = ConjugateGradients(traits, _random_vector(traits, seed), None, workers, False)
        self.first, self.sums = self.cg.squares, [1.0]

    def predict(self, steps: int) -> float:
        """Advance to `steps` steps and predict the total; infinite if A proves not definite."""
        cg, sums = self.cg, self.sums
        while cg.steps < steps and sums[-1] <= self.most:
            if not cg.step() and cg.squares != 0:
                return math.inf
            sums.append(sums[-1] + self.first / cg.squares if cg.squares else math.inf)
        if sums[-1] > self.most:
            return _TOTAL_STEP_RATIO * max(1, cg.steps)
        gained = math.log10(sums[steps])
        power = math.log2(sums[steps] / sums[steps // 2])
        # CG ends when only _FEW eigenvalues are left, or sooner when the residual for b = A x,
        # whose square falls faster by k⁴, reaches _DIGITS. Both are in log10 of a multiple of
        # `steps`.
        to_least = math.log10(_TOTAL_STEP_RATIO) + (math.log10(self.most) - gained) / max(
            power, 1e-3
        )
        to_residual = (2 * _DIGITS - gained - 4 * math.log10(steps / _ONSET)) / (power + 4)
        return float(steps * 10 ** min(to_least, to_residual))


def try_steps(traits: Traits, solve: LinearMap, seed: int, workers: int | None) -> Iterator[float]:
    """Yield predictions of CG's step count with `solve`, from a few steps on b = A x, x random.

    The residual falls as a power of the step at first, and geometrically in the end. Either law
    alone errs by a factor of up to ten, and their geometric mean seldom by three.
    """
    cg = ConjugateGradients(traits, _random_vector(traits, seed), None, workers, False)
    cg.step()  # leaves q = A p for a random p, which serves as b
    cg = ConjugateGradients(traits, cg.q, solve, workers, False)
    first, digits = cg.squares, [0.0]
    for steps in _TRIED_STEPS:
        while cg.steps < steps and cg.step():
            digits.append(max(digits[-1], math.log10(first / cg.squares) / 2))
        if cg.steps < steps:
            yield cg.steps
            return
        doublings = max(0, _DIGITS - digits[-1]) / max(digits[-1] - digits[steps // 2], _LEAST_GAIN)
        yield steps * math.sqrt((1 + doublings / 2) * 2**doublings)
