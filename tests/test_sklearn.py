import numpy as np
import pandas as pd
import pytest
import sklearn
from conftest import METHODS, simulate
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import firthc
from firthc.sklearn import FirthClassifier


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning", "ignore:weights= are frequencies")
@parametrize_with_checks([FirthClassifier(), FirthClassifier("firth"), FirthClassifier("ridge")])
def test_scikit_learns_checks(estimator, check):
    if "sample_weight_equivalence" in str(check) and sklearn.__version__.startswith("1.6."):
        pytest.skip("this release's check gives its two samples opposite labels")
    check(estimator)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_predicts_as_fit_does(method):
    X, y = simulate()
    frame, weights = pd.DataFrame(X, columns=[*"abc"]), np.arange(len(y)) % 3
    model = FirthClassifier(method).fit(frame, np.where(y, "yes", "no"), weights)
    expected = firthc.fit(frame, y, method=method, weights=weights)
    assert model.result_.names == expected.names
    assert_allclose(np.r_[model.intercept_, model.coef_[0]], expected.params)
    assert_allclose(model.predict_proba(frame)[:, 1], expected.predict())
    assert list(model.predict(frame)) == list(np.where(expected.predict() > 0.5, "yes", "no"))


def test_aliased_columns_get_zero():
    X, y = simulate()
    model = FirthClassifier().fit(np.c_[X, X[:, 0]], y)
    assert_allclose(model.coef_[0], [*FirthClassifier().fit(X, y).coef_[0], 0])


def test_grid_search_over_methods_in_a_pipeline():
    grid = {"firthclassifier__method": [firthc.Ridge(1e9), "flac"]}
    pipeline = make_pipeline(StandardScaler(), FirthClassifier())
    search = GridSearchCV(pipeline, grid, scoring="neg_log_loss", error_score="raise")
    assert search.fit(*simulate(n=500)).best_params_ == {"firthclassifier__method": "flac"}


def test_class_weights_multiply_the_sample_weights():
    X, y = simulate()
    labels, weights = np.where(y, "b", "a"), 1 + np.arange(len(y)) % 2
    found = FirthClassifier(class_weight={"b": 3}).fit(X, labels, weights)
    assert_allclose(found.coef_, FirthClassifier().fit(X, y, weights * (1 + 2 * y)).coef_)
    balanced = FirthClassifier(class_weight="balanced").fit(X, y, weights).result_
    assert balanced.n_events == pytest.approx(weights.sum() / 2)
    with pytest.raises(ValueError, match="class_weight names 1"):
        FirthClassifier(class_weight={1: 3}).fit(X, labels)


def test_its_advice_names_its_own_argument():
    X, y = simulate()
    frame = pd.DataFrame(X, columns=[*"abc"]).assign(Intercept=1)
    with pytest.raises(ValueError, match="fit_intercept=False"):
        FirthClassifier().fit(frame, y)
    assert FirthClassifier(fit_intercept=False).fit(frame, y).coef_.shape == (1, 4)


@pytest.mark.parametrize("method", ["logf", "cauchy", firthc.Ridge(3.0)])
def test_a_prior_keeps_more_columns_than_rows(method):
    X = np.random.default_rng(0).normal(size=(40, 70))
    assert abs(FirthClassifier(method).fit(X, X[:, 66] > 0).coef_).argmax() == 66


def test_a_prediction_that_needs_a_dropped_column_is_flagged():
    X, y = simulate()
    model = FirthClassifier("kz_bayes").fit(np.c_[X, 0 * y], y)
    with pytest.warns(firthc.PredictionWarning, match="Not estimable"):
        assert np.isfinite(model.predict_proba([[0, 0, 0, 1]])).all()
