"""The matrices of the benchmarks. With SCIPY_DYADIC_SMALL=1 there are few, and they are small."""

import os
import time

import numpy as np

from scipy_dyadic import gallery

SMALL = os.environ.get("SCIPY_DYADIC_SMALL") == "1"


def size(full, small):
    return small if SMALL else full


def cases(*values):
    """The values of a parameter; only the first in a small run."""
    return list(values[:1] if SMALL else values)


def _points(n, dim):
    return np.random.default_rng(0).random((n, dim))


MATRICES = {
    "grid 30²": lambda: gallery.grid(30, 30),
    "grid 300²": lambda: gallery.grid(*[size(300, 40)] * 2),
    "grid 1000²": lambda: gallery.grid(*[size(1000, 50)] * 2),
    "grid 30³": lambda: gallery.grid(*[size(30, 8)] * 3),
    "grid 60³": lambda: gallery.grid(*[size(60, 10)] * 3),
    "Matérn 400²": lambda: gallery.matern(size(400, 30)),
    "mesh 2-D": lambda: gallery.mesh(_points(size(200_000, 2000), 2)),
    "mesh 3-D": lambda: gallery.mesh(_points(size(15_000, 300), 3), unknowns=3),
    "band, shuffled": lambda: gallery.shuffled(gallery.band(size(100_000, 2000), 20, 0.5)),
    "block-tridiagonal": lambda: gallery.block_tridiagonal(size(11, 5), 32),
    "dyadic, shuffled": lambda: gallery.shuffled(gallery.dyadic(size(9, 5), 16, 0.5)),
    "mixed model": lambda: gallery.mixed_model(size(200_000, 2000)),
}


def right_hand_sides(A, count):
    return np.asfortranarray(np.random.default_rng(0).standard_normal((A.shape[0], count)))


def fastest(action, seconds=0.5, least=2):
    """The least time of repeated calls, for a benchmark that tracks a ratio of times."""
    times = []
    while sum(times) < (15 if len(times) < least else size(seconds, 0)) and len(times) < 100:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(action, other, rounds=7):
    """The median ratio of two times. The calls take turns, so that both meet the same noise."""
    ratios = [fastest(action, 0, 1) / fastest(other, 0, 1) for _ in range(size(rounds, 1))]
    return float(np.median(ratios))


def lower_band(A):
    """A in LAPACK's band storage."""
    A = A.tocoo()
    lower = A.row >= A.col
    offsets = (A.row - A.col)[lower]
    band = np.zeros((offsets.max() + 1, A.shape[0]), order="F")
    band[offsets, A.col[lower]] = A.data[lower]
    return band
