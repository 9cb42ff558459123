"""The score test of many outcomes at once, and its saddlepoint approximation."""

import numpy as np
import oracle
import pytest
from conftest import variants
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from scipy.special import expit, logit

import firthc
from firthc._scan import blocks, null_models


def adjusted(g, y, covariates):
    """The exposure's residual, and the risks that maximum likelihood finds without it."""
    Z = oracle.with_intercept(covariates)
    p = firthc.fit(Z[:, 1:], y, method="ml", aliased="drop", tol=1e-9).predict()
    root = np.sqrt(p * (1 - p))
    return g - Z @ np.linalg.lstsq(Z * root[:, None], g * root, rcond=None)[0], p


def gappy_outcomes(y, covariates, rng):
    """Seven, which lack no rows, a few, most, or one sex."""
    outcomes = np.column_stack([rng.permutation(y) for _ in range(7)])
    outcomes[rng.random(outcomes.shape) < [0, 0.03, 0.6, 0.03, 0.2, 0, 0.03]] = np.nan
    outcomes[covariates[:, -1] == 1, 5] = np.nan
    outcomes[:, 6] *= rng.random(len(y))
    return outcomes


@pytest.fixture
def cohort():
    (G, y, covariates), rng = variants(n=3000, count=30), np.random.default_rng(0)
    covariates = np.c_[covariates, np.arange(3000) % 5 == 0]
    G = np.c_[
        G,
        2 - G[:, -3:],
        50 + rng.normal(size=(3000, 2)).round(1) * (G[:, -2:] > 0),
        rng.beta(1, 9, (3000, 2)),
    ]
    return G, gappy_outcomes(y, covariates, rng), covariates


@pytest.mark.parametrize("width", [0, 2, 7, 25])
def test_each_outcome_gets_the_score_test_of_its_own_rows(cohort, width, instruction_set):
    G, outcomes, covariates = cohort
    covariates = np.c_[np.random.default_rng(1).normal(size=(3000, width)), covariates[:, -1]]
    table = firthc.scan(G, outcomes, covariates, screen=1e-300)
    for j, y in enumerate(outcomes.T):
        known, found = np.isfinite(y), table.where(outcome=j)
        for m in np.flatnonzero(found.status == "ok")[::4]:
            x, p = adjusted(G[known, m], y[known], covariates[known])
            score, variance = x @ (y[known] - p), x**2 @ (p * (1 - p))
            assert_allclose(found.se[m], variance**-0.5, rtol=1e-5)
            assert_allclose(found.beta[m] / found.se[m], score / variance**0.5, atol=1e-5)
        assert_array_equal(found.status == "constant_exposure", np.ptp(G[known], axis=0) == 0)


@pytest.mark.parametrize(
    "options", [{"screen": 0.2}, {"approx": True}, {"screen": 0.2, "approx": True}]
)
def test_a_gap_is_as_good_as_a_dropped_row(cohort, options):
    G, outcomes, covariates = cohort
    G = np.where(np.random.default_rng(2).random(G.shape) < 0.02, np.nan, G)
    table = firthc.scan(G, outcomes, covariates, conf_int=True, **options)
    for j, y in enumerate(outcomes.T):
        known, found = np.isfinite(y), table.where(outcome=j)
        own = covariates[known][:, : -1 if j == 5 else None]
        expected = firthc.scan(G[known], y[known], own, conf_int=True, **options)
        for name in ("status", "test", "n", "n_carriers"):
            assert_array_equal(found[name], expected[name], name)
        for name in ("beta", "se", "statistic", "upper", "n_carrier_events", "mac", "info"):
            assert_allclose(found[name], expected[name], rtol=2e-5, atol=2e-5, err_msg=name)


def test_neither_threads_nor_room_nor_storage_change_a_bit(cohort, monkeypatch):
    G, outcomes, covariates = cohort
    G, options = np.tile(G[:, :33], 20), {"screen": 0.1, "approx": True, "test": "saddlepoint"}
    expected = firthc.scan(G, outcomes, covariates, n_threads=1, **options)
    monkeypatch.setattr(null_models, "ROOM", 300_000)
    monkeypatch.setattr(blocks, "LEAST_ROOM", 1)
    for exposures, more in (G, {"n_threads": 2}), (sparse.csc_array(G), {"block_size": 50}):
        found = firthc.scan(exposures, outcomes, covariates, **options, **more)
        for name in expected.columns:
            assert_array_equal(found[name], expected[name], name)


