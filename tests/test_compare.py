"""asv_bench/compare.py, against SuperLU and whichever other peers are installed."""

import importlib
import re
import subprocess
import sys

import pytest
import scipy.io
import scipy.sparse as sp
from support import ROOT

from scipy_dyadic import gallery

FOLDER = ROOT / "asv_bench"
pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="an sdist has no benchmarks")


@pytest.mark.heavy
def test_it_races_files_and_names_those_that_it_leaves_out(tmp_path):
    scipy.io.mmwrite(tmp_path / "half.mtx", sp.tril(gallery.grid(7, 7)))
    sp.save_npz(tmp_path / "negative.npz", -gallery.grid(4))
    (tmp_path / "notes.txt").write_text("no matrix")
    arguments = "--rounds 1 --triangle lower half.mtx negative.npz notes.txt".split()  # noqa: SIM905
    command = [sys.executable, FOLDER / "compare.py", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert re.search(r"\n\| half \| 49 (\| [\d.*]+ ){6}\|", result.stdout), result.stderr
    assert "\n| SuperLU | 1 | " in result.stdout
    assert re.search(r"(?s)negative definite.*negative is left out.*notes: cannot", result.stderr)
    assert result.returncode == 1


def test_solvers_take_turns_until_they_are_outrun(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    turns, solves = importlib.import_module("turns"), []

    class Lane(turns.Lane):
        def __init__(self, seconds, path):
            self.seconds, self.figures = seconds, {}

        def run(self, step, *phases, limit=None):
            solves.extend(self.seconds for phase in phases if phase == "solve")
            self.figures |= dict.fromkeys(phases or ["first"], self.seconds)

        def listen(self):
            pass

        close = listen

    monkeypatch.setattr(turns, "Lane", Lane)
    assert [figures["solve"] for figures in turns.race([9, 2, 3, 5], None, 3)] == [9, 2, 3, 5]
    assert solves == [9, 2, 3, 5] + [9, 2, 3] * 2
