"""The stand-in for firthmodels, against firthmodels."""

import inspect
import pickle

import firthmodels
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import load, simulate
from firthmodels.adapters import statsmodels as their_adapter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import firthc
from firthc.compat import firthmodels as ours

# Any tighter, and firthmodels stops converging.
TIGHT = {"gtol": 1e-6, "xtol": 1e-6, "max_iter": 500, "backend": "numpy"}


def real(name, outcome):
    data = load(name)
    return data.drop(columns=outcome), data[outcome]


def labelled():
    X, y = simulate(2)
    return pl.DataFrame(X, schema=list("abc")), np.where(y, "yes", "no")


DATA = {
    "sex2": lambda: real("sex2", "case"),
    "endometrial": lambda: real("endometrial", "HG"),
    "random": simulate,
    "rare": lambda: simulate(1, 800, 6, -4),
    "polars and labels": labelled,
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def assert_same(got, expected, name=""):
    assert np.shape(got) == np.shape(expected), name
    if np.asarray(expected).dtype.kind == "f":
        assert_allclose(got, expected, rtol=1e-5, atol=1e-6, err_msg=name)
    else:
        assert_array_equal(got, expected, name)


def assert_same_estimator(model, theirs):
    assert public(theirs) <= public(model)
    for name in public(theirs) - {"n_iter_"}:
        if name.endswith("_"):
            assert_same(getattr(model, name), getattr(theirs, name), name)


def both(X, y, options=None, **data):
    return [
        module.FirthLogisticRegression(**TIGHT, **options or {}).fit(X, y, **data)
        for module in (ours, firthmodels)
    ]


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("intercept", [True, False])
def test_every_attribute_and_method(name, intercept):
    X, y = DATA[name]()
    model, theirs = both(X, y, {"fit_intercept": intercept})
    assert_same_estimator(model, theirs)
    assert_same_estimator(model.lrt(), theirs.lrt())
    assert_same(model.conf_int(0.1), theirs.conf_int(0.1))
    assert_same(*(m.conf_int(method="pl", max_iter=500, tol=1e-6) for m in (model, theirs)))
    for method in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        assert_same(getattr(model, method)(X), getattr(theirs, method)(X), method)
    assert model.score(X, y) == theirs.score(X, y)


@pytest.mark.parametrize("penalty", [0, 0.3, 0.5])
def test_weights_offsets_and_penalties(penalty):
    (X, y), rng = simulate(), np.random.default_rng(0)
    weights, offset = rng.integers(0, 4, len(y)) / 2, rng.normal(size=len(y))
    model, theirs = both(X, y, {"penalty_weight": penalty}, sample_weight=weights, offset=offset)
    assert_same_estimator(model.lrt(), theirs.lrt())
    assert_same(model.predict_proba(X, offset), theirs.predict_proba(X, offset))


@pytest.mark.parametrize("features", [1, "oc", "intercept", ["dia", 0], [np.int64(6)], []])
def test_chosen_features_accumulate(features):
    model, theirs = both(*real("sex2", "case"))
    for chosen in (features, "vis"):
        assert_same_estimator(model.lrt(chosen), theirs.lrt(chosen))
        limits = (m.conf_int(0.05, "pl", chosen, 500, 1e-6) for m in (model, theirs))
        assert_same(*limits)


def parameters(function):
    return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]


@pytest.mark.parametrize(
    "method", ["__init__", "fit", "lrt", "conf_int", "predict", "predict_proba", "score"]
)
def test_signatures(method):
    classes = ours.FirthLogisticRegression, firthmodels.FirthLogisticRegression
    got, expected = (parameters(getattr(each, method)) for each in classes)
    assert got == expected


def test_solver_options_never_make_the_answer_worse():
    X, y = real("endometrial", "HG")
    sloppy = ours.FirthLogisticRegression(max_iter=1, max_step=1e-3, gtol=10, xtol=10).fit(X, y)
    assert_same_estimator(sloppy, both(X, y)[1])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda new, X, y: new().fit(np.c_[X, X[:, 0]], y),
        lambda new, X, y: new().fit(np.c_[X, np.ones(len(y))], y),
        lambda new, X, y: new().fit(X[:3], [0, 1, 0]),
        lambda new, X, y: new().fit(X, 0 * y),
        lambda new, X, y: new().fit(X, np.arange(len(y)) % 3),
        lambda new, X, y: new().fit(X * np.nan, y),
        lambda new, X, y: new().fit(X, y, sample_weight=-y),
        lambda new, X, y: new().fit(X, y, offset=y[1:]),
        lambda new, X, y: new(solver="lbfgs").fit(X, y),
        lambda new, X, y: new(penalty_weight=-1).fit(X, y),
        lambda new, X, y: new().fit(X, y).lrt("a"),
        lambda new, X, y: new().fit(X, y).lrt(9),
        lambda new, X, y: new().fit(pd.DataFrame(X, columns=[*"abc"]), y).lrt("z"),
        lambda new, X, y: new().fit(X, y).conf_int(method="exact"),
        lambda new, X, y: new().fit(X, y).predict(X[:, 1:]),
        lambda new, X, y: new().predict(X),
    ],
)
def test_misuse_raises_the_same_kind_of_error(misuse):
    with pytest.raises((ValueError, LookupError, NotFittedError)) as theirs:
        misuse(firthmodels.FirthLogisticRegression, *simulate())
    with pytest.raises(theirs.type):
        misuse(ours.FirthLogisticRegression, *simulate())


