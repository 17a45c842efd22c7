"""Life in a real program: threads, forks, signals and BLAS's settings."""

import contextlib
import os
import pickle
import sys
import sysconfig
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from support import random_values, run_python, saddle
from threadpoolctl import threadpool_info, threadpool_limits

from scipy_dyadic import (
    ConstrainedFactor,
    DyadicFactor,
    QuasiDefiniteFactor,
    analyze,
    dyadic_preconditioner,
    dyadic_spsolve,
    gallery,
)
from scipy_dyadic._runtime import _threads
from scipy_dyadic._runtime._threads import count_workers, run_all, run_steps
from scipy_dyadic._runtime.limits import _container
from scipy_dyadic._runtime.limits._blas import serial_blas
from scipy_dyadic.factor.solve import _triangular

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


def bits(result):
    return (result.toarray() if sp.issparse(result) else np.asarray(result)).tobytes()


@pytest.mark.parametrize("kind", ["definite", "constrained", "KKT", "incomplete"])
def test_threads_that_race_for_the_first_use_of_a_factor_agree(kind, force):
    """Much of a factor is worked out on first use, and none of that under a lock."""
    force(grain=200)
    A, b = gallery.grid(24, 25), random_values((600, 3))
    K, rows = saddle(A[:580, :580], sp.eye_array(20, 580), 0.5), np.arange(600)
    make = {
        "definite": lambda: DyadicFactor(A, workers=2),
        "constrained": lambda: ConstrainedFactor(A, b.T, workers=2),
        "KKT": lambda: QuasiDefiniteFactor(K, workers=2),
        "incomplete": lambda: dyadic_preconditioner(A, 0.01, workers=2),
    }[kind]
    uses = [
        lambda F: F.solve(b),
        lambda F: F.perm,
        lambda F: F.refactor(2 * (K if kind == "KKT" else A)).solve(b[:, 0]),
        lambda F: pickle.loads(pickle.dumps(F)).solve(b),
        lambda _: dyadic_spsolve(A, b),
    ]
    if kind in ("definite", "constrained"):
        uses += [lambda F: F.inv_diagonal(), lambda F: F.inv_entries(rows, rows[::-1])]
    if kind == "definite":
        uses += [lambda F: F.L, lambda F: F.update(rows % 300 == 7).logdet()]
    expected, start = [bits(use(make())) for use in uses], threading.Barrier(4, timeout=60)

    def use_all(F, first):
        start.wait()
        order = np.roll(range(len(uses)), -first)
        return all(bits(uses[k](F)) == expected[k] for k in order)

    with ThreadPoolExecutor(4) as pool:
        for first in range(len(uses)):
            assert all(pool.map(use_all, [make()] * 4, [first, first, first, first + 1]))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_no_kernel_brings_the_gil_back():
    printed = run_python("""
        import importlib, pathlib, sys, sysconfig, scipy_dyadic
        root = pathlib.Path(scipy_dyadic.__file__).parent
        for path in root.rglob("*" + sysconfig.get_config_var("EXT_SUFFIX")):
            parts = path.relative_to(root.parent).parts
            importlib.import_module(".".join(parts).partition(".cp")[0])
        print(sys._is_gil_enabled())
    """)
    assert printed.strip() == "False"


def test_workers_follow_blas_limits():
    with threadpool_limits(1):
        assert (count_workers(None), count_workers(3)) == (
            1 if blas_threads() else os.cpu_count(),
            3,
        )
    outside = count_workers(None)
    with serial_blas():
        assert count_workers(None) == outside


