"""Any matrix, vector or option to its canonical form, checked once; nothing later checks again."""

from ._pattern import Pattern  # pickled graph views of release 0.1.0 look for it here

__all__ = ["Pattern"]
