"""The kind of inference that a call asks for. Every Wald limit and p-value is made here."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import Any

from firthc._base.typing import Floats
from firthc._data.clusters import Clusters
from firthc._data.columns import check_length, refuse_missing
from firthc._data.containers import index_of
from firthc._data.tables import read_column
from firthc._inference.covariance import covariance_factor, lengths
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._inference.pvalues import log_pvalues, wald_limits
from firthc._likelihood.design import Design

SELECTION_CAVEAT = (
    "These data chose the terms. The p-values and intervals ignore that selection, so they are too "
    "small and too narrow."
)
_INTERVALS = {
    "profile": "profile likelihood",
    "wald": "Wald",
    "bootstrap": "bootstrap percentile",
    "jackknife": "jackknife",
}


class Inference:
    """The arguments `kind`, `cov` and `groups`, checked, with the defaults of the fit's design.

    `kind` is that of the intervals. Beside resampled ones, tests are of the fit's own kind.
    """

    def __init__(
        self,
        fitted: Fitted,
        kind: str | None = None,
        cov: str | None = None,
        groups: Any = None,
        resampling: bool = False,
    ) -> None:
        self._fitted, self.kind = fitted, fitted.kind(kind, cov, resampling)
        self.clusters, resamples = fitted.design.labels.clusters, self.kind in RESAMPLING_KINDS
        is_robust = fitted.is_robust or (resamples and groups is not None)
        self.cov = cov or ("sandwich" if is_robust else None)
        if groups is not None:
            if self.cov != "sandwich":
                raise ValueError('groups= goes with the "sandwich" covariance, or with resampling.')
            self.clusters = _read_groups(fitted.design, groups)
        self.test_kind = fitted.kind(None, self.cov) if resamples else self.kind
        self.df = self.clusters.df if self.clusters else None  # of t and F, in place of z

    @cached_property
    def factor(self) -> Floats:
        """F, with F' F the covariance of the working coefficients."""
        return covariance_factor(self._fitted, self.cov, self.clusters)

    def covariance(self) -> Floats:
        spread, widen = self.factor @ self._fitted.design.basis.T, self._fitted.widen
        return widen(widen(spread.T @ spread).T)

    @cached_property
    def errors(self) -> Floats:
        """The standard error of each coefficient."""
        fitted = self._fitted
        if self.cov is None:
            return fitted.bse
        return fitted.widen(lengths(self.factor @ fitted.design.basis.T))

    def limits(self, estimates: Floats, errors: Floats, alpha: float) -> Floats:
        return wald_limits(estimates, errors, alpha, self.df)

    def log_pvalues(self, statistics: Floats) -> Floats:
        return log_pvalues(statistics, self.df)

    def notes(self, scale: str = "") -> list[str]:
        tests = "likelihood-ratio" if self.test_kind == "profile" else "Wald"
        notes = [f"Intervals: {_INTERVALS[self.kind]}{scale}. P-values: {tests} tests."]
        if self.clusters:
            notes.append(
                f"Standard errors are from the cluster-robust sandwich covariance, with "
                f"{self.clusters}, so t and F have {self.df:,} degrees of freedom."
            )
        elif self.cov in ("augmented", "sandwich"):
            notes.append(f"Standard errors are from the {self.cov} covariance.")
        return notes + [SELECTION_CAVEAT] * self._fitted.design.labels.selected


def default_inference(fitted: Fitted) -> Inference:
    if "inference" not in fitted.known:
        fitted.known["inference"] = Inference(weakref.proxy(fitted))
    return fitted.known["inference"]


def read_unit_values(design: Design, values: Any, name: str) -> Any:
    """A Column for the rows used. The values may be given for the dropped rows too."""
    column, used = read_column(values, name), design.labels.used
    index, fitted_index = index_of(values), design.labels.index
    if used is not None and len(column) == len(used):
        column = column.take(used)
    elif used is not None and fitted_index is not None:
        fitted_index = fitted_index[used]
    check_length(name, len(column), design.n_units)
    if index is not None and fitted_index is not None and not index.equals(fitted_index):
        raise ValueError(f"The index of {name} differs from that of the data. Align them.")
    return column


def _read_groups(design: Design, groups: Any) -> Clusters:
    """They take the place of any that the fit was given, within its strata."""
    if isinstance(groups, str):
        raise ValueError(
            f"groups= needs a value for each row here, such as data[{groups!r}]. Or name the "
            "column once, in fit()."
        )
    column, own = read_unit_values(design, groups, "groups"), design.labels.clusters
    refuse_missing([("groups", column.missing)], "Every row needs a group.")
    return Clusters.of(column, own.strata() if own else None, design.units.weights)
