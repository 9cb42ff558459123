"""What the methods with a prior on each slope share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from firthc._base.typing import Floats
from firthc._core.bindings import column_moments
from firthc._likelihood.design import Design

# The caller's columns are rebuilt from the working ones, to about this share of their range.
ROUNDING = 1e-9
# For resamples they are kept, up to this many entries.
KEPT_ENTRIES = 2**22


class ColumnFacts(NamedTuple):
    """For each kept column, with the weights as frequencies."""

    mean: Floats
    sd: Floats
    range: Floats
    two_valued: np.ndarray


def describe_columns(design: Design, threads: int) -> ColumnFacts:
    return design.shared("columns", _describe_columns, design, threads)


def _describe_columns(design: Design, threads: int) -> ColumnFacts:
    total, weights = design.totals()[0], design.rows.weights
    if total <= 1:
        raise ValueError(
            f"The weights are frequencies and sum to {total:g}, which leaves the columns' standard "
            "deviations undefined. Scale them to sum to the number of observations."
        )
    source = design.source or design
    centres, recipes = source.shared("centred recipes", _recipes, source)
    if design.source and design.rows.n * design.rows.k <= KEPT_ENTRIES:
        parts: Any = [source.shared("values", _values, source, recipes, threads)]
    else:
        parts = (_values(design, recipe[None], threads) for recipe in recipes)
    low, high, mean, squares, inside = np.hstack([column_moments(part, weights) for part in parts])
    spread = np.where(high - low > ROUNDING * np.maximum(-low, high), high - low, 0)
    sd = np.sqrt(squares / (total - 1)) * spread
    return ColumnFacts(
        centres + low + mean * spread, sd, spread, (inside < ROUNDING) & (spread > 0)
    )


def _recipes(design: Design) -> tuple[Floats, Floats]:
    """Each of the caller's columns, as a centre and a combination of the working ones."""
    recipes = design.recipes.copy()
    centres = recipes[:, 0] * design.intercept
    recipes[:, 0] -= centres
    return centres, recipes


def _values(design: Design, recipes: Floats, threads: int) -> Floats:
    rows = design.rows.replace(design.rows.y, None, None)
    return np.array([rows.link(recipe, threads) for recipe in recipes])


def unit_precision(design: Design, threads: int) -> Floats:
    """P, with theta' P theta the sum of the squared standardised slopes."""
    standardised = describe_columns(design, threads).sd[:, None] * design.basis
    return standardised.T @ standardised


def null_start(design: Design) -> Floats:
    """Slopes of zero, where every prior is at its mode whatever the columns' units."""
    start = np.zeros(design.rows.k)
    if design.intercept:
        total, events = design.totals()
        offset = 0 if design.rows.offset is None else design.rows.offset.mean()
        start[0] = np.log((events + 0.5) / (total - events + 0.5)) - offset
    return start
