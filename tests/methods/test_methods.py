"""Each method against a literal reading of its definition."""

import dataclasses

import numpy as np
import oracle
import pytest
from conftest import load, simulate
from numpy.testing import assert_allclose
from suite import workloads

import firthc

DATA = load("weighted")
X, Y = DATA[["x1", "x2", "x3"]].to_numpy(), DATA.y.to_numpy()
MODEL = {"weights": DATA.w.to_numpy(float), "offset": DATA.off.to_numpy()}
FULL = oracle.with_intercept(X)


def test_flac_is_maximum_likelihood_on_the_stacked_data():
    hat, n = firthc.fit(X, Y, **MODEL).hat, len(Y)
    stacked = firthc.fit(
        np.c_[np.tile(X, (3, 1)), np.arange(3 * n) >= n],
        np.r_[Y, Y, 1 - Y],
        weights=np.r_[MODEL["weights"], hat / 2, hat / 2],
        offset=np.tile(MODEL["offset"], 3),
        method="ml",
    )
    result = firthc.fit(X, Y, method="flac", **MODEL)
    assert_allclose(result.cov_params(), stacked.cov_params()[:4, :4], rtol=1e-5)
    assert_allclose(result.conf_int(), stacked.conf_int(kind="profile")[:4], atol=1e-6)
    assert result.penalized_loglik == pytest.approx(stacked.loglik)


def test_log_f_with_other_degrees_of_freedom():
    stacked = firthc.fit(
        np.r_[FULL, np.eye(4)[1:]], np.r_[Y, [0.5] * 3], weights=np.r_[np.ones(len(Y)), [4] * 3],
        intercept=False, method="ml",
    )  # fmt: skip
    result = firthc.fit(X, Y, method=firthc.LogF(m=4))
    assert_allclose(result.conf_int(), stacked.conf_int(kind="profile"), atol=1e-6)


def test_cauchy_is_a_fixed_point():
    columns = np.c_[X[:, :2], 3 * (X[:, 2] > 0)]
    result = firthc.fit(columns, Y, method=firthc.Cauchy(1, 4), **MODEL)
    full, weights = oracle.with_intercept(columns), MODEL["weights"].astype(int)
    scales = np.r_[4, 0.5 / np.sqrt(np.cov(columns.T, fweights=weights).diagonal()[:2]), 1 / 3]
    variances = (result.params**2 + result.bse**2 + scales**2) / 2
    targets = np.r_[[np.average(full, axis=0, weights=weights)], np.eye(4)[1:]]
    precision = targets.T @ (targets / variances[:, None])
    score = oracle.gradient(result.params, full, Y, tau=0, **MODEL)
    assert_allclose(score, precision @ result.params, atol=1e-5)
    information = oracle.information(result.params, full, **MODEL)
    assert_allclose(result.cov_params(), np.linalg.inv(information + precision), rtol=1e-5)


def aic(result, X, covariance):
    information = oracle.information(result.params, oracle.with_intercept(X))
    return -2 * result.loglik + 2 * np.trace(information @ covariance)


@pytest.mark.parametrize(
    "data",
    [
        *(workloads.paper(500, 0.05, seed) for seed in range(3)),
        *(
            workloads.hard(kind, 1)
            for kind in ("separated", "many-levels", "units", "outliers", "one-event")
        ),
    ],
)
def test_ridge_chooses_the_penalty_that_a_brute_force_grid_does(data):
    def criterion(penalty):
        result = firthc.fit(*data, method=firthc.Ridge(penalty))
        return aic(result, data[0], result.cov_params())

    chosen = firthc.fit(*data, method="ridge").tuning["penalty"]
    assert criterion(chosen) <= min(map(criterion, np.geomspace(1e-6, 1e7, 200))) + 1e-5


def test_ridge_reports_an_infinite_penalty():
    X, y = simulate(3, 400)[0], simulate(4, 400)[1]
    result = firthc.fit(X, y, method="ridge")
    assert result.tuning == {"penalty": np.inf}
    assert result.params[1:].tolist() == [0, 0, 0]
    assert_allclose(result.predict(), y.mean())
    assert_allclose(result.pvalues[1:], 1)
    assert "infinite penalty" in str(result.summary())
    assert "unreliable" in str(result.summary())


@pytest.mark.parametrize(
    "data", [workloads.paper(500, 0.05, 1), workloads.hard("rare-dummies", 0), simulate()]
)
def test_firth_chooses_the_tau_that_a_brute_force_grid_does(data):
    def criterion(tau):
        result = firthc.fit(*data, method=firthc.Firth(tau))
        return aic(result, data[0], result.cov_params("augmented"))

    chosen = firthc.fit(*data, method=firthc.Firth("aic")).tuning["tau"]
    assert criterion(chosen) <= min(map(criterion, np.geomspace(0.005, 0.5, 60))) + 1e-5


@pytest.mark.parametrize("method", [firthc.Firth(0), firthc.Ridge(0)])
def test_no_penalty_is_maximum_likelihood(method):
    assert_allclose(firthc.fit(X, Y, method=method).params, firthc.fit(X, Y, method="ml").params)
    with pytest.raises(firthc.SeparationError):
        firthc.fit("y ~ x", load("zero_cell"), method=method)


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (firthc.Firth, -1),
        (firthc.Firth, "bic"),
        (firthc.LogF, 0),
        (firthc.Cauchy, np.inf),
        (firthc.Ridge, np.nan),
        (firthc.KingZeng, "mean"),
    ],
)
def test_methods_check_their_options(make, value):
    with pytest.raises(ValueError, match="must be"):
        make(value)


def test_methods_are_frozen_values():
    assert len({firthc.Firth(), firthc.Firth(tau=0.5), firthc.Firth(0.1)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        firthc.Firth().tau = 1
