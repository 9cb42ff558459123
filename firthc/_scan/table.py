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
from firthc._inference.pvalues import log_pvalues
from firthc._scan.records import ANSWER, FIELDS, TESTS, VERDICTS, allele_measures
from firthc._scan.ssf import write_ssf

# Below this statistic, |beta| / sqrt(statistic) is mostly rounding error.
NEGLIGIBLE_STATISTIC = 1e-7


@public
class ScanTable(Table):
    """A scan's results: one row for each pair, with exposures varying fastest.

    Attributes
    ----------
    exposure, outcome : array
        Names, or positions if the input has no names.
    n, n_events : array
        The rows that the model used, and the events among them.
    beta, se : array
        The exposure's log odds ratio, and its standard error from the information.
    se_lrt : array
        abs(beta) / sqrt(statistic): the standard error that agrees with the test, for
        meta-analysis.
    statistic, pvalue, neg_log10_p : array
        The test. The last stays finite where the p-value is below 1e-308.
    lower, upper : array
        Profile limits for beta, or NaN if they were not asked for, or for a score test.
    status : array
        "ok", or why the model has NaN: "no_rows", "one_class" (no events, or only events),
        "too_rare", "low_info", "constant_exposure", "aliased" (with the covariates),
        "unreadable_outcome" or "not_converged".
    n_carriers, n_carrier_events : array
        The rows whose exposure is not its commonest value, and the events among them. A dosage,
        which is any exposure that lies between 0 and 2, is rounded first.
    test : array
        "firth" or "flac" for their likelihood-ratio tests, "saddlepoint" or "score".
    chromosome, position, effect_allele, other_allele, frequency : array
        From genotype files only. The frequency is the effect allele's, in the rows used.
    mac, info : array
        The minor allele's count in the rows used, and the quality of imputation: the dosage's
        variance over 2f(1 - f), for the frequency f. Both are from before any recoding, and are
        NaN for an exposure that is not a dosage.
    left_out : dict
        When people are matched by ID, how many of each table are not in all the others.
    """

    left_out: dict[str, int] | None = None

    def _of_outcome(self, outcome: Any) -> ScanTable:
        """The rows of one outcome, which need not be named if there is only one."""
        names = self["outcome"]
        firsts = names[np.r_[True, names[1:] != names[:-1]]] if len(names) else names
        chosen = choose_outcome(outcome, list(dict.fromkeys(firsts.tolist())))
        return self if len(firsts) <= 1 else self.where(outcome=chosen)

    def genomic_inflation(self, outcome: Any = None) -> float:
        """Lambda: the median statistic, over that of chi-squared with one degree of freedom.

        In a screened scan the median row was not fitted, so this is the score test's, and says
        nothing of the fits' tests.

        Parameters
        ----------
        {outcome}

        Returns
        -------
        float
            It is near 1 unless most statistics are too large or too small.
        """
        statistics = self._of_outcome(outcome)["statistic"]
        statistics = statistics[~np.isnan(statistics)]
        return float(np.median(statistics) / chdtri(1, 0.5)) if len(statistics) else math.nan

    def write_ssf(
        self, path: str | os.PathLike[str], outcome: Any = None, *, autosomes: int | None = None
    ) -> None:
        """Write one outcome's rows that are "ok" in GWAS-SSF, the GWAS Catalog's format.

        The standard error is `se_lrt`, so that a meta-analysis agrees with the p-value. After the
        standard columns come each row's `test` and the variant's own name.

        Parameters
        ----------
        {path/ssf, outcome, autosomes}
        """
        table = self._of_outcome(outcome)
        write_ssf(path, lambda _: [table], autosomes)


def choose_outcome(outcome: Any, names: list[Any]) -> Any:
    if outcome is None and len(names) > 1:
        raise ValueError(f"Choose one of the outcomes with outcome=: {listing(names)}.")
    if outcome is not None and outcome not in names:
        raise ValueError(f"There is no outcome {outcome!r}; there are {listing(names)}.")
    return next(iter(names), None) if outcome is None else outcome


def tabulate(
    results: Floats,
    exposures: dict[str, np.ndarray],
    outcomes: np.ndarray,
    method: str,
    has_shares: bool,
) -> ScanTable:
    """`results` is outcomes by exposures by FIELDS. `has_shares` if an outcome is a proportion."""
    found = dict(zip(FIELDS, results.reshape(-1, len(FIELDS)).T, strict=True))
    beta, se, statistic, lower, upper = (found[name].copy() for name in FIELDS[ANSWER][:5])
    log_p = log_pvalues(statistic)
    consistent = abs(beta) / np.sqrt(np.maximum(statistic, NEGLIGIBLE_STATISTIC))
    measures = allele_measures(results.reshape(-1, len(FIELDS)))
    events = float if has_shares else np.int64
    described = {name: np.tile(values, len(outcomes)) for name, values in exposures.items()}
    columns = {
        "exposure": described.pop("name"),
        "outcome": outcomes.repeat(results.shape[1]),
        "n": found["n"].astype(np.int64),
        "n_events": found["n_events"].astype(events),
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
        "n_carrier_events": found["n_carrier_events"].astype(events),
        "test": np.array([method, *TESTS[1:]])[found["test"].astype(int)],
    }
    frequency = {"frequency": measures.pop("frequency")}
    return ScanTable(columns | (described and described | frequency) | measures)
