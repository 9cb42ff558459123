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
    exposures : genotypes, array, memory map, sparse matrix, data frame, or Dask or Zarr array
        People by exposures. Anything else with `shape` and ``[:, start:stop]`` works too. It is
        read in blocks of columns.
    outcomes : array, sparse matrix or data frame
        One outcome, or people by outcomes; each coded as for `fit`.
    covariates : array or data frame, optional
        Without an intercept, which is always added.
    id : str or list of str, optional
        A column of the frames, by which their rows are matched, as text, to each other and to the
        genotypes' samples; or ``["FID", "IID"]``, where it takes the family to tell people apart.
        Without it, rows are matched by position.
    method : "firth" or "flac"
        What estimates the log odds ratio.
    test : "lrt" or "saddlepoint"
        The method's likelihood-ratio test, or the score test with a saddlepoint approximation to
        its tails. Only the latter keeps both its level and its power where few cases are expected
        to be carriers.
    offset : array, data frame, name or LocoPredictions, optional
        A value on the logit scale for each person, or for each person and outcome; or regenie's
        predictions, from `read_loco`. A name is that of a column of the covariates or the outcomes.
    condition : list, optional
        The names or positions of exposures that join the covariates. They may be any of a genotype
        file's variants, selected or not. Their missing values are replaced by their means.
    coding : "additive", "dominant" or "recessive"
        The count g of the effect allele is used as it is, as min(g, 1), or as max(g - 1, 0).
    min_carriers : int
        A model with fewer carriers, after any recoding, gets the status "too_rare".
    min_mac, min_frequency : float
        So does one whose minor allele has a lower count or frequency, in the rows used.
    min_info : float
        A model whose quality of imputation is lower gets the status "low_info".
    screen : float, optional
        Take a score test first, and fit only the pairs whose p-value is below this.
    approx : bool
        Hold the covariates' fit as an offset, and fit one coefficient on the adjusted exposure.
    conf_int : bool
        Whether to find profile limits, at level 1 - `alpha`.
    event : optional
        The outcomes' value that is modelled, as for `fit`.
    missing_value : float, optional
        A value that means missing, as NaN always does, and bed-reader's -127 among allele counts.
        In an outcome it counts only beside two others, and in a covariate only if it stands apart
        from the rest. It never applies to a genotype file, which has its own code.
    block_size : int, optional
        Exposures in a block. By default a few hundred, or a chunked array's chunk.
    n_threads : int, optional
        By default all the processors, or one for each of an executor's tasks.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Runs the blocks. The table does not depend on it, or on `n_threads` or `block_size`.
    progress : bool, optional
        Whether to show a bar. By default a long scan does, in a terminal or notebook.

    Returns
    -------
    ScanTable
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
    """As `scan`, but yield ``(stop, table)`` for each block of exposures in turn.

    The exposures before position `stop` are then done, so ``start=stop`` resumes the scan.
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
    """As `scan`, with its options, but write the table to a folder as it goes, in Parquet parts.

    After a kill, the same call does what is left. The threads, executor and block size may differ,
    but a folder that holds another scan, or that another scan is writing, is refused.
    """
    return store(folder, Plan(exposures, outcomes, covariates, **options))
