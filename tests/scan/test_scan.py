"""What a scan computes. test_scan_input.py has what it reads, and where it runs."""

import numpy as np
import oracle
import pandas as pd
import pytest
from conftest import simulate, variants
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import chdtri, expit
from suite import workloads

import firthc


def assert_equals_fit(table, exposures, y, covariates, **options):
    assert set(table.status) == {"ok"}
    for j, exposure in enumerate(exposures.T):
        X = np.column_stack([covariates, exposure])
        result = firthc.fit(X, y, missing="drop", aliased="drop", **options)
        expected = [
            result.params[-1],
            result.bse[-1],
            *result.conf_int(params=-1)[0],
            np.sqrt(result.test(-1).statistic) * result.bse[-1],
        ]
        got = [table[column][j] for column in ("beta", "se", "lower", "upper")]
        got.append(np.sqrt(table.statistic[j]) * result.bse[-1])
        assert_allclose(got, expected, rtol=0, atol=1e-5 * result.bse[-1], err_msg=f"exposure {j}")
        assert (table.n[j], table.n_events[j]) == pytest.approx((result.nobs, result.n_events))


def awkward_exposures(y, covariates, rng):
    n = len(y)
    noise = rng.standard_normal((6, n))
    return np.column_stack([
        noise[0],
        2 - rng.binomial(2, 0.01, n),  # the usual value is not zero
        np.arange(n) == y.argmax(),  # one carrier, a case
        np.arange(n) == y.argmin(),
        y,  # separates completely
        y * (rng.random(n) < 0.5),
        (1 - y) * (rng.random(n) < 0.5),
        y + 0.3 * noise[1],
        1e9 + 1e3 * noise[2],
        1e-12 * noise[3],
        covariates[:, 0] + 1e-5 * noise[4],
        np.exp(2 * noise[5]),
        rng.random(n) * (rng.random(n) < 0.05),
    ])  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_exact_mode_equals_fit(seed, instruction_set):
    G, y, covariates = variants(seed)
    exposures = np.c_[G, awkward_exposures(y, covariates, np.random.default_rng(seed))]
    assert_equals_fit(
        firthc.scan(exposures, y, covariates, conf_int=True), exposures, y, covariates
    )


def test_many_events_and_few_passes_still_meet_the_accuracy_contract():
    G, y, covariates = workloads.genotypes(1, variants=40)
    G[::50, ::2] = -127
    table = firthc.scan(G, y, covariates)
    for j, exposure in enumerate(np.where(G < 0, np.nan, G).T):
        exact = firthc.fit(np.c_[covariates, exposure], y, missing="drop", tol=1e-9)
        expected = exact.params[-1], exact.bse[-1]
        assert_allclose([table.beta[j], table.se[j]], expected, rtol=0, atol=1e-6 * exact.bse[-1])


@pytest.mark.parametrize("kind", workloads.HARD)
def test_exact_mode_equals_fit_on_hard_designs(kind):
    for seed in range(4):
        X, y = workloads.hard(kind, seed)
        for j in (0, X.shape[1] - 1):
            covariates = np.delete(X, j, axis=1)
            for exposures in (X[:, [j]], X[:, [j] * 4]):  # few are fitted in another way
                table = firthc.scan(exposures, y, covariates, conf_int=True)
                assert_equals_fit(table, exposures[:, :1], y, covariates)


@pytest.mark.parametrize("p", [0, 70])
def test_no_covariates_and_many(p):
    G, y, _ = variants(count=4)
    covariates = np.random.default_rng(0).normal(size=(len(y), p))
    table = firthc.scan(G, y, covariates if p else None, conf_int=True)
    assert_equals_fit(table, G, y, covariates)


@pytest.mark.parametrize("count", [3, 20])
def test_missing_values_drop_rows_model_by_model(count):
    (G, y, covariates), rng = variants(count=count), np.random.default_rng(1)
    G = np.where(rng.random(G.shape) < np.linspace(0, 0.3, G.shape[1]), np.nan, G)
    G[3, 2], covariates[:20, 1], y[10:40] = np.inf, np.nan, np.nan
    assert_equals_fit(firthc.scan(G, y, covariates, conf_int=True), G, y, covariates)


@pytest.mark.parametrize("lacking", ["outcome", "exposure"])
@pytest.mark.parametrize("approx", [False, True])
def test_a_covariate_that_becomes_constant_is_dropped(lacking, approx):
    G, y, covariates = variants(count=6)
    male = np.arange(len(y)) % 3 == 0
    expected = firthc.scan(G[~male], y[~male], covariates[~male], approx=approx)
    G = G.astype(float)
    (y if lacking == "outcome" else G)[male] = np.nan
    table = firthc.scan(G, y, np.c_[male, covariates], approx=approx)
    assert list(table.status) == list(expected.status)
    assert_allclose([table.beta, table.statistic], [expected.beta, expected.statistic], atol=1e-5)


