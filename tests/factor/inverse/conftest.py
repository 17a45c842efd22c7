import numpy as np
import pytest

from scipy_dyadic.factor.inverse import _chosen, _forms, _host, _request, _selected


@pytest.fixture(params=["roots", "stops", "grown", "packed", "shallow"])
def way(request, monkeypatch):
    """Make one way of answering a request look the quickest."""
    name = request.param
    monkeypatch.setattr(_request, "THREADED_COST", 0)
    monkeypatch.setattr(_forms, "_DENSE_ROW_SHARE", 0.5)
    if name == "roots":
        for module in _chosen, _request:
            monkeypatch.setattr(module, "selected_flops", lambda _: np.inf)
        return
    whole, weigh = _request.to_the_roots, _host._weigh_hosts
    for module in _chosen, _request:
        monkeypatch.setattr(module, "to_the_roots", lambda *a: whole(*a)._replace(flops=1e99))
    if name == "stops":
        return

    def host(factor, request, _, cliques):
        def flops(symbolic):
            in_old_order = symbolic.elimination_order is factor.base.elimination_order
            return 1e50 if in_old_order and name != "grown" else 0

        with monkeypatch.context() as patch:
            patch.setattr(_host, "selected_flops", flops)
            patch.setattr(_host, "moving_flops", lambda *_: 1e30)
            patch.setattr(_host, "_is_tall", lambda *_: name == "shallow")
            other = weigh(factor, request, 1e99, cliques)
        assert other is not factor
        return other

    for module in _chosen, _forms:
        monkeypatch.setattr(module, "best_host", host)


@pytest.fixture
def work(monkeypatch):
    """A list, to whose last item the flops of each solve and selected inverse are added."""
    totals, solve = [], _request._solve

    def solve_batches(factor, request, batches, inverse):
        totals[-1] += _request.PathSolve(factor.layout, request, batches, 1).flops(np.inf)
        return solve(factor, request, batches, inverse)

    def invert(factor):
        totals[-1] += _selected.selected_flops(factor.base)
        return _selected.invert(factor)

    def counted(function):
        def call(factor, b, *options):
            totals[-1] += 10 * factor.base.size * b.shape[1]
            return function(factor, b, *options)

        return call

    monkeypatch.setattr(_request, "_solve", solve_batches)
    for module in _chosen, _request:
        monkeypatch.setattr(module, "invert", invert)
    for name in "substitute", "times_p":
        monkeypatch.setattr(_forms, name, counted(getattr(_forms, name)))
    return totals
