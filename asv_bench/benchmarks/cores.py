"""Total work over the critical path: an estimate of how many cores a call could use.

A factorization and a solve are replayed on their real tasks, with unlimited threads and the plan's
own costs. The steps of packing, and all that runs in one thread, are timed. Memory bandwidth and
the GIL are left out, so these are upper bounds.
"""

from contextlib import ExitStack
from functools import partial
from time import perf_counter
from unittest.mock import patch

import numpy as np

from scipy_dyadic import DyadicFactor
from scipy_dyadic._costs import ENTRY_COST, LINK_COST, PANEL_COST
from scipy_dyadic._input import _matrix
from scipy_dyadic._plan.tasks._schedule import factor_costs
from scipy_dyadic._runtime import _calls
from scipy_dyadic.factor import _factorize
from scipy_dyadic.factor.solve import _triangular
from scipy_dyadic.packing.recursive import _recursion
from scipy_dyadic.packing.recursive.coarsening import _patches
from scipy_dyadic.packing.recursive.cuts import _separate

from .common import MATRICES, cases, size

CORES = 64  # for what is cut into one piece for each thread
COPY_COST = 16  # in flops, of an entry that a part copies from the top of an update


def factor_parallelism(symbolic):
    """A panel takes its updates in a fixed order, each as soon as its source is finished."""
    layout, schedule = symbolic.layout, symbolic.schedule
    costs, widths = factor_costs(layout, LINK_COST), np.diff(layout.first)
    source = np.repeat(np.arange(len(widths)), np.diff(layout.row_start))
    target = layout.panel_of[layout.rows]
    links = np.flatnonzero((np.diff(source, prepend=-1) != 0) | (np.diff(target, prepend=-1) != 0))
    columns = np.diff(links, append=len(target))
    by_target = target[links].argsort(kind="stable")
    starts = target[links][by_target].searchsorted(np.arange(len(widths) + 1))
    finished = np.zeros(len(widths))

    def gather(t, begin, stop, clock):
        """When the panel's rows from `begin` up to `stop` have had all their updates."""
        for k in by_target[starts[t] : starts[t + 1]]:
            s = source[links[k]]
            rows = layout.rows[links[k] : layout.row_start[s + 1]]
            first, last = rows.searchsorted([begin, stop])
            area = 2 * (last - first) + (COPY_COST * (last > first) if first else -columns[k])
            clock = max(clock, finished[s]) + LINK_COST + (widths[s] + 8.0) * columns[k] * area
        return clock

    for task in schedule.listed():
        t, stop, part = task["start"], task["stop"], task["part"]
        sources = source[links[by_target[starts[t] : starts[stop]]]]
        if task["parts"] == 1 and not (sources < t).any():
            finished[t:stop] = costs[t:stop].cumsum()  # whole subtrees wait for nothing
            continue
        for t in range(task["start"], stop):
            below = layout.rows[layout.row_start[t] : layout.row_start[t + 1]]
            rows = np.r_[layout.first[t] : layout.first[t + 1], below, symbolic.n]
            ends = np.r_[0, widths[t] : len(rows) - 1 : schedule.part_rows, len(rows) - 1]
            begin, end = ends[part : part + 2] if task["parts"] > 1 else (0, len(rows) - 1)
            clock = gather(t, rows[begin], rows[end], finished[t - 1] * (t > task["start"]))
            if part == 0:
                top = clock = clock + widths[t] * (widths[t] + 16.0) * end
            else:
                clock = max(clock, top) + widths[t] * (widths[t] + 16.0) * (end - begin)
            finished[t] = max(finished[t], clock)
    return costs.sum() / finished.max()


