"""Life in a real program: threads, forks, signals and BLAS's settings."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_close, random_values, run_python
from threadpoolctl import threadpool_info, threadpool_limits

from scipy_dyadic import DyadicFactor, analyze, gallery
from scipy_dyadic._runtime._threads import count_workers, serial_blas

A = gallery.grid(18, 18, 18)
B = random_values((A.shape[0], 5))


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_threads_share_a_factor_or_build_their_own_and_blas_is_left_as_it_was():
    shared, plan = DyadicFactor(A, workers=2), analyze(A)
    builders = lambda: shared, lambda: plan.factor(A), lambda: DyadicFactor(A, workers=3)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(6) as pool:
        before = blas_threads()
        solutions = list(pool.map(lambda k: builders[k % 3]().solve(B), range(24)))
        assert blas_threads() == before
    assert all(np.array_equal(x, shared.solve(B)) for x in solutions)


def test_workers_follow_blas_limits():
    with threadpool_limits(1):
        assert (count_workers(None), count_workers(3)) == (
            1 if blas_threads() else os.cpu_count(),
            3,
        )
    outside = count_workers(None)
    with serial_blas():
        assert count_workers(None) == outside


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_workers_follow_affinity():
    printed = run_python("""
        import os, threading
        from scipy_dyadic import DyadicFactor, gallery
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        DyadicFactor(gallery.grid(200, 200))
        print(threading.active_count())
        DyadicFactor(gallery.grid(200, 200), workers=3)
        print(threading.active_count())
    """)
    assert printed.split() == ["1", "3"]


def test_kernels_release_the_gil():
    F, go, ran = DyadicFactor(gallery.grid(300, 300), workers=1), threading.Event(), []
    other = threading.Thread(target=lambda: go.wait() and ran.append(True))
    b, interval = np.ones(90_000), sys.getswitchinterval()
    F.solve(b)
    sys.setswitchinterval(1000)  # so that only a release lets the other thread in
    try:
        other.start()
        go.set()
        for _ in range(20):
            F.solve(b)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_a_forked_child_can_factor_and_solve():
    printed = run_python("""
        import os, numpy as np
        from scipy_dyadic import DyadicFactor, gallery
        A = gallery.grid(20, 20, 20)
        F, b = DyadicFactor(A, workers=2), np.ones(8000)
        x = F.solve(b)
        if os.fork() == 0:
            same = all((G.solve(b) == x).all() for G in (F, DyadicFactor(A, workers=2)))
            os._exit(0 if same else 1)
        print(os.wait()[1])
    """)
    assert printed == "0\n"


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_factorization_midway(workers):
    large = gallery.grid(42, 42, 42)
    plan, before, seen = analyze(large, workers=workers), blas_threads(), []

    def interrupt(done):
        seen.append(done)
        if done > 0:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        plan.factor(large, progress=interrupt)
    assert 0 < seen[-1] < 0.9
    assert blas_threads() == before
    assert_close(DyadicFactor(A, workers=workers).solve(A @ B), B)


def test_progress_rises_through_packing_and_factoring_in_the_calling_thread():
    seen = []
    DyadicFactor(
        gallery.grid(40, 40, 40), progress=lambda f: seen.append((f, threading.get_ident()))
    )
    fractions, threads = zip(*seen, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert any(0 < f < 0.4 for f in fractions)
    assert any(0.5 < f < 1 for f in fractions)


def test_progress_bar_and_silence(capsys):
    DyadicFactor(A)
    assert capsys.readouterr() == ("", "")
    DyadicFactor(A, progress=True)
    assert "100%" in capsys.readouterr().err
