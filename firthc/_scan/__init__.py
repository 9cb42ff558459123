"""One Firth model for each pair of an exposure and an outcome."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from firthc._base.errors import ConvergenceWarning, check_alpha, plural, warn
from firthc._base.progress import progress_bar
from firthc._base.public import public
from firthc._base.threads import thread_count
from firthc._base.typing import Floats
from firthc._data.containers import common_index
from firthc._scan.executors import run_blocks
from firthc._scan.exposures import Exposures
from firthc._scan.job import Job
from firthc._scan.table import ScanTable, tabulate


@public
def scan(
    exposures: Any,
    outcomes: Any,
    covariates: Any = None,
    *,
    approx: bool = False,
    conf_int: bool = False,
    alpha: float = 0.05,
    event: Any = None,
    missing_value: float | None = None,
    block_size: int | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ScanTable:
    """Fit ``outcome ~ covariates + exposure`` by Firth's method for every pair, and test the
    exposure by likelihood ratio.

    A row with a missing value is left out of the models that it affects. A model that cannot be
    fitted gets NaN and a status.

    Parameters
    ----------
    exposures : array, memory map, sparse matrix, data frame, or Dask or Zarr array
        People by exposures. Anything else with `shape` and ``[:, start:stop]`` works too. It is
        read in blocks of columns.
    outcomes : array, sparse matrix or data frame
        One outcome, or people by outcomes; each coded as for `fit`.
    covariates : array or data frame, optional
        Without an intercept, which is always added.
    approx : bool
        Hold the covariates' fit as an offset, and fit one coefficient on the adjusted exposure.
    conf_int : bool
        Whether to find profile limits, at level 1 - `alpha`.
    event : optional
        The outcomes' value that is modelled, as for `fit`.
    missing_value : float, optional
        An exposure value that means missing, as NaN always does. For int8 the default is -127,
        which bed-reader uses.
    block_size : int, optional
        Exposures in a block. By default a few hundred, or a chunked array's chunk.
    n_threads : int, optional
        By default all the processors, or one for each of an executor's tasks.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Runs the blocks. The table does not depend on it, or on `n_threads` or `block_size`.
    progress : bool, optional
        Whether to show a bar. By default a long scan does, in a terminal or notebook.
    """
    source, job = _read(
        exposures, outcomes, covariates, approx, conf_int, alpha, event, missing_value
    )
    results = job.new_results(source.count)
    for block, found in _run(source, job, 0, block_size, n_threads, executor, progress):
        results[:, :, block] = found
    return _table(results, source.names(slice(0, source.count)), job)


@public
def scan_blocks(
    exposures: Any,
    outcomes: Any,
    covariates: Any = None,
    *,
    start: int = 0,
    approx: bool = False,
    conf_int: bool = False,
    alpha: float = 0.05,
    event: Any = None,
    missing_value: float | None = None,
    block_size: int | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Iterator[tuple[int, ScanTable]]:
    """As `scan`, but yield ``(stop, table)`` for each block of exposures in turn.

    The exposures before position `stop` are then done, so ``start=stop`` resumes the scan.
    """
    source, job = _read(
        exposures, outcomes, covariates, approx, conf_int, alpha, event, missing_value
    )
    if not 0 <= start <= source.count:
        raise ValueError(f"start must lie between 0 and {source.count:,}, not {start!r}.")
    return (
        (block.stop, _table(found, source.names(block), job))
        for block, found in _run(source, job, start, block_size, n_threads, executor, progress)
    )


def _read(
    exposures: Any,
    outcomes: Any,
    covariates: Any,
    approx: bool,
    conf_int: bool,
    alpha: float,
    event: Any,
    missing_value: float | None,
) -> tuple[Exposures, Job]:
    check_alpha(alpha)
    common_index({"exposures": exposures, "outcomes": outcomes, "covariates": covariates})
    source = Exposures(exposures)
    shape, level = (source.rows, source.count), alpha if conf_int else None
    return source, Job.read(shape, outcomes, covariates, event, approx, level, missing_value)


def _run(
    source: Exposures,
    job: Job,
    start: int,
    block_size: int | None,
    n_threads: int | None,
    executor: Any,
    progress: bool | None,
) -> Iterator[tuple[slice, Floats]]:
    blocks = source.blocks(start, block_size)
    threads = 1 if executor is not None and n_threads is None else thread_count(n_threads)
    outcomes = len(job.outcomes)
    with progress_bar((source.count - start) * outcomes, "models", progress) as bar:
        done = run_blocks(job, map(source.piece, blocks), threads, executor, bar.update)
        yield from zip(blocks, done, strict=True)


def _table(results: Floats, exposures: np.ndarray, job: Job) -> ScanTable:
    table = tabulate(results, exposures, job.outcome_names)
    if failed := len(table.where(status="not_converged")):
        warn(
            f"{plural(failed, 'model')} did not converge; see the status column.",
            ConvergenceWarning,
        )
    return table
