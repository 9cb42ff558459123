import numpy as np
import oracle
import pytest
import statsmodels.formula.api as smf
from conftest import CRITICAL, load, simulate
from numpy.testing import assert_allclose
from scipy import stats

import firthc
from firthc._inference.pvalues import format_pvalue, log_tail


@pytest.mark.parametrize(
    ("params", "values"), [([2], [0.7]), ([1, 3], [0, -1]), ([0, 1, 2], [-1, 0.2, 0])]
)
@pytest.mark.parametrize("tau", [0, 0.1, 0.5])
def test_joint_tests_at_any_values(params, values, tau):
    X, y = simulate()
    X = X * [1, 50, 1] + [3, 0, -8]
    result = firthc.fit(X, y, method=firthc.Firth(tau))
    found = result.test(params, values)
    expected = oracle.statistic(
        result, np.eye(4)[params], values, oracle.with_intercept(X), y, tau=tau
    )
    assert (found.df, found.kind) == (len(params), "likelihood ratio")
    assert found.statistic == pytest.approx(expected, abs=1e-5)
    assert found.pvalue == pytest.approx(stats.chi2.sf(found.statistic, found.df), rel=1e-10)


def test_fixing_every_coefficient_and_fixing_at_the_estimate():
    X, y = simulate()
    result = firthc.fit(X, y)
    null = oracle.objective(np.zeros(4), oracle.with_intercept(X), y)
    assert result.test(range(4)).statistic == pytest.approx(2 * (result.penalized_loglik - null))
    assert 0 <= result.test("x2", result.params[2]).statistic < 1e-9


def test_terms(birthwt):
    result = firthc.fit("low ~ age + race", birthwt)
    tests = result.test_terms()
    assert {term: test.df for term, test in tests.items()} == {"age": 1, "race": 2}
    assert tests["race"] == result.test(["race[T.other]", "race[T.white]"])
    assert tests["age"].pvalue == pytest.approx(result.pvalues[1])
    from_frame = firthc.fit(birthwt[["age", "race"]], birthwt.low).test_terms()
    assert from_frame["race"].statistic == pytest.approx(tests["race"].statistic)


def test_the_profile_curve_crosses_at_the_limits(sex2):
    curve = sex2.profile("dia")
    assert curve.statistic[30] < 1e-9
    assert_allclose(curve.statistic[[0, -1]], stats.chi2.isf(0.01, 1), atol=1e-5)
    assert_allclose(curve.penalized_loglik, sex2.penalized_loglik - curve.statistic / 2)
    assert_allclose(sex2.profile(-1, sex2.conf_int(params="dia")).statistic, CRITICAL, atol=1e-5)


@pytest.mark.parametrize("alpha", [0.999, 0.5, 1e-4, 1e-12])
def test_limits_at_any_level(sex2, alpha):
    for j, limits in enumerate(sex2.conf_int(alpha)):
        assert_allclose([sex2.test(j, limit).pvalue for limit in limits], alpha, rtol=1e-4)
    assert_allclose(
        sex2.conf_int(alpha, "wald")[:, 1], sex2.params + stats.norm.isf(alpha / 2) * sex2.bse
    )


def test_tiny_p_values():
    result = firthc.fit([0, 1], [0.1, 0.9], weights=[5500, 5500])
    found = result.test(1)
    assert found.statistic > 8000
    assert found.log_pvalue == pytest.approx(np.log(2) + stats.norm.logsf(np.sqrt(found.statistic)))
    assert result.log_pvalues[1] == pytest.approx(found.log_pvalue)
    assert "e-176" in str(result.summary())
    assert 0 < firthc.fit([0, 1], [0.1, 0.9], weights=[995, 995]).pvalues[1] < 1e-315


@pytest.mark.parametrize("df", [1, 2, 3, 4, 7, 50])
def test_chi_squared_tails(df):
    for statistic in (0, 1e-9, 0.5, df + 0.1, 80, 1200):
        assert log_tail(statistic, df) == pytest.approx(stats.chi2.logsf(statistic, df), rel=1e-11)
    leading = (df / 2 - 1) * np.log(5e5) - 5e5 - np.log(stats.gamma(df / 2).pdf(1) ** -1 / np.e)
    assert log_tail(1e6, df) == pytest.approx(leading, abs=1e-3)


def test_p_values_are_rounded_for_reading():
    found = [format_pvalue(np.log(p)) for p in (1, 0.04321, 9.99e-6, 1.26e-40, np.nan)]
    assert found == ["1.0000", "0.0432", "1.0e-05", "1.3e-40", "nan"]