@pytest.mark.parametrize("options", [{"screen": 1e-30}, {"approx": True}])
def test_batches_without_events_leave_the_statistics_their_size(options):
    rng, batch = np.random.default_rng(0), np.arange(2000) % 40
    G, y = rng.binomial(2, 0.3, (2000, 30)), (rng.random(2000) < 0.06) & (batch < 10)
    quick, exact = (firthc.scan(G, y, np.eye(40)[batch, 1:], **x) for x in (options, {}))
    assert quick.statistic.sum() / exact.statistic.sum() == pytest.approx(1, abs=0.12)


def log10_saddlepoint(g, y, covariates):
    x, p = adjusted(g, y, covariates)
    score = x @ (y - p)
    if (statistic := score**2 / (x**2 @ (p * (1 - p)))) < 4:
        return np.log10(stats.chi2.sf(statistic, 1))
    tails = []
    for s in (s for s in (score, -score) if x @ ((x < 0) - p) < s < x @ ((x > 0) - p)):
        t = optimize.brentq(lambda t, s=s: x @ (expit(logit(p) + t * x) - p) - s, -1e9, 1e9)
        cumulant = np.sum(np.logaddexp(np.log1p(-p), np.log(p) + t * x) - t * x * p)
        tilted = expit(logit(p) + t * x)
        w, v = np.sqrt(2 * (t * s - cumulant)), abs(t) * np.sqrt(x**2 @ (tilted * (1 - tilted)))
        tails.append(stats.norm.logsf(w + np.log(v / w) / w))
    return np.logaddexp.reduce(tails) / np.log(10)


@pytest.mark.parametrize("rate", [0.004, 0.3, 0.95])
def test_the_saddlepoint_by_its_definition(rate):
    rng, n = np.random.default_rng(0), 8000
    covariates = rng.normal(size=(n, 3)) ** [1, 1, 3]
    y = 1.0 * (rng.random(n) < expit(logit(rate) + np.tanh(covariates[:, 0])))
    G = np.zeros((n, 28))
    for g, (count, odds) in zip(G.T, np.ndindex(7, 4), strict=True):
        chances = np.exp(np.tanh(covariates[:, 0])) * [0.05, 1, 5, 500][odds] ** y
        size = [1, 2, 5, 30, 300, 1400, 4000][count]
        g[rng.choice(n, size, False, chances / chances.sum())] = rng.choice([1, 1, 2, 0.6], size)
    table, fitted = (firthc.scan(G, y, covariates, test=x) for x in ("saddlepoint", "lrt"))
    expected = [-log10_saddlepoint(g, y, covariates) for g in G.T]
    assert_allclose(table.neg_log10_p, expected, rtol=2e-3, atol=1e-5)
    assert_array_equal([table.beta, table.se], [fitted.beta, fitted.se])
    assert set(table.test) == {"saddlepoint"}
    assert np.sum(table.pvalue < 0.01) > 8


def test_a_score_at_the_end_of_its_range_gets_its_probability():
    y = np.arange(200) < 6
    table = firthc.scan(1.0 * y, y, test="saddlepoint")
    assert_allclose(table.neg_log10_p, -6 * np.log10(0.03) - 194 * np.log10(0.97), rtol=0.01)


def test_many_doubtful_firth_tests_warn_once():
    rng, y = np.random.default_rng(0), np.arange(20_000) < 30
    rare, common = (rng.random((20_000, 120)) < frequency for frequency in (0.002, 0.1))
    with pytest.warns(firthc.FirthcWarning, match="saddlepoint") as caught:
        list(firthc.scan_blocks(rare, y, screen=0.01, block_size=20))
    assert len(caught) == 1
    for G, options in (common, {}), (rare, {"test": "saddlepoint"}), (rare, {"method": "flac"}):
        assert set(firthc.scan(G, y, screen=0.01, **options).status) == {"ok"}


@pytest.mark.filterwarnings("ignore:Some exposures look like allele counts")
@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.float64])
@pytest.mark.parametrize(("code", "is_met"), [(-9, True), (247, False), (-9.5, False)])
def test_a_code_for_missing_is_not_rounded_to_the_exposures_type(dtype, code, is_met):
    rng = np.random.default_rng(0)
    exposure, y = rng.binomial(2, 0.3, (400, 1)), rng.random(400) < 0.3
    exposure[:7] = -9
    wanted = firthc.scan(
        np.where(is_met & (exposure == -9), np.nan, exposure), y, screen=1e-9, missing_value=np.nan
    )
    found = firthc.scan(exposure.astype(dtype), y, screen=1e-9, missing_value=code)
    assert found["n"][0] == 400 - 7 * is_met
    assert found["statistic"] == pytest.approx(wanted["statistic"], rel=1e-12)
