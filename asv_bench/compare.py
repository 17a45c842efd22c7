"""Print our time over each installed peer's, as a Markdown table. Below 1 we are faster.

python asv_bench/compare.py ["grid 300²" ...]
"""

import sys

from benchmarks.common import MATRICES, fastest, right_hand_sides
from benchmarks.peers import SOLVERS, find_solver

PHASES = "first", "refactor", "solve", "solve32"


def measure(make, A):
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
        A = MATRICES[matrix]()
        ours = measure(find_solver("dyadic", matrix), A)
        print(f"| {matrix} | ours, in ms | {' | '.join(f'{1e3 * t:.4g}' for t in ours)} |")
        for name in list(SOLVERS)[1:]:
            try:
                theirs = measure(find_solver(name, matrix), A)
            except NotImplementedError as reason:
                print(reason, file=sys.stderr)
                continue
            ratios = (f"{our / their:.2f}" for our, their in zip(ours, theirs, strict=True))
            print(f"| | {name} | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    main()
