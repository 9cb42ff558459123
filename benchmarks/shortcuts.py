"""What each of the core's shortcuts is worth: the time without it, over the time with it."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from suite import workloads
from timing import ratio, seed_options, show, spread

import firthc
from firthc._core.bindings import SHORTCUTS, switch_off_shortcuts

Job = Callable[[], Any]


def fit(*data: Any) -> Job:
    return functools.partial(firthc.fit, *data, n_threads=1)


def analysis(*data: Any) -> Job:
    def run() -> Any:
        result = firthc.fit(*data, n_threads=1)
        return result.pvalues, result.conf_int()

    return run


def scan(*data: Any, **options: Any) -> Job:
    return functools.partial(firthc.scan, *data, n_threads=1, **options)


def factor(seed: int, n: int, levels: int) -> tuple[np.ndarray, np.ndarray]:
    table = workloads.many_levels(seed, n, levels, 0.1)
    y, level = table.pop("y"), np.unique(table.pop("hospital"), return_inverse=True)[1]
    return np.column_stack([*table.values(), np.eye(levels)[level, 1:]]), y


def jobs(seed: int) -> dict[str, Job]:
    small, rare, wide, tall = (make(seed) for make in workloads.SPEED.values())
    alleles = G, y, covariates = workloads.genotypes(seed, variants=200)
    rng = np.random.default_rng(seed)
    traits, ill = workloads.gaussian(200_000, 10, 0.02, seed)
    rarest = sparse.random(len(ill), 1000, 5 / len(ill), "csc", random_state=rng) > 0
    outlying = covariates.copy()
    outlying[y.argmin(), 0] = 1000
    many = [fit(*workloads.gaussian(20_000, 6, 0.2, 20 * seed + m)) for m in range(20)]
    few = [fit(*workloads.SPEED["small"](20 * seed + m)) for m in range(20)]
    return {
        "small fit": fit(*small),
        "20 small fits": lambda: [job() for job in few],
        "tall fit": fit(*tall),
        "20 fits of 20,000 rows": lambda: [job() for job in many],
        "300 levels, fit": fit(*factor(seed, 3000, 300)),
        "rare, all limits": analysis(*rare),
        "wide, all limits": analysis(*wide),
        "an outlier, all limits": analysis(outlying, y),
        "exact scan": scan(*alleles),
        "approximate scan": scan(*alleles, approx=True),
        "approximate scan of rare variants": scan(rarest, ill, traits, approx=True),
        "their saddlepoint tests": scan(
            rarest, ill, traits, screen=0.01, test="saddlepoint", approx=True
        ),
        "heavy-tailed scan": scan(rng.standard_t(2, (len(y), 60)), y, covariates),
        "scan beside an outlier": scan(G[:, :60], y, outlying),
    }


SERVED = {
    "single_precision": ["small fit", "tall fit", "exact scan"],
    "increments": ["wide, all limits", "exact scan"],
    "single_leverages": ["tall fit", "rare, all limits"],
    "long_last_step": ["20 fits of 20,000 rows"],
    "first_curvature": ["20 small fits"],
    "concave_curvature": ["300 levels, fit"],
    "chord_steps": ["rare, all limits", "wide, all limits"],
    "frozen_q": ["wide, all limits"],
    "rare_levels": ["300 levels, fit"],
    "surrogate": ["an outlier, all limits"],
    "carriers_only": ["approximate scan of rare variants", "their saddlepoint tests"],
    "grid_search": ["heavy-tailed scan"],
    "moment_matching": ["approximate scan"],
    "frozen_leverages": ["exact scan"],
    "inherited_maxima": ["scan beside an outlier"],
}


def without(shortcut: str, job: Job) -> None:
    switch_off_shortcuts(shortcut)
    job()
    switch_off_shortcuts()


def main(seeds: list[int]) -> None:
    warnings.simplefilter("ignore", firthc.FirthcWarning)
    by_seed, rows = [jobs(seed) for seed in seeds], []
    for shortcut in SHORTCUTS:
        for name in SERVED[shortcut]:
            calls = [each[name] for each in by_seed]
            found = [ratio(functools.partial(without, shortcut, x), x, seconds=1) for x in calls]
            rows.append([f"`{shortcut}`", name, spread(found, 2)])
    show(["Shortcut", "Workload", "Time without ÷ with"], rows)


if __name__ == "__main__":
    main(seed_options(__doc__).parse_args().seeds)
