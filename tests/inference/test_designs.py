"""Clusters and strata, named once or in a call."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import firthc
from firthc._inference.pvalues import log_f_tail

FORMULA = "y ~ age + treated + site"


@pytest.fixture
def survey(patients):
    """Four strata, each with five clusters that are numbered afresh."""
    return patients.assign(region=patients.index % 4, unit=patients.index // 4 % 5)


def test_strata_against_the_definition(survey):
    result = firthc.fit(
        FORMULA, survey, method="ml", sampling_weights="dose", groups="unit", strata="region"
    )
    X = np.c_[
        np.ones(360), survey.age, survey.treated, survey.site == "north", survey.site == "west"
    ]
    weights = survey.dose.to_numpy()
    scores = survey[[]].join(survey[[]].assign(**{
        str(j): weights * (survey.y - result.predict()) * column for j, column in enumerate(X.T)
    }))  # fmt: skip
    totals = scores.groupby([survey.region, survey.unit]).sum()
    centred = (totals - totals.groupby("region").transform("mean")).to_numpy()
    bread = np.linalg.inv(oracle.information(result.params, X, weights))
    covariance = bread @ (5 / 4 * centred.T @ centred) @ bread
    errors, t = np.sqrt(covariance.diagonal()), stats.t(16)
    assert_allclose(result.cov_params(), covariance, rtol=1e-5)
    assert_allclose(result.pvalues, 2 * t.sf(abs(result.params / errors)), rtol=1e-4)
    assert_allclose(
        result.conf_int(), result.params[:, None] + np.outer(errors, t.interval(0.95)), 1e-4
    )
    wald = result.params[3:] @ np.linalg.solve(covariance[3:, 3:], result.params[3:])
    assert result.test_terms()["site"].pvalue == pytest.approx(stats.f.sf(wald / 2, 2, 16), 1e-4)
    assert "20 clusters in 4 strata" in " ".join(str(result.summary()).split())
    link = result.predict(survey[:1], kind="link")[0]
    width = np.ptp(stats.logistic.ppf(result.predict_interval(survey[:1])))
    assert width == pytest.approx(2 * t.ppf(0.975) * np.sqrt(X[0] @ covariance @ X[0]), 1e-4)
    assert link == pytest.approx(X[0] @ result.params)


def test_clusters_named_once_hold_in_every_call(survey):
    once, plain = firthc.fit(FORMULA, survey, groups="unit"), firthc.fit(FORMULA, survey)
    each = {"cov": "sandwich", "groups": survey.unit}
    for name, given in [
        ("summary", ()), ("test_terms", ()), ("test_nested", ["y ~ age"]), ("pairwise", ["site"]),
        ("margins", ["treated", None, "ratio"]), ("contrast", [{"age": 10}]), ("conf_int", ()),
    ]:  # fmt: skip
        assert str(getattr(once, name)(*given)) == str(getattr(plain, name)(*given, **each)), name
    for refused in (lambda: once.conf_int(kind="profile"), lambda: once.aic):
        with pytest.raises(ValueError, match="not valid with clusters"):
            refused()


def test_a_stratum_needs_two_clusters(survey):
    data = survey.assign(region=np.where(survey.unit == 0, "alone", "rest"))
    with pytest.raises(ValueError, match="'alone' has only one cluster"):
        firthc.fit(FORMULA, data, groups="unit", strata="region")


def test_the_jackknife_leaves_out_whole_clusters(survey):
    result = firthc.fit(FORMULA, survey, groups="unit")
    refits = [firthc.fit(FORMULA, survey[survey.unit != unit]).params for unit in range(5)]
    reach = stats.t.ppf(0.975, 4) * np.sqrt(4 * np.var(refits, axis=0))
    assert_allclose(np.diff(result.conf_int(kind="jackknife"))[:, 0] / 2, reach, rtol=1e-4)


def test_copies_of_a_row_add_nothing_to_a_clustered_bootstrap(patients):
    copies = patients.loc[patients.index.repeat(4)].reset_index(names="person")
    clustered = firthc.fit(FORMULA, copies, groups="person", method="ml")
    plain = firthc.fit(FORMULA, patients, method="ml")
    assert_allclose(clustered.resample(n_resamples=500).bse, plain.bse, rtol=0.2)
    assert_allclose(clustered.validate(100).optimism[0], plain.validate(100).optimism[0], rtol=0.5)


def test_the_bootstrap_of_strata_with_two_clusters_each(patients):
    """Drawing both of them would halve the variance."""
    design = {"groups": patients.index % 2, "strata": patients.index // 6}
    result = firthc.fit(FORMULA, patients, method="ml", **design)
    assert_allclose(result.resample(n_resamples=500).bse, result.bse, rtol=0.17)
    with pytest.raises(ValueError, match="strata"):
        result.resample("jackknife")


def test_the_tail_of_f_does_not_underflow():
    assert log_f_tail(900.0, 3, 40) == pytest.approx(stats.f.logsf(300, 3, 40))
    tails = log_f_tail(np.linspace(1900, 2300, 60), 1, 2000)
    assert tails[0] > np.log(1e-300)
    assert tails[-1] < -750
    assert_allclose(np.diff(tails, 2), 0, atol=0.02)
