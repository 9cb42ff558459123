"""How many threads to use, and keeping BLAS from adding its own."""

from __future__ import annotations

import functools
import operator
import os
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def available_threads() -> int:
    """The processors that this process may use, but no more than OMP_NUM_THREADS."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, min(count or 1, int(limit)) if limit.isdecimal() else count or 1)


def thread_count(requested: int | None, name: str = "n_threads") -> int:
    if requested is None or requested == -1:
        return available_threads()
    return positive_integer(requested, name)


def positive_integer(value: Any, name: str) -> int:
    try:
        if 1 <= (count := operator.index(value)) < 2**31:
            return count
    except TypeError:
        pass
    raise ValueError(f"{name} must be a positive integer, not {value!r}.")


def threaded_map(function: Callable[[Any], Any], items: Collection[Any], threads: int) -> Iterator:
    """As `map`. An error or Ctrl-C cancels the items that have not begun."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


@functools.cache
def _blas_libraries() -> list[Any]:
    """Those with one thread count for the whole process, as in NumPy's and SciPy's wheels. MKL and
    OpenMP keep one for each thread, which the core's own threads would not inherit."""
    from threadpoolctl import ThreadpoolController

    return [
        library
        for library in ThreadpoolController().select(user_api="blas").lib_controllers
        if library.internal_api != "mkl" and getattr(library, "threading_layer", "") != "openmp"
    ]


def _set_threads(library: Any, count: int) -> int:
    """Returns the former count."""
    if (former := library.num_threads) != count:
        library.set_num_threads(count)
        # Recent threadpoolctl would now ignore other threads, one of which may have to undo this.
        getattr(library, "clear_controlling_thread", bool)()
    return former


class OneBlasThread:
    """Holds BLAS to one thread for as long as any wide fit is running.

    The core shares its work among its own threads, in a way that gives the same bits with any
    number of them. BLAS's threads would compete with those and change the rounding.
    """

    def __init__(self) -> None:
        self._counts: list[int] = []
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0

    def acquire(self) -> None:
        with self._lock:
            if not self._holders:
                self._counts = [_set_threads(library, 1) for library in _blas_libraries()]
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                for library, count in zip(_blas_libraries(), self._counts, strict=True):
                    _set_threads(library, count)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *exception: object) -> None:
        self.release()


one_blas_thread = OneBlasThread()
