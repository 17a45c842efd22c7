"""A short interior-point method, by normal equations and by the KKT system.

It maximizes b y subject to G y ≤ c: the heights y of a tent over a grid, with limits on each height
and on each slope. With D from the barrier, the normal equations Gᵀ D G join all the unknowns that
share a constraint. So one dense constraint, such as a limit on the volume, fills them completely.
It adds just one row to the KKT system. Normal equations also square the condition number.
"""

import argparse
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from scipy_dyadic import DyadicFactor, QuasiDefiniteFactor


def by_normal_equations(G, d, top, bottom, factor):
    """The z and y with  G y - z / d = top  and  Gᵀ z = bottom."""
    N = G.T @ sp.diags_array(d) @ G
    shift = 1e-14 * N.diagonal()  # near the optimum, N can be singular to rounding
    factor = factor.refactor(N, shift=shift, grow=True) if factor else DyadicFactor(N, shift=shift)
    y = factor.solve(bottom + G.T @ (d * top))
    return d * (G @ y - top), y, factor


def by_kkt_system(G, d, top, bottom, factor):
    """The same, with both sides negated, since a zero block counts as the negative one."""
    K = sp.block_array([[sp.diags_array(1 / d), -G], [-G.T, None]], format="csc")
    factor = factor.refactor(K) if factor else QuasiDefiniteFactor(K)
    z, y = np.split(factor.solve(-np.r_[top, bottom]), [len(d)])
    return z, y, factor


def maximize(b, G, c, newton):
    """Follow the central path, with slacks s = c - G y and multipliers z."""
    y, s, z, factor = np.zeros(len(b)), np.ones(len(c)), np.ones(len(c)), None
    for _ in range(100):
        if s @ z < 1e-7 * abs(b @ y):
            return b @ y, factor
        aim = 0.15 * s @ z / len(c)
        dz, dy, factor = newton(G, z / s, c - G @ y - aim / z, b - G.T @ z, factor)
        ds = (aim - s * dz) / z - s
        step = 1 / max(1, (-ds / s).max() / 0.99, (-dz / z).max() / 0.99)
        y, s, z = y + step * dy, s + step * ds, z + step * dz
    raise RuntimeError("it did not converge")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=35)
side = parser.parse_args().side

n, same = side**2, sp.eye_array(side)
slope = sp.eye_array(side - 1, side) - sp.eye_array(side - 1, side, k=1)
local = sp.vstack([sp.eye_array(n), sp.kron(slope, same, "csr"), sp.kron(same, slope, "csr")])
G, c = sp.vstack([local, -local], format="csr"), np.tile(np.where(local.sum(axis=1), 1.0, 0.1), 2)
b = np.random.default_rng(0).standard_normal(n) + 0.5
problems = {
    "Local constraints": (G, c),
    "With one on the volume": (sp.vstack([G, np.full((1, n), 1 / n)], format="csr"), np.r_[c, 0.5]),
}
for title, (G, c) in problems.items():
    print(title)
    for name, newton in ("normal equations", by_normal_equations), ("KKT system", by_kkt_system):
        start = perf_counter()
        optimum, factor = maximize(b, G, c, newton)
        seconds = perf_counter() - start
        print(f"  {name:17} optimum {optimum:.3f}, {factor.nnz:9,} entries, {seconds:.2f} s")
