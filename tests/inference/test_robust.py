"""Robust and resampled inference on sparse data, and the three study designs."""

import numpy as np
import oracle
import pandas as pd
import pytest
from conftest import METHODS, assert_same_fit, load
from numpy.testing import assert_allclose
from scipy.special import logit

import firthc


def test_firths_sandwich_adds_the_variance_of_the_pseudo_data(patients):
    result = firthc.fit("y ~ age + treated", patients)
    X, p = oracle.with_intercept(patients[["age", "treated"]].to_numpy()), result.predict()
    bread, h = result.cov_params(), oracle.hat(result.params, X)
    squares = (patients.y - p) ** 2 + 0.5 * h * (p**2 + (1 - p) ** 2)
    assert_allclose(result.cov_params("sandwich"), bread @ (X.T * squares.values) @ X @ bread, 1e-5)


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "logf"])
def test_the_sandwich_test_holds_its_level_across_a_zero_cell(method):
    rng, exposed = np.random.default_rng(0), np.arange(250) < 20
    outcomes = np.c_[rng.random((300, 248)) < 0.05, np.tile([0, 1], (300, 1))]
    tests = [firthc.fit(exposed, y, method=method).test(1, cov="sandwich") for y in outcomes]
    assert np.mean([test.pvalue < 0.05 for test in tests]) < 0.07


def test_maximum_likelihoods_sandwich_warns_of_a_sparse_cell():
    exposed, y = np.arange(200) < 12, np.arange(200) % 15 == 0
    with pytest.warns(firthc.FirthcWarning, match="sparse cell"):
        firthc.fit(exposed, y, method="ml").cov_params("sandwich")


@pytest.mark.parametrize("kind", ["bootstrap", "jackknife"])
def test_resampling_across_a_zero_cell_says_that_it_is_too_narrow(kind):
    result = firthc.fit("HG ~ NV + EH", load("endometrial"))
    with pytest.warns(firthc.ResamplingWarning, match="'NV'.*far too narrow"):
        result.conf_int(kind=kind)


def test_what_the_data_cannot_estimate_is_nan(patients):
    seen = patients.query("site != 'west' or treated == 0")
    result = firthc.fit("y ~ treated * site", seen, aliased="drop")
    new = {"treated": [1, 1, 0], "site": ["east", "west", "west"]}
    for call in (result.predict, lambda rows: result.predict_interval(rows)[:, 0]):
        with pytest.warns(firthc.PredictionWarning, match="Not estimable"):
            assert np.isnan(call(new)).tolist() == [False, True, False]
    with pytest.warns(firthc.PredictionWarning, match="treated = 1"):
        assert np.isnan(result.margins("treated").estimate).tolist() == [False, True]


@pytest.mark.parametrize("method", METHODS)
def test_trials_are_the_rows_that_they_count(patients, method):
    cells = patients.groupby(["site", "treated"], as_index=False).y.agg(["sum", "size"])
    found = firthc.fit("sum ~ site + treated", cells, trials="size", method=method)
    expected = firthc.fit("y ~ site + treated", patients, method=method)
    assert_same_fit(found, expected, 1e-3 if method == "ridge" else 1e-5)
    assert_allclose([found.nobs, found.bic], [expected.nobs, expected.bic], rtol=1e-5)


@pytest.mark.parametrize("clustered", [False, True])
def test_sampling_weights_give_the_survey_covariance(patients, clustered):
    result = firthc.fit("y ~ age + treated", patients, method="ml", sampling_weights="dose")
    X, w = oracle.with_intercept(patients[["age", "treated"]].to_numpy()), patients.dose.values
    groups = np.arange(len(X)) // (6 if clustered else 1)
    scores = pd.DataFrame(X * (w * (patients.y.values - result.predict()))[:, None])
    totals = scores.groupby(groups).sum().values
    bread = np.linalg.inv(oracle.information(result.params, X, w))
    expected = bread @ totals.T @ totals @ bread * len(totals) / (len(totals) - 1)
    assert_allclose(result.cov_params("sandwich", groups if clustered else None), expected, 1e-5)
    assert result.nobs == len(X)


def test_sampling_weights_have_no_unit_and_no_likelihood(patients):
    one, other = (
        firthc.fit("y ~ age", patients, sampling_weights=patients.dose * x) for x in (1, 1e7)
    )
    assert_same_fit(one, other)
    assert_allclose(one.bse**2, one.cov_params().diagonal())
    assert one.test("age").kind == "Wald"
    for call in (lambda: one.aic, lambda: one.profile(1), lambda: one.conf_int(kind="profile")):
        with pytest.raises(ValueError, match="not valid with sampling weights"):
            call()


def test_a_prevalence_moves_the_intercept_and_reweights_the_margins(patients):
    sample, population = (
        firthc.fit("y ~ treated + age", patients, method="flac", prevalence=x) for x in (None, 0.01)
    )
    shift = np.array([logit(0.01) - logit(patients.y.mean()), 0, 0])
    assert_allclose(population.conf_int(), sample.conf_int() + shift[:, None], atol=1e-6)
    assert_allclose(population.residuals(), sample.residuals())
    weights = np.where(patients.y, 0.01 / patients.y.sum(), 0.99 / (1 - patients.y).sum())
    expected = weights @ population.predict(patients.assign(treated=1))
    risks = population.margins("treated", at=1)
    assert risks.estimate[0] == pytest.approx(expected)
    assert expected / 2 < risks.lower[0] < expected < risks.upper[0] < 2 * expected


def test_firth_with_a_ridge_is_flat_at_its_estimate(patients):
    columns = patients[["age", "dose"]].assign(twin=patients.age + patients.treated / 50)
    result = firthc.fit(columns, patients.y, method=firthc.Firth(ridge=3.0))
    X, sd = oracle.with_intercept(columns.to_numpy()), np.r_[0, columns.std()]
    gradient = oracle.gradient(result.params, X, patients.y.values) - 3 * sd**2 * result.params
    assert abs(gradient @ result.cov_params() @ gradient) < 1e-11
    assert 2.9 < (result.aic + 2 * result.loglik) / 2 < 3.01
