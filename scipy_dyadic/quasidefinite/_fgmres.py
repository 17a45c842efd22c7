"""A cycle of flexible GMRES (Saad), which soon removes what a few raised pivots have changed.

It keeps each preconditioned vector, and so stays accurate with an unstable factor, as Arioli, Duff,
Gratton and Pralet found for static pivoting. Its least-squares problem also counts the rounding
that each of those vectors would bring. So it does not run off along a null vector.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._typing import Array

# Each keeps two vectors. With half as many, degenerate linear programs stall.
STEPS = 40


def fgmres(
    step: Callable[[Array], tuple[Array, Array, float]], residual: Array, enough: float
) -> Array:
    """A correction that leaves little of the residual, and stops once its 2-norm is `enough`.

    step(v) gives an approximate solution z for v, the matrix times z, and the rounding of that.
    """
    norm = np.linalg.norm(residual)
    basis, solved = [residual / norm], []
    # The Hessenberg matrix takes the even rows, and the roundings the odd ones.
    system, goal = np.zeros((2 * STEPS + 1, STEPS), residual.dtype), np.zeros(2 * STEPS + 1)
    goal[0], amounts = norm, np.zeros(0)
    for k in range(STEPS):
        z, image, system[2 * k + 1, k] = step(basis[k])
        for i in [*range(k + 1)] * 2:  # twice is enough for orthogonality
            system[2 * i, k] += (overlap := np.vdot(basis[i], image))
            image -= overlap * basis[i]
        system[2 * k + 2, k] = length = np.linalg.norm(image)
        if not np.isfinite(system[:, k]).all():
            break
        solved.append(z)
        Q, R = np.linalg.qr(part := system[: 2 * k + 3, : k + 1])
        amounts = np.linalg.lstsq(R, norm * Q[0].conj(), rcond=0)[0]
        if not length or np.linalg.norm(part @ amounts - goal[: 2 * k + 3]) <= enough:
            break
        basis.append(image / length)
    return sum((y * z for y, z in zip(amounts, solved, strict=True)), np.zeros_like(residual))
