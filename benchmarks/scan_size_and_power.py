"""The size and power of a scan's tests at 5e-8, for rare variants and few cases, with covariates.

Three covariates have odds ratios of 1.5 for each standard deviation, and the first makes people
likelier to be carriers, as ancestry might. No simulation could reach 5e-8 by chance. So for each
number of carriers who are cases, whose probability is binomial, some variants are drawn with just
that many, and their rejection rates are weighted by those probabilities. The odds ratio for the
power is that at which the expected number is the least that a binomial test would reject.
"""

from __future__ import annotations

import itertools
import warnings

import numpy as np
from scipy import sparse, stats
from timing import show

import firthc

ALPHA, DRAWS = 5e-8, 12
DESIGNS = (40, 400_000), (400, 400_000), (1000, 100_000)
CARRIERS = 3, 10, 30, 100, 300, 1000, 3000
TESTS = {"Firth": {}, "FLAC": {"method": "flac"}, "saddlepoint": {"test": "saddlepoint"}}
EXPECTED = 0, 0.01, 0.1, 1, 10, np.inf


def cohort(cases: int, people: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    covariates = rng.normal(size=(people, 3))
    liability = np.log(1.5) * covariates.sum(axis=1) + rng.logistic(size=people)
    return covariates, liability >= np.sort(liability)[-cases]


def rates(cases: int, people: int, carriers: int, rng: np.random.Generator) -> np.ndarray:
    """Each test's size and power."""
    covariates, y = cohort(cases, people, rng)
    propensity = np.exp(0.5 * covariates[:, 0])
    chance = propensity[y].sum() / propensity.sum()
    critical = min(stats.binom.isf(ALPHA / 2, carriers, chance) + 1, 0.9 * carriers)
    counts = np.arange(min(carriers, cases) + 1)
    weights = stats.binom.pmf(counts, carriers, [[chance], [critical / carriers]])
    counts = counts[(weights[0] > ALPHA / 1000) | (weights[1] > 1e-3)]

    groups = [
        (rows, propensity[rows] / propensity[rows].sum()) for rows in map(np.flatnonzero, (y, ~y))
    ]
    drawn = [
        rng.choice(rows, size, replace=False, p=shares)
        for count in counts.repeat(DRAWS)
        for (rows, shares), size in zip(groups, (count, carriers - count), strict=True)
    ]
    rows = np.concatenate(drawn)
    variants = sparse.csc_array(
        (np.ones(len(rows)), rows, np.arange(0, len(rows) + 1, carriers)), (people, len(drawn) // 2)
    )
    tables = [firthc.scan(variants, y, covariates, **options) for options in TESTS.values()]
    if any((table.status != "ok").any() for table in tables):
        raise SystemExit("A test failed.")
    rejected = [(table.pvalue < ALPHA).reshape(-1, DRAWS).mean(axis=1) for table in tables]
    return weights[:, counts] @ np.transpose(rejected)


def main() -> None:
    warnings.filterwarnings("ignore", ".*saddlepoint", firthc.FirthcWarning)
    rng = np.random.default_rng(0)
    found = np.array([[rates(*design, x, rng) for x in CARRIERS] for design in DESIGNS])
    sizes, powers = found[:, :, 0] / ALPHA, found[:, :, 1]
    rows = [
        [f"{cases:,} / {people:,}", *(f"{x:.2f}" for x in size), *(f"{x:.0%}" for x in power)]
        for (cases, people), size, power in zip(DESIGNS, sizes.mean(1), powers.mean(1), strict=True)
    ]
    show(
        ["Cases / people", *(f"{x}: {name}" for x in ("Size ÷ α", "Power") for name in TESTS)], rows
    )

    expected = np.outer([cases / people for cases, people in DESIGNS], CARRIERS)
    rows = []
    for low, high in itertools.pairwise(EXPECTED):
        some = sizes[(low <= expected) & (expected < high)]
        each = (f"{x.mean():.2f} ({x.max():.2f})" for x in some.T)
        rows.append([f"{low:g} to {high:g}", len(some), *each])
    show(
        ["Carriers expected among the cases", "Cells", *(f"{x}: mean (most)" for x in TESTS)], rows
    )


if __name__ == "__main__":
    main()
