"""Pooling over imputations, against its definitions; and fits side by side."""

import numpy as np
import pandas as pd  # noqa: F401 (a formula names it)
import pytest
from conftest import load
from numpy.testing import assert_allclose
from scipy import stats

import firthc


def imputed(**options):
    data, rng = load("endometrial"), np.random.default_rng(0)
    versions = [
        data.assign(EH=data.EH + rng.normal(0, 0.4, 79) * (data.index % 3 == 0)) for _ in range(4)
    ]
    formula = "HG ~ PI + EH" + " + NV" * (options.get("method") != "ml")
    return [firthc.fit(formula, each, **options) for each in versions]


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "logf"])
def test_clip_limits_are_quantiles_of_the_mean_profile(method):
    pooled = firthc.pool(results := imputed(method=method))

    def distribution(j, value):
        roots = [np.sign(value - x.params[j]) * x.test(j, value).statistic ** 0.5 for x in results]
        return stats.norm.cdf(roots).mean()

    for j, limits in enumerate(pooled.conf_int(0.1)):
        assert_allclose([distribution(j, x) for x in limits], [0.05, 0.95], atol=1e-6)
        at_zero = distribution(j, 0)
        assert pooled.pvalues[j] == pytest.approx(2 * min(at_zero, 1 - at_zero), rel=1e-4)


def test_the_combined_profile_agrees_with_the_limits_and_the_test():
    pooled = firthc.pool(imputed())
    at_zero = pooled.profile("EH", [0]).statistic
    assert_allclose(stats.chi2.sf(at_zero, 1), pooled.pvalues[2], rtol=1e-5)
    assert_allclose(pooled.profile("NV").statistic[[0, -1]], stats.chi2.isf(0.01, 1), rtol=1e-5)


@pytest.mark.parametrize("kind", ["clip", "pvr"])
def test_identical_imputations_give_the_profile_limits(sex2, kind):
    assert_allclose(firthc.pool([sex2] * 3).conf_int(kind=kind), sex2.conf_int(), atol=1e-5)


def test_pseudo_variances_and_rubins_rules():
    pooled = firthc.pool(results := imputed(method="ml"))
    estimates, z = np.array([x.params for x in results]), stats.norm.ppf(0.975)
    between, mean = 1.25 * estimates.var(axis=0, ddof=1), estimates.mean(axis=0)
    pseudo = np.mean([((x.conf_int(kind="profile")[:, 1] - x.params) / z) ** 2 for x in results], 0)
    assert_allclose(pooled.conf_int(kind="pvr")[:, 1], mean + z * np.sqrt(pseudo + between))
    total = np.mean([x.bse**2 for x in results], axis=0) + between
    old, observed = 3 / (between / total) ** 2, 77 / 79 * 76 * (1 - between / total)
    t = stats.t(old * observed / (old + observed), mean, np.sqrt(total))
    assert_allclose(pooled.conf_int().T, t.interval(0.95))
    assert_allclose(pooled.pvalues, 2 * np.minimum(t.cdf(0), t.sf(0)))


def test_a_failed_imputation_is_counted():
    with pytest.warns(firthc.ConvergenceWarning):
        failed = imputed(max_iter=1)[0]
    with pytest.warns(firthc.ResamplingWarning, match="1 of 5 imputations"):
        pooled = firthc.pool([*imputed(), failed])
    assert_allclose(pooled.params, firthc.pool(imputed()).params)
    assert "1 of 5" in str(pooled)
    assert pooled.to_frame().term.tolist() == pooled.names


def test_fits_that_do_not_belong_together_are_refused():
    data, results = load("endometrial"), imputed()
    for other, message in [
        (firthc.fit("HG ~ PI + EH", data), "different columns: 'NV'"),
        (firthc.fit("HG ~ PI + EH + NV", data[1:]), "numbers of rows"),
        (imputed(method="flac")[0], "different methods"),
        (data, "not DataFrame"),
    ]:
        with pytest.raises(ValueError, match=message):
            firthc.pool([*results, other])
    with pytest.raises(ValueError, match="two or more"):
        firthc.pool(results[:1])


def test_fits_side_by_side(sex2):
    crude = firthc.fit("case ~ dia", load("sex2")[1:])
    table = firthc.side_by_side({"crude": crude, "adjusted": sex2})
    lines = str(table).splitlines()
    assert lines[3].startswith("dia")
    assert lines[3].endswith("22.1 (2.17 to 3073)")
    assert "do not compare" in lines[-1]
    assert_allclose(table.to_frame().query("model == 'crude'").estimate, crude.params)


