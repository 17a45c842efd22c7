"""Validate matrices, vectors and options, and convert each to one canonical form.

The rest of the package relies on these checks. A refactorization may defer some: see _unchecked.py.
"""

from ._pattern import Pattern  # pickled graph views of release 0.1.0 look for it here

__all__ = ["Pattern"]
