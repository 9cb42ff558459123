"""Resamples, as the same columns under other weights, and the work of refitting many."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import NoEstimateError, ResamplingWarning, warn
from firthc._base.progress import progress_bar
from firthc._base.settings import Settings
from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._data.clusters import Clusters
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

# Sizes of n (k + 8)^2. Below the first, a refit spends too long in Python for threads to pay.
# Above the second, the core shares each refit among the threads, which answers Ctrl-C sooner.
WORTH_THREADS, LONG_REFIT = 1e6, 5e8
JOBS_PER_THREAD = 8
DRAWN_AT_ONCE = 2**13

# The outcome and weight of each of a design's rows.
Resample = tuple[Floats, Floats]


@dataclass(frozen=True)
class Cells:
    """The kinds of observation: a row of the design and an outcome, with how often that occurs."""

    design: Design
    row: Integers
    y: Floats
    count: Floats
    weight: Floats | None = None  # the sampling weight of one such observation

    @classmethod
    def of(cls, design: Design, clusters: Clusters | None = None) -> Cells:
        """By default, with the clusters of the design's own sample."""
        row, y, count = design.units.row, design.units.y, design.units.weights
        if clusters := clusters or design.labels.clusters:
            return WholeClusters(design, row, y, np.ones(len(clusters.stratum)), count, clusters)
        if count is None:
            count = np.ones(len(y))
        elif design.labels.sampled:
            used = count > 0
            return cls(design, row[used], y[used], np.ones(used.sum()), count[used])
        elif not _whole(count):
            raise ValueError(
                "Resampling treats weights as numbers of observations, so they must be whole "
                'numbers. For other weights, use the "sandwich" covariance.'
            )
        elif _whole(events := count * y):
            row, y = np.tile(row, 2), np.repeat([1.0, 0.0], len(y))
            count = np.concatenate([events, count - events])
        kinds, kind = np.unique(row + 1j * y, return_inverse=True)
        counts = np.bincount(kind, count.round()).astype(float)
        kinds = kinds[counts > 0]
        return cls(design, kinds.real.astype(int), kinds.imag.copy(), counts[counts > 0])

    def resample(self, counts: Floats) -> Resample:
        n = self.design.rows.n
        if self.weight is not None:
            counts = counts * self.weight * (counts.sum() / (counts @ self.weight))
        weights = np.bincount(self.row, counts, n).astype(float, copy=False)
        return np.bincount(self.row, counts * self.y, n) / (weights + (weights == 0)), weights

    def without(self, cell: int) -> Resample:
        """With one observation of that kind left out."""
        counts = self.count.copy()
        counts[cell] -= 1
        return self.resample(counts)

    def leave_one_out(self) -> Iterator[Resample]:
        return map(self.without, range(len(self.count)))

    def bootstrap(self, n_resamples: int, seed: Any) -> Iterator[Resample]:
        rng, total = np.random.default_rng(seed), self.count.sum()
        shares = self.count / total
        return (
            self.resample(1.0 * rng.multinomial(int(total), shares)) for _ in range(n_resamples)
        )

    def quick_bootstrap(self, n_resamples: int, seed: Any) -> Iterator[Resample]:
        """As `bootstrap`, with other random numbers: where each row is one observation, it draws
        the rows themselves, many resamples at a time."""
        rows = self.design.rows
        if rows.weights is not None:
            yield from self.bootstrap(n_resamples, seed)
            return
        rng, batch = np.random.default_rng(seed), max(1, DRAWN_AT_ONCE // rows.n)
        for first in range(0, n_resamples, batch):
            for drawn in rng.integers(rows.n, size=(min(batch, n_resamples - first), rows.n)):
                yield rows.y, np.bincount(drawn, minlength=rows.n).astype(float)


@dataclass(frozen=True)
class WholeClusters(Cells):
    """What is drawn or left out is a cluster, so `count` has an entry for each of those."""

    clusters: Any = None

    def resample(self, counts: Floats) -> Resample:
        own = counts[self.clusters.cluster] * (1 if self.weight is None else self.weight)
        if self.design.labels.sampled:
            own *= counts[self.clusters.cluster] @ np.sign(own) / own.sum()
        return Cells(self.design, self.row, self.y, own).resample(own)

    def leave_one_out(self) -> Iterator[Resample]:
        if len(self.clusters.sizes) > 1:
            raise ValueError('The jackknife does not allow for strata. Use kind="bootstrap".')
        return super().leave_one_out()

    def bootstrap(self, n_resamples: int, seed: Any) -> Iterator[Resample]:
        """A stratum has few clusters, so it draws one fewer and scales up, after Rao and Wu."""
        rng, sizes = np.random.default_rng(seed), self.clusters.sizes
        order, drawn = np.argsort(self.clusters.stratum, kind="stable"), sizes - (len(sizes) > 1)
        first, size, scale = (
            x.repeat(drawn) for x in (sizes.cumsum() - sizes, sizes, sizes / drawn)
        )
        for _ in range(n_resamples):
            chosen = order[first + rng.integers(size)]
            yield self.resample(1.0 * np.bincount(chosen, scale, len(order)))

    quick_bootstrap = bootstrap


def _whole(values: Floats) -> bool:
    return bool(np.allclose(values, values.round(), rtol=1e-12, atol=1e-6))


def refit(
    design: Design, method: Method, neighbour: Estimate, threads: int, tol: float = 0
) -> Estimate | None:
    """The estimate for a resample, or None if it has none. It need be no closer than `tol`."""
    settings = neighbour.surface.settings
    if design.labels.prevalence and not 0 < design.totals()[1] < design.totals()[0]:
        return None
    try:
        own = Settings(settings.max_iter, max(settings.tol, tol), threads, settings.n_starts)
        estimate = method._refit(design, own, neighbour)
    except NoEstimateError:
        return None
    return None if estimate.status else estimate


def refit_each(
    job: Callable[[Any, int], Any],
    items: Iterable[Any],
    count: int,
    work: float,
    threads: int,
    progress: bool | None,
    unit: str = "resamples",
) -> list[Any]:
    """job(item, threads) for each item, in order. `work` is that of one refit, n (k + 8)^2."""
    outer = threads if WORTH_THREADS < work < LONG_REFIT else 1
    inner, rest, answers = threads // outer, iter(items), []
    with progress_bar(count, unit, progress) as bar:
        while wave := list(itertools.islice(rest, JOBS_PER_THREAD * outer)):
            for answer in threaded_map(lambda item: job(item, inner), wave, outer):
                answers.append(answer)
                bar.update()
    return answers


def work_of(design: Design) -> float:
    return design.rows.n * (design.rows.k + 8) ** 2


def report_failures(failed: float, total: float, kind: str, consequence: str) -> str:
    """Warn if any failed, and give the same words for a table's notes."""
    if not failed:
        return ""
    message = (
        f"{int(failed):,} of {int(total):,} {kind} resamples have no estimate and are left out, "
        f"which can bias {consequence}. They may lack events, be separated, or have lost a rare "
        "level."
    )
    warn(message, ResamplingWarning)
    return message
