"""The results of a scan."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np
from scipy.special import chdtri

from firthc._base.errors import listing
from firthc._base.public import public
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._core.bindings import FIELDS, VERDICTS
from firthc._inference.pvalues import log_pvalues
from firthc._scan.ssf import write_ssf

# Places among the core's fields: all that a fit decides, and some of that.
ANSWER, EFFORT = slice(FIELDS.index("beta"), None), slice(FIELDS.index("iterations"), -1)
STATISTIC, VERDICT = FIELDS.index("statistic"), FIELDS.index("verdict")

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
        The test. The last stays finite where the p-value is below 1e-308.
    lower, upper
        Profile limits for beta, or NaN if they were not asked for, or for a score test.
    status
        "ok", or why the model has NaN: "no_rows", "one_class" (no events, or only events),
        "too_rare", "constant_exposure", "aliased" (with the covariates), "unreadable_outcome" or
        "not_converged".
    n_carriers, n_carrier_events
        The rows whose exposure is not its commonest value, and the events among them. A dosage,
        which is any exposure that lies between 0 and 2, is rounded first.
    test
        "firth" or "flac" for their likelihood-ratio tests, or "score".
    chromosome, position, effect_allele, other_allele, frequency
        From genotype files only. The frequency is the effect allele's, in the rows used.
    left_out : dict
        With `id`, how many people of each table are not in all the others.
    """

    left_out: dict[str, int] | None = None

    def _of_outcome(self, outcome: Any) -> ScanTable:
        """The rows of one outcome, which need not be named if there is only one."""
        names = self["outcome"]
        firsts = names[np.r_[True, names[1:] != names[:-1]]] if len(names) else names
        chosen = choose_outcome(outcome, list(dict.fromkeys(firsts.tolist())))
        return self if len(firsts) <= 1 else self.where(outcome=chosen)

    def genomic_inflation(self, outcome: Any = None) -> float:
        """Lambda: the median statistic, over that of chi-squared with one degree of freedom."""
        statistics = self._of_outcome(outcome)["statistic"]
        statistics = statistics[~np.isnan(statistics)]
        return float(np.median(statistics) / chdtri(1, 0.5)) if len(statistics) else math.nan

    def write_ssf(self, path: str | os.PathLike[str], outcome: Any = None) -> None:
        """Write one outcome's rows that are "ok" as a GWAS-SSF file, zipped if it ends in .gz."""
        write_ssf(path, [self._of_outcome(outcome)])


def choose_outcome(outcome: Any, names: list[Any]) -> Any:
    if outcome is None and len(names) > 1:
        raise ValueError(f"Choose one of the outcomes with outcome=: {listing(names)}.")
    if outcome is not None and outcome not in names:
        raise ValueError(f"There is no outcome {outcome!r}; there are {listing(names)}.")
    return next(iter(names), None) if outcome is None else outcome


def failure(verdict: str) -> list[float]:
    """The ANSWER of a model that could not be fitted."""
    return [*[math.nan] * 5, 0, VERDICTS.index(verdict), 0, 0, 0, 0]


def tabulate(
    results: Floats, exposures: dict[str, np.ndarray], outcomes: np.ndarray, method: str
) -> ScanTable:
    """`results` is outcomes by exposures by the core's fields."""
    found = dict(zip(FIELDS, results.reshape(-1, len(FIELDS)).T, strict=True))
    beta, se, statistic, lower, upper = (found[name].copy() for name in FIELDS[ANSWER][:5])
    log_p = log_pvalues(statistic)
    consistent = abs(beta) / np.sqrt(np.maximum(statistic, NEGLIGIBLE_STATISTIC))
    described = {name: np.tile(values, len(outcomes)) for name, values in exposures.items()}
    columns = {
        "exposure": described.pop("name"),
        "outcome": outcomes.repeat(results.shape[1]),
        "n": found["n"].astype(np.int64),
        "n_events": _counts(found["n_events"]),
        "beta": beta,
        "se": se,
        "se_lrt": np.where(statistic < NEGLIGIBLE_STATISTIC, se, consistent),
        "statistic": statistic,
        "pvalue": np.exp(log_p),
        "neg_log10_p": abs(log_p) / math.log(10),
        "lower": lower,
        "upper": upper,
        "status": np.array(VERDICTS)[found["verdict"].astype(int)],
        "n_carriers": found["n_carriers"].astype(np.int64),
        "n_carrier_events": _counts(found["n_carrier_events"]),
        "test": np.where(found["is_score"] > 0, "score", method),
    }
    return ScanTable(columns | (described and described | {"frequency": found["mean"] / 2}))


def _counts(events: Floats) -> np.ndarray:
    """An outcome can be a proportion."""
    return events.copy() if (events % 1).any() else events.astype(np.int64)
