"""Draw data sets, measure each, and average with Monte Carlo standard errors."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from firthc._base.errors import AliasedError, NoEstimateError
from firthc._base.progress import progress_bar
from firthc._base.settings import Settings
from firthc._base.threads import one_blas_thread, positive_integer, thread_count
from firthc._base.typing import Floats
from firthc._data.sample import read_sample
from firthc._inference.fitted import Fitted
from firthc._likelihood.design import Design, build_design
from firthc._likelihood.separation import is_separated
from firthc._methods import Method
from firthc.study._scenario import Scenario

DATASETS_PER_TASK = 20
# A ProcessPoolExecutor refuses more there.
MOST_WINDOWS_WORKERS = 61
# Resamples of the data sets, from which the standard error of any measure is found.
ERROR_RESAMPLES = 200

Record = dict[str, Any]


@dataclass
class Dataset:
    scenario: Scenario
    X: Floats
    design: Design
    link: Floats  # the true linear predictor
    rng: np.random.Generator

    @property
    def probability(self) -> Floats:
        return expit(self.link)

    def fit(self, method: Method) -> Fitted | None:
        """None if the method has no estimate."""
        try:
            fitted = Fitted(self.design, method, method._estimate(self.design, Settings(), None))
        except NoEstimateError:
            return None
        return fitted if fitted.converged else None


@dataclass
class Plan:
    """`measure` gives an array of the same shape for every data set."""

    scenarios: list[Scenario]
    measure: Callable[[Dataset], Floats]
    seed: int
    keep_separated: bool

    def measure_some(self, task: tuple[int, range]) -> list[Floats]:
        """Each data set has its own random stream, so the sharing of tasks changes nothing."""
        scenario, measured = self.scenarios[task[0]], []
        for index in task[1]:
            rng = np.random.default_rng([self.seed, zlib.crc32(scenario.name.encode()), index])
            X, y = scenario.draw(rng)
            try:
                design = build_design(read_sample(X, y), "raise", 1)
            except AliasedError:
                continue
            if self.keep_separated or not is_separated(design):
                measured.append(self.measure(Dataset(scenario, X, design, scenario.link(X), rng)))
        return measured


_worker_plan: list[Plan] = []


def _start_worker(plan: Plan) -> None:
    threadpool_limits(1)
    _worker_plan[:] = [plan]


def _work(task: tuple[int, range]) -> list[Floats]:
    return _worker_plan[0].measure_some(task)


def as_list(scenarios: Scenario | Iterable[Scenario]) -> list[Scenario]:
    listed = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not 0 < len(listed) == len({scenario.name for scenario in listed}):
        raise ValueError("Give at least one scenario, and to each its own name=.")
    return listed


def simulate(
    plan: Plan, n_datasets: int, n_workers: int | None, progress: bool | None
) -> list[Floats]:
    """For each scenario, the measurements of the data sets that were not left out, stacked."""
    datasets = range(positive_integer(n_datasets, "n_datasets"))
    tasks = [
        (scenario, datasets[first : first + DATASETS_PER_TASK])
        for scenario in range(len(plan.scenarios))
        for first in datasets[::DATASETS_PER_TASK]
    ]
    measured: list[list[Floats]] = [[] for _ in plan.scenarios]
    workers = min(thread_count(n_workers, "n_workers"), len(tasks))
    workers = min(workers, MOST_WINDOWS_WORKERS) if sys.platform == "win32" else workers
    pool = (
        ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(plan,))
        if workers > 1
        else None
    )
    try:
        with one_blas_thread:
            done = pool.map(_work, tasks) if pool else map(plan.measure_some, tasks)
            with progress_bar(len(plan.scenarios) * n_datasets, "data sets", progress) as bar:
                for (scenario, indices), arrays in zip(tasks, done, strict=True):
                    measured[scenario] += arrays
                    bar.update(len(indices))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    for scenario_measured, each in zip(measured, plan.scenarios, strict=True):
        if not scenario_measured:
            raise ValueError(
                f"Every data set of {each.name!r} is separated or has aliased columns. "
                "Pass keep_separated=True, or use more rows or fewer columns."
            )
    return [np.array(arrays) for arrays in measured]


class Averager:
    """Averages over data sets. Row 0 of each is the real one; the others are of resamples."""

    def __init__(self, count: int) -> None:
        draws = np.random.default_rng(0).multinomial(
            count, np.full(count, 1 / count), ERROR_RESAMPLES
        )
        self.weights = np.vstack([np.ones(count), draws])

    def mean(self, values: Floats) -> Floats:
        """Along the first axis, passing over NaN."""
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return (self.weights @ np.where(known, values, 0)) / (self.weights @ (1.0 * known))

    def median(self, values: Floats) -> Floats:
        order = np.argsort(values)[: np.isfinite(values).sum()]
        if not len(order):
            return np.full(len(self.weights), np.nan)
        below = self.weights[:, order].cumsum(axis=1)
        middles = [
            (side(below, below[:, -1:] / 2)).argmax(axis=1)
            for side in (np.greater, np.greater_equal)
        ]
        return values[order][middles].mean(axis=0)


def records(
    scenario: Scenario, measures: dict[str, Floats], count: int, **keys: Any
) -> Iterator[Record]:
    """Rows of a tidy table, from measures in the form that `Averager` gives."""
    about = {"scenario": scenario.name, "n": scenario.n, "event_rate": scenario.event_rate}
    for measure, values in measures.items():
        resampled = values[1:][np.isfinite(values[1:])]
        mcse = resampled.std() if count > 1 and len(resampled) else np.nan
        figures = {"measure": measure, "value": values[0], "mcse": mcse, "n_datasets": count}
        yield about | scenario.labels | keys | figures
