"""Heat in an L-shaped plate, with scikit-fem: time steps with one factor; and an insulated edge."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import skfem
from matplotlib.colors import CenteredNorm
from skfem.models.poisson import laplace, mass, unit_load

from scipy_dyadic import ConstrainedFactor, dyadic_factorized, plot

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--refinements", type=int, default=7)
mesh = skfem.MeshTri.init_lshaped().refined(parser.parse_args().refinements)

basis = skfem.Basis(mesh, skfem.ElementTriP1())
free = basis.complement_dofs(basis.get_dofs())  # the edge is held at zero
K, M = (form.assemble(basis)[free][:, free] for form in (laplace, mass))
load, step = unit_load.assemble(basis)[free], 0.02

solve = dyadic_factorized(M + step * K)
u = np.zeros(len(free))
for _ in range(100):
    u = solve(M @ u + step * load)

steady = solve.refactor(K).solve(load)  # same pattern, so no new analysis
print(solve)
print(f"peak {u.max():.5f}; distance from the steady state {abs(u - steady).max():.1e}")

# With an insulated edge, a pure Neumann problem, the stiffness matrix is singular: the temperature
# is known only up to a constant. So its integral, weights @ u, is held at zero.
stiffness, weights = laplace.assemble(basis), unit_load.assemble(basis)
source = weights * (mesh.p[0] - np.average(mesh.p[0], weights=weights))  # heats as much as it cools
insulated = ConstrainedFactor(stiffness, weights).solve(source)
residual = abs(stiffness @ insulated - source).max()
print(f"insulated: residual {residual:.1e}, integral {abs(weights @ insulated):.1e}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(16, 4.2), layout="constrained")
temperature = np.zeros(basis.N)
temperature[free] = u
figure.colorbar(left.tripcolor(*mesh.p, mesh.t.T, temperature))
left.set(title="Edge held at zero", aspect="equal")
figure.colorbar(middle.tripcolor(*mesh.p, mesh.t.T, insulated, cmap="RdBu_r", norm=CenteredNorm()))
middle.set(title="Edge insulated", aspect="equal")
plot.separators(solve, mesh.p.T[free], ax=right).set_title("Separators")
figure.savefig("finite_elements.png")
