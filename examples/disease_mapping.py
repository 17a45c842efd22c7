"""Map a disease with the Besag-York-Mollié (BYM) model, on a mainland and its islands.

A district's count is Poisson, with mean E exp(u + v + beta). The field u is intrinsic: its
precision is tau times the Laplacian of the neighbors, and it sums to zero on each island. v is
noise of precision kappa, and beta has a flat prior. beta and u are confounded, so the precision of
x = (u, v, beta) is singular even given the data, and only the constraints make it definite.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from scipy_dyadic import ConstrainedFactor, gallery

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=70)
side = parser.parse_args().side

east, north = np.indices((side, side)).reshape(2, -1) / side
discs = (0.38, 0.45, 0.35), (0.85, 0.8, 0.12), (0.87, 0.22, 0.09)
is_land = np.any([np.hypot(east - x, north - y) < radius for x, y, radius in discs], axis=0)
is_land[side - 2] = True  # an island of one district
neighbors = 1.0 * (gallery.grid(side, side)[is_land][:, is_land] < 0)
L = sp.diags_array(neighbors.sum(axis=1)) - neighbors
n, (islands, island) = L.shape[0], connected_components(L)

rng, truth = np.random.default_rng(0), (8.0, 50.0)
field = ConstrainedFactor(truth[0] * L, "components").sample(rng=rng)
log_risk = field + rng.standard_normal(n) / np.sqrt(truth[1]) - 0.1
expected = rng.lognormal(2.5, 0.8, n)
counts = rng.poisson(expected * np.exp(log_risk))

B = sp.hstack([sp.eye_array(n), sp.eye_array(n), np.ones((n, 1))], format="csr")  # B x = log risk
C = sp.csr_array((np.ones(n), (island, np.arange(n))), shape=(islands, 2 * n + 1))


def prior(tau, kappa):
    return sp.block_diag([tau * L, kappa * sp.eye_array(n), [[0]]], format="csc")


posterior, x = ConstrainedFactor(prior(1, 1) + B.T @ B, C), np.zeros(2 * n + 1)


def deviance(theta):
    """-2 log likelihood of log tau and log kappa, by Laplace's method. It moves x to the mode."""
    Q = prior(*np.exp(theta))
    for _ in range(50):  # Newton's method, whose steps keep to the constraints
        mean = expected * np.exp(B @ x)
        posterior.refactor(Q + B.T @ sp.diags_array(mean) @ B, inplace=True)
        x[:] += (step := posterior.solve(B.T @ (counts - mean) - Q @ x))
        if abs(step).max() < 1e-8:
            break
    misfit = 2 * (mean.sum() - counts @ (B @ x)) + x @ Q @ x
    return misfit + posterior.logdet() - (n - islands) * theta[0] - n * theta[1]


result = minimize(deviance, [2.5, 3.0], method="Nelder-Mead", tol=1e-2)
deviance(result.x)
estimate, deviation = B @ x, np.sqrt(posterior.inv_diagonal(B))
print(f"{n:,} districts on {islands} islands; {posterior}")
for name, fitted, true in zip(("tau", "kappa"), np.exp(result.x), truth, strict=True):
    print(f"{name:6}{fitted:6.1f}  (true {true})")
print(f"95% intervals cover {(abs(estimate - log_risk) < 1.96 * deviation).mean():.0%}")

risks = {"cmap": "RdBu_r", "vmin": -0.8, "vmax": 0.8}
pictures = {
    "log(counts / expected)": (np.log((counts + 0.5) / expected), risks),
    "Log relative risk, fitted": (estimate, risks),
    "Its standard deviation": (deviation, {}),
}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, (title, (values, colors)) in zip(axes, pictures.items(), strict=True):
    picture = np.full(side**2, np.nan)
    picture[is_land] = values
    figure.colorbar(ax.imshow(picture.reshape(side, side).T, origin="lower", **colors))
    ax.set(title=title, xticks=[], yticks=[], facecolor="0.85")
figure.savefig("disease_mapping.png")
