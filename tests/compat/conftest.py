import importlib

import pytest


@pytest.fixture(params=["ours", "real"])
def cholmod(request):
    """The stand-in for the module's VERSION; and where it is installed, the real one, which must
    pass the same tests.
    """
    version = request.module.VERSION
    if request.param == "ours":
        return importlib.import_module(f"scipy_dyadic.compat.sksparse{version.replace('.', '')}")
    if not pytest.importorskip("sksparse").__version__.startswith(version):
        pytest.skip(f"scikit-sparse {version} is not installed")
    return importlib.import_module("sksparse.cholmod")
