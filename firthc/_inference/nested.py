"""A smaller model, as constraints on a larger one."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats
from firthc._data.containers import as_array
from firthc._data.formula.reading import Formula
from firthc._data.sample import Labels, Sample
from firthc._data.tables import Frame
from firthc._inference.combinations import test_rows
from firthc._inference.fitted import Fitted
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.request import Inference
from firthc._likelihood.design import Design, build_design
from firthc._likelihood.training import training_columns, unit_offset, unit_rows

# A column is in the larger model if that leaves less than this share of its size.
ROUNDING = 1e-7
COLUMNS_AT_ONCE = 32


def test_nested(fitted: Fitted, smaller: Design | str, asked: Inference) -> HypothesisTest:
    design = fitted.design
    if isinstance(smaller, str):
        smaller = _formula_design(design, smaller)
    elif isinstance(smaller, Design):
        _check_same_rows(design, smaller)
    else:
        raise ValueError(f"The smaller model must be a result or a formula, not {smaller!r}.")
    span = _Span(design)
    inside, is_inside = span.coordinates(unit_rows(smaller))
    if not is_inside.all():
        hint = " It is the larger one: swap them." * (smaller.rows.k > design.rows.k)
        raise ValueError(
            f"The models are not nested: the other one's {smaller.names[is_inside.argmin()]!r} is "
            f"not a combination of this one's columns.{hint}"
        )
    change = np.zeros(design.n_units) + unit_offset(smaller) - unit_offset(design)
    origin, (is_inside,) = span.coordinates(change[:, None])
    if not is_inside:
        raise ValueError("The models are not nested: their offsets differ.")
    directions, sizes, _ = np.linalg.svd(inside / np.linalg.norm(inside, axis=0))
    rows = directions.T[np.count_nonzero(sizes > 1e-10) :]
    if not len(rows):
        raise ValueError("The two models are the same, so there is nothing to test.")
    values = rows @ (origin[:, 0] + design.for_population(np.zeros(design.rows.k)))
    return test_rows(fitted, rows, values, asked, ["the nested model"])


class _Span:
    """All that a design's columns can express, on the rows that have weight."""

    def __init__(self, design: Design) -> None:
        weights = design.units.weights
        self.used = slice(None) if weights is None else np.flatnonzero(weights)
        self.matrix = unit_rows(design)[self.used]
        gram = as_array(self.matrix.T @ self.matrix, "X")
        scales = np.outer(*[gram.diagonal() ** -0.5] * 2)
        if np.linalg.matrix_rank(gram * scales, hermitian=True) < len(gram):
            raise ValueError("With aliased columns kept, name the coefficients to test(), instead.")
        self.inverse = np.linalg.inv(gram * scales) * scales

    def coordinates(self, columns: Any) -> tuple[Floats, np.ndarray]:
        """Those of each column's projection, and whether that is all of it."""
        found, inside = np.zeros((len(self.inverse), columns.shape[1])), []
        for first in range(0, columns.shape[1], COLUMNS_AT_ONCE):
            some = slice(first, first + COLUMNS_AT_ONCE)
            whole = rest = as_array(columns[:, some], "X")[self.used]
            for _ in range(3):  # each round removes the rounding of the one before
                found[:, some] += self.inverse @ (self.matrix.T @ rest)
                rest = whole - self.matrix @ found[:, some]
            inside += list(abs(rest).max(axis=0) <= ROUNDING * abs(whole).max(axis=0))
        return found, np.array(inside)


def _check_same_rows(design: Design, other: Design) -> None:
    own, theirs = design.units, other.units
    if len(own.y) != len(theirs.y):
        raise ValueError(
            f"The models are fitted to different rows: {len(own.y):,} and {len(theirs.y):,}. If "
            "missing values are the cause, give the smaller one as a formula."
        )
    if not np.array_equal(own.y, theirs.y):
        raise ValueError(
            "The models are fitted to different rows or outcomes, or in another order."
        )
    weights = [1.0 if each is None else each for each in (own.weights, theirs.weights)]
    if not np.allclose(weights[0], weights[1], rtol=1e-10, atol=0):
        raise ValueError("The models have different weights.")


def _formula_design(design: Design, text: str) -> Design:
    """On the rows, and with the weights and offset, of the larger model."""
    units, columns, outcome = design.units, training_columns(design), design.labels.outcome
    formula = Formula(text, Frame({outcome: units.y} | columns), ())
    if formula.outcome_name != outcome:
        raise ValueError(f"The model's outcome is {outcome!r}, not {formula.outcome_name!r}.")
    try:
        coding = formula.coding(True)
        coding.weights = units.weights
        matrix = coding.learn()
    except ValueError as error:
        raise ValueError(
            f"A nested model can use only this one's variables, {listing(columns)}. {error}"
        ) from None
    offset = None if design.rows.offset is None else np.asarray(unit_offset(design))
    sample = Sample(matrix, units.y, units.weights, offset, Labels(coding, coding.has_intercept))
    return build_design(sample, "drop", 1)
