"""A scan of many exposures takes shortcuts that `fit` does not. None may show in the answers."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from suite import workloads

import firthc


def tight_fits(exposures, y, covariates, **options):
    return [
        firthc.fit(np.c_[covariates, exposure], y, missing="drop", tol=1e-9, **options)
        for exposure in exposures.T
    ]


def assert_close(table, fits, tolerance):
    """In standard errors."""
    beta, se, statistic = np.transpose(
        [(fit.params[-1], fit.bse[-1], fit.test(-1).statistic) for fit in fits]
    )
    assert_allclose(table.beta / se, beta / se, rtol=0, atol=tolerance)
    assert_allclose(table.se, se, rtol=tolerance)
    assert_allclose(np.sqrt(table.statistic), np.sqrt(statistic), rtol=0, atol=tolerance)


def clinic(rng, n=6000):
    """Age, sex, a skewed marker and a rare condition."""
    covariates = np.c_[
        rng.uniform(40, 70, n), rng.random(n) < 0.5, rng.lognormal(0, 0.8, n), rng.random(n) < 0.01
    ]
    return covariates, 1.0 * (rng.random(n) < expit(covariates @ [0.04, 0.3, 0.2, 1] - 5.5))


@pytest.mark.parametrize("missing", [0, 0.02, 0.15])
@pytest.mark.parametrize(("method", "tolerance"), [("firth", 2e-6), ("flac", 5e-6)])
def test_every_kind_of_exposure_beside_skewed_covariates(method, tolerance, missing):
    rng = np.random.default_rng(0)
    covariates, y = clinic(rng)
    shape = len(y), 6
    exposures = np.c_[
        rng.binomial(2, np.geomspace(0.001, 0.6, 12), (len(y), 12)),
        rng.lognormal(0, 2, shape),
        rng.normal(5, 1, shape) + 0.1 * y[:, None] * np.arange(6),
        rng.lognormal(0, 1, shape) * (rng.random(shape) < 0.1),
    ]
    exposures[rng.random(exposures.shape) < missing * (1 + y[:, None])] = np.nan
    table = firthc.scan(exposures, y, covariates, method=method)
    assert_close(table, tight_fits(exposures, y, covariates, method=method), tolerance)


@pytest.mark.parametrize("method", ["firth", "flac"])
def test_small_statistics_keep_their_digits_where_cases_are_often_missing(method):
    rng = np.random.default_rng(1)
    covariates, y = workloads.gaussian(20_000, 2, 0.03, 1)
    exposures = rng.binomial(2, 0.1, (len(y), 120)).astype(float)
    exposures[rng.random(exposures.shape) < 0.15 * (1 + y[:, None])] = np.nan
    exposures = exposures[:, np.argsort(firthc.scan(exposures, y, covariates).statistic)[1:13]]
    table = firthc.scan(exposures, y, covariates, method=method)
    assert table.statistic.max() < 0.1
    assert_close(table, tight_fits(exposures, y, covariates, method=method), 1e-6)


def test_heavy_tailed_exposures_reach_their_highest_maximum(instruction_set):
    covariates, y = workloads.gaussian(5000, 2, 0.025, 0)
    seeds = 356, 482, 599, 839, 983, 1040, 1143
    exposures = np.transpose([np.random.default_rng(s).standard_t(1.5, 5000) for s in seeds])
    fits = tight_fits(exposures, y, covariates, n_starts=100)
    assert all(fit._fitted.estimate.surface.top.others.size for fit in fits)
    assert_close(firthc.scan(exposures, y, covariates), fits, 2e-6)
    for fit, default in zip(fits, tight_fits(exposures, y, covariates), strict=True):
        assert default.params[-1] == pytest.approx(fit.params[-1], rel=1e-6)


def test_traces_of_a_dosage_can_outweigh_its_few_real_carriers():
    """The highest maximum releases those, at a coefficient of several hundred."""
    rng = np.random.default_rng(2)
    covariates, y = workloads.gaussian(5000, 3, 0.4, 2)
    exposures = 0.002 * (rng.random((5000, 6)) < 0.02 * (1 - 0.5 * y[:, None]))
    exposures[np.flatnonzero(y == 0)[:6], range(6)] = 0.9
    table, far = firthc.scan(exposures, y, covariates), 0
    for beta, exposure in zip(table.beta, exposures.T, strict=True):
        X = oracle.with_intercept(np.c_[covariates, exposure])
        ends = [firthc.fit(X[:, 1:], y, start=[0, 0, 0, 0, start]).params for start in (0, -300)]
        highest = max(ends, key=lambda params: oracle.objective(params, X, y))
        assert beta == pytest.approx(highest[-1], rel=1e-5)
        far += beta < -100
    assert far >= 3


@pytest.mark.parametrize(("seed", "outlier"), [(7, -153), (10, 65)])
def test_either_of_an_outliers_tied_maxima_can_win(seed, outlier):
    covariates, y = workloads.gaussian(6000, 3, 0.03, seed)
    rng = np.random.default_rng([seed, 1])
    covariates[:, 0] = rng.normal(size=6000)
    covariates[y.argmin(), 0] = outlier
    exposures = rng.binomial(2, np.geomspace(0.005, 0.3, 30), (6000, 30))
    fits = tight_fits(exposures, y, covariates, n_starts=100)
    slopes = np.sort([fit.params[1] for fit in fits])
    assert np.diff(slopes).max() > 0.5 * np.ptp(slopes)  # they fall into two clusters
    assert_close(firthc.scan(exposures, y, covariates), fits, 5e-6)


@pytest.mark.parametrize("dtype", [np.int8, np.float32, float])
def test_the_commonest_value_of_a_measurement(dtype):
    rng = np.random.default_rng(3)
    covariates, y = workloads.gaussian(3000, 2, 0.2, 3)
    covariates[::7, 0] = np.nan
    exposures = (rng.normal(size=(3000, 6)) * np.geomspace(2, 25, 6)).astype(dtype)
    exposures[[1, 2], 1], exposures[[3, 4], 1] = 3.25, -3.25  # the lesser wins a tie
    exposures[[1, 2], 2], exposures[[7, 14, 21], 2] = (0.0, -0.0), 5.5  # those are not used
    table, used = firthc.scan(exposures, y, covariates), np.isfinite(covariates[:, 0])
    for j, column in enumerate(exposures[used].T):
        values, counts = np.unique(column, return_counts=True)
        carries = column != values[counts.argmax()]
        assert (table.n_carriers[j], table.n_carrier_events[j]) == (
            carries.sum(),
            y[used] @ carries,
        )
