"""Fit a conditional autoregressive (CAR) field by maximum likelihood, from noisy, gappy data.

The field x has precision Q = tau (D - rho W), and is seen at some sites with noise of precision
kappa. Given the data, x has precision H = Q + kappa O, where O marks those sites. Q and H share one
plan; each likelihood costs two factorizations, and its exact gradient two selected inverses.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import expit, logit

from scipy_dyadic import analyze, gallery

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=316)
side = parser.parse_args().side

lattice = gallery.grid(side, side)
W = sp.diags_array(lattice.diagonal()) - lattice
D = sp.diags_array(W.sum(axis=1))
plan = analyze(lattice)

rng, truth = np.random.default_rng(0), (1.0, 0.999, 4.0)
field = plan.factor(truth[0] * (D - truth[1] * W)).sample(rng=rng)
row, column = np.indices((side, side)).reshape(2, -1) / side
seen = (rng.random(side**2) < 0.3 + 0.6 * column) & (np.hypot(row - 0.5, column - 0.6) > 0.15)
y = seen * (field + rng.standard_normal(side**2) / np.sqrt(truth[2]))


def parameters(theta):
    return np.exp(theta[0]), expit(theta[1]), np.exp(theta[2])


def fit(theta):
    tau, rho, kappa = parameters(theta)
    Q = tau * (D - rho * W)
    prior, posterior = plan.factor(Q), plan.factor(Q + sp.diags_array(kappa * seen))
    return Q, prior, posterior, posterior.solve(kappa * y)


def deviance(theta):
    """-2 log likelihood for each observation, up to a constant; and its gradient."""
    (tau, rho, kappa), (Q, prior, posterior, mean) = parameters(theta), fit(theta)
    misfit = kappa * np.sum((y - seen * mean) ** 2)
    value = posterior.logdet() - prior.logdet() - seen.sum() * theta[2] + mean @ Q @ mean + misfit
    covariance = posterior.selected_inv()
    gain = covariance - prior.selected_inv()
    gradient = [(gain * dQ).sum() + mean @ dQ @ mean for dQ in (Q, -tau * rho * (1 - rho) * W)]
    gradient.append(kappa * covariance.diagonal()[seen].sum() - seen.sum() + misfit)
    return value / seen.sum(), np.array(gradient) / seen.sum()


result = minimize(deviance, [0.5, logit(0.9), 0.5], jac=True, bounds=[(-12, 12)] * 3, tol=1e-9)
print(f"{side**2:,} sites, {seen.sum():,} observed, {result.nfev} likelihoods")
for name, estimate, true in zip(("tau", "rho", "kappa"), parameters(result.x), truth, strict=True):
    print(f"{name:6}{estimate:8.4f}  (true {true})")

_, _, posterior, mean = fit(result.x)
shared = {"vmin": y[seen].min(), "vmax": y[seen].max()}
pictures = {
    "Data": (np.where(seen, y, np.nan), shared),
    "Posterior mean": (mean, shared),
    "Posterior standard deviation": (np.sqrt(posterior.inv_diagonal()), {"cmap": "magma"}),
}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, (title, (values, colors)) in zip(axes, pictures.items(), strict=True):
    figure.colorbar(ax.imshow(values.reshape(side, side), **colors))
    ax.set_title(title)
figure.savefig("spatial_model.png")
