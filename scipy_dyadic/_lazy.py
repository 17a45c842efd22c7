"""Attributes that are worked out on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without the lock that Python 3.11 shares among all instances,
    which would make threads queue, and could stay held in a forked child.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: object, owner: type) -> T:
        if instance is None:
            raise AttributeError(self.compute.__name__)
        value: T = instance.__dict__.setdefault(self.compute.__name__, self.compute(instance))
        return value