@pytest.mark.parametrize(
    ("line", "files", "cpus"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "4000", "cpu/cpu.cfs_period_us": "1000"}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 64),
    ],
)
def test_workers_follow_a_containers_quota(tmp_path, monkeypatch, line, files, cpus):
    for name, text in (files | {"self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_container, "PROC", tmp_path)
    monkeypatch.setattr(_container, "_CGROUP", tmp_path)
    monkeypatch.setattr(_threads, "cpu_quota", _container.cpu_quota.__wrapped__)
    monkeypatch.setattr(_threads, "blas_limits", lambda: [64])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (count_workers(None), count_workers(-1), count_workers(5)) == (cpus, cpus, 5)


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
        for _ in range(2000):  # a busy system may take its time to run the other thread
            if not ran:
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


def test_steps_within_a_step_get_an_idle_thread():
    meeting, met = threading.Barrier(2, timeout=30), []

    def outer():
        met.extend(run_all([meeting.wait] * 2, 2))
        return ()

    all_in = threading.Barrier(2, timeout=30)
    run_steps([lambda: [] if all_in.wait() else [outer]] * 2, 2)
    assert sorted(met) == [0, 1]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("call", "during", "raised_in"),
    [
        ("plan.factor(cube)", "factorize run_job", "_poll"),
        ("analyze(square, effort='thorough', workers=workers)", "run_steps separate", "run_steps"),
        ("analyze(square, leaf_size=10**6, workers=workers)", "work_on order", "order_leaf"),
        ("dyadic_preconditioner(cube, 1e-5, ordering='natural')", "eliminate run_job", "_poll"),
    ],
    ids=["factoring", "cutting", "minimum fill", "incomplete factor"],
)
@pytest.mark.heavy
def test_ctrl_c_stops_the_work_midway(workers, call, during, raised_in):
    """Another thread sends the signal once it sees those functions on the main one's stack."""
    printed = run_python(f"""
        import signal, sys, threading, time, traceback
        from threadpoolctl import threadpool_info
        from scipy_dyadic import DyadicFactor, analyze, dyadic_preconditioner, gallery
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
        workers, cube, square = {workers}, gallery.grid(42, 42, 42), gallery.grid(800, 800)
        plan, before = analyze(cube, workers=workers), threadpool_info()

        def stack():
            frame = sys._current_frames()[threading.main_thread().ident]
            return {{frame.f_code.co_name for frame, _ in traceback.walk_stack(frame)}}

        def interrupt():
            while not stack() >= set("{during}".split()):
                time.sleep(0.001)
            time.sleep(0.01)
            signal.raise_signal(signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()
        try:
            {call}
        except KeyboardInterrupt as error:
            print(*(frame.name for frame in traceback.extract_tb(error.__traceback__)))
        assert threadpool_info() == before
        A = gallery.grid(18, 18, 18)
        assert abs(DyadicFactor(A, workers=workers).solve(A.sum(axis=1)) - 1).max() < 1e-12
    """)
    assert raised_in in printed


@pytest.mark.heavy
def test_a_solve_during_an_inplace_refactor_is_refused():
    large, outcomes = gallery.grid(42, 42, 42), []
    F, b = DyadicFactor(large), np.ones(42**3)

    def solve_meanwhile(done):
        if done < 1:
            with ThreadPoolExecutor(1) as pool:
                outcomes.append(pool.submit(F.solve, b).exception())

    F.refactor(2 * large, inplace=True, progress=solve_meanwhile)
    assert len(outcomes) > 1  # the first is before any change
    assert all(isinstance(error, RuntimeError) for error in outcomes[1:])
    assert np.array_equal(F.solve(b), F.refactor(2 * large).solve(b))


def test_a_solve_that_an_inplace_refactor_overtakes_is_refused(monkeypatch):
    F, run_job = DyadicFactor(A), _triangular.run_job

    def overtaken(job):
        F.refactor(4 * A, inplace=True)
        run_job(job)

    monkeypatch.setattr(_triangular, "run_job", overtaken)
    with pytest.raises(RuntimeError, match="in-place"):
        F.solve(B)


def test_racing_solves_answer_for_one_whole_matrix_or_not_at_all():
    F, refactored = DyadicFactor(A), threading.Event()
    x = F.solve(B)

    def solve_until_it_ends():
        answers = []
        while not (refactored.is_set() and answers):
            with contextlib.suppress(RuntimeError):
                y = F.solve(B)
                answers.append(np.array_equal(y, x) or np.array_equal(4 * y, x))
        return answers

    with ThreadPoolExecutor(1) as pool:
        answers = pool.submit(solve_until_it_ends)
        try:
            for scale in [4, 1] * 15:
                F.refactor(scale * A, inplace=True)
        finally:
            refactored.set()
        assert all(answers.result())


def test_the_default_is_threaded_where_there_are_cores():
    """CI must not be so limited that the tests of threads check nothing."""
    if count_workers(-1) == 1 or (min(blas_threads(), default=2) == 1 and "CI" not in os.environ):
        pytest.skip("this process is limited to one thread")
    printed = run_python("""
        import threading
        from scipy_dyadic import DyadicFactor, gallery
        DyadicFactor(gallery.grid(200, 200))
        print(threading.active_count())
    """)
    assert int(printed) > 1


@pytest.mark.heavy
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


@pytest.mark.heavy
def test_progress_runs_with_the_callers_arithmetic():
    tiny, seen = sys.float_info.min, []
    DyadicFactor(gallery.grid(40, 40, 40), progress=lambda done: seen.append((done, tiny / 4)))
    assert any(0.5 < done < 1 for done, _ in seen)
    assert all(quarter * 4 == tiny for _, quarter in seen)


def test_offers_that_no_helper_takes_keep_nothing_alive(monkeypatch):
    monkeypatch.setattr(_threads, "_helpers", _threads._Helpers())
    F, busy, release = DyadicFactor(A, workers=2), threading.Barrier(3), threading.Event()

    def occupy():
        busy.wait()
        release.wait()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(_threads.run_all, [occupy, occupy], 2)
        busy.wait()
        try:
            solution = weakref.ref(F.solve(B))
            assert not _threads._helpers.inbox.empty()
            assert solution() is None
        finally:
            release.set()
    _threads._helpers.dismiss()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_idle_helpers_are_gone_at_a_fork_and_come_back():
    printed = run_python("""
        import os, threading, warnings
        from scipy_dyadic import DyadicFactor, gallery
        for _ in range(5):
            DyadicFactor(gallery.grid(20, 20, 20), workers=3)
            print(threading.active_count())
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                if os.fork() == 0:
                    os._exit(0)
            print(threading.active_count(), len(caught), os.wait()[1])
    """)
    assert printed.split() == ["3", "1", "0", "0"] * 5


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="no clock for a thread here")
def test_idle_helpers_stop_spinning():
    DyadicFactor(A, workers=3).solve(B)
    clocks = [time.pthread_getcpuclockid(thread.ident) for thread in _threads._helpers.threads]
    assert len(clocks) >= 2
    for _ in range(600):
        before = list(map(time.clock_gettime, clocks))
        time.sleep(0.05)
        if before == list(map(time.clock_gettime, clocks)):
            return
    pytest.fail("a helper never slept")


