"""Run a scan's tasks here, on a concurrent.futures executor, or on a Dask cluster."""

from __future__ import annotations

import itertools
import os
import pickle
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from firthc._base.errors import FirthcWarning, warn
from firthc._base.threads import MAX_PYTHON_THREADS, available_threads, wait_for
from firthc._data.containers import is_dask
from firthc._scan.job import Found, Job

# Tasks in flight for each worker: enough to keep it busy, and no more, to bound the memory.
TASKS_AHEAD = 3
# A worker process keeps this many scans' jobs.
JOBS_KEPT = 2

_own_jobs: dict[str, Job] = {}
_received_jobs: deque[tuple[str, Job]] = deque(maxlen=JOBS_KEPT)
_token = uuid.uuid4().hex


class Task(NamedTuple):
    piece: Any
    outcomes: range
    chromosome: str | None


def count_workers(executor: Any) -> int:
    distributed = sys.modules.get("distributed")
    if distributed and isinstance(executor, distributed.Client):
        return max(1, sum(executor.nthreads().values()))
    if isinstance(executor, Executor):
        return os.cpu_count() or 1  # it has no public way to tell
    raise ValueError(
        f"executor must be a distributed.Client or a concurrent.futures.Executor, not {executor!r}."
    )


def run_tasks(
    job: Job, tasks: Iterator[Task], threads: int, executor: Any, advance: Callable[[int], Any]
) -> Iterator[Found]:
    """Each task's results, in order."""
    if executor is None:
        yield from (job.run(*task, threads, advance) for task in tasks)
        return
    runner = (_Pool if isinstance(executor, Executor) else _Cluster)(executor, job, threads)
    pending: deque[tuple[Any, Task]] = deque()
    try:
        while True:
            room = TASKS_AHEAD * count_workers(executor)
            # An executor whose workers are on other machines shows that by starting every task.
            while (len(pending) < room or _is_running(pending[-1][0])) and (
                task := next(tasks, None)
            ) is not None:
                pending.append((runner.submit(task), task))
            if not pending:
                return
            found = runner.result(*pending[0])
            pending.popleft()
            advance(found.results[..., 0].size)
            yield found
    finally:
        for future, _ in pending:
            future.cancel()
        runner.close()


def _is_running(future: Any) -> bool:
    return isinstance(future, Future) and future.running()


def run_in_threads(
    job: Job, tasks: Iterator[Task], threads: int, advance: Callable[[int], Any]
) -> Iterator[Found]:
    """As `run_tasks`, but each thread reads and fits whole tasks, beside the caller's own work."""
    threads, pending = min(threads, MAX_PYTHON_THREADS), deque[Future[Found]]()
    pool = ThreadPoolExecutor(threads)
    try:
        while True:
            more = itertools.islice(tasks, TASKS_AHEAD * threads - len(pending))
            pending.extend(pool.submit(job.run, *task, 1) for task in more)
            if not pending:
                break
            found = wait_for(pending.popleft())
            advance(found.results[..., 0].size)
            yield found
    except BaseException:
        job.is_cancelled = True
        raise
    finally:
        pool.shutdown(not job.is_cancelled, cancel_futures=True)


def run_task(job: Job, piece: Any, outcomes: range, chromosome: str | None, threads: int) -> Found:
    return job.run(piece, outcomes, chromosome, threads)


def hold_job(job: Job) -> Job:
    return job


class _Cluster:
    """The job is a task's result, so each worker fetches it once and Dask can restore it if the
    workers that hold it die. A Dask array's span is a task too, so workers do the reading."""

    def __init__(self, client: Any, job: Job, threads: int) -> None:
        self.client, self.threads = client, threads
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.job = client.submit(hold_job, job, pure=False)

    def submit(self, task: Task) -> Any:
        piece = self.client.compute(task.piece) if is_dask(task.piece) else task.piece
        return self.client.submit(run_task, self.job, piece, *task[1:], self.threads, pure=False)

    def result(self, future: Any, task: Task) -> Found:
        return future.result()

    def close(self) -> None:
        self.job.release()


def _run_if_known(
    key: str, job: bytes | None, task: Task, threads: int
) -> tuple[Any, Found] | None:
    """Which process this is, and the results. None if it has yet to be sent the job."""
    known = _own_jobs.get(key) or dict(_received_jobs).get(key)
    if known is None and job is not None:
        _received_jobs.append((key, known := pickle.loads(job)))
    return None if known is None else ((_token, os.getpid()), known.run(*task, threads))


class _Pool:
    """Tasks carry the job until every worker has answered, and from then on only its name."""

    def __init__(self, executor: Executor, job: Job, threads: int) -> None:
        self.executor, self.job, self.threads = executor, job, threads
        self.key, self.broken, self.answered = uuid.uuid4().hex, False, set[Any]()
        self.packed = None if isinstance(executor, ThreadPoolExecutor) else pickle.dumps(job)
        _own_jobs[self.key] = job  # where threads and forked processes find it

    def submit(self, task: Task) -> Future[Any]:
        job = self.packed if len(self.answered) < count_workers(self.executor) else None
        try:
            return self.executor.submit(_run_if_known, self.key, job, task, self.threads)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def result(self, future: Future[Any], task: Task) -> Found:
        try:
            if (answer := future.result()) is None:  # the pool replaces its workers
                self.answered.clear()
                answer = self.submit(task).result()
        except BrokenExecutor:
            if not self.broken:
                warn(
                    "The executor lost a worker, so the scan goes on in this process.",
                    FirthcWarning,
                )
            self.broken = True
            return self.job.run(*task, available_threads())
        self.answered.add(answer[0])
        return answer[1]

    def close(self) -> None:
        del _own_jobs[self.key]
