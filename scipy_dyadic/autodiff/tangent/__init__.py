"""The derivative of the selected inverse along a matrix V, which is -A⁻¹ V A⁻¹ on the pattern.

Each step of the factorization and of Takahashi's recursion is differentiated, so the result is
exact, and each takes twice its own flops. A *tangent*, dX, is the derivative of X along V.
One array, stored as the factor is, holds first V, then dL, and at last dZ. All is real.
"""
