"""Run a scan's blocks here, on a concurrent.futures executor, or on a Dask cluster."""

from __future__ import annotations

import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from firthc._base.errors import FirthcWarning, warn
from firthc._base.threads import available_threads
from firthc._base.typing import Floats
from firthc._data.containers import is_dask
from firthc._scan.exposures import load
from firthc._scan.job import Job

# Blocks in flight for each worker: enough to keep it busy, and no more, to bound the memory.
BLOCKS_AHEAD = 3
# A worker process keeps this many scans' jobs.
JOBS_KEPT = 2

_own_jobs: dict[str, Job] = {}
_received_jobs: deque[tuple[str, Job]] = deque(maxlen=JOBS_KEPT)


def run_blocks(
    job: Job, pieces: Iterator[Any], threads: int, executor: Any, advance: Callable[[int], Any]
) -> Iterator[Floats]:
    """Each piece's results, in order."""
    if executor is None:
        yield from (job.run(load(piece), threads, advance) for piece in pieces)
        return
    distributed = sys.modules.get("distributed")
    if distributed and isinstance(executor, distributed.Client):
        runner: _Cluster | _Pool = _Cluster(executor, job, threads)
    elif isinstance(executor, Executor):
        runner = _Pool(executor, job, threads)
    else:
        raise ValueError(
            "executor must be a distributed.Client or a concurrent.futures.Executor, "
            f"not {executor!r}."
        )
    pending: deque[tuple[Any, Any]] = deque()
    try:
        while True:
            while (
                len(pending) < BLOCKS_AHEAD * runner.workers()
                and (piece := next(pieces, None)) is not None
            ):
                pending.append((runner.submit(piece), piece))
            if not pending:
                return
            results = runner.result(*pending[0])
            pending.popleft()
            advance(results[0].size)
            yield results
    finally:
        for future, _ in pending:
            future.cancel()
        runner.close()


def fit_block(job: Job, piece: Any, threads: int) -> Floats:
    return job.run(load(piece), threads)


def hold_job(job: Job) -> Job:
    return job


class _Cluster:
    """The job is a task's result, so each worker fetches it once and Dask can restore it if the
    workers that hold it die. A Dask array's block is a task too, so workers do the reading."""

    def __init__(self, client: Any, job: Job, threads: int) -> None:
        self.client, self.threads = client, threads
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.job = client.submit(hold_job, job, pure=False)

    def workers(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def submit(self, piece: Any) -> Any:
        piece = self.client.compute(piece) if is_dask(piece) else piece
        return self.client.submit(fit_block, self.job, piece, self.threads, pure=False)

    def result(self, future: Any, piece: Any) -> Floats:
        return future.result()

    def close(self) -> None:
        self.job.release()


def _fit_if_known(key: str, job: Job | None, piece: Any, threads: int) -> Floats | None:
    """None if this worker has yet to be sent the job."""
    known = _own_jobs.get(key) or dict(_received_jobs).get(key)
    if known is None and job is not None:
        _received_jobs.append((key, known := job))
    return None if known is None else fit_block(known, piece, threads)


class _Pool:
    """Tasks name their job, which is sent along only after a worker says that it lacks it."""

    def __init__(self, executor: Executor, job: Job, threads: int) -> None:
        self.executor, self.job, self.threads = executor, job, threads
        self.key, self.broken = uuid.uuid4().hex, False
        _own_jobs[self.key] = job  # where threads and forked processes find it

    def workers(self) -> int:
        return getattr(self.executor, "_max_workers", available_threads())

    def submit(self, piece: Any, job: Job | None = None) -> Future[Any]:
        try:
            return self.executor.submit(_fit_if_known, self.key, job, piece, self.threads)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def result(self, future: Future[Any], piece: Any) -> Floats:
        try:
            results = future.result()
            return self.submit(piece, self.job).result() if results is None else results
        except BrokenExecutor:
            if not self.broken:
                warn(
                    "The executor lost a worker, so the scan goes on in this process.",
                    FirthcWarning,
                )
            self.broken = True
            return fit_block(self.job, piece, available_threads())

    def close(self) -> None:
        del _own_jobs[self.key]
