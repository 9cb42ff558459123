"""Identities that hold on any data."""

import numpy as np
import oracle
import pytest
from conftest import METHODS, assert_same_fit, simulate
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose

import firthc

pytestmark = pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")

seeds = st.integers(0, 10_000)
# Ridge at a fixed penalty: a tuned one is only as exact as the tuning.
methods = st.sampled_from([firthc.Ridge(1.5) if name == "ridge" else name for name in METHODS])


def weighted_data(seed):
    X, y = simulate(seed, 100 + seed % 300, 1 + seed % 5)
    rng = np.random.default_rng(seed)
    return X, y, {"weights": 1.0 * rng.integers(0, 4, len(y)), "offset": rng.normal(0, 0.5, len(y))}


@given(seeds, st.floats(0, 2), st.booleans())
def test_a_separate_objective_is_flat_at_the_estimate(seed, tau, intercept):
    X, y, model = weighted_data(seed)
    y = np.where(np.arange(len(y)) % 7, y, 0.3)
    result = firthc.fit(X, y, method=firthc.Firth(tau), intercept=intercept, **model)
    full = oracle.with_intercept(X) if intercept else X

    def objective(beta):
        return oracle.objective(beta, full, y, tau=tau, **model)

    assert oracle.slope_in_standard_errors(objective, result.params, result.cov_params()) < 1e-6
    assert_allclose(result.penalized_loglik, objective(result.params), rtol=1e-11)
    assert_allclose(result.loglik, oracle.loglik(result.params, full, y, **model), rtol=1e-11)


@given(seeds, methods)
def test_the_hat_diagonal_sums_to_k(seed, method):
    X, y, model = weighted_data(seed)
    assert_allclose(firthc.fit(X, y, method=method, **model).hat.sum(), X.shape[1] + 1, rtol=1e-12)


@given(seeds, st.sampled_from(["ml", "flic", "flac", "logf", "ridge", "kz_unbiased"]))
def test_predictions_average_to_the_event_rate(seed, method):
    X, y, model = weighted_data(seed)
    predictions = firthc.fit(X, y, method=method, **model).predict()
    assert abs(np.average(predictions - y, weights=model["weights"])) < 1e-8


@given(seeds)
def test_king_and_zengs_bayes_doubles_firths_bias(seed):
    X, y = simulate(seed, 200, 4, -2.5)
    firth, bayes = (
        firthc.fit(X, y, method=m).predict().mean() - y.mean() for m in ("firth", "kz_bayes")
    )
    assert_allclose(bayes, 2 * firth, atol=1e-8)


@given(seeds, st.sampled_from(["ml", "firth", "weak_firth", "flic", "flac", "kz_bayes"]))
def test_linear_recoding_leaves_predictions_alone(seed, method):
    X, y, model = weighted_data(seed)
    rng, p = np.random.default_rng(seed), X.shape[1]
    recoded = (X @ rng.normal(size=(p, p)) + rng.normal(0, 100, p)) * 10.0 ** rng.integers(-9, 9, p)
    a, b = (firthc.fit(each, y, method=method, **model) for each in (X, recoded))
    assert_allclose(a.predict(), b.predict(), atol=1e-6)
    assert_allclose(a.predict(), b.predict(recoded, offset=model["offset"]), atol=1e-6)


@given(seeds, methods)
def test_integer_weights_equal_repeated_rows(seed, method):
    X, y, model = weighted_data(seed)
    rows = np.arange(len(y)).repeat(model["weights"].astype(int))
    weighted = firthc.fit(X, y, method=method, **model)
    repeated = firthc.fit(X[rows], y[rows], method=method, offset=model["offset"][rows])
    assert_same_fit(weighted, repeated)
    assert_allclose(weighted.predict()[rows], repeated.predict(), atol=1e-6)
    assert_allclose(weighted.cov_params("sandwich"), repeated.cov_params("sandwich"), atol=1e-6)
    assert weighted.nobs == repeated.nobs


@given(seeds, methods)
def test_swapping_the_labels_flips_the_signs(seed, method):
    X, y = simulate(seed)
    a, b = firthc.fit(X, y, method=method), firthc.fit(X, y, method=method, event=0)
    assert_allclose(a.params, -b.params, atol=1e-6)
    assert_allclose(a.conf_int(), -b.conf_int()[:, ::-1], atol=1e-6)


@pytest.mark.filterwarnings("ignore::firthc.MultipleMaximaWarning")
@given(st.data())
def test_any_small_input_gives_finite_answers_or_a_reason(data):
    dtype = data.draw(st.sampled_from(["?", "i1", "u2", ">i4", "f2", "f4", "f8"]))
    shape = data.draw(st.tuples(st.integers(1, 12), st.integers(0, 4)))
    X = data.draw(hnp.arrays("i1", shape, elements=st.integers(0, 9))).astype(dtype)
    if dtype == "f8":
        X = X * 10.0 ** data.draw(hnp.arrays(int, shape[1], elements=st.integers(-100, 100)))
    y = data.draw(hnp.arrays(bool, shape[0]))
    for method in ("firth", "flic", "flac", "ml"):
        try:
            result = firthc.fit(X, y, method=method, aliased="drop")
        except firthc.NoEstimateError:
            assert method == "ml" or (method != "firth" and len(set(y)) == 1)
            continue
        kept = ~np.isin(result.names, result.aliased)
        assert result.converged
        assert np.isfinite(
            np.c_[result.params, result.bse, result.pvalues, result.conf_int()][kept]
        ).all()
        assert np.isfinite(result.predict()).all()
