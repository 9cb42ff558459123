"""The stand-in for firthmodels, against firthmodels."""

import inspect
import os
import pickle
import sys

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


def test_separation_without_a_penalty_gives_scikit_learns_warning():
    with pytest.warns(ConvergenceWarning, match="'NV'"):
        model = ours.FirthLogisticRegression(penalty_weight=0).fit(*real("endometrial", "HG"))
    assert not model.converged_
    assert np.isnan(model.coef_).all()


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


def test_the_switch_is_reversible_and_leaves_cox_models_alone(monkeypatch):
    client = type(sys)("client")
    client.Model = original = firthmodels.FirthLogisticRegression
    client.Chosen, cox = ours.FirthLogisticRegression, firthmodels.FirthCoxPH
    monkeypatch.setitem(sys.modules, "client", client)
    environment = dict(os.environ)
    with ours.install():
        with ours.install():
            pass
        assert client.Model is firthmodels.FirthLogisticRegression is ours.FirthLogisticRegression
        assert their_adapter.FirthLogit is ours.FirthLogit
        assert firthmodels.FirthCoxPH is cox
    assert client.Model is firthmodels.FirthLogisticRegression is original
    assert client.Chosen is ours.FirthLogisticRegression is not original
    assert dict(os.environ) == environment


def test_the_switch_reaches_new_workers_only_while_it_is_on(run_python):
    source = """
        import multiprocessing

        def owner():
            from firthmodels import FirthLogisticRegression
            return FirthLogisticRegression.__module__.partition(".")[0]

        def in_worker():
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return pool.apply(owner)

        if __name__ == "__main__":
            from firthc.compat.firthmodels import install
            print(owner())
            with install():
                print(in_worker())
            print(in_worker())
    """
    assert run_python(source).split() == ["firthmodels", "firthc", "firthmodels"]


def test_the_command_switches_a_whole_program(run_python):
    source = "import firthmodels; print(firthmodels.FirthLogisticRegression.__module__)"
    assert run_python(source, prefix=[sys.executable, "-m", "firthc.compat"]) == ours.__name__
