"""The approximate scan's error, and each kind of test's rejection rates under the null.

The data have 20,000 people and ten covariates; for the errors, with 1% events.
"""

from __future__ import annotations

import argparse
import itertools

import numpy as np
from scipy.special import ndtri
from suite import workloads
from timing import show

import firthc

PEOPLE, EVENT_RATE = 20_000, 0.01
LEVELS = (0.05, 0.001)
TESTS = {"Firth": {}, "approx": {"approx": True}, "FLAC": {"method": "flac"}}
# The error is measured on this many exposures for each outcome; the rates on as many as asked for.
ERROR_OUTCOMES, ERROR_EXPOSURES, NULL_EXPOSURES = 10, 50, 1000


def errors(carriers: int, correlation: float, log_odds_ratio: float) -> np.ndarray:
    """The errors of beta, in standard errors, and of the signed root of the statistic.

    A latent normal variable decides who is a carrier, and has the given correlation with the
    covariates' risk score. With an effect, each exposure has an outcome of its own.
    """
    found = []
    for seed in range(ERROR_OUTCOMES):
        (covariates, y), rng = cohort(seed), np.random.default_rng([seed, carriers])
        fitted = firthc.fit(covariates, y)
        link = fitted.predict(kind="link")
        latent = correlation * (link - link.mean()) / link.std() + np.sqrt(
            1 - correlation**2
        ) * rng.standard_normal((ERROR_EXPOSURES, PEOPLE))
        for exposure in latent > -ndtri(carriers / PEOPLE):
            outcome = rng.logistic(size=PEOPLE) < link + log_odds_ratio * exposure
            exact, approx = (
                firthc.scan(exposure, outcome, covariates, approx=a) for a in (False, True)
            )
            roots = [np.sign(t.beta) * np.sqrt(t.statistic) for t in (exact, approx)]
            found.append([*(approx.beta - exact.beta) / exact.se, *(roots[1] - roots[0])])
    return abs(np.array(found))


def cohort(seed: int, rate: float = EVENT_RATE) -> workloads.Data:
    return workloads.gaussian(PEOPLE, 10, rate, seed)


def null_pvalues(carriers: int, rate: float, models: int) -> np.ndarray:
    """A row for each test, with a new outcome for every thousand exposures."""
    found = []
    for seed in range(models // NULL_EXPOSURES):
        (covariates, y), rng = cohort(seed, rate), np.random.default_rng([seed, carriers])
        exposures = np.zeros((NULL_EXPOSURES, PEOPLE), np.int8)
        for exposure in exposures:
            exposure[rng.choice(PEOPLE, carriers, replace=False)] = 1
        found.append([firthc.scan(exposures.T, y, covariates, **x).pvalue for x in TESTS.values()])
    return np.hstack(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=20_000, help="for each rejection rate")
    models, rows = parser.parse_args().models, []
    cases = [(0, 0), (0.5, 0), (0, np.log(3)), (0.5, np.log(3))]
    for carriers in (5, 20, 100, 500, 5000):
        worst = [np.nanquantile(errors(carriers, *case), 0.99, axis=0) for case in cases]
        rows.append([f"{carriers:,}", *(f"{beta:.3f} / {root:.3f}" for beta, root in worst)])
    show(["Carriers", *(f"ρ = {rho}, OR = {np.exp(b):g}" for rho, b in cases)], rows)

    rows = []
    for rate, carriers in itertools.product((0.002, 0.02), (1, 3, 10, 30, 300)):
        pvalues = null_pvalues(carriers, rate, models)
        rates = [" / ".join(f"{100 * np.mean(p < x):.2f}" for x in LEVELS) for p in pvalues]
        rows.append([f"{rate:.1%}", carriers, *rates, np.isnan(pvalues).sum()])
    show(["Events", "Carriers", *(f"{name}, %" for name in TESTS), "Failures"], rows)


if __name__ == "__main__":
    main()
