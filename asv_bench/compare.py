"""Print our time and memory over those of the best installed peer, as Markdown. Below 1 we win."""

import argparse
import math
import signal
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from benchmarks import peers
from benchmarks.common import MATRICES
from benchmarks.saddle import SYSTEMS
from kinds import KINDS
from turns import TIMED, race

from scipy_dyadic.io import read_matrix

PHASES = *TIMED, "memory"
SETS = {"meshes": MATRICES, "kinds": KINDS, "saddles": SYSTEMS}
# Each peer runs in all its settings, and is credited with the best of them in each phase.
DEFINITE = {
    "SuperLU": [peers.SuperLU],
    "CHOLMOD": [peers.Cholmod, peers.SerialCholmod, peers.SimplicialCholmod],
    "PARDISO": [peers.Pardiso],
}
INDEFINITE = {"QDLDL": [peers.Qdldl], "PARDISO": [peers.PardisoIndefinite]}
PACKAGES = {"SuperLU": "scipy", "CHOLMOD": "sksparse", "PARDISO": "pypardiso", "QDLDL": "qdldl"}
# Below this many megabytes, a peak says more about the allocator than about the solver.
LEAST_MEMORY = 20


def problems(names, triangle):
    """A title for each matrix, and a function that makes it."""
    generated = MATRICES | KINDS | SYSTEMS
    for name in names:
        if name in SETS:
            yield from SETS[name].items()
        elif name in generated:
            yield name, generated[name]
        elif Path(name).is_file():
            yield Path(name).name.partition(".")[0], partial(from_file, name, triangle)
        else:
            known = "; ".join([*SETS, *generated])
            sys.exit(f"error: {name!r} is no file, and none of these: {known}")


def from_file(path, triangle):
    A = read_matrix(path)
    half = sp.tril(A, -1) if triangle == "lower" else sp.triu(A, 1)
    return half + half.conj().T + sp.diags_array(A.diagonal()) if triangle else A


def as_all_take_it(A):
    """Sorted columns in double precision, with 32-bit indices and the whole diagonal stored."""
    A, rows = sp.coo_array(A), np.arange(min(A.shape))
    places = np.r_[A.row, rows].astype(np.int32), np.r_[A.col, rows].astype(np.int32)
    return sp.csc_array((np.r_[A.data, np.zeros(len(rows))], places), shape=A.shape)


def installed(rivals):
    """None is loaded here, since its settings would pass on to the processes of all the others."""
    for name, settings in rivals.items():
        if find_spec(PACKAGES[name]):
            yield name, settings
        else:
            print(f"{name} is not installed", file=sys.stderr)


def compare(A, ours, rivals, rounds):
    """Our figures, and by peer their ratios to its own: NaN where it has failed."""
    solvers = [ours, *(solver for settings in rivals.values() for solver in settings)]
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(path := Path(folder, "A.npz"), A, compressed=False)
        if (results := race(solvers, path, rounds)) is None:
            return None, {}
    figures = {
        solver: np.maximum([own.get(key, math.nan) for key in PHASES], [0] * 4 + [LEAST_MEMORY])
        for solver, own in zip(solvers, results, strict=True)
    }
    return results[0], {
        name: np.fmax.reduce([figures[ours] / figures[solver] for solver in settings])
        for name, settings in rivals.items()
    }


def print_row(*cells, ratios=()):
    """Losses are in bold."""
    texts = ("" if math.isnan(r) else f"**{r:.2f}**" if r >= 1.005 else f"{r:.2f}" for r in ratios)
    print("|", " | ".join(map(str, [*cells, *texts])), "|", flush=True)


def print_means(rows):
    print()
    print_row("Geometric mean, over", "Matrices", *PHASES)
    print("|---" * 7 + "|")
    for name in rows[0]:
        if finished := [row[name] for row in rows if not math.isnan(row[name][0])]:
            print_row(name, len(finished), ratios=np.exp(np.log(finished).mean(axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "matrices",
        nargs="*",
        help=f"files, as read_matrix takes them; the sets {', '.join(SETS)}; or their members",
    )
    parser.add_argument("--triangle", choices=("lower", "upper"), help="read only that of files")
    parser.add_argument("--kkt", action="store_true", help="race QuasiDefiniteFactor")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no solver outlives us
    chosen = [*problems(args.matrices or ["saddles" if args.kkt else "meshes"], args.triangle)]
    ours, rivals = (peers.DyadicSigned, INDEFINITE) if args.kkt else (peers.Dyadic, DEFINITE)
    rivals, rows = dict(installed(rivals)), []
    if not rivals:
        sys.exit("error: no peer is installed")
    print_row("Matrix", "Rows", "Our first, ms", "Our peak, MB", *PHASES)
    print("|---" * 9 + "|")
    for title, make in chosen:
        try:
            A = as_all_take_it(make())
        except (ImportError, OSError, ValueError) as error:
            print(f"{title}: {error}", file=sys.stderr)
            continue
        own, ratios = compare(A, ours, rivals, args.rounds)
        if own is None:
            print(f"{title} is left out", file=sys.stderr)
            continue
        rows.append({"The best peer": np.fmax.reduce([*ratios.values()]), **ratios})
        sizes = A.shape[0], float(f"{1e3 * own['first']:.2g}"), round(own["memory"], 0)
        print_row(title, *(f"{size:,.9g}" for size in sizes), ratios=rows[-1]["The best peer"])
    if rows:
        print_means(rows)
    return len(rows) < len(chosen)


if __name__ == "__main__":
    sys.exit(main())
