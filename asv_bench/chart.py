"""Draw the README's chart, docs/race.png, from the tables in docs/performance.md."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOCS = Path(__file__).parent.parent / "docs"
SETS = {"Meshes and bands": "o", "Other kinds": "s", "Real matrices": "^"}
PHASES = "first solution", "refactor", "one solve", "32 solves", "peak memory"


def ratios_in(section):
    rows = re.findall(r"^\|[^|]*\| [\d,]+ \|[^|]*\|[^|]*\|(.*)\|$", section, re.MULTILINE)
    return np.array([row.replace("*", "").split("|") for row in rows], float)


def main():
    page = (DOCS / "performance.md").read_text("utf-8")
    figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
    places, rng = np.arange(len(PHASES)), np.random.default_rng(0)
    for shift, (title, marker) in enumerate(SETS.items(), -1):
        ratios = ratios_in(page.partition(f"### {title}\n")[2].partition("\n#")[0])
        heights = places + 0.24 * shift + rng.uniform(-0.06, 0.06, ratios.shape)
        label = f"{title} ({len(ratios)})"
        axes.plot(ratios.ravel(), heights.ravel(), marker, ms=4.5, mew=0, alpha=0.8, label=label)
    axes.axvspan(1, 4, color="0.93", zorder=0)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(0.1, 2.5), ylim=(len(PHASES) - 0.5, -0.5))
    axes.set_xticks([0.125, 0.25, 0.5, 1, 2], ["1/8", "1/4", "1/2", "equal", "2"])
    axes.set_yticks(places, PHASES)
    axes.minorticks_off()
    axes.set_xlabel("scipy_dyadic over the best of CHOLMOD, PARDISO and SuperLU: left is better")
    figure.legend(loc="outside upper center", ncols=len(SETS), frameon=False)
    figure.savefig(DOCS / "race.png", dpi=110)


if __name__ == "__main__":
    main()
