"""How well each method recovers the true model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from firthc._base.errors import check_alpha
from firthc._base.table import Table
from firthc._base.typing import Floats
from firthc._core.bindings import c_index
from firthc._inference.fitted import Fitted
from firthc._inference.limits import coefficient_limits
from firthc._inference.prediction import Targets
from firthc._inference.request import Inference
from firthc._methods import Method, resolve_methods
from firthc.study._engine import Averager, Dataset, Plan, Record, as_list, records, simulate
from firthc.study._scenario import Scenario

# What is kept of one fit. Each slope's standardised error follows.
FIELDS = (
    "rate_error", "prediction_error", "prediction_square", "link_error", "link_square",
    "calibration_slope", "c_index", "coverage", "length", "power", "false_positive_rate",
)  # fmt: skip


def run(
    scenarios: Scenario | Iterable[Scenario],
    methods: Iterable[str | Method] | None = None,
    n_datasets: int = 1000,
    *,
    intervals: bool = True,
    alpha: float = 0.05,
    keep_separated: bool = False,
    seed: int = 0,
    n_workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Fit each method to data sets drawn from each scenario, and measure how well it does.

    Parameters
    ----------
    {scenarios, methods, n_datasets}
    intervals : bool
        Whether to measure the confidence intervals too, which takes longer.
    {alpha, keep_separated, seed, n_workers, progress}

    Returns
    -------
    firthc.Table
        A row for each scenario, method and measure: its ``value``, its Monte Carlo standard error
        ``mcse``, and the ``n_datasets`` behind it. The manual's page on simulation studies defines
        the measures.

    Examples
    --------
    >>> scenario = firthc.study.paper_scenario(500, 0.05)
    >>> table = firthc.study.run(scenario, ["firth"], n_datasets=50, n_workers=1)
    >>> table.where(measure="event_rate_bias").value.round(1)
    array([0.2])
    """
    check_alpha(alpha)
    listed, chosen = as_list(scenarios), resolve_methods(methods)
    measure = _Measure(list(chosen.values()), alpha if intervals else None)
    measured = simulate(
        Plan(listed, measure, seed, keep_separated), n_datasets, n_workers, progress
    )
    rows: list[Record] = []
    for scenario, values in zip(listed, measured, strict=True):
        averager = Averager(len(values))
        for name, own in zip(chosen, values.swapaxes(0, 1), strict=True):
            fitted = int(np.isfinite(own[:, 1]).sum())
            rows += records(
                scenario, _summarise(own, averager, scenario, intervals), fitted, method=name
            )
    return Table.from_records(rows)


@dataclass
class _Measure:
    methods: list[Method]
    alpha: float | None

    def __call__(self, data: Dataset) -> Floats:
        """A row for each method, NaN if it has no estimate. The methods are measured together."""
        out = np.full((len(self.methods), len(FIELDS) + data.X.shape[1]), np.nan)
        fits = {row: fit for row, method in enumerate(self.methods) if (fit := data.fit(method))}
        if not fits:
            return out
        rows, results = list(fits), list(fits.values())
        truth, slopes, sd = data.probability, data.scenario.slopes, data.X.std(axis=0, ddof=1)
        link, p = _predictions(data, results)
        new_events = 1.0 * (data.rng.random(len(truth)) < truth)
        rate = data.design.totals()[1] / len(truth) or np.nan
        out[rows, :7] = np.transpose([
            p.mean(axis=1) / rate - 1,
            *_mean_and_square(p - truth),
            *_mean_and_square(link - data.link),
            _calibration_slopes(p, truth),
            [c_index(each, new_events) for each in p],
        ])  # fmt: skip
        if self.alpha:
            out[rows, 7:11] = _interval_measures(_limits(results, self.alpha), slopes, sd)
        out[rows, len(FIELDS) :] = ([result.params[1:] for result in results] - slopes) * sd
        return out


def _predictions(data: Dataset, results: list[Fitted]) -> tuple[Floats, Floats]:
    targets = Targets.read(data.design, None, None)
    links = [targets.link(result) for result in results]
    probabilities = [
        result.method._probability(link, partial(targets.variance, result.estimate.root))
        for result, link in zip(results, links, strict=True)
    ]
    return np.array(links), np.array(probabilities)


def _limits(results: list[Fitted], alpha: float) -> Floats:
    """The slopes' limits, which FLIC and King and Zeng's methods share with Firth's."""
    known: dict[tuple[bytes, str], Floats] = {}
    keys = [(result.params[1:].tobytes(), result.method._kind) for result in results]
    for key, result in zip(keys, results, strict=True):
        if key not in known:
            known[key] = coefficient_limits(
                result, alpha, Inference(result), range(1, len(result.params))
            )
    return np.array([known[key] for key in keys])


def _mean_and_square(errors: Floats) -> tuple[Floats, Floats]:
    return errors.mean(axis=1), np.einsum("ij,ij->i", errors, errors) / errors.shape[1]


def _calibration_slopes(predicted: Floats, truth: Floats) -> Floats:
    """The least-squares slopes of true on predicted probabilities; NaN where those are equal."""
    centred = predicted - predicted[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return centred @ (truth - truth[0]) / np.einsum("ij,ij->i", centred, centred)


def _interval_measures(limits: Floats, slopes: Floats, sd: Floats) -> Floats:
    lower, upper = limits[..., 0], limits[..., 1]
    rejects, has_effect = (lower > 0) | (upper < 0), slopes != 0
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = [
            (rejects & which).sum(axis=1) / which.sum() for which in (has_effect, ~has_effect)
        ]
    covers, length = (lower <= slopes) & (slopes <= upper), ((upper - lower) * sd).mean(axis=1)
    measures = np.transpose([covers.mean(axis=1), length, *shares])
    return np.where(np.isnan(length)[:, None], np.nan, measures)


def _summarise(
    values: Floats, averager: Averager, scenario: Scenario, intervals: bool
) -> dict[str, Floats]:
    means, squares = averager.mean(values), averager.mean(values**2)
    mean, square = (
        dict(zip(FIELDS, means.T, strict=False)),
        dict(zip(FIELDS, squares.T, strict=False)),
    )
    slope = "calibration_slope"
    measures = {
        "event_rate_bias": mean["rate_error"],
        "event_rate_rmse": np.sqrt(square["rate_error"]),
        "prediction_bias": mean["prediction_error"],
        "prediction_rmse": np.sqrt(mean["prediction_square"]),
        "linear_predictor_bias": mean["link_error"],
        "linear_predictor_rmse": np.sqrt(mean["link_square"]),
        "coefficient_bias": abs(means[:, len(FIELDS) :]).mean(axis=1),
        "coefficient_rmse": np.sqrt(squares[:, len(FIELDS) :]).mean(axis=1),
        "calibration_slope_mean": mean[slope],
        "calibration_slope_sd": np.sqrt(np.maximum(square[slope] - mean[slope] ** 2, 0)),
        "calibration_slope_median": averager.median(values[:, FIELDS.index(slope)]),
        "c_index": mean["c_index"],
    }
    if intervals:
        applies = True, True, scenario.slopes.any(), not scenario.slopes.all()
        measures |= {name: mean[name] for name, use in zip(FIELDS[7:], applies, strict=True) if use}
    return measures
