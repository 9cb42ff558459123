"""Wald, jackknife and bootstrap intervals for FLIC's intercept."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from firthc._base.errors import check_alpha
from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._inference.limits import coefficient_limits
from firthc._inference.request import Inference
from firthc._inference.resampling import refit_resamples
from firthc._methods import Flic
from firthc.study._engine import Averager, Dataset, Plan, Record, as_list, records, simulate
from firthc.study._scenario import Scenario

KINDS = ("wald", "jackknife", "bootstrap")
MEASURES = ("coverage", "length", "power", "failed_resamples")


def flic_intervals(
    scenarios: Scenario | Iterable[Scenario],
    n_datasets: int = 1000,
    *,
    n_resamples: int = 200,
    alpha: float = 0.05,
    keep_separated: bool = False,
    seed: int = 0,
    n_workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Compare Wald, jackknife and bootstrap intervals for FLIC's intercept.

    Each data set takes a fit for each of its rows, and one for each resample.

    Parameters
    ----------
    {scenarios, n_datasets, n_resamples, alpha, keep_separated, seed, n_workers, progress}

    Returns
    -------
    firthc.Table
        As from `run`, with the coverage, length and power of each kind of ``interval``.

    Examples
    --------
    >>> scenario = firthc.study.paper_scenario(300, 0.1)
    >>> table = firthc.study.flic_intervals(scenario, 5, n_resamples=50, n_workers=1)
    >>> table.where(measure="coverage").interval.tolist()
    ['wald', 'jackknife', 'bootstrap']
    """
    check_alpha(alpha)
    listed, measure = (
        as_list(scenarios),
        _Measure(alpha, positive_integer(n_resamples, "n_resamples")),
    )
    measured = simulate(
        Plan(listed, measure, seed, keep_separated), n_datasets, n_workers, progress
    )
    rows: list[Record] = []
    for scenario, values in zip(listed, measured, strict=True):
        averager = Averager(len(values))
        for kind, own in zip(KINDS, values.swapaxes(0, 1), strict=True):
            measures = dict(zip(MEASURES, averager.mean(own).T, strict=True))
            rows += records(scenario, measures, int(np.isfinite(own[:, 0]).sum()), interval=kind)
    return Table.from_records(rows)


@dataclass
class _Measure:
    alpha: float
    n_resamples: int

    def __call__(self, data: Dataset) -> Floats:
        out = np.full((len(KINDS), len(MEASURES)), np.nan)
        if (fitted := data.fit(Flic())) is None:
            return out
        seed = int(data.rng.integers(2**63))
        for row, kind in zip(out, KINDS, strict=True):
            if kind == "wald":
                (lower, upper), failed = (
                    coefficient_limits(fitted, self.alpha, Inference(fitted, kind))[0],
                    0,
                )
            else:
                refits = refit_resamples(fitted, kind, self.n_resamples, seed)
                (lower, upper), failed = refits.conf_int(self.alpha)[0], refits.n_failed
            if lower <= upper:
                covers = lower <= data.scenario.intercept <= upper
                row[:] = covers, upper - lower, lower > 0 or upper < 0, failed
        return out
