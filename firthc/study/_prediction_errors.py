"""Bias and RMSE of predictions along the true linear predictor."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._inference.prediction import fitted_probabilities
from firthc._methods import Method, resolve_methods
from firthc.study._engine import Averager, Dataset, Plan, Record, records, simulate
from firthc.study._scenario import POPULATION, Scenario


def prediction_errors(
    scenario: Scenario,
    methods: Iterable[str | Method] | None = None,
    n_datasets: int = 1000,
    *,
    n_groups: int = 30,
    keep_separated: bool = False,
    seed: int = 0,
    n_workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Measure the bias and root mean squared error of predictions, along the true log odds.

    Each error is divided by sqrt(p (1 - p) / n), the standard error of a proportion at the true
    probability p.

    Parameters
    ----------
    scenario : Scenario
        What the data sets are drawn from.
    {methods, n_datasets}
    n_groups : int
        How many groups of equal size to divide the true log odds into.
    {keep_separated, seed, n_workers, progress}

    Returns
    -------
    firthc.Table
        As from `run`, with the measures "bias" and "rmse" at each ``linear_predictor``.
        `firthc.plot.prediction_errors` draws it.

    Examples
    --------
    >>> scenario = firthc.study.paper_scenario(500, 0.1)
    >>> table = firthc.study.prediction_errors(scenario, ["flac"], 20, n_groups=4, n_workers=1)
    >>> len(table.where(measure="bias"))
    4
    """
    chosen, rng = resolve_methods(methods), np.random.default_rng(0)
    draws = range(-(-POPULATION // scenario.n))
    population = np.concatenate([scenario.link(scenario.draw(rng)[0]) for _ in draws])
    cuts = np.arange(1, positive_integer(n_groups, "n_groups")) / n_groups
    measure = _Measure(list(chosen.values()), np.unique(np.quantile(population, cuts)))
    (values,) = simulate(
        Plan([scenario], measure, seed, keep_separated), n_datasets, n_workers, progress
    )

    averager = Averager(len(values))
    rows: list[Record] = []
    for name, own in zip(chosen, values.swapaxes(0, 1), strict=True):
        size, link, error, square = (averager.mean(own[:, field]) for field in range(4))
        size, fitted = np.where(size > 0, size, np.nan), int(np.isfinite(own[:, 0, 0]).sum())
        centres, bias, rmse = link[0] / size[0], error / size, np.sqrt(square / size)
        for group in np.flatnonzero(np.isfinite(centres)):
            measures = {"bias": bias[:, group], "rmse": rmse[:, group]}
            rows += records(
                scenario, measures, fitted, method=name, linear_predictor=centres[group]
            )
    return Table.from_records(rows)


@dataclass
class _Measure:
    methods: list[Method]
    edges: Floats

    def __call__(self, data: Dataset) -> Floats:
        """For each method and group: the rows, and their sums of link, error and squared error."""
        truth, group = data.probability, np.digitize(data.link, self.edges)
        scale = np.sqrt(truth * (1 - truth) / len(truth))
        out = np.full((len(self.methods), 4, len(self.edges) + 1), np.nan)
        for sums, method in zip(out, self.methods, strict=True):
            if fitted := data.fit(method):
                error = (fitted_probabilities(fitted) - truth) / scale
                for row, values in zip(sums, (None, data.link, error, error**2), strict=True):
                    row[:] = np.bincount(group, values, len(row))
        return out
