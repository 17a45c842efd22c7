"""Learn the range and variance of a Matérn field by gradient descent, with PyTorch.

The field has precision Q = (kappa² I + L)² / (4 pi kappa² variance), for the lattice's Laplacian L
and kappa = √8 / range. It is seen at some sites, with noise. Given the data, its precision is
H = Q + O / noise², where O marks those sites.
"""

import argparse

import numpy as np
import scipy.sparse as sp
import torch

from scipy_dyadic import analyze, gallery
from scipy_dyadic.autodiff.torch import logdet, solve

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--side", type=int, default=120)
side = parser.parse_args().side

L = gallery.grid(side, side)
L -= sp.diags_array(L.sum(axis=1))  # free at the edge
rng, truth, noise = np.random.default_rng(0), (8.0, 2.0), 0.3
seen = rng.random(side**2) < 0.5

# Q and H are sums of fixed matrices. So put each in the plan's order once, and weigh their values.
plan = analyze(L @ L)
terms = torch.tensor(np.array([plan.values_of(M) for M in (sp.eye_array(side**2), 2 * L, L @ L)]))
observed = torch.tensor(plan.values_of(sp.diags_array(seen / noise**2)))


def precision(parameters):
    kappa2, variance = 8 / parameters[0] ** 2, parameters[1]
    return kappa2 ** torch.tensor([2, 1, 0]) @ terms / (4 * torch.pi * kappa2 * variance)


Q = plan.pattern
Q.data = precision(torch.tensor(truth, dtype=torch.float64)).numpy()
y = seen * (plan.factor(Q).sample(rng=rng) + noise * rng.standard_normal(side**2))
b = torch.tensor(y / noise**2)


def deviance(parameters):
    """-2 log likelihood for each observation, up to a constant."""
    Q = precision(parameters)
    H = Q + observed
    return (logdet(plan, H) - logdet(plan, Q) - b @ solve(plan, H, b)) / seen.sum()


logs = torch.tensor([1.0, 0.0], dtype=torch.float64, requires_grad=True)
optimizer = torch.optim.SGD([logs], lr=0.3, momentum=0.8)
for step in range(81):
    optimizer.zero_grad()
    deviance(logs.exp()).backward()
    if step % 20 == 0:
        print("step {:2}: range {:5.2f}, variance {:4.2f}".format(step, *logs.exp().tolist()))
    optimizer.step()
print("truth:   range {:5.2f}, variance {:4.2f}".format(*truth))
