import numpy as np
import pytest
from numpy.testing import assert_allclose

from firthc.compat.firthlogist import FirthLogisticRegression, load_endometrial, load_sex2


def intercept_last(values):
    return np.roll(values, -1, axis=0)


def test_fit_fills_in_everything_with_the_intercept_last(sex2):
    X, y, names = load_sex2()
    model = FirthLogisticRegression().fit(X, y)
    assert names == sex2.names[1:]
    assert_allclose([model.intercept_, *model.coef_], sex2.params)
    assert_allclose(model.bse_, intercept_last(sex2.bse))
    assert_allclose(model.pvals_, intercept_last(sex2.pvalues))
    assert_allclose(model.ci_, intercept_last(sex2.conf_int()))
    assert model.loglik_ == pytest.approx(sex2.penalized_loglik)
    assert_allclose(model.predict_proba(X)[:, 1], sex2.predict())
    assert (model.predict(X) == (sex2.predict() > 0.5)).all()
    # logistf's p-value, where firthlogist has 0.826; and the Fisher standard error.
    assert model.pvals_[names.index("oc")] == pytest.approx(0.875, abs=5e-4)
    assert model.bse_[names.index("dia")] == pytest.approx(1.675, abs=5e-4)


def test_options(sex2):
    X, y, _ = load_sex2()
    wald = FirthLogisticRegression(wald=True, alpha=0.1, max_iter=1).fit(X, y)
    assert_allclose(wald.ci_, intercept_last(sex2.conf_int(0.1, "wald")))
    assert wald.pvals_[0] == pytest.approx(sex2.test("age", kind="wald").pvalue)
    for chosen, expected in [(2, [2]), ([0, 5], [0, 5])]:
        some = FirthLogisticRegression(test_vars=chosen, skip_ci=True).fit(X, y)
        assert list(np.flatnonzero(np.isfinite(some.pvals_))) == expected
        assert np.isnan(some.ci_).all()


@pytest.mark.parametrize("intercept", [True, False])
def test_summary(intercept, capsys):
    X, y, names = load_endometrial()
    model = FirthLogisticRegression(fit_intercept=intercept).fit(X, y)
    model.summary(xname=names)
    header, _, *rows = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    assert header.split() == ["coef", "std", "err", "[0.025", "0.975]", "p-value"]
    assert [row.split()[0] for row in rows] == ["NV", "PI", "EH"] + ["Intercept"] * intercept
    assert float(rows[0].split()[1]) == pytest.approx(model.coef_[0], rel=1e-5)


def test_an_aliased_column_is_dropped_with_a_warning():
    X, y, _ = load_endometrial()
    with pytest.warns(UserWarning, match="aliased.*'x4'"):
        model = FirthLogisticRegression().fit(wide := np.c_[X, X[:, 1] - X[:, 2]], y)
    plain = FirthLogisticRegression().fit(X, y)
    assert_allclose(model.predict_proba(wide), plain.predict_proba(X), rtol=1e-6)
    assert_allclose(model.pvals_, np.insert(plain.pvals_, 3, np.nan), rtol=1e-5)
