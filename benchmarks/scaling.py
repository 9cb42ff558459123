"""firthc beside itself: the cost of FLIC and FLAC, threads, and growth with the rows."""

from __future__ import annotations

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, ratio, seed_options, show, spread

import firthc

METHODS = ("firth", "flic", "flac")


def job(
    data: workloads.Data, method: str = "firth", threads: int | None = 1, inference: bool = False
) -> Callable[[], object]:
    def run() -> object:
        result = firthc.fit(*data, method=method, n_threads=threads)
        return inference and (result.pvalues, result.conf_int())

    return run


def second_thread(data: workloads.Data, inference: bool) -> float:
    return ratio(*(job(data, threads=count, inference=inference) for count in (1, 2)))


def second_python_thread(seed: int) -> float:
    def fit_many(run: Callable[[], object]) -> None:
        for _ in range(100):
            run()

    jobs = [job(workloads.gaussian(10_000, 10, 0.02, seed)) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        return ratio(lambda: [*map(fit_many, jobs)], lambda: [*pool.map(fit_many, jobs)], seconds=5)


def free_blas(data: workloads.Data, inference: bool) -> float:
    """The time with BLAS's default threads, over that with one."""
    run, ratios = job(data, threads=None, inference=inference), []
    for _ in range(5):
        free = np.median(in_turn(run, seconds=0.3, rounds=1))
        with threadpool_limits(1):
            ratios.append(free / np.median(in_turn(run, seconds=0.3, rounds=1)))
    return float(np.median(ratios))


def peak_extra_memory(run: Callable[[], object]) -> int:
    """In bytes, as Linux counts it, in a child process so that the peak is the call's own."""

    def resident(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    def measure() -> None:
        before = resident("VmRSS")
        run()
        answer.put(resident("VmHWM") - before)

    context = multiprocessing.get_context("fork")
    answer = context.SimpleQueue()
    (child := context.Process(target=measure)).start()
    child.join()
    return answer.get()


def main() -> None:
    seeds, rows = seed_options(__doc__).parse_args().seeds, []
    for name, make in workloads.SPEED.items():
        sets = [make(seed) for seed in seeds]
        costs = [[ratio(job(d, m), job(d), seconds=1) for d in sets] for m in METHODS[1:]]
        threads = [[second_thread(d, inference) for d in sets] for inference in (False, True)]
        rows.append([name, *(spread(values, 2) for values in costs + threads)])
    show(["Workload", "FLIC's cost", "FLAC's cost", "2 threads: fit", "2 threads: inference"], rows)
    print(f"Two Python threads: {spread([second_python_thread(seed) for seed in seeds], 2)}")

    sets = [make(1) for make in workloads.SPEED.values()] + [workloads.gaussian(600, 70, 0.3, 1)]
    slowdowns = [free_blas(data, inference) for data in sets for inference in (False, True)]
    slowdowns.append(free_blas(workloads.LARGE["300 columns"](1), False))
    print(f"The cost of leaving BLAS's threads at their default: {spread(slowdowns, 2)}")

    X, y = workloads.LARGE["repeated rows"](1)
    distinct = X + 1e-9 * np.random.default_rng(0).random(X.shape)
    gains = [ratio(*(job((x, y), inference=i) for x in (distinct, X))) for i in (False, True)]
    print(f"Merging repeated rows: {gains[0]:.1f} for the fit, {gains[1]:.1f} with inference\n")

    X, y = workloads.gaussian(5_000_000, 20, 0.01, 1)
    sizes, rows = (50_000, 500_000, 5_000_000), []
    for method in METHODS:
        seconds = np.median(in_turn(*(job((X[:n], y[:n]), method) for n in sizes)), axis=0)
        memory = peak_extra_memory(job((X, y), method, None)) / X.nbytes
        rows.append([method, *(f"{t:.0f}" for t in 1e9 * seconds / sizes), f"{memory:.2f}"])
    show(["Method", *(f"ns a row at {n:,}" for n in sizes), "Peak extra memory ÷ X"], rows)


if __name__ == "__main__":
    main()