def test_separation_without_a_penalty_warns_and_keeps_the_finite_coefficients():
    X, y = real("endometrial", "HG")
    with pytest.warns(ConvergenceWarning, match="'NV'"):
        model = ours.FirthLogisticRegression(penalty_weight=0).fit(X, y)
    X, y = np.asarray(X, float), np.asarray(y)
    limit = firthc.fit(X[X[:, 0] == 0, 1:], y[X[:, 0] == 0], method="ml")
    assert not model.converged_
    assert_allclose([model.coef_[1:], model.bse_[1:3]], [limit.params[1:], limit.bse[1:]], 1e-4)
    assert model.coef_[0] > 10
    assert model.pvalues_[0] > 0.99
    with pytest.warns(ConvergenceWarning, match="could not be computed"):
        assert np.isnan(model.lrt().lrt_pvalues_).all()


def test_pickling_and_cloning():
    X, y = simulate()
    model = ours.FirthLogisticRegression(penalty_weight=0.2).fit(X, y)
    for other in (pickle.loads(pickle.dumps(model)), clone(model).fit(X, y)):
        assert_same(other.lrt().lrt_pvalues_, model.lrt().lrt_pvalues_)


@pytest.mark.parametrize("pl_", [True, False])
@pytest.mark.parametrize("use_formula", [True, False])
def test_firth_logit(birthwt, pl_, use_formula):
    def fit(module):
        if use_formula:
            model = module.FirthLogit.from_formula("low ~ age + C(race) + smoke", birthwt)
        else:
            X, y = simulate()
            model = module.FirthLogit(y, np.c_[np.ones(len(y)), X], offset=X[:, 0] ** 2 / 5)
        return model.fit(pl=pl_, maxiter=500, gtol=1e-6, xtol=1e-6)

    result, theirs = fit(ours), fit(their_adapter)
    assert public(theirs) <= public(result)
    assert public(theirs.model) <= public(result.model)
    for name in [
        "params",
        "bse",
        "tvalues",
        "pvalues",
        "llf",
        "converged",
        "nobs",
        "df_model",
        "df_resid",
    ]:
        assert_same(getattr(result, name), getattr(theirs, name), name)
    assert result.model.exog_names == theirs.model.exog_names
    assert result.mle_retvals.keys() == theirs.mle_retvals.keys()
    assert_same(result.fittedvalues, theirs.fittedvalues)
    assert_same(result.cov_params(), theirs.cov_params())
    assert_same(*(r.predict(theirs.model.exog[:5], linear=True) for r in (result, theirs)))
    assert_same(result.conf_int(), theirs.conf_int(maxiter=500, tol=1e-6))
    pd.testing.assert_frame_equal(result.summary_frame(), theirs.summary_frame(), atol=1e-3)
    assert f"{theirs.params[1]:.4f}" in result.summary().as_text()


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("intercept", [True, False])
def test_detect_separation(name, intercept):
    found, theirs = (
        module.detect_separation(*DATA[name](), fit_intercept=intercept)
        for module in (ours, firthmodels)
    )
    assert public(theirs) <= public(found)
    for attribute in ("separation", "is_finite", "directions", "feature_names"):
        assert_same(getattr(found, attribute), getattr(theirs, attribute), attribute)


def test_a_failed_fit_does_not_predict():
    model = ours.FirthLogisticRegression().fit(*(data := simulate()))
    model.coef_ = model.coef_ * np.nan
    with pytest.raises(ValueError, match="did not converge"):
        model.predict(data[0])


def test_firth_logit_reads_new_rows_by_name_or_through_its_formula(patients):
    patients.loc[3, "dose"] = np.nan
    formula, small = "y ~ np.log(dose) + I(age * age) + site", patients.astype({"age": "int8"})
    results = ours.FirthLogit.from_formula(formula, small).fit()
    expected = firthc.fit(formula, patients, missing="drop").predict(patients[5:9])
    for each in (results, pickle.loads(pickle.dumps(results))):
        assert_allclose(each.predict(patients[5:9]), expected, rtol=1e-6)
    columns = patients[["age", "treated"]].assign(const=1)
    plain = ours.FirthLogit(patients.y, columns).fit()
    assert_allclose(plain.predict(columns.iloc[:, ::-1]), plain.predict())


def test_firth_logit_says_which_label_it_models(patients):
    labelled = patients.assign(y=np.where(patients.y, "yes", "no"))
    with pytest.warns(firthc.FirthcWarning, match="'no', is taken for the event"):
        found = ours.FirthLogit.from_formula("y ~ age", labelled).fit()
    assert_allclose(found.params, -firthc.fit("y ~ age", patients).params, rtol=1e-6)


def test_statsmodels_tabulates_firth_logit(patients):
    from statsmodels.iolib.summary2 import summary_col

    fit = ours.FirthLogit.from_formula("y ~ treated", patients).fit()
    assert f"{fit.params[1]:.4f}" in str(summary_col([fit]))
