"""Several methods side by side, on one data set."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._analysis.cross_validation import cross_validate
from firthc._base.errors import check_alpha, check_choice, plural
from firthc._base.layout import Displayed, Layout, html_grid, html_lines, text_grid, wrapped
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.settings import MAX_ITER, TOL, read_settings
from firthc._base.status import reason
from firthc._base.table import Table
from firthc._data.constant import with_constant_as_intercept
from firthc._data.sample import per_row_options, read_sample
from firthc._fit import fit_design
from firthc._inference.fitted import Fitted
from firthc._inference.prediction import fitted_probabilities
from firthc._likelihood.design import build_design
from firthc._methods import Method, resolve_methods
from firthc._result.result import Result
from firthc._result.summary import coefficient_table, describe_sample, odds_interval

_METHODS_ACROSS = 3


@public
@dataclass(frozen=True, repr=False)
class Comparison(Stored, Displayed):
    """What `compare` returns. It prints as a report.

    Attributes
    ----------
    results : dict
        The `Result` of each method that could be fitted, by name.
    failures : dict
        The reason for each of the others.
    coefficients : table
        One row for each method and coefficient, with the columns of `Result.to_frame`.
    performance : table
        One row for each method: `mean_prediction`, `observed_rate`, the cross-validated `c_index`,
        and `n_failed`, the observations left out of that because their refit has no estimate.
    alpha : float
        The intervals are at the level 1 - alpha.
    """

    results: dict[str, Result]
    failures: dict[str, str]
    coefficients: Table
    performance: Table
    alpha: float
    _c_index: str = "Leave-one-out c-index"  # which is what format 2 holds

    _version = 3

    def to_frame(self, backend: str | None = None) -> Any:
        """The table of coefficients, as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            A row for each method and coefficient.
        """
        return self.coefficients.to_frame(backend)

    def summary(self) -> Comparison:
        """The report, which prints as text and shows as HTML in a notebook.

        Returns
        -------
        Comparison
            This comparison itself.
        """
        return self

    def _odds_grid(self, methods: list[str]) -> tuple[list[str], list[list[str]]]:
        columns = []
        for method in methods:
            rows = self.coefficients.where(method=method)
            values = zip(rows.estimate, rows.lower, rows.upper, strict=True)
            columns.append([odds_interval(*each) for each in values])
        first = self.results[methods[0]]
        cells = [list(row) for row in zip(first.names, *columns, strict=True)]
        return ["", *methods], cells[first._design.intercept :]

    def _performance_grid(self) -> tuple[list[str], list[list[str]]]:
        rows = zip(*self.performance.to_dict().values(), strict=True)
        cells = [
            [name, self.results[name].method._kind.replace("wald", "Wald"), f"{100 * mean:.2f}%",
             f"{100 * rate:.2f}%", "-" if math.isnan(c) else f"{c:.3f}" + "*" * bool(failed)]
            for name, mean, rate, c, failed in rows
        ]  # fmt: skip
        return ["", "Intervals", "Mean prediction", "Observed rate", self._c_index], cells

    def _heading(self) -> list[str]:
        sample = describe_sample(next(iter(self.results.values()))._design)
        return [*sample, f"Odds ratios with {100 * (1 - self.alpha):g}% intervals:"]

    def _notes(self) -> list[str]:
        failed = zip(self.performance.method, self.performance.n_failed, strict=True)
        return [
            *(f"* {name}: without {plural(n, 'observation')} whose refit has no estimate."
              for name, n in failed if n),
            *(f"{name} failed. {why}" for name, why in self.failures.items()),
            *dict.fromkeys(r.method._caveat for r in self.results.values() if r.method._caveat),
        ]  # fmt: skip

    def _layout(self) -> Layout:
        return Layout(self._heading(), *self._odds_grid(list(self.results)), self._notes())

    def __repr__(self) -> str:
        names, lines = list(self.results), self._heading()
        for first in range(0, len(names), _METHODS_ACROSS):
            lines += ["", *text_grid(*self._odds_grid(names[first : first + _METHODS_ACROSS]))]
        lines += ["", *text_grid(*self._performance_grid()), "", *wrapped(self._notes())]
        return "\n".join(lines).rstrip()

    def _repr_html_(self) -> str:
        grids = self._odds_grid(list(self.results)), self._performance_grid()
        tables = "".join(html_grid(*grid) for grid in grids)
        return html_lines(self._heading()) + tables + html_lines(self._notes())


@public
def compare(
    X: Any,
    y: Any,
    methods: Iterable[str | Method] | None = None,
    *,
    alpha: float = 0.05,
    leave_one_out: bool = True,
    intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    trials: Any = None,
    event: Any = None,
    missing: str = "raise",
    aliased: str = "raise",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit several methods to the same data, and set them side by side.

    A method that has no estimate shows its reason, and does not stop the others.

    Parameters
    ----------
    {X, y, methods, alpha}
    leave_one_out : bool
        Whether to give each method's cross-validated c-index. That refits it about 100 times, and
        needs weights that are whole numbers.
    {intercept, weights, offset, trials, event, missing, aliased, n_threads, progress}

    Returns
    -------
    Comparison
        The fits, and tables of their coefficients and performance. It prints as a report.

    Examples
    --------
    >>> data = firthc.datasets.load_endometrial()
    >>> comparison = firthc.compare("HG ~ NV + EH", data, ["ml", "firth", "flac"])
    >>> list(comparison.results), list(comparison.failures)
    (['firth', 'flac'], ['ml'])
    """
    chosen, settings = resolve_methods(methods), read_settings(MAX_ITER, TOL, n_threads, 1)
    check_alpha(alpha)
    check_choice("aliased", aliased, ("raise", "drop"))
    sample = read_sample(
        X, y, bool(intercept), per_row_options(weights, offset, trials), event, missing
    )
    sample = with_constant_as_intercept(sample, aliased == "raise")
    design = build_design(sample, aliased, settings.threads)

    results, failures = {}, {}
    for name, method in chosen.items():
        try:
            result = fit_design(design, method, settings)
        except ValueError as error:
            failures[name] = str(error)
            continue
        if result.converged:
            results[name] = result
        else:
            failures[name] = f"It did not converge: {reason(result._fitted.estimate.status)}."
    if not results:
        raise ValueError(" ".join(f"{name}: {why}" for name, why in failures.items()))

    coefficients = Table.concat(
        Table(
            {"method": [name] * design.width} | coefficient_table(result._fitted, alpha).to_dict()
        )
        for name, result in results.items()
    )
    fits = {name: result._fitted for name, result in results.items()}
    rows = [{"method": name} | _calibration(fitted) for name, fitted in fits.items()]
    if leave_one_out:
        found = cross_validate(list(fits.values()), progress)
        rows = [row | own for row, own in zip(rows, found, strict=True)]
    else:
        rows = [row | {"c_index": math.nan, "n_failed": 0} for row in rows]
    return Comparison(
        results, failures, coefficients, Table.from_records(rows), alpha, "Cross-validated c-index"
    )


def _calibration(fitted: Fitted) -> dict[str, Any]:
    total, events = fitted.design.totals()
    mean = np.average(fitted_probabilities(fitted), weights=fitted.design.units.weights)
    return {"mean_prediction": mean, "observed_rate": events / total}