def solve_parallelism(symbolic):
    """Both sweeps, in which a task of one panel goes in steps, and the copies before and after."""
    layout, tasks = symbolic.layout, symbolic.routes.schedule.listed()
    routes = [[] for _ in tasks]
    for route in symbolic.routes.listed():
        routes[route["source"]].append(route)

    def steps(k):
        """The cost and the routes of each, forwards. Each private row costs two entries."""
        start, stop = tasks[k]["start"], tasks[k]["stop"]
        entries = layout.offset[stop] - layout.offset[start]
        ends = [r + 1 for r, route in enumerate(routes[k]) if route["ends_step"]]
        groups = [routes[k][begin:end] for begin, end in zip([0, *ends], ends, strict=False)]
        if stop > start + 1 or not groups:
            groups = [routes[k]]
        rows = np.array([sum(route["stop"] - route["start"] for route in own) for own in groups])
        costs = ENTRY_COST * rows * float(layout.first[stop] - layout.first[start])
        costs[0] = ENTRY_COST * entries + PANEL_COST * (stop - start) - costs[1:].sum()
        return list(zip(costs + ENTRY_COST * rows, groups, strict=True))

    plans = [steps(k) for k in range(len(tasks))]
    ready, solved, forward = np.zeros(len(tasks)), np.zeros(len(tasks)), 0
    for k, plan in enumerate(plans):
        clock = ready[k]
        for cost, own in plan:
            clock += cost
            for route in own:
                adding = ENTRY_COST * (route["stop"] - route["start"])
                ready[route["target"]] = max(ready[route["target"]], clock) + adding
        forward = max(forward, clock)
    for k, plan in reversed(list(enumerate(plans))):
        for cost, own in reversed(plan):
            solved[k] = max([solved[k], *(solved[route["target"]] for route in own)]) + cost
    sweeps = 2 * (ENTRY_COST * symbolic.size + PANEL_COST * len(symbolic.panels.below))
    copies = 4 * ENTRY_COST * symbolic.n
    return (sweeps + copies) / (forward + solved.max() + copies / CORES)


class Replay:
    """Runs what could go side by side in one thread, and counts the time that others would save."""

    def __init__(self):
        self.saved = 0.0

    def span(self, call):
        start, saved = perf_counter(), self.saved
        result = call()
        return result, perf_counter() - start - (self.saved - saved)

    def run_all(self, calls, workers):
        results, spans = zip(*map(self.span, calls), strict=True)
        self.saved += sum(spans) - max(spans)
        return list(results)

    def run_steps(self, steps, workers, after_each=None):
        self.run_all([partial(self.run_step, step) for step in steps], workers)

    def run_step(self, step):
        if further := list(step()):
            self.run_steps(further, 1)

    def run_calls(self, job):
        self.run_all([partial(job.run_alone, k) for k in range(len(job.owners))], 1)

    def run_job(self, parallelism, job, report=None):
        self.saved += self.span(job.lead)[1] * (1 - 1 / parallelism)

    def ratio(self, call, factoring, solving):
        """Work over critical path. Replacing the runners of threads changes no task or choice."""
        replacements = {
            (_recursion, "run_steps"): self.run_steps,
            (_separate, "run_all"): self.run_all,
            (_patches, "run_all"): self.run_all,
            (_calls, "run_job"): self.run_calls,
            (_matrix, "run_job"): partial(self.run_job, _matrix.MOST_INSPECTORS),
            (_factorize, "run_job"): partial(self.run_job, factoring),
            (_triangular, "run_job"): partial(self.run_job, solving),
        }
        with ExitStack() as stack:
            for (module, name), replacement in replacements.items():
                stack.enter_context(patch.object(module, name, replacement))
            span = self.span(call)[1]
        return (span + self.saved) / span


class UsableCores:
    params = cases("grid 1000²", "grid 60³")
    param_names = ["matrix"]
    unit = "cores"
    timeout = 600

    def setup(self, matrix):
        self.A = MATRICES[matrix]()
        self.F, self.b = DyadicFactor(self.A, workers=1), np.ones(self.A.shape[0])
        symbolic = self.F.plan._symbolic
        self.jobs = factor_parallelism(symbolic), solve_parallelism(symbolic)

    def _median(self, call):
        return np.median([Replay().ratio(call, *self.jobs) for _ in range(size(3, 1))])

    def track_first(self, _):
        return self._median(lambda: DyadicFactor(self.A, workers=1).solve(self.b))

    def track_refactor(self, _):
        return self._median(lambda: self.F.refactor(self.A, inplace=True))

    def track_solve(self, _):
        return self._median(lambda: self.F.solve(self.b))
