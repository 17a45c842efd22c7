"""Preconditioners for conjugate gradients, and the choice among them. Import from `scipy_dyadic`.

Start at _build.py, which follows either a given `tol` or the choice of _choice.py.

Two paths are for speed alone. Without its own loops, one vector takes 1.7 times as long in
_apply.pyx. And a step of _cg.pyx takes 1.1 to 1.6 times as long if Jacobi is not built into it.
"""
