"""By simulation: whether the analysis tools' 95% intervals cover, and their 5% tests hold."""

from __future__ import annotations

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from timing import show

import firthc

IMPUTATIONS, SLOPE = 10, 0.7


class Setting(NamedTuple):
    n: int
    exposed: float  # the share
    intercept: float
    effect: float

    def draw(self, rng: np.random.Generator, effect: float | None = None) -> tuple[np.ndarray, ...]:
        """An exposure, a covariate that is related to it, and the outcome."""
        exposure = 1.0 * (np.arange(self.n) < self.exposed * self.n)
        z = rng.normal(0.4 * exposure)
        link = self.link(exposure, z, self.effect if effect is None else effect)
        return exposure, z, 1.0 * (rng.logistic(size=self.n) < link)

    def link(self, exposure: np.ndarray | float, z: np.ndarray, effect: float) -> np.ndarray:
        return self.intercept + effect * exposure + SLOPE * z


SETTINGS = {"Few events": Setting(300, 0.4, -3.6, 0.7), "Zero cell": Setting(300, 0.08, -3.0, -0.7)}


def margins_cover(setting: Setting, rng: np.random.Generator) -> dict[str, bool]:
    exposure, z, y = setting.draw(rng)
    unexposed, exposed = (expit(setting.link(x, z, setting.effect)).mean() for x in (0, 1))
    truths = {None: exposed, "difference": exposed - unexposed, "ratio": exposed / unexposed}
    found = {"Exposed group without events": not y @ exposure}
    for method, kind in [("flac", "profile"), ("firth", "profile"), ("flac", "wald")]:
        result = firthc.fit(np.c_[exposure, z], y, method=method)
        for compare, truth in truths.items():
            table = result.margins("x1", compare=compare, kind=kind)
            found[f"{compare or 'risk'}, {method}, {kind}"] = (
                table.lower[-1] <= truth <= table.upper[-1]
            )
    return found


def pooled_cover(setting: Setting, rng: np.random.Generator) -> dict[str, bool]:
    """A third of the covariate is missing, and is drawn from its posterior normal regression."""
    exposure, z, y = setting.draw(rng)
    gaps, given, results = rng.random(setting.n) < 1 / 3, np.c_[np.ones(setting.n), exposure, y], []
    inverse = np.linalg.pinv(given[~gaps])
    centre, squares = (
        inverse @ z[~gaps],
        np.sum((z[~gaps] - given[~gaps] @ inverse @ z[~gaps]) ** 2),
    )
    for _ in range(IMPUTATIONS):
        sd = np.sqrt(squares / rng.chisquare((~gaps).sum() - 3))
        drawn = rng.normal(given @ (centre + inverse @ rng.normal(0, sd, (~gaps).sum())), sd)
        results.append(firthc.fit(np.c_[exposure, np.where(gaps, drawn, z)], y))
    pooled, found = firthc.pool(results), {}
    for kind in ("clip", "pvr", "rubin"):
        limits = pooled.conf_int(kind=kind)[1:]
        for name, truth, (low, high) in zip(
            ("exposure", "imputed"), (setting.effect, SLOPE), limits, strict=True
        ):
            found[f"{kind}, {name}"] = low <= truth <= high
    return found


def robust_reject(setting: Setting, rng: np.random.Generator) -> dict[str, bool]:
    exposure, z, y = setting.draw(rng, effect=0)
    X, weights, found = np.c_[exposure, z], rng.lognormal(0.3 * z, 0.5), {}
    groups = rng.permutation(setting.n) // 5
    for method in ("firth", "flac"):
        plain, weighted = (
            firthc.fit(X, y, method=method, sampling_weights=w) for w in (None, weights)
        )
        found[f"rejects: sandwich, {method}"] = plain.test(1, cov="sandwich").pvalue < 0.05
        found[f"rejects: weighted, {method}"] = weighted.test(1).pvalue < 0.05
        found[f"rejects: weighted, clustered, {method}"] = (
            weighted.test(1, groups=groups).pvalue < 0.05
        )
    return found


def interaction_covers(rng: np.random.Generator) -> dict[str, bool]:
    """80 rows and about five events, under a model with an interaction."""
    x, exposure = rng.normal(size=80), 1 * (rng.random(80) < 0.3)
    y = 1 * (rng.random(80) < expit(-3 + 0.5 * x + 0.5 * exposure))
    y[0] |= not y.any()  # FLAC needs an event
    unexposed, exposed = (expit(-3 + 0.5 * x + 0.5 * value).mean() for value in (0, 1))
    truths, found = (
        {None: exposed, "difference": exposed - unexposed, "ratio": exposed / unexposed},
        {},
    )
    for method in ("flac", "firth"):
        result = firthc.fit(
            "y ~ exposure * x", {"y": y, "exposure": exposure, "x": x}, method=method
        )
        for compare, truth in truths.items():
            table = result.margins("exposure", compare=compare)
            found[f"{compare or 'risk'}, {method}"] = table.lower[-1] <= truth <= table.upper[-1]
            is_nan = np.isnan([table.lower, table.upper]).any()
            found["a limit is NaN"] = found.get("a limit is NaN") or is_nan
    return found


def clusters_cover(rng: np.random.Generator, count: int) -> dict[str, bool]:
    """300 rows in clinics that differ in risk. Neither column has an effect."""
    clinic = np.arange(300) % count
    X = np.c_[rng.normal(size=300), clinic % 2]
    y = rng.random(300) < expit(-1.5 + rng.normal(0, 0.5, count)[clinic])
    result = firthc.fit(X, y, groups=clinic)
    found = dict(zip(("within clinics", "between clinics"), result.conf_int()[1:], strict=True))
    table = result.margins("x2", compare="difference")
    found["risk difference between clinics"] = np.r_[table.lower, table.upper]
    covers = {name: lower <= 0 <= upper for name, (lower, upper) in found.items()}
    return covers | {"a limit is NaN": np.isnan([*found.values()]).any()}


def shares(trials: list[dict[str, bool]]) -> dict[str, str]:
    return {name: f"{np.mean([each[name] for each in trials]):.1%}" for name in trials[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=2000)
    seeds, rows = range(parser.parse_args().data_sets), {}
    warnings.simplefilter("error", firthc.FirthcWarning)
    for setting in SETTINGS.values():
        for trial in (margins_cover, pooled_cover, robust_reject):
            found = [trial(setting, np.random.default_rng(seed)) for seed in seeds]
            for name, share in shares(found).items():
                rows.setdefault(name, []).append(share)
    show(["", *SETTINGS], [[name, *own] for name, own in rows.items()])
    found = [interaction_covers(np.random.default_rng(seed)) for seed in seeds]
    show(["", "An interaction, 80 rows"], shares(found).items())
    few, more = (
        shares([clusters_cover(np.random.default_rng(x), n) for x in seeds]) for n in (6, 12)
    )
    show(["", "6 clusters", "12 clusters"], [[name, few[name], more[name]] for name in few])


if __name__ == "__main__":
    main()
