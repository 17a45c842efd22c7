"""Pickles of release 0.1.0 look for `Packing` here."""

from .printed._pack import Packing

__all__ = ["Packing"]
