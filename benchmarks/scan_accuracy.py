"""The approximate scan's error, with 20,000 people, ten covariates and 1% events."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from suite import workloads
from timing import show

import firthc

PEOPLE, EVENT_RATE = 20_000, 0.01
# The error is measured on this many exposures for each of so many outcomes.
ERROR_OUTCOMES, ERROR_EXPOSURES = 10, 50


def errors(carriers: int, correlation: float, log_odds_ratio: float) -> np.ndarray:
    """The errors of beta, in standard errors, and of the signed root of the statistic.

    A latent normal variable decides who is a carrier, and has the given correlation with the
    covariates' risk score. With an effect, each exposure has an outcome of its own.
    """
    found = []
    for seed in range(ERROR_OUTCOMES):
        covariates, y = workloads.gaussian(PEOPLE, 10, EVENT_RATE, seed)
        rng = np.random.default_rng([seed, carriers])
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


def main() -> None:
    rows = []
    cases = [(0, 0), (0.5, 0), (0, np.log(3)), (0.5, np.log(3))]
    for carriers in (5, 20, 100, 500, 5000):
        worst = [np.nanquantile(errors(carriers, *case), 0.99, axis=0) for case in cases]
        rows.append([f"{carriers:,}", *(f"{beta:.3f} / {root:.3f}" for beta, root in worst)])
    show(["Carriers", *(f"ρ = {rho}, OR = {np.exp(b):g}" for rho, b in cases)], rows)


if __name__ == "__main__":
    main()
