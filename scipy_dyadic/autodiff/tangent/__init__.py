"""The derivative of the selected inverse Z in a direction V, which is -A⁻¹ V A⁻¹ on the pattern.

This is forward-mode algorithmic differentiation of the supernodal Cholesky factorization and of
selected inversion by Takahashi's equations. The result is exact up to rounding, and each pass takes
about twice the flops of the one that it differentiates. The *tangent* dX is the derivative of X in
the direction V. One array in the factor's layout holds first V, then dL, and at last dZ. Only real
matrices are supported. Plain columns have loops of their own, which about halve a chain's time.
"""
