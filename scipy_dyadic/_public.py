"""Public names are pickled by their public paths, so that no pickle depends on where they live."""

from __future__ import annotations

import copyreg
import pkgutil
import sys
from abc import ABCMeta
from types import FunctionType
from typing import Any

_paths: dict[type, str] = {}


class Public(ABCMeta):
    """The type of each public class, whose ``__module__`` must stay true for `inspect`.

    It derives from ABCMeta only so that a subclass may have abstract bases too.
    """

    __instancecheck__ = type.__instancecheck__
    __subclasscheck__ = type.__subclasscheck__


def _reduce(cls: type) -> Any:
    return (pkgutil.resolve_name, (_paths[cls],)) if cls in _paths else cls.__qualname__


copyreg.pickle(Public, _reduce)


def publish(package: str) -> None:
    """Make `package` the home of each name in its ``__all__``."""
    module = sys.modules[package]
    for name in module.__all__:
        if isinstance(item := getattr(module, name), FunctionType):
            item.__module__ = package
        elif isinstance(item, Public):
            _paths[item] = f"{package}:{name}"
        else:
            raise TypeError(f"{name} is public, and so needs metaclass=Public")
