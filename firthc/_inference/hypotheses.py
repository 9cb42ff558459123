"""Tests of coefficients: one by one, jointly, and by term."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.layout import Displayed, Layout
from firthc._base.packing import Stored
from firthc._base.table import Table
from firthc._base.typing import Floats, Integers
from firthc._data.coding import containing_terms
from firthc._inference.combinations import ratio_statistics, test_rows
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest, columns_of, format_pvalue
from firthc._inference.request import Inference

_CONTRAST_HINT = "test() takes names or positions. For a vector of weights, use contrast()."


class TermTests(Stored, Displayed, dict[str, HypothesisTest]):
    """A dict with the test of each term, which prints as a table."""

    _notes: Sequence[str] = ()

    def to_frame(self, backend: str | None = None) -> Any:
        """The tests as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            A row for each term.
        """
        return Table({"term": list(self)} | columns_of(self.values())).to_frame(backend)

    def _layout(self) -> Layout:
        uses_f, cells = any(test.df_denominator for test in self.values()), []
        for term, test in self.items():
            value, df = test.statistic, str(test.df)
            if test.df_denominator:
                value, df = value / test.df, f"{df}, {test.df_denominator:.4g}"
            cells.append([term, f"{value:.2f}", df, format_pvalue(test.log_pvalue), test.kind])
        header = ["", "F" if uses_f else "Chi-squared", "df", "p-value", "Test"]
        return Layout((), header, cells, self._notes)

    def _state(self) -> dict[str, Any]:
        return {"tests": list(self.items()), "notes": list(self._notes)}

    def _take_state(self, state: dict[str, Any]) -> None:
        self.update(state["tests"])
        self._notes = state["notes"]


def zero_statistics(fitted: Fitted, positions: Integers | None = None) -> Floats:
    """The likelihood-ratio statistic for each of the chosen coefficients being zero, by default for
    all. One that has no profile gets Wald's."""

    def compute(needed: Integers | None) -> Floats:
        rows = fitted.contrasts(needed)[:, None]
        zeros = np.zeros((len(rows), 1))
        return ratio_statistics(fitted, rows, zeros, fitted.describe(needed))

    return fitted.profiled("zero", positions, compute, lambda: (fitted.params / fitted.bse) ** 2)


def coefficient_statistics(fitted: Fitted, asked: Inference) -> Floats:
    """For every coefficient being zero."""
    if asked.test_kind == "profile":
        return zero_statistics(fitted)
    return (fitted.params / asked.errors) ** 2


def test_coefficients(fitted: Fitted, params: Any, values: Any, asked: Inference) -> HypothesisTest:
    positions = read_positions(fitted, params)
    targets = read_values(values, len(positions), "values")
    return joint_test(fitted, positions, asked, targets)


def joint_test(
    fitted: Fitted, positions: Any, asked: Inference, values: Floats | None = None
) -> HypothesisTest:
    names, values = fitted.names, np.zeros(len(positions)) if values is None else values
    rows = fitted.contrasts(np.asarray(positions))
    return test_rows(fitted, rows, values, asked, [names[j] for j in positions])


def read_values(values: Any, count: int, name: str) -> Floats:
    targets = np.asarray(values, dtype=float)
    if targets.shape not in ((), (count,)) or not np.isfinite(targets).all():
        raise ValueError(f"{name} must be one finite number, or {count} of them.")
    return targets + np.zeros(count)


def read_positions(fitted: Fitted, params: Any) -> Integers:
    """Numbers, one for each coefficient, may have been meant as a contrast's weights."""
    if isinstance(params, Mapping) and all(isinstance(x, Real) for x in params.values()):
        warn(f"The values of this dict are ignored. {_CONTRAST_HINT}", FirthcWarning)
    params = list(params) if np.iterable(params) and not isinstance(params, str) else params
    listed = params if isinstance(params, list) else []
    is_vector = 1 < len(listed) == fitted.design.width and all(isinstance(x, Real) for x in listed)
    try:
        positions = fitted.positions(params)
        if not 0 < len(positions) == len(set(positions.tolist())):
            raise ValueError("Choose at least one coefficient, and none twice.")
    except ValueError as error:
        if is_vector or any(np.ndim(each) for each in listed):
            raise ValueError(f"{error} {_CONTRAST_HINT}") from None
        raise
    if is_vector and (min(listed) < 0 or max(listed) <= 1):
        warn(f"This tests all {len(listed)} coefficients jointly. {_CONTRAST_HINT}", FirthcWarning)
    if (fitted.places[positions] < 0).any():
        raise ValueError(f"Aliased columns cannot be tested: {listing(fitted.aliased)}.")
    return positions


def term_positions(fitted: Fitted) -> dict[str, list[int]]:
    """Of each term's coefficients that are not aliased."""
    shift, places = fitted.design.intercept, fitted.places.tolist()
    return {
        term: [j + shift for j in columns if places[j + shift] >= 0]
        for term, columns in fitted.design.labels.coding.terms.items()
    }


def test_terms(
    fitted: Fitted, test: Callable[[list[int]], HypothesisTest], notes: list[str]
) -> TermTests:
    """`test` is that of the coefficients at some positions."""
    tests = TermTests({term: test(at) for term, at in term_positions(fitted).items() if at})
    tests._notes = notes
    inside = containing_terms(fitted.design.labels.coding)
    if lower := [term for term in tests if inside[term]]:
        higher = dict.fromkeys(other for term in lower for other in inside[term])
        tests._notes.append(
            f"The tests of {listing(lower)} hold only where the other variables of the interaction "
            f"{listing(higher)} are at zero or at their reference levels. To test a variable as a "
            "whole, use test_nested() with a formula that lacks it."
        )
        warn(tests._notes[-1], FirthcWarning)
    return tests
