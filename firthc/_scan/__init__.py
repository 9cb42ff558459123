"""One model for each pair of an exposure and an outcome."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

from firthc._base.public import public
from firthc._scan.folder import StoredScan
from firthc._scan.plan import Plan
from firthc._scan.storing import store
from firthc._scan.table import ScanTable


@public
def scan(
    exposures: Any,
    outcomes: Any,
    covariates: Any = None,
    *,
    id: str | Sequence[str] | None = None,
    method: str = "firth",
    test: str = "lrt",
    offset: Any = None,
    condition: Any = None,
    coding: str = "additive",
    min_carriers: float = 0,
    min_mac: float = 0,
    min_frequency: float = 0,
    min_info: float = 0,
    screen: float | None = None,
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
    """Fit ``outcome ~ covariates + exposure`` for every pair, and test the exposure.

    A row with a missing value is left out of the models that it affects. A model that cannot be
    fitted gets NaN and a status.

    Parameters
    ----------
    {exposures, outcomes, covariates, id, method/scan, test, offset/scan, condition, coding,
    min_carriers, min_mac, min_frequency, min_info, screen, approx, conf_int, alpha, event,
    missing_value, block_size, n_threads/scan, executor, progress}

    Returns
    -------
    ScanTable
        A row for each pair of an exposure and an outcome.

    Examples
    --------
    >>> data = firthc.datasets.load_sex2("pandas")
    >>> table = firthc.scan(data[["oc", "vic", "dia"]], data["case"], data[["age"]])
    >>> table.beta.round(2), table.pvalue.round(3)
    (array([-0.12,  0.51,  2.81]), array([0.662, 0.05 , 0.007]))
    """
    plan = Plan(**locals())
    every, results = slice(0, plan.source.count), plan.no_results(plan.source.count)
    for block, found in plan.run([every]):
        results[:, block] = found
    return plan.table(every, results)


@public
def scan_blocks(
    exposures: Any,
    outcomes: Any,
    covariates: Any = None,
    *,
    start: int = 0,
    id: str | Sequence[str] | None = None,
    method: str = "firth",
    test: str = "lrt",
    offset: Any = None,
    condition: Any = None,
    coding: str = "additive",
    min_carriers: float = 0,
    min_mac: float = 0,
    min_frequency: float = 0,
    min_info: float = 0,
    screen: float | None = None,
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
    """As `scan`, but yield the results for each block of exposures in turn.

    Parameters
    ----------
    {exposures, outcomes, covariates}
    start : int
        The position of the first exposure to scan.
    {id, method/scan, test, offset/scan, condition, coding, min_carriers, min_mac, min_frequency,
    min_info, screen, approx, conf_int, alpha, event, missing_value, block_size, n_threads/scan,
    executor, progress}

    Yields
    ------
    stop : int
        The exposures before this position are done, so ``start=stop`` resumes the scan.
    table : ScanTable
        The block's results.

    Examples
    --------
    >>> data = firthc.datasets.load_sex2("pandas")
    >>> blocks = firthc.scan_blocks(data[["oc", "vic", "dia"]], data["case"], block_size=2)
    >>> [(stop, table.exposure.tolist()) for stop, table in blocks]
    [(2, ['oc', 'vic']), (3, ['dia'])]
    """
    plan = Plan(**{name: given for name, given in locals().items() if name != "start"})
    if not 0 <= start <= plan.source.count:
        raise ValueError(f"start must lie between 0 and {plan.source.count:,}, not {start!r}.")
    blocks = plan.run([slice(start, plan.source.count)])
    return ((block.stop, plan.table(block, found)) for block, found in blocks)


@public
def scan_to(
    folder: str | os.PathLike[str],
    exposures: Any,
    outcomes: Any,
    covariates: Any = None,
    **options: Any,
) -> StoredScan:
    """As `scan`, but write the table to a folder as it goes, in Parquet parts.

    After a kill, the same call does what is left. The threads, executor and block size may differ,
    but a folder that holds another scan, or that another scan is writing, is refused.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    {exposures, outcomes, covariates}
    **options
        Any option of `scan`.

    Returns
    -------
    StoredScan
        The folder's results, which are read on demand.

    Examples
    --------
    >>> data = firthc.datasets.load_sex2("pandas")
    >>> stored = firthc.scan_to("results", data[["oc", "vic", "dia"]], data["case"])
    >>> stored.read(max_pvalue=0.05).exposure.tolist()
    ['vic', 'dia']
    """
    return store(folder, Plan(exposures, outcomes, covariates, **options))