@pytest.mark.parametrize("approx", [False, True])
def test_a_model_that_cannot_be_fitted_keeps_its_row_and_says_why(approx):
    covariates, y = simulate(n=300)
    exposures = {
        "ok": np.arange(300.0) % 2,
        "constant_exposure": np.full(300, 2.0),
        "aliased": covariates @ [1, -2, 0] + 3,
        "no_rows": np.full(300, np.nan),
        "one_class": np.where(y, np.nan, np.arange(300.0)),
    }
    outcomes = {"y": y, "none": 0 * y, "unknown": np.nan * y}
    table = firthc.scan(exposures, outcomes, covariates, approx=approx, conf_int=True)
    assert list(table.where(outcome="y").status) == list(exposures)
    assert set(table.where(outcome="none").status) == {"one_class", "no_rows"}
    assert set(table.where(outcome="unknown").status) == {"no_rows"}
    for name, exposure in exposures.items():
        alone = firthc.scan(exposure, outcomes, covariates, approx=approx)
        assert list(alone.status) == list(table.where(exposure=name).status)
    for column in ("beta", "se", "se_lrt", "statistic", "pvalue", "neg_log10_p", "lower", "upper"):
        assert (np.isnan(table[column]) == (table.status != "ok")).all()


def test_many_outcomes_with_exposures_varying_fastest():
    (G, y, covariates), rng = variants(count=3), np.random.default_rng(2)
    outcomes = pd.DataFrame({"a": y, "b": rng.permutation(y), "c": rng.random(len(y)) ** 4})
    outcomes.loc[::2, "b"] = np.nan
    table = firthc.scan(pd.DataFrame(G, columns=[*"xyz"]), outcomes, covariates, conf_int=True)
    assert "".join(map("".join, zip(table.exposure, table.outcome, strict=True))) == (
        "xayazaxbybzbxcyczc"
    )
    for name, outcome in outcomes.items():
        assert_equals_fit(table.where(outcome=name), G, outcome, covariates)


def test_outcomes_share_a_design_with_repeated_rows():
    X, y = workloads.factors(5000, 0)
    outcomes = np.c_[y, y[::-1], X[:, 7] * 0.5]
    table = firthc.scan(X[:, 0], outcomes, X[:, 1:7], conf_int=True)
    for j, outcome in enumerate(outcomes.T):
        assert_equals_fit(table.where(outcome=j), X[:, :1], outcome, X[:, 1:7])


def test_the_derived_columns():
    x = np.arange(20_000) % 2
    y = np.where(np.arange(20_000) < 1000, 1 - x, x)
    table = firthc.scan(np.c_[x, np.arange(20_000) % 3], y, conf_int=True, alpha=0.01)
    result = firthc.fit(x, y)
    assert table.neg_log10_p[0] == pytest.approx(-result.log_pvalues[1] / np.log(10))
    assert table.neg_log10_p[0] > 1000
    assert table.pvalue[1] == pytest.approx(10 ** -table.neg_log10_p[1])
    assert table.se_lrt[0] == pytest.approx(table.beta[0] / np.sqrt(table.statistic[0]))
    assert_allclose([table.lower[0], table.upper[0]], result.conf_int(0.01)[1], atol=1e-7)
    assert np.isnan(firthc.scan(x, y).lower).all()
    assert list(table.to_frame().columns) == table.columns


def test_approximate_mode_is_one_firth_coefficient_on_the_adjusted_exposure():
    G, y, covariates = variants()
    G = np.c_[G, G[:, -1] + covariates[:, 0]]
    G[::7, 1::2] = np.nan
    table = firthc.scan(G, y, covariates, approx=True, conf_int=True)
    link = firthc.fit(covariates, y).predict(kind="link")
    for j, exposure in enumerate(G.T):
        used = np.isfinite(exposure)
        Z, g, offset = oracle.with_intercept(covariates)[used], exposure[used], link[used]
        root = np.sqrt(expit(offset) * expit(-offset))
        adjusted = g - Z @ np.linalg.lstsq(Z * root[:, None], g * root, rcond=None)[0]
        one = firthc.fit(adjusted, y[used], offset=offset, intercept=False)
        expected = [*one.params, *one.bse, one.test(0).statistic, *one.conf_int()[0]]
        got = [table[column][j] for column in ("beta", "se", "statistic", "lower", "upper")]
        assert_allclose(got, expected, atol=1e-5)


@pytest.mark.parametrize("method", ["firth", "flac"])
@pytest.mark.parametrize("count", [2, 20])
def test_either_method_with_an_offset_equals_fit(method, count):
    (G, y, covariates), rng = variants(count=count), np.random.default_rng(1)
    if count > 3:
        G = np.c_[G, awkward_exposures(y, covariates, rng)]
    G, offset = G.astype(float), rng.normal(size=(len(y), 2))
    G[300::71, 1::2] = offset[-5:, 1] = np.nan
    table = firthc.scan(G, np.c_[y, y], covariates, method=method, offset=offset, conf_int=True)
    assert set(table.test) == {method}
    for j in range(2):
        assert_equals_fit(
            table.where(outcome=j), G, y, covariates, method=method, offset=offset[:, j]
        )


