"""Measures of fit, diagnostics and validation, against statsmodels and scikit-learn."""

import numpy as np
import pytest
import statsmodels.api as sm
from conftest import METHODS, simulate
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import brier_score_loss, roc_auc_score

import firthc

MODEL = "y ~ age + treated + site"


def glm(formula, data, **options):
    return sm.GLM.from_formula(formula, data, family=sm.families.Binomial(), **options).fit(
        tol=1e-12
    )


def test_measures_of_fit(patients):
    result = firthc.fit(MODEL, patients, method="ml", offset="dose")
    theirs, null = (glm(x, patients, offset=patients.dose) for x in (MODEL, "y ~ 1"))
    cox_snell, p = 1 - np.exp(2 * (null.llf - theirs.llf) / 360), theirs.fittedvalues
    expected = {
        "mcfadden": 1 - theirs.llf / null.llf,
        "cox_snell": cox_snell,
        "nagelkerke": cox_snell / (1 - np.exp(2 * null.llf / 360)),
        "tjur": p[patients.y == 1].mean() - p[patients.y == 0].mean(),
    }
    assert {kind: result.pseudo_r2(kind) for kind in expected} == pytest.approx(expected)
    assert (result.aic, result.bic) == pytest.approx((theirs.aic, theirs.bic_llf))


def test_aic_has_no_units_and_a_ridge_counts_less(patients):
    one, other = (firthc.fit(MODEL, patients.assign(age=patients.age * x)) for x in (1, 1e4))
    assert one.aic == pytest.approx(other.aic)
    ridge = firthc.fit(MODEL, patients, method=firthc.Ridge(np.inf))
    assert ridge.aic == pytest.approx(firthc.fit("y ~ 1", patients, method="ml").aic)


def test_residuals_and_influence_of_grouped_data(patients):
    cells = patients.groupby(["site", "treated"], as_index=False).y.agg(["mean", "size"])
    result = firthc.fit("mean ~ site + treated", cells, method="ml", weights="size")
    theirs = glm("mean ~ site + treated", cells, var_weights=cells["size"])
    for kind in ("deviance", "pearson", "response"):
        assert_allclose(result.residuals(kind), getattr(theirs, f"resid_{kind}"), atol=1e-6)


def test_influence_foresees_leaving_a_row_out(patients):
    patients.loc[0, "age"] = np.nan
    result = firthc.fit(MODEL, patients, method="ml", missing="drop")
    table, theirs = result.influence(), glm(MODEL, patients[1:]).get_influence()
    assert_allclose(table.cooks_distance, theirs.cooks_distance[0], rtol=1e-5)
    worst = table.cooks_distance.argmax()
    without = firthc.fit(MODEL, patients.drop([0, table.row[worst]]), method="ml")
    found = [table[f"dfbeta_{name}"][worst] for name in result.names]
    assert_allclose(found, result.params - without.params, rtol=0.1, atol=0.003)


def measures(result, X, y):
    link, p = result.predict(X, "link"), result.predict(X)
    intercept, slope = firthc.fit(link, y, method="ml").params
    return np.array([roc_auc_score(y, p.round(12)), slope, intercept, brier_score_loss(y, p)])


@pytest.mark.parametrize("method", ["firth", "flac", "logf"])
def test_validation_is_harrells(method):
    X, y = simulate(n=120)
    X = X.round()  # so that some predictions tie
    result, gaps = firthc.fit(X, y, method=method), []
    for rows in np.random.default_rng(5).integers(120, size=(12, 120)):
        refit = firthc.fit(X[rows], y[rows], method=method)
        gaps.append(measures(refit, X[rows], y[rows]) - measures(refit, X, y))
    table = result.validate(12, seed=5)
    assert_allclose(table.apparent, measures(result, X, y), atol=1e-6)
    assert_allclose(table.optimism, np.mean(gaps, axis=0), atol=1e-4)
    assert_allclose(table.corrected, table.apparent - table.optimism)


@pytest.mark.filterwarnings("ignore::firthc.ResamplingWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", [{}, {"prevalence": 0.02}, {"sampling_weights": "dose"}])
def test_every_method_and_design_can_be_validated(patients, method, design):
    method = firthc.Ridge(2.0) if method == "ridge" else method
    table = firthc.fit(MODEL, patients, method=method, **design).validate(30)
    assert 0.55 < table.corrected[0] < table.apparent[0] < 0.8
    assert 0.5 < table.corrected[1] < table.apparent[1]
    assert table.apparent[3] < (0.02 if "prevalence" in design else 0.2)


def test_validation_is_the_same_on_any_threads():
    X, y = simulate(n=4000, p=12)
    one, three = (firthc.fit(X, y, n_threads=count).validate(20, seed=3) for count in (1, 3))
    assert_array_equal(one.corrected, three.corrected)


def test_failed_resamples_are_counted_and_reported():
    X, y = np.arange(30.0), np.isin(np.arange(30), [12, 25])
    with pytest.warns(firthc.ResamplingWarning, match="have no estimate|do not exist"):
        table = firthc.fit(X, y, method="flac").validate(100)
    assert 5 < table.n_failed[0] < 25
    assert "no estimate" in str(table)
