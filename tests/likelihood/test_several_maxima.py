"""Where Firth's likelihood has several maxima, the rows' order and the kernels change nothing."""

import numpy as np
import oracle
import pytest
from conftest import CRITICAL, assert_same_fit
from numpy.testing import assert_allclose
from suite.workloads import tied_pair, tiny_site

import firthc


@pytest.mark.parametrize("method", ["firth", "flic", "flac"])
def test_a_tie_goes_the_same_way_in_any_order(instruction_set, method):
    X, y = tied_pair()
    first = firthc.fit(X, y, method=method)
    for seed in range(8):
        order = np.random.default_rng(seed).permutation(len(y))
        assert_same_fit(firthc.fit(X[order], y[order], method=method), first, 1e-4)


def test_a_tie_goes_to_the_maximum_whose_links_vary_less_and_the_summary_says_so():
    X, y = tied_pair()
    result = firthc.fit(X, y)
    ends = [firthc.fit(X, y, start=[-1, 1.5, start]) for start in (-3, 4)]
    assert abs(ends[0].params[2] - ends[1].params[2]) > 2
    assert ends[0].penalized_loglik == pytest.approx(ends[1].penalized_loglik, abs=1e-7)
    expected = min(ends, key=lambda end: np.var(X @ end.params[1:]))
    assert_allclose(result.params, expected.params, atol=1e-5)
    assert "is tied" in " ".join(str(result.summary()).split())
    assert "is tied" not in " ".join(str(firthc.fit(X[:, :1], y).summary()).split())


def test_a_tie_does_not_depend_on_the_coding():
    X, y = tied_pair()
    recoded = firthc.fit(np.c_[1 - X[:, 1], 10 * X[:, 0]], y).params
    assert_allclose([recoded[2] * 10, -recoded[1]], firthc.fit(X, y).params[1:], atol=1e-5)


@pytest.mark.parametrize("n", [300, 6000])
def test_a_scan_breaks_ties_as_fit_does(n):
    X, y = tied_pair(1, n)
    cases, controls = np.flatnonzero(y), np.flatnonzero(1 - y)
    cases, controls = cases[np.argsort(-X[cases, 0])], controls[np.argsort(X[controls, 0])]
    pairs = np.transpose([np.isin(range(n), [cases[m], controls[2 * m]]) for m in range(20)])
    fits = [firthc.fit(np.c_[X[:, 0], pair], y) for pair in pairs.T]
    assert sum(fit._fitted.estimate.is_tied for fit in fits) >= 10
    assert_allclose(firthc.scan(pairs, y, X[:, :1]).beta, [f.params[2] for f in fits], atol=1e-4)


@pytest.mark.parametrize("seed", [294, 354, 524, 595, 782, 861, 1032, *range(10)])
def test_a_tiny_site_in_any_order(instruction_set, seed):
    X, y = tiny_site(seed)
    longer = firthc.fit(X, y, n_starts=100)
    for order in (slice(None), slice(None, None, -1), np.argsort(X[:, 3])):
        assert_same_fit(firthc.fit(X[order], y[order]), longer, 1e-4)


def test_a_lobe_in_which_a_whole_site_without_events_has_left():
    """It is cut off from the estimate's own, and reaches twelve times as far."""
    X, y = tiny_site(861)
    result = firthc.fit(X, y)
    lower, columns = result.conf_int()[4, 0], oracle.with_intercept(X)
    start = [-3.9, -0.9, -70, -10, lower, 0.6]
    there = oracle.maximum_given(np.eye(6)[4], [lower], [start], columns, y)
    assert lower < -0.27
    assert 2 * (result.penalized_loglik - there) == pytest.approx(CRITICAL, abs=1e-4)
