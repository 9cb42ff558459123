"""The results of a scan."""

from __future__ import annotations

import math

import numpy as np

from firthc._base.public import public
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._core.scan import VERDICTS
from firthc._inference.pvalues import log_pvalues

# Below this statistic, |beta| / sqrt(statistic) is mostly rounding error.
NEGLIGIBLE_STATISTIC = 1e-7


@public
class ScanTable(Table):
    """One row for each pair, exposures varying fastest. Each column is a NumPy array.

    Attributes
    ----------
    exposure, outcome
        Names, or positions if the input has no names.
    n, n_events
        The rows that the model used, and the events among them.
    beta, se
        The exposure's log odds ratio, and its standard error from the information.
    se_lrt
        |beta| / sqrt(statistic): the standard error that agrees with the test, for meta-analysis.
    statistic, pvalue, neg_log10_p
        The likelihood-ratio test. The last stays finite where the p-value is below 1e-308.
    lower, upper
        Profile limits for beta, or NaN if they were not asked for.
    status
        "ok", or why the model has NaN: "no_rows", "one_class" (no events, or only events),
        "constant_exposure", "aliased" (with the covariates) or "not_converged".
    """


def failure(y: Floats, verdict: str) -> list[float]:
    """The core's fields for a model that could not be fitted."""
    return [len(y), y.sum(), *[math.nan] * 5, VERDICTS.index(verdict)]


def tabulate(results: Floats, exposures: np.ndarray, outcomes: np.ndarray) -> ScanTable:
    """`results` is the core's fields by outcomes by exposures."""
    n, events, beta, se, statistic, lower, upper, verdict = results.reshape(len(results), -1)
    log_p = log_pvalues(statistic)
    consistent = abs(beta) / np.sqrt(np.maximum(statistic, NEGLIGIBLE_STATISTIC))
    return ScanTable(
        {
            "exposure": np.tile(exposures, len(outcomes)),
            "outcome": outcomes.repeat(len(exposures)),
            "n": n.astype(np.int64),
            "n_events": events if (events % 1).any() else events.astype(np.int64),
            "beta": beta,
            "se": se,
            "se_lrt": np.where(statistic < NEGLIGIBLE_STATISTIC, se, consistent),
            "statistic": statistic,
            "pvalue": np.exp(log_p),
            "neg_log10_p": abs(log_p) / math.log(10),
            "lower": lower,
            "upper": upper,
            "status": np.array(VERDICTS)[verdict.astype(int)],
        }
    )
