import pytest
from support import run_python

from scipy_dyadic import compat


@pytest.mark.parametrize(("version", "other"), [("0.4", "0.5"), ("0.5", "0.4")])
def test_every_form_of_import_gives_the_stand_in(version, other):
    code = """
        import importlib.util, sys
        import scipy_dyadic
        from scipy_dyadic.compat import sksparse04, sksparse05
        assert "sksparse" not in sys.modules
        scipy_dyadic.compat.install(sys.argv[1])
        scipy_dyadic.compat.install(sys.argv[1])
        import sksparse.cholmod
        from sksparse import cholmod
        from sksparse.cholmod import *
        assert cholmod is sksparse.cholmod is importlib.import_module("sksparse.cholmod")
        assert cholmod.cholesky is cholesky and importlib.util.find_spec("sksparse.cholmod")
        assert importlib.util.find_spec("sksparse") and not importlib.util.find_spec("sksparse.klu")
        print(cholmod.__name__[-2:], sksparse.__version__[:3])
        try:
            scipy_dyadic.compat.install(sys.argv[2])
        except RuntimeError as error:
            print(error)
    """
    printed = run_python(code, version, other)
    assert printed.startswith(f"{version.replace('.', '')} {version}\nthe stand-in for the other")


def test_the_real_one_is_never_replaced(tmp_path):
    (tmp_path / "sksparse").mkdir()
    (tmp_path / "sksparse/__init__.py").touch()
    code = """
        import sys, pytest, sksparse, scipy_dyadic
        with pytest.raises(RuntimeError, match="the real sksparse is already imported"):
            scipy_dyadic.compat.install("0.4")
        assert sys.modules["sksparse"] is sksparse and "sksparse.cholmod" not in sys.modules
    """
    run_python(code, cwd=tmp_path)
    with pytest.raises(ValueError, match="version must be"):
        compat.install(0.4)
