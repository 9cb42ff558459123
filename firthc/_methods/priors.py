"""What the methods with a prior on each slope share."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from firthc._base.typing import Floats
from firthc._core.vectors import unit_moments, value_range
from firthc._likelihood.design import Design

# The caller's columns are rebuilt from the working ones, to about this share of their range.
ROUNDING = 1e-9


class ColumnFacts(NamedTuple):
    """For each kept column, with the weights as frequencies."""

    mean: Floats
    sd: Floats
    range: Floats
    two_valued: np.ndarray


def describe_columns(design: Design, threads: int) -> ColumnFacts:
    return design.shared("columns", lambda: _describe_columns(design, threads))


def _describe_columns(design: Design, threads: int) -> ColumnFacts:
    rows = design.rows.replace(design.rows.y, None, None)
    total, weights = design.totals()[0], design.rows.weights
    if total <= 1:
        raise ValueError(
            f"The weights are frequencies and sum to {total:g}, which leaves the columns' standard "
            "deviations undefined. Scale them to sum to the number of observations."
        )
    used = slice(None) if weights is None else weights > 0
    weights = None if weights is None else weights[used]
    recipes = np.ascontiguousarray(design.to_working(np.eye(rows.k)).T)
    centres = recipes[:, 0] * design.intercept
    recipes[:, 0] -= centres
    facts = np.zeros((4, rows.k))
    for j, recipe in enumerate(recipes):
        values = rows.link(recipe, threads)[used]
        low, high = value_range(values)
        facts[0, j] = centres[j] + low
        if high - low > ROUNDING * max(-low, high):
            first, squares, inside = unit_moments(values, weights, low, high)
            facts[0, j] += first / total * (high - low)
            sd = math.sqrt(squares / (total - 1)) * (high - low)
            facts[1:, j] = sd, high - low, inside < ROUNDING
    return ColumnFacts(facts[0], facts[1], facts[2], facts[3] > 0)


def null_start(design: Design) -> Floats:
    """Slopes of zero, where every prior is at its mode whatever the columns' units."""
    start = np.zeros(design.rows.k)
    if design.intercept:
        total, events = design.totals()
        offset = 0 if design.rows.offset is None else design.rows.offset.mean()
        start[0] = np.log((events + 0.5) / (total - events + 0.5)) - offset
    return start
