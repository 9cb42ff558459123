"""The c-index of several methods, by repeated cross-validation in stratified folds.

Only predictions from the same refit are compared. Leaving out an event lowers its own prediction,
so pooling those of different refits is biased, and most for the methods that shrink most.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from firthc._base.progress import progress_bar
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import c_index
from firthc._inference.fitted import Fitted
from firthc._inference.prediction import Targets
from firthc._inference.refits import Cells, refit

MOST_FOLDS, REFITS = 10, 100
# Beyond so many observations, their random order repeats.
LONGEST_SHUFFLE = 50_000
# Predictions are equal if their log odds agree to so many decimals.
DECIMALS = 9


def _dealt(counts: Floats, folds: int, rng: np.random.Generator) -> Integers:
    """How many of each cell's observations go to each fold, when they are dealt out at random."""
    ends = np.r_[0, counts.cumsum()].astype(np.int64)
    length = min(int(ends[-1]), LONGEST_SHUFFLE)
    chosen = rng.permutation(length)[:, None] % folds == np.arange(folds)
    before = np.vstack([np.zeros(folds, int), chosen.cumsum(axis=0)])
    return np.diff(ends[:, None] // length * before[-1] + before[ends % length], axis=0)


def _held_out(cells: Cells, classes: list[Integers], folds: int, rounds: int) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        counts = np.zeros((len(cells.count), folds))
        for members in classes:
            counts[members] = _dealt(cells.count[members], folds, rng)
        yield from counts.T


def cross_validate(fits: list[Fitted], progress: bool | None) -> list[dict[str, Any]]:
    """For fits to one sample: each one's `c_index`, and `n_failed` in a round on average."""
    cells = Cells.of(fits[0].design)
    # In an order that neither the rows' own nor their grouping by weights can change.
    link = fits[0].design.rows.link(fits[0].estimate.coef)[cells.row]
    order = np.argsort(link.round(5), kind="stable")
    is_event = cells.y[order] > np.average(cells.y, weights=cells.count)
    classes: list[Integers] = [order[is_event], order[~is_event]]
    folds = int(min(MOST_FOLDS, *(cells.count[each].sum() for each in classes)))
    rounds = REFITS // folds if folds > 1 else 0
    concordant, pairs, failed = np.zeros((3, len(fits)))
    # Methods with the same columns share a design, and so the work that they have in common.
    designs = {id(fitted.design): fitted.design for fitted in fits}
    with progress_bar(rounds * folds * len(fits), "refits", progress) as bar:
        for held in _held_out(cells, classes, folds, rounds):
            rest, (at,) = cells.resample(cells.count - held), held.nonzero()
            y, weights, rows = cells.y[at], held[at], cells.row[at]
            count = (weights @ y) * (weights @ (1 - y))
            rests = {key: design.reweighted(*rest) for key, design in designs.items()}
            for m, fitted in enumerate(fits):
                design = rests[id(fitted.design)]
                if (found := refit(design, fitted.method, fitted.estimate, fitted.threads)) is None:
                    failed[m] += weights.sum() / rounds
                    continue
                risk = design.rows.link(found.coef)[rows].round(DECIMALS)
                if fitted.method._corrects_predictions:
                    variance = Targets(design.rows, 0, rows).variance(found.root)
                    risk = fitted.method._probability(risk, variance.copy)
                concordant[m] += count * c_index(risk, y, weights)
                pairs[m] += count
            bar.update(len(fits))
    return [
        {"c_index": own / total if total else math.nan, "n_failed": math.ceil(round(lost, 6))}
        for own, total, lost in zip(concordant, pairs, failed, strict=True)
    ]
