"""Print our time over each installed peer's, as a Markdown table. Below 1 we are faster.

python asv_bench/compare.py ["grid 300²" ...]
"""

import multiprocessing
import sys

from benchmarks.common import MATRICES, fastest, right_hand_sides
from benchmarks.peers import SOLVERS, find_solver

PHASES = "first", "refactor", "solve", "solve32"


def measure_apart(solver, matrix):
    """In a process of its own, so that no solver's threads or settings disturb another's."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (solver, matrix))


def measure(solver, matrix):
    make, A = find_solver(solver, matrix), MATRICES[matrix]()
    B = right_hand_sides(A, 32)
    made = []

    def first():
        made.clear()
        made.append(make(A))
        made[0].solve(B[:, 0])

    start = fastest(first, 1)
    again = start if make is SOLVERS["SuperLU"] else fastest(lambda: made[0].refactor(A))
    return start, again, fastest(lambda: made[0].solve(B[:, 0])), fastest(lambda: made[0].solve(B))


def main():
    print(f"| Matrix | Solver | {' | '.join(PHASES)} |\n{'|---' * 6}|")
    for matrix in sys.argv[1:] or MATRICES:
        ours = measure_apart("dyadic", matrix)
        print(f"| {matrix} | ours, in ms | {' | '.join(f'{1e3 * t:.4g}' for t in ours)} |")
        for name in list(SOLVERS)[1:]:
            try:
                theirs = measure_apart(name, matrix)
            except NotImplementedError as reason:
                print(reason, file=sys.stderr)
                continue
            ratios = (f"{our / their:.2f}" for our, their in zip(ours, theirs, strict=True))
            print(f"| | {name} | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    main()
