"""Draw a mesh's matrix before and after packing, and its separators: the README's picture."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

from scipy_dyadic import analyze, gallery, plot

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=3000)
points = np.random.default_rng(0).random((parser.parse_args().points, 2))

A = gallery.mesh(points)
plan = analyze(A, leaf_size=len(points) // 12)

figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
plot.packing(A, plan, ax=axes[:2])
plot.separators(plan, points, ax=axes[2]).set_title("Separators on the mesh")
axes[2].get_legend().remove()  # the second picture has the same
figure.savefig("see_the_tree.png", dpi=90)
