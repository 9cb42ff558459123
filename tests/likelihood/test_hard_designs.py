"""Designs on which Firth fitters are known to fail."""

import json

import numpy as np
import oracle
import pytest
from conftest import CRITICAL, DATA, simulate
from numpy.testing import assert_allclose
from suite import workloads

import firthc

BEST_KNOWN = json.loads((DATA / "hard.json").read_text())
# Maxima that let both outliers go, which the reference's starts missed.
HIGHER = {"outliers/2": -53.705544, "outliers/3": -66.591742, "outliers/18": -73.479955}


def assert_complete(result):
    limits = result.conf_int()
    assert result.converged
    assert np.isfinite(limits).all()
    assert ((limits[:, 0] < result.params) & (result.params < limits[:, 1])).all()
    assert ((result.pvalues >= 0) & (result.pvalues <= 1)).all()


@pytest.mark.parametrize("kind", workloads.HARD)
def test_every_design_reaches_the_best_known_value_with_default_settings(kind):
    for seed in range(25):
        X, y = workloads.hard(kind, seed)
        result, key = firthc.fit(X, y), f"{kind}/{seed}"
        expected = HIGHER.get(key, BEST_KNOWN[key]["penalized_loglik"])
        assert result.penalized_loglik == pytest.approx(expected, abs=1e-5), key
        assert_complete(result)
        assert_complete(firthc.fit(X, y, method="flac"))
        assert abs(firthc.fit(X, y, method="flic").predict().mean() - y.mean()) < 1e-9


@pytest.mark.parametrize("key", HIGHER)
def test_the_values_above_the_reference_are_real(key):
    X, y = workloads.hard("outliers", int(key.partition("/")[2]))
    value = oracle.objective(firthc.fit(X, y).params, oracle.with_intercept(X), y)
    assert value == pytest.approx(HIGHER[key], abs=1e-5)
    assert value > BEST_KNOWN[key]["penalized_loglik"] + 1


@pytest.mark.parametrize("kind", workloads.HARD)
def test_a_separate_implementation_confirms_limits_and_tests(kind):
    X, y = workloads.hard(kind, 5)
    result, full = firthc.fit(X, y), oracle.with_intercept(X)
    for j in (0, 1, X.shape[1]):
        row = np.eye(full.shape[1])[j]
        values, starts = [*result.conf_int()[j], 0], 30 if kind == "separated" else 0
        found = [oracle.statistic(result, row, value, full, y, starts) for value in values]
        assert_allclose(found, [CRITICAL, CRITICAL, result.test(j).statistic], atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "seed"), [("separated", 2), ("skewed", 2), ("outliers", 11), ("one-event", 123)]
)
def test_limits_lie_on_the_highest_branch_of_the_profile(kind, seed):
    """Following one branch from the estimate gives limits that are too narrow on these."""
    X, y = workloads.hard(kind, seed)
    result, full = firthc.fit(X, y), oracle.with_intercept(X)
    starts = oracle.scattered(result, 8)
    for j in range(3):
        for limit in result.conf_int(params=j)[0]:
            highest = oracle.maximum_given(np.eye(len(full.T))[j], [limit], starts, full, y)
            assert 2 * (result.penalized_loglik - highest) > CRITICAL - 1e-4


def test_n_starts_finds_the_highest_maximum_reproducibly_and_counts_them():
    X, y = workloads.hard("outliers", 18)
    low = [-1.893, -0.001, 0.106, 0.582, -0.192]
    first, again = (firthc.fit(X, y, start=low, n_starts=20) for _ in range(2))
    assert first.penalized_loglik == pytest.approx(HIGHER["outliers/18"], abs=1e-5)
    assert first.n_maxima == 3
    assert "highest of 3 maxima" in str(first.summary())
    assert (first.params == again.params).all()
    assert firthc.fit(*simulate(), n_starts=20).n_maxima == 1


@pytest.mark.parametrize(
    "ask", [lambda r: r.pvalues, lambda r: r.conf_int(), lambda r: r.profile(1).values]
)
def test_meeting_a_higher_maximum_warns_and_uses_it(ask):
    X, y = workloads.hard("outliers", 2)
    low = firthc.fit(X, y, start=[-2.076, -0.006, -0.069, 0.271, 0.458])
    assert low.penalized_loglik == pytest.approx(BEST_KNOWN["outliers/2"]["penalized_loglik"])
    with pytest.warns(firthc.MultipleMaximaWarning, match="n_starts") as caught:
        ask(low)
    assert caught[0].filename == __file__
    assert_allclose(low.conf_int(), firthc.fit(X, y).conf_int(), atol=1e-5)
    assert_allclose(low.pvalues, firthc.fit(X, y).pvalues, rtol=1e-4)
    assert "A higher maximum exists" in str(low.summary())


@pytest.mark.parametrize(("n", "seed"), [(20_000, 0), (20_000, 7), (200_000, 1), (200_000, 2)])
def test_steps_do_not_leap_to_and_fro_across_a_symmetric_maximum(n, seed):
    """One carrier has the event and one has not, and many rows make single precision coarse."""
    X, y = workloads.gaussian(n, 2, (0.01, 0.03, 0.003)[seed % 3], seed)
    X = np.c_[X, np.isin(np.arange(n), [y.argmax(), y.argmin()])]
    result, exact = firthc.fit(X, y), firthc.fit(X, y, tol=1e-9)  # all in double precision
    assert result.n_iter < 20
    assert (abs(result.params - exact.params) < 1e-6 * exact.bse).all()


