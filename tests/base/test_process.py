"""Threads, forks, signals, memory and imports."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from conftest import simulate

import firthc
from firthc._base import threads
from firthc._base.threads import available_threads, interruptibly, one_blas_thread
from firthc._core import linalg

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux process controls")


def everything(X, y, **options):
    result = firthc.fit(X, y, **options)
    return np.r_[
        result.params,
        result.bse,
        result.conf_int(params=[0, 1, 2]).ravel(),
        result.test(1).statistic,
    ]


@pytest.mark.parametrize(("n", "p"), [(1000, 40), (90_000, 12), (11_000, 70), (6000, 330)])
@pytest.mark.parametrize("method", ["firth", "flac"])
def test_threads_change_no_bit(n, p, method):
    X, y = simulate(0, n, p)
    one, *more = (everything(X, y, method=method, n_threads=count) for count in (1, 2, 5))
    assert all((one == other).all() for other in more)


def test_python_threads_share_nothing_and_leave_blas_as_it_was():
    data = [simulate(seed, 700, 5 if seed % 2 else 70) for seed in range(8)]
    alone = [everything(*each) for each in data]
    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: everything(*each), data))
    assert all((a == b).all() for a, b in zip(alone, together, strict=True))
    assert threadpoolctl.threadpool_info() == before


def test_blas_is_released_by_whichever_thread_finishes_last():
    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(1) as other:
        other.submit(one_blas_thread.acquire).result()
        with one_blas_thread:
            other.submit(one_blas_thread.release).result()
            libraries = threadpoolctl.threadpool_info()
            assert {each["num_threads"] for each in libraries if each["user_api"] == "blas"} <= {1}
        assert threadpoolctl.threadpool_info() == before


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_fit():
    X, y = simulate(0, 90_000, 12)
    parent = everything(X, y, n_threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply_async(everything, (X, y), {"n_threads": 2}).get(120) == parent).all()


def test_omp_num_threads_is_honoured(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1,4")
    assert available_threads() == 1


@posix_only
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "call",
    [
        "result.profile(1, np.linspace(-1, 1, 300_000))",
        "firthc.scan(np.broadcast_to(X[:, :1], (len(y), 10**6)), y, X[:, 1:], "
        "block_size=10**6, n_threads={})",
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_hours(run_python, call, threads):
    source = f"""
        import signal, numpy as np, firthc
        X = np.random.default_rng(0).normal(size=(50_000, 30))
        y = X[:, 0] > np.random.default_rng(1).logistic(size=len(X))
        result = firthc.fit(X, y, n_threads={threads})
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 1)
        try:
            {call.format(threads)}
        except KeyboardInterrupt:
            print("stopped", np.isfinite(result.conf_int(params=1)).all())
    """
    assert run_python(source) == "stopped True"


@posix_only
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer reserves all address space")
def test_running_out_of_memory_is_a_memory_error(run_python):
    source = """
        import resource, numpy as np, firthc
        y = np.arange(3000) % 2
        X = np.random.default_rng(0).normal(size=(3000, 2900))
        pages = int(open("/proc/self/statm").read().split()[0])
        for spare in (10, 150):  # too little for the tiles, and then for the workspace
            limit = pages * resource.getpagesize() + spare * 2**20
            resource.setrlimit(resource.RLIMIT_AS, (limit, -1))
            try:
                firthc.fit(X, y)
            except MemoryError:
                print("refused")
        print(firthc.fit(X[:, :2], y).converged)
    """
    assert run_python(source).split() == ["refused", "refused", "True"]


def test_the_environment_chooses_the_kernels(run_python):
    source = "from firthc._core import linalg; print(linalg.instruction_set())"
    assert run_python(source, os.environ | {"FIRTHC_KERNELS": "baseline"}) == "baseline"
    with pytest.raises(ValueError, match="can run only"):
        linalg.use_instruction_set("mmx")


def test_no_extra_is_needed_and_a_missing_one_says_how_to_install_it(run_python):
    source = """
        import sys
        for extra in "pandas polars formulaic matplotlib sklearn dask distributed".split():
            sys.modules[extra] = None
        import firthc
        data = firthc.datasets.load_sex2()
        y = data.pop("case")
        print(firthc.fit(data, y, method="flac").summary() is not None, len(firthc.scan(data, y)))
        for action in ("firthc.fit('y ~ x', data)", "firthc.plot", "firthc.sklearn"):
            try:
                eval(action)
            except ImportError as error:
                print(str(error).rpartition(": ")[2])
    """
    commands = [f'pip install ".[{extra}]"' for extra in ("formula", "plot", "sklearn")]
    assert run_python(source).splitlines() == ["True 6", *commands]


def test_importing_the_source_folder_explains_itself(run_python):
    source = f"""
        import sys
        sys.meta_path = [f for f in sys.meta_path if "firthc" not in repr(f)]  # an editable install
        sys.path.insert(0, {str(Path(__file__).parents[2])!r})
        try:
            import firthc
        except ImportError as error:
            print(error)
    """
    assert "source folder" in run_python(source)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 2**31),
        ({"cpu.max": "400000 100000", "job/cpu.max": "150000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
    ],
)
def test_a_containers_cpu_quota_is_read(tmp_path, files, expected):
    for name, text in (files | {"membership": "0::/job/step"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert threads.cpu_quota(str(tmp_path), str(tmp_path / "membership")) == expected


def test_the_default_threads_keep_to_the_quota(monkeypatch):
    monkeypatch.setattr(threads, "cpu_quota", lambda: 1)
    assert threads.thread_count(None) == 1


def test_far_more_threads_than_processors_are_harmless(run_python):
    printed = run_python("""
        import numpy as np, firthc
        rng = np.random.default_rng(0)
        X, y = rng.normal(size=(3000, 330)), rng.random(3000) < 0.4
        one, many = (firthc.fit(X, y, n_threads=count) for count in (1, 300))
        print((one.conf_int(params=range(20)) == many.conf_int(params=range(20))).all())
    """)
    assert printed == "True"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_wide_fit_has_blas_as_it_was(run_python):
    printed = run_python("""
        import os, scipy.linalg, threadpoolctl
        from firthc._base.threads import one_blas_thread
        threadpoolctl.threadpool_limits(2)
        counts = lambda: {x["num_threads"] for x in threadpoolctl.threadpool_info()}
        with one_blas_thread:
            print(counts(), flush=True)
            if not os.fork():
                print(counts(), flush=True)
                os._exit(0)
            os.wait()
    """)
    assert printed.split() == ["{1}", "{2}"]


def test_importing_leaves_the_larger_jobs_until_they_are_named(run_python):
    printed = run_python("""
        import sys, firthc
        print([x for x in ("firthc._scan", "firthc._analysis", "pandas") if x in sys.modules])
        print({getattr(firthc, name).__module__ for name in firthc.__all__})
    """)
    assert printed.split() == ["[]", "{'firthc'}"]


def test_a_call_that_ignores_signals_is_waited_for_elsewhere():
    assert interruptibly(threading.get_ident) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)
