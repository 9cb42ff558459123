"""`fit(..., trace=True)`."""

import pickle

import numpy as np
import oracle
import pytest
from conftest import METHODS, simulate
from numpy.testing import assert_array_equal
from suite.workloads import tied_pair

import firthc


@pytest.mark.parametrize("method", METHODS)
def test_a_trace_ends_at_the_estimate_and_changes_nothing(method):
    X, y = simulate()
    plain, traced = (firthc.fit(X, y, method=method, trace=trace) for trace in (False, True))
    assert plain.trace is None
    assert_array_equal(traced.params, plain.params)
    assert traced.trace["iteration"][0] == 0
    assert traced.trace["decrement"][-1] < 1e-4
    assert str(pickle.loads(pickle.dumps(traced)).trace) == str(traced.trace)


def test_the_objective_is_in_the_caller_s_units():
    X, y = simulate()
    X, start = 1000 * X, np.array([0.5, 0, 1e-3, 0])
    result = firthc.fit(X, y, start=start, tol=1e-9, trace=True)
    objective = result.trace["objective"]
    assert objective[0] == pytest.approx(oracle.objective(start, oracle.with_intercept(X), y))
    assert objective[-1] == pytest.approx(result.penalized_loglik)
    assert (np.diff(objective) > -1e-12).all()
    assert_array_equal(result.trace["iteration"], range(result.n_iter + 1))
    assert set(result.trace["precision"]) == {"double"}


def test_a_fit_that_fails_keeps_its_trace():
    with pytest.warns(firthc.ConvergenceWarning):
        result = firthc.fit(*simulate(), max_iter=2, trace=True)
    assert_array_equal(result.trace["iteration"], [0, 1, 2])
    assert result.trace["decrement"][-1] > 1e-6


def test_the_trials_of_a_search_are_left_out():
    result = firthc.fit(*tied_pair(), n_starts=50, trace=True)
    assert len(result.trace) == result.n_iter + 2
