"""A true model, and data sets drawn from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, logit

from firthc._base.errors import listing
from firthc._base.threads import positive_integer
from firthc._base.typing import Floats
from firthc._data.sample import read_covariates
from firthc._data.tables import read_matrix

POPULATION = 200_000  # rows drawn to stand for a random design's distribution


def intercept_for_rate(link: Floats, rate: float) -> float:
    """The intercept that makes the mean of expit(intercept + link) equal to `rate`."""
    from scipy.optimize import brentq

    low, high = logit(rate) - link.max() - 1, logit(rate) - link.min() + 1
    return float(brentq(lambda intercept: expit(intercept + link).mean() - rate, low, high))


class Scenario:
    """Covariates with assumed effects.

    Parameters
    ----------
    covariates : array, data frame or function
        Rows that every data set shares or, with `n`, from which each draws its own with
        replacement. Factors are coded as by `fit`. A function ``f(n, rng)`` returns n new rows
        as an array.
    slopes : sequence or dict
        The true log odds ratios, in column order or by name. Names that are left out get zero.
    event_rate, intercept : float
        One of the two: the expected share of events, or the true intercept.
    n : int, optional
        The rows in each data set.
    name : str
        Labels the results. With the seed, it also decides the random numbers.
    labels : dict, optional
        Further columns for the results.

    Attributes
    ----------
    names : list of str
        The columns' names, after any factors are coded.
    slopes : array
        The true log odds ratio of each column.
    event_rate, intercept : float
        The one that was given, and the other as worked out from it.
    n, name, labels
        As given, or their defaults.
    """

    def __init__(
        self,
        covariates: Any,
        slopes: Any,
        *,
        event_rate: float | None = None,
        intercept: float | None = None,
        n: int | None = None,
        name: str = "scenario",
        labels: Mapping[str, Any] | None = None,
    ) -> None:
        if (event_rate is None) == (intercept is None):
            raise ValueError("Give either event_rate or intercept.")
        if not (np.isfinite(intercept or 0) and (event_rate is None or 0 < event_rate < 1)):
            raise ValueError("event_rate must lie between 0 and 1, and intercept must be finite.")
        if callable(covariates) and n is None:
            raise ValueError("Covariates from a function need n, the rows in each data set.")
        self._generate = covariates if callable(covariates) else None
        self._resample = n is not None
        if self._generate:
            covariates = self._generate(POPULATION, np.random.default_rng(0))
        sample = read_covariates(covariates, remedy="Remove those rows.")
        population, self.names = sample.matrix.copy(), sample.labels.coding.names
        self._rows = population[:0] if self._generate else population

        self.name, self.labels = name, dict(labels or {})
        self.n = len(population) if n is None else positive_integer(n, "n")
        self.slopes = _read_slopes(slopes, self.names)
        link = population @ self.slopes
        self.intercept = (
            intercept_for_rate(link, event_rate) if event_rate else float(intercept or 0)
        )
        self.event_rate = event_rate or float(expit(self.intercept + link).mean())

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.n:,} rows, {self.event_rate:.2%} events>"

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw one data set.

        Parameters
        ----------
        {rng}

        Returns
        -------
        X : array
            The covariates, without an intercept column.
        y : array
            The outcomes, 0 or 1.
        """
        if self._generate:
            X = read_matrix(self._generate(self.n, rng)).reshape(self.n, -1)
        else:
            X = rng.choice(self._rows, self.n) if self._resample else self._rows.copy()
        return X, 1.0 * (rng.random(self.n) < expit(self.link(X)))

    def link(self, X: Floats) -> Floats:
        """The true log odds.

        Parameters
        ----------
        X : array
            Covariates, as `draw` gives them.

        Returns
        -------
        array
            A value for each row.
        """
        return self.intercept + np.einsum("ij,j", X, self.slopes)


def _read_slopes(slopes: Any, names: list[str]) -> Floats:
    if isinstance(slopes, Mapping):
        if unknown := [name for name in slopes if name not in names]:
            raise ValueError(f"There is no column {listing(unknown)}; there are {listing(names)}.")
        slopes = [slopes.get(name, 0) for name in names]
    values = np.array(slopes, dtype=float, ndmin=1)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(f"slopes must be {len(names)} finite numbers, for {listing(names)}.")
    return values
