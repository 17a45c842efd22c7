"""Sparse Cholesky for SciPy, by recursive packing and dyadic factorization."""

from ._errors import NotPositiveDefiniteError
from ._tree import DyadicTree
from .factor._interface import DyadicFactor, DyadicPlan, analyze, dyadic_factorized
from .factor._schur import schur_complement
from .preconditioner._operator import dyadic_preconditioner

__version__ = "0.1.0"

__all__ = [
    "DyadicFactor",
    "DyadicPlan",
    "DyadicTree",
    "NotPositiveDefiniteError",
    "analyze",
    "dyadic_factorized",
    "dyadic_preconditioner",
    "schur_complement",
]
