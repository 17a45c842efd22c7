"""The manual's snippets and the examples run, and the package is tidy to import."""

import importlib.util
import re
import runpy
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import ROOT, run_python

from scipy_dyadic import gallery

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# For each example, its arguments for a small run, and what it must print or draw.
EXAMPLES = {
    "cluster_estimates": ("--rows 4000", r"3-D \| 1e\+08 \| 64 \| \d"),
    "disease_mapping": ("--side 30", r"(?s)on 4 islands.*cover 9[3-7]%"),
    "finite_elements": ("--refinements 4", r"peak 0\.14.*\sinsulated: residual \S+e-1[4-9]"),
    "interior_point": ("--side 12", r"(?s)volume.*optimum (\S+), +10,440 entries.*optimum \1,"),
    "matern_gradient": ("--side 40", r"step 80: range +[6-9]\.\d+, variance [12]\."),
    "own_separator": ("--points 900", r"(top separator +[2-4]\d,.*\s.*){3}"),
    "paper_studies": ("--repeats 1 --shrink 3", r"(?s)3-D mesh \| 444 .*pruned: 0\.9"),
    "preconditioning": ("--side 40", r"float32 +\d iterations to \de-1[4-9]"),
    "quickstart": ("--side 50", r"residual +\d\.\de-1[4-9]"),
    "see_the_tree": ("--points 500", "see_the_tree.png"),
    "shift_invert": ("--side 30", r"relative error \S+e-1\d"),
    "spatial_model": ("--side 60", r"rho +0\.99"),
    "two_stages": ("--rows 500", r"residual \d\.\de-1\d"),
}


def require_frameworks(code):
    for name in re.findall(r"scipy_dyadic\.autodiff\.(\w+)", code):
        if importlib.util.find_spec(name) is None:
            pytest.skip(f"it needs the extra '{name}'")


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out + " ".join(path.name for path in tmp_path.iterdir())

    return run


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("examples/*.py"))])
@pytest.mark.heavy
def test_examples(run_example, name):
    require_frameworks((ROOT / "examples" / f"{name}.py").read_text("utf-8"))
    arguments, expected = EXAMPLES[name]
    assert re.search(expected, run_example(name, *arguments.split()))


def test_quickstart_reads_files(run_example, tmp_path):
    A = gallery.grid(4, 4)
    sp.save_npz(tmp_path / "A.npz", A)
    scipy.io.mmwrite(tmp_path / "A.mtx", A, symmetry="symmetric")
    np.save(tmp_path / "half.npy", np.triu(A.toarray()))
    for arguments in "A.npz", "A.mtx", "half.npy --triangle upper":
        printed = run_example("quickstart", *arguments.split())
        logdet = re.search(r"logdet +(\S+)", printed)[1]
        assert float(logdet) == pytest.approx(np.linalg.slogdet(A.toarray())[1])
        assert float(re.search(r"residual +(\S+)", printed)[1]) < 1e-14
    (tmp_path / "comma.mtx").write_text((tmp_path / "A.mtx").read_text().replace(" 4\n", " 4,5\n"))
    for name, message in (
        ("comma.mtx", "'4,5', which is no number"),
        ("absent.mtx", "No such file"),
        ("half.npy", "pass --triangle upper"),
    ):
        with pytest.raises(SystemExit, match=message):
            run_example("quickstart", name)


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [*filter(snippets, PAGES)], ids=lambda page: page.name)
@pytest.mark.heavy
def test_snippets(page, tmp_path):
    require_frameworks("".join(snippets(page)))
    (tmp_path / "page.py").write_text("\n".join(snippets(page)), "utf-8")
    run_python("import runpy; runpy.run_path('page.py', run_name='__main__')", cwd=tmp_path)


def test_extras_are_not_loaded_and_are_named_when_missing():
    printed = run_python("""
        import sys
        import scipy_dyadic, scipy_dyadic.algebra, scipy_dyadic.packing, scipy_dyadic.plot
        extras = {"dask", "distributed", "jax", "matplotlib", "pymetis", "torch", "tqdm"}
        assert not extras & set(sys.modules)
        sys.modules.update(dict.fromkeys(extras))
        for call in (
            lambda: __import__("scipy_dyadic.distributed"),
            lambda: __import__("scipy_dyadic.autodiff.jax"),
            lambda: __import__("scipy_dyadic.autodiff.torch"),
            lambda: scipy_dyadic.plot.spy([[1]]),
            lambda: scipy_dyadic.analyze([[1]], ordering="metis"),
            lambda: scipy_dyadic.analyze([[1]], progress=True),
        ):
            try:
                call()
            except ImportError as error:
                print(error)
    """)
    extras = re.findall(r"pip install 'scipy_dyadic\[(\w+)\]'", printed)
    assert extras == ["distributed", "jax", "torch", "plot", "metis", "progress"]
