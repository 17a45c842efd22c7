"""An approximate factor, for SciPy's iterative solvers. Import from `scipy_dyadic`."""