def test_progress_may_itself_factor_on_threads():
    inner, calls = gallery.grid(60, 60), []

    def factor_another(done):
        calls.append(DyadicFactor(inner, workers=2).logdet())
        assert len(calls) < 200

    DyadicFactor(gallery.grid(70, 70), workers=2, progress=factor_another)
    assert set(calls) == {DyadicFactor(inner, workers=1).logdet()}


def test_wake_up_calls_do_not_pile_up_while_the_helper_is_busy(monkeypatch):
    monkeypatch.setattr(_threads, "_helpers", helpers := _threads._Helpers())
    F = DyadicFactor(A, workers=2)

    def solve_and_count(_):
        F.solve(B[:, 0])
        return helpers.inbox.qsize()

    with ThreadPoolExecutor(3) as pool:
        assert max(pool.map(solve_and_count, range(1000))) < 20
    helpers.dismiss()


def test_callers_with_teams_of_different_sizes_share_the_helpers(force):
    force(grain=50, plan={"threaded_cost": 0, "least_stretch_rows": 20})
    small, b = gallery.grid(30, 31), random_values(930)
    x = DyadicFactor(small, workers=1).solve(b)
    with ThreadPoolExecutor(4) as pool:
        solutions = pool.map(lambda k: DyadicFactor(small, workers=2 + k % 5).solve(b), range(200))
        assert all(np.array_equal(x, y) for y in solutions)


def test_progress_bar_and_silence(capsys):
    DyadicFactor(A)
    assert capsys.readouterr() == ("", "")
    pytest.importorskip("tqdm")
    DyadicFactor(A, progress=True)
    assert "100%" in capsys.readouterr().err