@pytest.mark.parametrize("seed", range(6))
def test_covariates_with_outliers_in_many_rows_equal_fit(seed):
    (G, y, covariates), rng = variants(seed, 6000, 8), np.random.default_rng(seed)
    covariates = np.c_[covariates, rng.standard_cauchy((6000, 2))]
    G = np.where(rng.random(G.shape) < 0.02 * (seed % 2), np.nan, G)
    assert_equals_fit(firthc.scan(G, y, covariates, conf_int=True), G, y, covariates)


def test_approximate_mode_is_as_exact_from_a_rare_exposures_moments():
    G, y, covariates = workloads.genotypes(2, variants=200)
    G[::97, ::3] = -127
    quick, swept = (firthc.scan(G, y, covariates, approx=True, conf_int=x) for x in (False, True))
    for name in ("beta", "se", "se_lrt"):
        assert (abs(quick[name] - swept[name]) < 1e-6 * swept.se)[swept.statistic > 0.1].all()


def score_test(g, y, covariates, method):
    Z, p = oracle.with_intercept(covariates), firthc.fit(covariates, y, method=method).predict()
    root = np.sqrt(p * (1 - p))
    adjusted = g - Z @ np.linalg.lstsq(Z * root[:, None], g * root, rcond=None)[0]
    score, variance = adjusted @ (y - p), np.sum((adjusted * root) ** 2)
    return score / variance, variance**-0.5, score**2 / variance


@pytest.mark.parametrize("baseline", ["ml", "flac"])
def test_a_screen_fits_only_what_its_score_test_finds(baseline):
    G, y, covariates = variants()
    if baseline == "flac":  # a batch with no events, so that maximum likelihood has no estimate
        covariates = np.c_[covariates, (np.arange(len(y)) < 30) & (y == 0)]
    table, whole = (firthc.scan(G, y, covariates, method="flac", screen=x) for x in (0.3, None))
    scores = np.array([score_test(g, y, covariates, baseline) for g in G.T])
    hits = scores[:, 2] > chdtri(1, 0.3)
    assert 0 < hits.sum() < 20
    assert_array_equal(table.test, np.where(hits, "flac", "score"))
    expected = np.where(hits, [whole.beta, whole.se, whole.statistic], scores.T)
    assert_allclose([table.beta, table.se, table.statistic], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("options", [{"approx": True}, {"screen": 1e-30}])
def test_genotypes_that_are_missing_more_often_in_cases_get_their_own_baseline(options):
    G, y, covariates = variants(n=3000)
    kept = np.random.default_rng(0).random(3000) > 0.5 * y * (covariates[:, 0] > 0)
    found = firthc.scan(np.where(kept[:, None], G, np.nan), y, covariates, **options)
    expected = firthc.scan(G[kept], y[kept], covariates[kept], **options)
    assert_allclose([found.beta, found.statistic], [expected.beta, expected.statistic], atol=2e-3)


@pytest.mark.parametrize("count", [3, 6])
def test_carriers_are_counted_in_the_rows_used(count):
    y = np.array([1, 0, 0, 0, 1, 0, 0, 1, np.nan, np.nan])
    exposures = np.array([
        [2, 2, 2, 2, 1, 2, 2, 0, 0, 0],  # 2 is the commonest
        [0.9, 0.2, 0.1, 0, 0.4, 1.6, 0, np.nan, 1, 1],  # dosages
        [50, 30, 30, 41.5, 30, 30, 41.5, 60, 60, 30],  # not dosages
        [0, 1, 0, 0, 0, 0, 0, 0, 1, 1],
        [0, 0, 0, 0, 0, 0, 0, 0, 1, 1],
        [0, 0, 0, 1, 1, 1, 1, 1, 0, 0],
    ]).T[:, :count]  # fmt: skip
    table = firthc.scan(exposures, y, min_carriers=2)
    assert table.n_carriers.tolist() == [2, 2, 4, 1, 0, 3][:count]
    assert table.n_carrier_events.tolist() == [2, 1, 2, 0, 0, 1][:count]
    assert_array_equal(table.status, np.where(table.n_carriers < 2, "too_rare", "ok"))


@pytest.mark.parametrize("kind", workloads.AWKWARD)
@pytest.mark.parametrize("method", ["firth", "flac"])
def test_awkward_cohorts_equal_fit(kind, method):
    G, y, covariates = workloads.awkward(kind, 3, variants=5)
    table = firthc.scan(G, y, covariates, method=method, conf_int=True)
    assert_equals_fit(table, G, y, covariates, method=method)


def test_a_lone_carrier_is_no_reason_to_search():
    covariates, y = workloads.gaussian(20_000, 10, 0.02, 1)
    for row in range(5, 8000, 777):
        result = firthc.fit(np.c_[covariates, np.arange(len(y)) == row], y)
        assert result._fitted.estimate.surface.top.report.starts == 0
