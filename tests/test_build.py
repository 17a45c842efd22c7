"""setup.py, on a package of two small kernels: it compiles what has changed, and only that."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, run_python

SOURCES = {
    "__init__.py": "",
    "outer.h": '#include "inner.h"',
    "inner.h": "#define TEN 10",
    "common.pxd": 'cdef extern from "outer.h":\n    int TEN\ncdef enum:\n    ONE = 1',
    "plain.pyx": "value = 5",
    "room/__init__.py": "",
    "room/linked.pyx": "from ..common cimport ONE, TEN\nvalue = TEN + ONE",
}


@pytest.mark.heavy
@pytest.mark.unsanitized
def test_a_build_reuses_the_last_and_needs_no_fork(tmp_path):
    pytest.importorskip("Cython", reason="it needs the extra 'dev'")
    package, site = tmp_path / "scipy_dyadic", tmp_path / "site"
    for folder in (package / "room", site):
        folder.mkdir(parents=True)
    for name, text in SOURCES.items():
        (package / name).write_text(f"{text}\n")
    shutil.copy(ROOT / "setup.py", tmp_path)
    (tmp_path / "setup.cfg").write_text("[options]\npackages = scipy_dyadic\n")
    (site / "sitecustomize.py").write_text(
        "import multiprocessing, os\nmultiprocessing.set_start_method('spawn')\nos.fork = None\n"
    )

    search = os.pathsep.join([str(site), *filter(None, [os.environ.get("PYTHONPATH")])])

    def build(name="inner.h", old="", new=""):
        """After an edit, and in fresh folders as pip does: what is compiled, and the values."""
        (package / name).write_text((package / name).read_text().replace(old, new))
        shutil.rmtree(tmp_path / "fresh", ignore_errors=True)
        printed = subprocess.check_output(
            [sys.executable, "setup.py", "build_ext", "-i", "-b", "fresh/lib", "-t", "fresh/temp"],
            cwd=tmp_path,
            env=os.environ | {"SCIPY_DYADIC_BUILD": "quick", "PYTHONPATH": search},
            stderr=subprocess.STDOUT,
            text=True,
        )
        code = "from scipy_dyadic import plain, room; import scipy_dyadic.room.linked\n"
        values = run_python(code + "print(plain.value, room.linked.value)", cwd=tmp_path)
        return sorted(re.findall(r"building '.*\.(\w+)' extension", printed)), values.strip()

    assert build() == (["linked", "plain"], "5 11")
    assert build() == ([], "5 11")
    assert build("plain.pyx", "5", "6") == (["plain"], "6 11")
    assert build("common.pxd", "= 1", "= 2") == (["linked"], "6 12")
    assert build("inner.h", "10", "20") == (["linked"], "6 22")
    assert build("plain.pyx", "6", "5") == ([], "5 22")
