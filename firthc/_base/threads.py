"""How many threads to use, and keeping BLAS from adding its own."""

from __future__ import annotations

import functools
import math
import operator
import os
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any

# More threads than this, and than twice the processors, would only take memory.
HARMLESS_THREADS = 8
# Python's threads call NumPy's BLAS, which has buffers for only so many at once.
MAX_PYTHON_THREADS = 48


def available_threads() -> int:
    """The processors that this process may use, within its CPU quota and OMP_NUM_THREADS."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, min(count or 1, cpu_quota(), int(limit) if limit.isdecimal() else 2**31))


def _words(path: str) -> list[str]:
    try:
        with open(path) as file:
            return file.read().split()
    except OSError:
        return []


@functools.cache
def cpu_quota(root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup") -> int:
    """The least quota of this process's control group and those above it, in whole processors."""
    folders = {""}
    for line in _words(membership):
        parts = line.rpartition(":")[2].split("/")
        folders.update("/".join(parts[:depth]) for depth in range(len(parts) + 1))
    least = 2**31
    for folder in folders:
        former = [f"{root}/cpu{folder}/cpu.cfs_{what}_us" for what in ("quota", "period")]
        words = _words(f"{root}{folder}/cpu.max") or _words(former[0]) + _words(former[1])
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            least = min(least, math.ceil(int(words[0]) / int(words[1])))
    return least


def thread_count(requested: int | None, name: str = "n_threads") -> int:
    if requested is None or requested == -1:
        return available_threads()
    count = positive_integer(requested, name)
    if count > HARMLESS_THREADS:
        return min(count, max(HARMLESS_THREADS, 2 * (os.cpu_count() or 1)))
    return count


def positive_integer(value: Any, name: str) -> int:
    try:
        if 1 <= (count := operator.index(value)) < 2**31:
            return count
    except TypeError:
        pass
    raise ValueError(f"{name} must be a positive integer, not {value!r}.")


def interruptibly(call: Callable[[], Any]) -> Any:
    """Wait for a call that releases the GIL but ignores Ctrl-C. After that, it ends unheeded."""
    from concurrent.futures import Future

    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return wait_for(future)


def wait_for(future: Any) -> Any:
    """Its result."""
    from concurrent.futures import wait

    while not wait([future], 0.1).done:  # Windows cannot interrupt a wait that has no end
        pass
    return future.result()


def threaded_map(function: Callable[[Any], Any], items: Collection[Any], threads: int) -> Iterator:
    """As `map`. An error or Ctrl-C cancels the items that have not begun."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(min(threads, MAX_PYTHON_THREADS))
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
        self._lock, self._holders = threading.RLock(), 0
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=lambda: self._lock.acquire(),
                after_in_parent=lambda: self._lock.release(),
                after_in_child=self._start_afresh,
            )

    def _start_afresh(self) -> None:
        """The parent's fits do not run on in a child."""
        self._lock, self._holders = threading.RLock(), min(self._holders, 1)
        self.release()

    def acquire(self) -> None:
        with self._lock:
            if not self._holders:
                self._counts = [_set_threads(library, 1) for library in _blas_libraries()]
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            if self._holders == 1:
                for library, count in zip(_blas_libraries(), self._counts, strict=True):
                    _set_threads(library, count)
            self._holders = max(0, self._holders - 1)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *exception: object) -> None:
        self.release()


one_blas_thread = OneBlasThread()