def pooled_fits(patients, formula="y ~ dose + treated + site", **options):
    draws = np.random.default_rng(0).lognormal(0, 0.6, (5, len(patients)))
    filled = (patients.assign(dose=patients.dose.where(patients.index % 3 > 0, x)) for x in draws)
    return firthc.pool(firthc.fit(formula, each, **options) for each in filled)


@pytest.mark.parametrize("kind", ["clip", "pvr", "rubin"])
@pytest.mark.parametrize("method", ["firth", "flic"])
def test_a_pooled_contrast_is_treated_like_a_coefficient(patients, method, kind):
    pooled = pooled_fits(patients, method=method)
    table, frame = pooled.contrast(2 * np.eye(5), kind=kind), pooled.to_frame(kind=kind)
    for column in ("estimate", "se", "lower", "upper"):
        assert_allclose(table[column], 2 * frame[column], rtol=1e-4)
    assert_allclose(table.pvalue, frame.pvalue, rtol=1e-4)
    assert_allclose(pooled.test("dose", kind=kind).pvalue, frame.pvalue[1], rtol=1e-4)
    pairs = pooled.pairwise("site", kind=kind, scale="odds_ratio")
    assert_allclose(pairs.upper[:2], frame.odds_ratio_upper[3:], rtol=1e-4)
    assert pairs.joint.pvalue == pytest.approx(pooled.test_terms()["site"].pvalue)


def test_d1(patients):
    """With nothing missing it is Wald's F; otherwise the imputations cost it power and df."""
    fit = firthc.fit("y ~ dose + treated + site", patients, method="ml")
    same, wald = firthc.pool([fit] * 5).test([1, 2]), fit.test([1, 2])
    assert same.statistic == pytest.approx(wald.statistic)
    assert same.df_denominator == pytest.approx(356 / 358 * 355)
    pooled = pooled_fits(patients, method="ml")
    estimates = np.array([each.params[1:3] for each in pooled.results])
    within = np.mean([each.cov_params()[1:3, 1:3] for each in pooled.results], axis=0)
    increase = 1.2 * np.trace(np.cov(estimates.T) @ np.linalg.inv(within)) / 2
    mean, test = estimates.mean(axis=0), pooled.test([1, 2])
    assert test.statistic == pytest.approx(mean @ np.linalg.inv(within) @ mean / (1 + increase))
    large = 4 + 4 * (1 + 0.75 / increase) ** 2  # Li, Raghunathan and Rubin's, for 8 = k (m - 1)
    assert 0.4 * min(large, 355) < test.df_denominator < min(large, 355)


def test_pooled_margins(patients):
    pooled = pooled_fits(patients, method="flac")
    own = [each.margins("dose", [1, 2], "difference") for each in pooled.results]
    estimates, errors = (np.array([x[name][0] for x in own]) for name in ("estimate", "se"))
    table = pooled.margins("dose", [1, 2], "difference")
    assert table.estimate[0] == pytest.approx(estimates.mean())
    assert table.se[0] ** 2 == pytest.approx(np.mean(errors**2) + 1.2 * estimates.var(ddof=1))
    same = firthc.pool(pooled.results[:1] * 2)
    for compare in (None, "difference", "ratio"):
        wald = pooled.results[0].margins("treated", compare=compare, by="site", kind="wald")
        found = same.margins("treated", compare=compare, by="site")
        assert_allclose([found.lower, found.upper], [wald.lower, wald.upper], rtol=0.01, atol=1e-3)


def test_pooled_clusters_bound_the_degrees_of_freedom(patients):
    assert pooled_fits(patients, groups=patients.index % 6).test("treated").df_denominator < 5


@pytest.mark.parametrize("term", ["bs({}, df=4)", "scale({})", "pd.qcut({}, 2, labels=False)"])
def test_a_term_that_each_imputation_builds_anew(patients, term):
    draws = np.random.default_rng(0).lognormal(0, 0.6, (2, len(patients)))
    filled = [patients.assign(dose=patients.dose.where(patients.index % 3 > 0, x)) for x in draws]
    fits = [[firthc.fit(f"y ~ {term.format(x)}", each) for each in filled] for x in ("age", "dose")]
    firthc.pool(fits[0])
    with pytest.warns(firthc.FirthcWarning, match="built anew"):
        firthc.pool(fits[1])
