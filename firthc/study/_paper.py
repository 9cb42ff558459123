"""The simulation design of Puhr, Heinze, Nold, Lusa and Geroldinger (2017)."""

from __future__ import annotations

import functools

import numpy as np

from firthc._base.errors import check_choice
from firthc._base.typing import Floats
from firthc.study._scenario import POPULATION, Scenario

# Of the latent normal variables, numbered from 1 as in the paper.
CORRELATIONS = {
    (1, 2): 0.8, (1, 7): 0.3, (3, 4): -0.5, (3, 5): -0.3, (4, 5): 0.5, (4, 7): 0.3, (4, 8): 0.5,
    (4, 9): 0.3, (5, 8): 0.3, (5, 9): 0.3, (6, 7): -0.3, (6, 8): 0.3, (8, 9): 0.5,
}  # fmt: skip
CONTINUOUS, ORDINAL = [0, 3, 4, 7], [2, 6]


@functools.cache
def _correlation_root() -> Floats:
    correlation = np.eye(10)
    for (i, j), value in CORRELATIONS.items():
        correlation[i - 1, j - 1] = correlation[j - 1, i - 1] = value
    return np.linalg.cholesky(correlation)


def paper_covariates(n: int, rng: np.random.Generator) -> Floats:
    """Draw the ten covariates of Puhr et al. (2017): four continuous, four binary and two ordinal.

    Parameters
    ----------
    n : int
        How many rows to draw.
    {rng}

    Returns
    -------
    array
        A column for each covariate.

    Examples
    --------
    >>> firthc.study.paper_covariates(100, np.random.default_rng(0)).shape
    (100, 10)
    """
    z = _correlation_root() @ rng.standard_normal((10, n))
    x = np.empty((10, n))
    x[[0, 7]] = np.trunc(10 * z[[0, 7]] + 55)
    x[[3, 4]] = np.trunc(np.maximum(0, np.c_[[100, 80]] * np.exp(z[[3, 4]]) - 20))
    x[[1, 5, 8, 9]] = z[[1, 5, 8, 9]] < np.c_[[0.6, -0.35, 0, 0]]
    x[ORDINAL] = 1.0 * (z[ORDINAL] >= np.c_[[-1.2, 0.5]]) + (z[ORDINAL] >= np.c_[[0.75, 1.5]])
    for j in CONTINUOUS:
        # Long tails are cut five interquartile ranges above the third quartile.
        first, third = np.interp([(n - 1) / 4, 3 * (n - 1) / 4], np.arange(n), np.sort(x[j]))
        x[j] = np.minimum(x[j], third + 5 * (third - first))
    return x.T


@functools.cache
def _full_effects() -> Floats:
    """Odds ratios of 2: across a binary or ordinal column, or between a continuous one's 1/6 and
    5/6 quantiles."""
    population = paper_covariates(POPULATION, np.random.default_rng(0))
    low, high = np.quantile(population[:, CONTINUOUS], [1 / 6, 5 / 6], axis=0)
    slopes = np.full(10, 0.69)
    slopes[ORDINAL] /= 2
    slopes[CONTINUOUS] = np.log(2) / (high - low)
    return slopes


def paper_scenario(n: int, event_rate: float, effect: float = 1, signs: str = "mixed") -> Scenario:
    """A scenario with the ten covariates of Puhr et al. (2017).

    Parameters
    ----------
    n : int
        The rows in each data set.
    event_rate : float
        The expected share of events.
    effect : float
        What the paper's slopes are multiplied by. It uses 0, 0.5 and 1.
    signs : {"mixed", "positive"}
        "mixed" negates the last five slopes.

    Returns
    -------
    Scenario
        To be passed to `run`.

    Examples
    --------
    >>> X, y = firthc.study.paper_scenario(500, 0.05).draw(np.random.default_rng(0))
    >>> X.shape
    (500, 10)
    """
    check_choice("signs", signs, ("mixed", "positive"))
    slopes = effect * _full_effects()
    slopes[5:] *= -1 if signs == "mixed" and effect else 1
    labels = {"effect": float(effect), "signs": signs if effect else "none"}
    name = f"n={n}, rate={event_rate:g}, effect={effect:g}" + f", {signs}" * bool(effect)
    return Scenario(paper_covariates, slopes, event_rate=event_rate, n=n, name=name, labels=labels)


def paper_scenarios() -> list[Scenario]:
    """All the scenarios of Puhr et al. (2017).

    Returns
    -------
    list of Scenario
        Nine pairs of size and event rate that expect over 20 events, by five sets of effects.

    Examples
    --------
    >>> len(firthc.study.paper_scenarios())
    45
    """
    effects = [(0, "mixed"), (0.5, "mixed"), (1, "mixed"), (0.5, "positive"), (1, "positive")]
    return [
        paper_scenario(n, rate, effect, signs)
        for n in (500, 1400, 3000)
        for rate in (0.01, 0.02, 0.05, 0.1)
        if n * rate > 20
        for effect, signs in effects
    ]
