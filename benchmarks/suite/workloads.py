"""Seeded data for the benchmarks and the stress tests. X never includes the intercept.

The order of the random draws is fixed: tests/data/hard.json refers to these exact designs.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from firthc import study

Data = tuple[np.ndarray, np.ndarray]


def _outcome(link: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return 1.0 * (rng.random(len(link)) < expit(link))


_scenario = functools.cache(study.paper_scenario)


def paper(n: int, rate: float, seed: int) -> Data:
    X, y = _scenario(n, rate).draw(np.random.default_rng(seed))
    return np.ascontiguousarray(X), y


def gaussian(n: int, p: int, rate: float, seed: int) -> Data:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    link = X @ rng.normal(0, 0.7 / np.sqrt(p), p)
    return X, _outcome(link + brentq(lambda c: expit(c + link).mean() - rate, -40, 10), rng)


SPEED = {
    "small": functools.partial(paper, 500, 0.05),
    "rare": functools.partial(paper, 3000, 0.01),
    "wide": functools.partial(gaussian, 1000, 50, 0.2),
    "tall": functools.partial(gaussian, 100_000, 20, 0.01),
}


def factors(n: int, seed: int) -> Data:
    """Eight binary columns, so at most 256 distinct rows."""
    rng = np.random.default_rng(seed)
    X = 1.0 * (rng.random((n, 8)) < np.linspace(0.05, 0.5, 8))
    return X, _outcome(X @ rng.normal(0, 0.5, 8) - 4, rng)


LARGE = {
    "million rows": functools.partial(gaussian, 1_000_000, 20, 0.01),
    "300 columns": functools.partial(gaussian, 20_000, 300, 0.2),
    "repeated rows": functools.partial(factors, 1_000_000),
}


def genotypes(seed: int, n: int = 20_000, variants: int = 1000) -> tuple[np.ndarray, ...]:
    """Allele counts (people by variants, column-major), a 2% outcome and ten covariates."""
    covariates, y = gaussian(n, 10, 0.02, seed)
    rng = np.random.default_rng([seed, 1])
    frequency = np.exp(rng.uniform(np.log(0.0005), np.log(0.3), variants))
    return rng.binomial(2, frequency[:, None], (variants, n)).astype(np.int8).T, y, covariates


AWKWARD = (
    "an outlier",
    "heavy tails",
    "ultra-rare dosages",
    "one or two carriers",
    "skewed exposures",
    "normal exposures",
)


def awkward(kind: str, seed: int, variants: int = 200) -> tuple[np.ndarray, ...]:
    """As `genotypes`, with something in a covariate or the exposures that can slow a scan."""
    (G, y, covariates), rng = genotypes(seed, variants=variants), np.random.default_rng([seed, 2])
    shape = G.shape[::-1]
    if kind == "an outlier":
        covariates[0, 0] = 200
    elif kind == "heavy tails":
        covariates[:, :2] = rng.standard_t(2, (len(y), 2))
    elif kind == "ultra-rare dosages":
        G = (rng.random(shape) * (rng.random(shape) < 2e-4) + 0.002 * (rng.random(shape) < 0.02)).T
    elif kind == "one or two carriers":
        G = np.zeros_like(G)
        for j, column in enumerate(G.T):
            column[rng.choice(len(y), 1 + j % 2)] = 1
    else:
        G = (rng.lognormal(0, 2, shape) if kind == "skewed exposures" else rng.normal(size=shape)).T
    return G, y, covariates


def diagnoses(seed: int, n: int = 20_000, outcomes: int = 500) -> tuple[np.ndarray, ...]:
    """One variant, outcomes with 0.3% to 10% events (people by outcomes), and ten covariates."""
    rng = np.random.default_rng([seed, 2])
    covariates, rates = rng.standard_normal((n, 10)), np.geomspace(0.003, 0.1, outcomes)
    links = covariates @ rng.normal(0, 0.2, (10, outcomes)) + logit(rates)
    return rng.binomial(2, 0.05, n), rng.random(links.shape) < expit(links), covariates


def _separated(rng: np.random.Generator) -> Data:
    n, p = rng.integers(30, 90), rng.integers(3, 16)
    X = rng.standard_normal((n, p))
    return X, 1.0 * (X @ rng.standard_normal(p) > 0)


def _rare_dummies(rng: np.random.Generator) -> Data:
    n = rng.integers(150, 600)
    X = np.c_[rng.standard_normal((n, 2)), rng.random((n, 5)) < rng.uniform(0.005, 0.05, 5)]
    return X, _noisy_outcome(X, -3.5, 1, rng)


def _noisy_outcome(
    X: np.ndarray, intercept: float, sd: float, rng: np.random.Generator
) -> np.ndarray:
    uniform = rng.random(len(X))
    return 1.0 * (uniform < expit(intercept + X @ rng.normal(0, sd, X.shape[1])))


def _many_levels(rng: np.random.Generator) -> Data:
    n, levels = rng.integers(100, 300), rng.integers(8, 20)
    drawn = rng.choice(levels, n - levels, p=rng.dirichlet(np.full(levels, 0.6)))
    dummies = np.eye(levels)[np.r_[np.arange(levels), drawn]]
    return np.c_[dummies[:, 1:], rng.standard_normal(n)], _noisy_outcome(dummies, -2, 1, rng)


def _units(rng: np.random.Generator) -> Data:
    Z = rng.standard_normal((rng.integers(100, 500), 5))
    X = (Z + np.array([0, 0, 200, 0, 5])) * [1e6, 1e-5, 10, 1, 1e3]
    return X, _noisy_outcome(Z, -2.5, 0.5, rng)


def _outliers(rng: np.random.Generator) -> Data:
    X = rng.standard_normal((rng.integers(200, 800), 4))
    y = _noisy_outcome(X, -2, 0.5, rng)
    X[:2, 0] *= rng.uniform(50, 1000, 2)
    return X, y


def _skewed(rng: np.random.Generator) -> Data:
    X = np.exp(1.5 * rng.standard_normal((rng.integers(60, 300), 4)))
    return X, _noisy_outcome(np.log(X), -3, 0.5, rng)


def _near_collinear(rng: np.random.Generator) -> Data:
    X = rng.standard_normal((rng.integers(200, 600), 4))
    y = _noisy_outcome(X, -2.5, 0.5, rng)
    return np.c_[X, X[:, :3].sum(axis=1) + 1e-5 * rng.standard_normal(len(X))], y


def _one_event(rng: np.random.Generator) -> Data:
    n = rng.integers(20, 400)
    X = np.c_[rng.standard_normal((n, 2)), rng.random(n) < 0.3]
    return X, 1.0 * (np.arange(n) < rng.integers(1, 3))


HARD = {
    "separated": _separated,
    "rare-dummies": _rare_dummies,
    "many-levels": _many_levels,
    "units": _units,
    "outliers": _outliers,
    "skewed": _skewed,
    "near-collinear": _near_collinear,
    "one-event": _one_event,
}


def hard(kind: str, seed: int) -> Data:
    """A design of a kind on which Firth fitters are known to fail."""
    X, y = HARD[kind](np.random.default_rng([seed, sum(map(ord, kind))]))
    if y.min() == y.max():
        y[0] = 1 - y[0]
    return X[:, X.std(axis=0) > 0], y


def tiny_site(seed: int, n: int = 400) -> Data:
    """Few events, and four sites with units of their own, the last of which has about six rows."""
    rng = np.random.default_rng(seed)
    site = rng.choice(4, n, p=[0.6, 0.3, 0.085, 0.015])
    X = np.c_[np.eye(4)[site][:, 1:], rng.normal(size=n) * 10.0**site, rng.normal(size=n)]
    return X, 1.0 * (rng.random(n) < expit(-4 + 0.5 * X[:, 4]))


def tied_pair(seed: int = 0, n: int = 300) -> Data:
    """An indicator of two rows of very different risk, one an event: two maxima of one height."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    y = 1.0 * (rng.random(n) < expit(-1 + 1.5 * x))
    x[:2], y[:2] = [-1.5, 2], [0, 1]
    return np.c_[x, np.arange(n) < 2], y


def many_levels(seed: int, n: int = 50_000, levels: int = 500, rate: float = 0.03) -> dict:
    """The columns of a table with five covariates, a factor of uneven levels, and the outcome."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 5))
    level = rng.choice(levels, n, p=rng.dirichlet(np.full(levels, 2.0)))
    level[:levels] = range(levels)
    link = X @ rng.normal(0, 0.3, 5) + rng.normal(0, 0.5, levels)[level]
    y = rng.random(n) < expit(np.log(rate / (1 - rate)) + link)
    table = {f"x{j + 1}": column for j, column in enumerate(X.T)}
    return table | {"hospital": np.char.mod("h%03d", level), "y": 1.0 * y}