@pytest.mark.parametrize(
    ("trials", "events"),
    [([67347, 19], [85, 14]), ([2534, 2], [11, 1]), ([87326, 1630], [16959, 326])],
)
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_lopsided_table_gets_a_half_in_each_cell_from_any_start(trials, events, order):
    trials, events = np.array(trials), np.array(events)
    others, exposed = np.log((events + 0.5) / (trials - events + 0.5))
    for start in [None, *np.random.default_rng(0).uniform(-35, 35, (100, 2))]:
        result = firthc.fit(order, events[order], trials=trials[order], start=start)
        assert_allclose(result.params, [others, exposed - others], atol=1e-6)


def test_a_start_at_a_saddle_does_not_end_there():
    # The data are symmetric in the slope, and the penalty is lowest where it is zero.
    x, y = np.array([-1, -1, 1, 1.0]), np.array([0, 1, 0, 1.0])
    X, y, offset = np.r_[x, 30, -30], np.r_[y, 0, 0], np.r_[0, 0, 0, 0, -7, -7]
    arguments = X[:, None], y, 1, offset
    assert abs(oracle.gradient(np.zeros(1), *arguments)) < 1e-12
    result = firthc.fit(X, y, intercept=False, offset=offset, start=[0])
    assert result.converged
    assert result.penalized_loglik > oracle.objective(np.zeros(1), *arguments) + 0.1


@pytest.mark.parametrize("start", [[50, 50, -50, 50], [1e6, 0, 0, 0], [0, -1e3, 1e3, 0]])
@pytest.mark.parametrize("method", ["firth", "ml", "flac"])
def test_absurd_starts(start, method):
    X, y = simulate()
    expected = firthc.fit(X, y, method=method).params
    assert_allclose(firthc.fit(X, y, method=method, start=start).params, expected, atol=1e-6)


@pytest.mark.parametrize("alpha", [0.05, 1e-3, 1e-6])
def test_far_limits_of_a_weak_penalty_with_no_events_in_the_reference_level(alpha):
    """There the information is singular to working precision in the columns as given."""
    x, y, n = (
        np.array([0, 1, 2, 0, 1.0]),
        np.array([0, 0.3, 0.5, 0, 0.3]),
        np.array([5, 50, 40, 5, 50]),
    )
    X = np.c_[x == 1, x == 2]
    lower = firthc.fit(X, y, weights=n, method="weak_firth").conf_int(alpha, params=0)[0, 0]
    alone = firthc.fit(None, [0], weights=[10], method="weak_firth").conf_int(alpha)[0, 0]
    assert lower == pytest.approx(alone, abs=1e-4)


@pytest.mark.parametrize("size", [1e4, 1e8, 1e12])
def test_a_huge_outlier_that_agrees_with_the_trend_changes_nothing(size):
    X, y = simulate(n=400)
    expected = firthc.fit(X, y, method="ml")
    far = np.r_[X, [[size * np.sign(expected.params[1]), 0, 0]]]
    assert_allclose(firthc.fit(far, np.r_[y, 1], method="ml").params, expected.params, atol=1e-6)


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "ml", "logf", "cauchy", "ridge"])
def test_failure_gives_nan_a_status_and_a_warning(method):
    with pytest.warns(firthc.ConvergenceWarning, match="max_iter") as caught:
        result = firthc.fit(*simulate(), method=method, max_iter=1, start=[4, 3, -3, 3])
    assert caught[0].filename == __file__
    assert (result.converged, result.status) == (False, "iteration_limit")
    for values in (result.params, result.bse, result.pvalues, result.conf_int(), result.predict()):
        assert np.isnan(values).all()
    assert np.isnan([result.loglik, result.test([1, 2]).pvalue, *result.hat]).all()
    assert "DID NOT CONVERGE" in str(result.summary())


@pytest.mark.parametrize("kind", ["separated", "outliers", "skewed"])
def test_no_answer_depends_on_the_threads_or_on_what_was_asked_before(kind):
    for seed in range(12):
        one, other = (firthc.fit(*workloads.hard(kind, seed), n_threads=n) for n in (1, 3))
        last, pvalues, limits = one.conf_int(params=-1), one.pvalues, one.conf_int()
        assert (other.conf_int() == limits).all()
        assert (other.pvalues == pvalues).all()
        assert (last == limits[-1]).all()


def test_the_default_search_finds_what_five_hundred_starts_do():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = np.c_[rng.normal(size=1500), rng.standard_cauchy((1500, 2))]
        y = rng.logistic(size=1500) < -3 + 0.3 * X[:, 1:].sum(axis=1).clip(-9, 9)
        thorough = firthc.fit(X, y, n_starts=500)
        assert firthc.fit(X, y).penalized_loglik > thorough.penalized_loglik - 1e-6, seed


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_keeps_the_tolerance_beside_rare_and_skewed_columns(seed):
    rng, n = np.random.default_rng(seed), 20_000
    rare = rng.random((n, 3)) < np.divide([8, 30, 100], n)
    X = np.c_[rng.normal(size=n), rare, rng.lognormal(0, 1.5, n)]
    y = rng.logistic(size=n) < X[:, 0] - 4
    quick, tight = (firthc.fit(X, y, tol=tol) for tol in (1e-6, 1e-9))
    assert (abs(quick.params - tight.params) < 1e-6 * tight.bse).all()
    assert (abs(quick.conf_int() - tight.conf_int()).T < 1e-6 * np.diff(tight.conf_int()).T).all()
    assert (abs(quick.pvalues - tight.pvalues) < 1e-6).all()
