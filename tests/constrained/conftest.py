import pytest

from scipy_dyadic.constrained import _subspace


@pytest.fixture(params=["dense", "sparse"])
def way(request, monkeypatch):
    """Few constraints go the way of many sparse ones too, and then never leave it."""
    if request.param == "sparse":
        for name in "QUICK_VOLUME", "SPARSITY", "BEARABLE_VOLUME":
            monkeypatch.setattr(_subspace, name, 0)
    return request.param
