"""Public names go by their public paths, so that no pickle depends on where they are defined."""

from __future__ import annotations

import sys
from types import FunctionType


def publish(package: str) -> None:
    """Make `package` the module of each name in its ``__all__``, and of their methods."""
    module = sys.modules[package]
    for name in module.__all__:
        item = getattr(module, name)
        members = vars(item).values() if isinstance(item, type) else ()
        for member in members:
            function = getattr(member, "__func__", member)  # within a classmethod
            if isinstance(function, FunctionType) and function.__module__ == item.__module__:
                function.__module__ = package
        item.__module__ = package
