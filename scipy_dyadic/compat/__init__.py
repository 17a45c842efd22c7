"""Stand-ins for ``sksparse.cholmod``: import `sksparse04` or `sksparse05` from here."""

from .._public import publish as _publish
from ._install import install

__all__ = ["install"]
_publish(__name__)