@pytest.mark.parametrize("clustered", [False, True])
def test_sandwich_matches_statsmodels(birthwt, clustered):
    formula, groups = "low ~ age + lwt + smoke", birthwt.age // 2 if clustered else None
    options = (
        {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
        if clustered
        else {"cov_type": "HC0"}
    )
    theirs = smf.logit(formula, birthwt).fit(disp=0, **options)
    ours, robust = firthc.fit(formula, birthwt, method="ml"), {"cov": "sandwich", "groups": groups}
    assert_allclose(ours.cov_params("sandwich", groups), theirs.cov_params(), rtol=1e-5)
    reference = stats.t(groups.nunique() - 1) if clustered else stats.norm()
    limits = theirs.params.to_numpy()[:, None] + np.outer(theirs.bse, reference.interval(0.95))
    assert_allclose(ours.conf_int(**robust), limits, rtol=1e-5)
    assert_allclose(
        ours.to_frame(**robust).pvalue, 2 * reference.sf(abs(theirs.tvalues)), rtol=1e-5
    )
    joint = theirs.wald_test("age = 0, smoke = 0", scalar=True).statistic
    assert ours.test(["age", "smoke"], **robust).statistic == pytest.approx(joint, rel=1e-5)
    assert f"{theirs.bse['smoke']:.4f}" in str(ours.summary(**robust))
    assert "sandwich" in str(ours.summary(**robust))


def test_groups_may_cover_dropped_rows_and_are_checked(birthwt):
    gaps = birthwt.assign(age=birthwt.age.mask(birthwt.index < 3))
    result, expected = (
        firthc.fit("low ~ age", gaps, missing="drop"),
        firthc.fit("low ~ age", birthwt[3:]),
    )
    for groups in (birthwt.race, birthwt.race[3:]):
        assert_allclose(
            result.cov_params("sandwich", groups), expected.cov_params("sandwich", birthwt.race[3:])
        )
    for groups, message in [
        (birthwt.race[::-1], "index"),
        ([1] * 189, "two groups"),
        ([1, 2], "2 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.cov_params("sandwich", groups)


@pytest.mark.parametrize("method", ["flic", "cauchy"])
def test_jackknife_against_plain_refits(method):
    X, y = simulate(n=40, p=2)
    result = firthc.fit(X, y, method=method)
    refits = [
        firthc.fit(np.delete(X, i, 0), np.delete(y, i), method=method).params for i in range(40)
    ]
    margin = np.sqrt(CRITICAL * 39 * np.var(refits, axis=0))
    assert_allclose(
        result.conf_int(kind="jackknife").T,
        [result.params - margin, result.params + margin],
        atol=1e-5,
    )


def test_jackknife_leaves_out_observations_not_rows():
    grouped = firthc.fit([0, 1], [0.05, 0.2], weights=[100, 5]).resample("jackknife")
    assert_allclose(
        grouped.bse, firthc.fit("y ~ x", load("two_by_two")).resample("jackknife").bse, rtol=1e-5
    )
    assert sorted(grouped.counts) == [1, 4, 5, 95]


def test_bootstrap_is_seeded_and_near_the_other_intervals():
    X, y = simulate(n=1000)
    first, second = (firthc.fit(X, y, method="flic") for _ in range(2))
    limits = first.conf_int(kind="bootstrap", seed=3)
    assert (limits == second.conf_int(kind="bootstrap", seed=3)).all()
    assert (limits != second.conf_int(kind="bootstrap", seed=4)).all()
    assert np.max(abs(limits - first.conf_int()) / first.bse[:, None]) < 0.4


def test_failed_resamples_are_counted():
    result = firthc.fit(np.linspace(0, 1, 30), np.arange(30) == 12, method="flic")
    with pytest.warns(firthc.ResamplingWarning, match="1 of 30 jackknife"):
        assert result.resample("jackknife").n_failed == 1
    with pytest.warns(firthc.ResamplingWarning, match="of 300 bootstrap"):
        failed = result.resample(n_resamples=300).n_failed
    assert failed / 300 == pytest.approx((29 / 30) ** 30, abs=0.08)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.conf_int(95), "alpha"),
        (lambda r: r.conf_int(kind="exact"), "kind must be"),
        (lambda r: r.conf_int(kind="profile", cov="sandwich"), "goes with"),
        (lambda r: r.conf_int(params="height"), "no coefficient 'height'"),
        (lambda r: r.conf_int(params=7), "no coefficient 7"),
        (lambda r: r.test([1, "age"]), "none twice"),
        (lambda r: r.test([1, 2], [0, 0, 0]), "2 of them"),
        (lambda r: r.cov_params(groups=[1]), "goes with"),
        (lambda r: firthc.fit([0, 1], [0, 1], weights=[0.5, 2]).resample(), "whole"),
    ],
)
def test_bad_questions(sex2, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(sex2)
