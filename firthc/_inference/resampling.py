"""The bootstrap and the jackknife, as refits of the same columns under other weights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, ResamplingWarning, check_alpha, listing, warn
from firthc._base.packing import Stored
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._data.clusters import Clusters
from firthc._inference.fitted import Fitted, frozen
from firthc._inference.pvalues import wald_limits
from firthc._inference.refits import Cells, Resample, refit, refit_each, report_failures, work_of
from firthc._inference.request import Inference
from firthc._likelihood.separation import infinite_coefficients

N_RESAMPLES = 1000


@dataclass(frozen=True)
class Resamples(Stored):
    """The coefficients refitted to resamples, as `Result.resample` returns them.

    Attributes
    ----------
    kind : {"bootstrap", "jackknife"}
        How the resamples were made.
    params : array
        The estimate from all the data.
    estimates : array
        One row for each resample, NaN if it could not be fitted.
    counts : array
        How many resamples each row stands for. Leaving out either of two identical observations
        is one refit.
    df : int or None
        With clusters, which are resampled whole, the degrees of freedom of the jackknife's t.
    """

    kind: str
    params: Floats
    estimates: Floats
    counts: Floats
    df: int | None = None

    _version = 3

    @property
    def _failed(self) -> np.ndarray:
        return np.asarray(np.isnan(self.estimates).all(axis=1))

    @property
    def n_failed(self) -> int:
        """How many resamples could not be fitted. They take no part in `bse` and `conf_int`."""
        return int(self.counts[self._failed].sum())

    @property
    def bse(self) -> Floats:
        """The standard error of each coefficient, from the spread of the refits."""
        estimates, counts = self.estimates[~self._failed], self.counts[~self._failed]
        if (total := counts.sum()) < 2:
            return np.full(len(self.params), np.nan)
        squares = counts @ (estimates - counts @ estimates / total) ** 2
        return np.sqrt(squares * ((1 - 1 / total) if self.kind == "jackknife" else 1 / (total - 1)))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Percentile limits for the bootstrap; estimate ± z × standard error for the jackknife.

        Parameters
        ----------
        {alpha}

        Returns
        -------
        array
            The lower and upper limit, in a row for each coefficient.
        """
        check_alpha(alpha)
        if self.kind == "jackknife" or (~self._failed).sum() < 2:
            return wald_limits(self.params, self.bse, alpha, self.df)
        return np.quantile(self.estimates[~self._failed], [alpha / 2, 1 - alpha / 2], axis=0).T


def question_draws(kind: str, n_resamples: int, seed: Any) -> None:
    if kind != "bootstrap" and (n_resamples, seed) != (N_RESAMPLES, 0):
        warn(f'n_resamples= and seed= are for kind="bootstrap", not {kind!r}.', FirthcWarning)


def resample(
    fitted: Fitted, asked: Inference, n_resamples: int, seed: int, progress: bool | None = None
) -> Resamples:
    """As `refit_resamples`, but keep the answer, and warn where it is not to be trusted."""
    kind, count = asked.kind, positive_integer(n_resamples, "n_resamples")
    question_draws(kind, count, seed)
    key = kind, count, seed, asked.clusters and asked.clusters.cluster.tobytes()
    if (found := fitted.known.get(key)) is None:
        found = refit_resamples(fitted, kind, count, seed, progress, asked.clusters)
        if isinstance(seed, int):
            fitted.known[key] = found
    report_failures(found.n_failed, found.counts.sum(), kind, "the limits")
    if infinite := infinite_coefficients(fitted.design):
        instead = "Wald" if asked.cov else 'kind="profile"'
        warn(
            f"The data are separated by {listing(infinite)}, as by a zero cell, and so is every "
            f"resample. The {kind} cannot see that uncertainty, so its intervals are far too "
            f"narrow. Use {instead} intervals.",
            ResamplingWarning,
        )
    return found


def refit_resamples(
    fitted: Fitted,
    kind: str,
    n_resamples: int,
    seed: int,
    progress: bool | None = False,
    clusters: Clusters | None = None,
) -> Resamples:
    design, cells = fitted.design, Cells.of(fitted.design, clusters)

    def params(resample: Resample, threads: int) -> Floats | float:
        own = design.reweighted(*resample)
        found = refit(own, fitted.method, fitted.estimate, threads)
        return np.nan if found is None else design.basis @ own.for_population(found.coef)

    if kind == "jackknife":
        resamples, counts = cells.leave_one_out(), cells.count
    else:
        resamples, counts = cells.bootstrap(n_resamples, seed), np.ones(n_resamples)
    estimates = np.full((len(counts), design.width), np.nan)
    if fitted.converged:
        each = refit_each(params, resamples, len(counts), work_of(design), fitted.threads, progress)
        for row, found in zip(estimates, each, strict=True):
            row[design.kept] = found
    return Resamples(
        kind, fitted.params, frozen(estimates), frozen(counts), clusters.df if clusters else None
    )
